"""CSV, TSV and TXT files, as people and instruments write them."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from napari_ssmd.errors import InputError, listing
from napari_ssmd.io.read_options import LONGEST_LINE, ReadOptions, check_columns, note
from napari_ssmd.io.text.column_types import (
    clean,
    has_leading_zeros,
    is_name_column,
    possible_marks,
)
from napari_ssmd.io.text.decoding import TextFile
from napari_ssmd.io.text.header import (
    Grid,
    Header,
    find_header,
    finish_table,
    is_comment,
    unique_names,
)

SEPARATORS = "\t;,|"
HEAD_ROWS = 300
HEAD_CELLS = 20_000
csv.field_size_limit(max(csv.field_size_limit(), LONGEST_LINE))


def _split(text: str, separator: str, most: int | None = None) -> tuple[Grid, list[int]]:
    """Rows of raw cells, and the number of lines up to the end of each."""
    reader = csv.reader(
        io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=separator != "\t"
    )
    rows, ends, cells = [], [], 0
    for row in itertools.islice(reader, most):
        rows.append(row)
        ends.append(reader.line_num)
        cells += len(row)
        if most and cells > HEAD_CELLS and sum(len(r) == len(row) for r in rows[-6:]) == 6:
            break
    return rows, ends


def _separator(text: str, options: ReadOptions, path: Path) -> str:
    if options.separator:
        given = {"tab": "\t", "\\t": "\t", "space": " "}.get(options.separator, options.separator)
        if len(given) != 1 or not given.isascii():
            raise InputError(f"The separator {given!r} must be one character, or the word tab.")
        return given
    if declared := re.match(r'"?sep=(.)', text):
        return declared[1]
    longest = max(text[: 4 << 20].splitlines()[:50] or [""], key=len)
    check_columns(max(map(longest.count, SEPARATORS)) + 1, path)

    def regularity(separator: str) -> tuple[float, bool]:
        rows = [row for row in _split(text, separator, HEAD_ROWS)[0] if any(row)]
        widths = [len(row) for row in rows[len(rows) // 2 :]]
        split = [width for width in widths if width > 1]
        if 2 * len(split) < len(widths) or not split:
            return 0, False
        width, count = Counter(split).most_common(1)[0]
        # Decimal commas split rows evenly too, but leave the header whole.
        has_header = any(
            len(row) >= width - 1 > 0
            and len(row) > 1
            and not any(c[-1:].isdigit() and c[:1].isdigit() for c in row)
            for row in rows
        )
        return round(count / len(widths)) + 1, has_header

    scores = {separator: regularity(separator) for separator in SEPARATORS if separator in text}
    best = max(scores, key=scores.__getitem__, default=",")
    return best if scores.get(best, (0,))[0] or not regularity(" ")[0] else " "


def read_grid(path: Path, options: ReadOptions) -> Grid:
    """Every cell of a small file, such as a plate map."""
    text = b"".join(TextFile(path, options.encoding)).decode()
    return [list(map(clean, row)) for row in _split(text, _separator(text, options, path))[0]]


def read_delimited(
    path: Path, options: ReadOptions, skip: Collection[str] = (), whole: bool = False
) -> Iterator[pd.DataFrame]:
    """The table in blocks, or as one frame if `whole`. Columns in `skip` are not converted."""
    file = TextFile(path, options.encoding)
    blocks, head = iter(file), b""
    for block in blocks:
        head += block
        if head.count(b"\n") + head.count(b"\r") > 40 or len(head) > 2 * LONGEST_LINE:
            break
    text = head.decode()
    separator = _separator(text, options, path)
    raw, ends = _split(text, separator, HEAD_ROWS)
    rows = [list(map(clean, row)) for row in raw]
    header = find_header(rows, options, path.name)
    parser = _Parser(path, separator, header, rows[header.first_row :], skip)
    body = b"".join(head.splitlines(keepends=True)[ends[header.first_row - 1] :])
    parser.line = ends[header.first_row - 1]
    parsed = map(parser.parse, itertools.chain([body], blocks))
    for rows_read in [_stacked(list(parsed), header.mark or ".")] if whole else parsed:
        table = finish_table(rows_read, parser.header, options, path.name)
        if len(table) or whole:
            yield note(table, *file.notes, *parser.notes)


def _stacked(tables: list[pa.Table], mark: str) -> pa.Table:
    """A column that has text in any block is text in all, so that it is typed as a whole."""
    tables = [table for table in tables if len(table)] or tables[:1]
    texts = {field.name for table in tables for field in table.schema if field.type == pa.string()}
    fractions = {f.name for table in tables for f in table.schema if f.type == pa.float64()}

    def unified(table: pa.Table) -> pa.Table:
        for at, field in enumerate(table.schema):
            if field.name in texts and field.type != pa.string():
                cells = pc.replace_substring(table.column(at).cast(pa.string()), ".", mark)
                table = table.set_column(at, field.name, cells.fill_null(""))
            elif field.name in fractions and field.type == pa.int64():
                table = table.set_column(
                    at, field.name, table.column(at).cast(pa.float64(), safe=False)
                )
        return table

    return pa.concat_tables(map(unified, tables), promote_options="permissive")


class _Parser:
    """Arrow parses regular blocks; a block with an irregular row is checked line by line."""

    def __init__(
        self, path: Path, separator: str, header: Header, body: Grid, skip: Collection[str]
    ) -> None:
        self.path, self.separator, self.line = path, separator, 0
        self.notes: list[str] = []
        self.needed = max((i + 1 for i, cell in enumerate(header.cells) if cell), default=0)
        widths = Counter(len(row) for row in body if any(row)).most_common(1)
        width = widths[0][0] if widths else self.needed
        names = header.names[: max(width, self.needed)]
        if width == len(names) + 1 and all(row[-1] and row[0] for row in body if len(row) == width):
            if any(possible_marks(row[-1]) for row in body if row) and separator == ",":
                width = len(names)  # more likely a decimal comma than row names: refuse below
            else:
                names = ["", *names]  # R writes no name above its row names
                self.needed += 1
        self.header = header._replace(names=unique_names(names + [""] * (width - len(names))))
        self.named = len(names)
        columns = itertools.zip_longest(*body, fillvalue="")
        samples = dict(zip(self.header.names, columns, strict=False))
        self.text = [
            name
            for name, cells in samples.items()
            if is_name_column(name)
            or has_leading_zeros(cells)
            or not possible_marks(max(cells, key=bool) or "0")
        ]
        self.kept = [name for name in self.header.names if name not in skip]

    def parse(self, block: bytes) -> pa.Table:
        table = None
        if self.separator != " " and not re.search(rb'[,;\t|] +"', block[: 1 << 20]):
            table = self._arrow(block, self.text)
        if table is None:
            block = self._regular(block)
            table = self._arrow(block, self.text)
            assert table is not None
        self.line += len(table)
        # Arrow also infers dates and truth values, which would respell the user's text.
        odd = [
            f.name
            for f in table.schema
            if f.type not in (pa.float64(), pa.int64(), pa.string(), pa.null())
        ]
        table = self._arrow(block, self.text + odd) if odd else table
        assert table is not None
        extra = [table[name] for name in self.header.names[self.named :]]
        if any(
            column.null_count < len(column)
            and any(map(clean, map(str, column.drop_null().to_pylist())))
            for column in extra
        ):
            raise self._ragged("Its rows have more fields than its header has names")
        return table

    def _arrow(self, block: bytes, text: list[str]) -> pa.Table | None:
        if not block or (len(block) < 4096 and not block.strip()):
            return pa.table({name: pa.array([], pa.string()) for name in self.kept})
        has_quotes = b'"' in block
        if (
            has_quotes
            and re.search(rb'(^|[\n\r,;\t|])"[^"]*$', block[max(block.rfind(b'"') - 1, 0) :])
            and block.count(b'"') % 2
        ):
            raise InputError(
                f"{self.path} has a quotation mark that is never closed; it may be truncated. "
                "Export it again."
            )
        try:
            return pyarrow.csv.read_csv(
                pa.py_buffer(block),
                pyarrow.csv.ReadOptions(column_names=self.header.names, block_size=LONGEST_LINE),
                pyarrow.csv.ParseOptions(delimiter=self.separator, newlines_in_values=has_quotes),
                pyarrow.csv.ConvertOptions(
                    column_types=dict.fromkeys(text, pa.string()),
                    include_columns=self.kept,
                    null_values=[""],
                    decimal_point=self.header.mark or ".",
                ),
            )
        except pa.ArrowInvalid:
            return None

    def _regular(self, block: bytes) -> bytes:
        """Even out trailing separators and pass over remarks; refuse rows that lack fields."""
        width, remarks, out = len(self.header.names), [], io.StringIO()
        writer = csv.writer(out, delimiter=self.separator)
        rows, ends = _split(block.decode(), self.separator)
        for row, end in zip(rows, ends, strict=True):
            given = [cell for cell in row if clean(cell)]
            if not given:
                continue
            is_remark = is_comment(row) or (len(row) == 1 and re.search(r"[\s:\[]", row[0].strip()))
            if len(row) < self.needed and is_remark:
                remarks.append(self.separator.join(row))
            elif len(row) < self.needed or any(map(clean, row[width:])):
                raise self._ragged(
                    f"Line {self.line + end} has {len(row)} fields, not {self.needed}"
                )
            else:
                writer.writerow(row[:width] + [""] * (width - len(row)))
        if remarks:
            self.notes.append(
                f"Lines in {self.path.name} that are not rows: {listing(map(repr, remarks), 3)}."
            )
        if max(map(len, out.getvalue().splitlines()), default=0) > LONGEST_LINE // 2:
            raise InputError(
                f"{self.path} has a line past the length limit. Export it with one row per line."
            )
        return out.getvalue().encode()

    def _ragged(self, fault: str) -> InputError:
        return InputError(
            f"{self.path} is truncated or irregular. {fault}. Export it again, or give "
            "--separator, --decimal or --header-row if they were misjudged."
        )
