"""CSV, TSV and TXT files, as people and instruments write them."""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv

from napari_ssmd.errors import InputError, listing
from napari_ssmd.io.content import Content, Reading
from napari_ssmd.io.read_options import LONGEST_LINE, ReadOptions
from napari_ssmd.io.spill import Replay
from napari_ssmd.io.text.body import several_plates, table_rows, typed_content
from napari_ssmd.io.text.column_types import is_name_column
from napari_ssmd.io.text.decoding import TextFile, count_of
from napari_ssmd.io.text.dialect import find_separator, split_rows
from napari_ssmd.io.text.header import (
    HEAD_ROWS,
    Grid,
    Header,
    find_header,
    is_comment,
    unique_names,
)
from napari_ssmd.io.text.numbers import (
    are_clone_names,
    clean,
    has_leading_zeros,
    number_in,
    possible_marks,
)
from napari_ssmd.notices import Notice, Setting, doubt, note
from napari_ssmd.progress import Step, ignore

# Rules of thumb that cut the head of a very wide table short. With less, too few rows are left
# below a preamble to find the header by; more slows the opening of the file.
HEAD_BYTES = 1 << 20
FEWEST_HEAD_LINES = 40
_NAMES_A_PLATE = re.compile(r"\W*(plate|platte|plaque|barcode)\b", re.I)
_KEPT_TYPES = (pa.float64(), pa.int64(), pa.string(), pa.null())


def read_grid(path: Path, options: ReadOptions) -> Grid:
    """Every cell of a small file, such as a plate map."""
    text = b"".join(TextFile(path, options.encoding)).decode()
    rows = split_rows(text, find_separator(text, options, path))[0]
    return [list(map(clean, row)) for row in rows]


class Head(NamedTuple):
    """A file's first rows, and the number of lines up to the end of each."""

    separator: str
    rows: Grid
    ends: list[int]

    @classmethod
    def of(cls, path: Path, options: ReadOptions) -> Head:
        text = _head(path, options)
        separator = find_separator(text, options, path)
        raw, ends = split_rows(text, separator, HEAD_ROWS)
        return cls(separator, [list(map(clean, row)) for row in raw], ends)


def open_delimited(path: Path, reading: Reading, head: Head | None = None) -> Content:
    parser = Parser.of(path, reading.options, head or Head.of(path, reading.options))
    while True:
        warnings: list[Notice] = []
        blocks = Replay(partial(parser.blocks, []), reading.spill)
        texts, numbers = set(), set()
        for block in blocks.record(parser.blocks(warnings, reading.step)):
            for column in block.schema:
                if pa.types.is_string(column.type):
                    texts.add(column.name)
                elif not pa.types.is_null(column.type):
                    numbers.add(column.name)
        if not texts & numbers:
            break
        # Blocks that were parsed as numbers have lost their spelling, which may now matter.
        parser = replace(parser, text=frozenset(texts))
    content = typed_content(blocks, parser.header, reading, path.name)
    return replace(content, facts=content.facts.warned(*warnings))


def _head(path: Path, options: ReadOptions) -> str:
    """The first lines: as many as the header can take, or fewer if they are very long."""
    lines: list[bytes] = []
    size = 0
    for block in TextFile(path, options.encoding):
        for line in block.splitlines(keepends=True):
            lines.append(line)
            size += len(line)
            is_ample = size > HEAD_BYTES and len(lines) > FEWEST_HEAD_LINES
            if len(lines) > 2 * HEAD_ROWS or is_ample or size > 2 * LONGEST_LINE:
                return b"".join(lines).decode()
    return b"".join(lines).decode()


def check_points(body: Grid, path: Path) -> None:
    """Spreadsheets that separate by semicolons write 1.005 beside 995."""
    for cells in itertools.zip_longest(*body, fillvalue=""):
        whole = [int(cell) for cell in cells if cell.isdecimal()]
        dotted = [cell for cell in cells if "." in cell and len(possible_marks(cell)) == 2]
        if not whole or not dotted:
            continue
        # Read with a decimal point, they would all be an order of magnitude below the rest.
        if min(whole) > 10 * max(number_in(cell, ".") or 0 for cell in dotted):
            cell = dotted[0]
            raise InputError(
                f"In {path.name}, {cell!r} could have a decimal point or a thousands point, "
                "and no other value settles it. Say which is the decimal mark.",
                Setting("decimal", "."),
                Setting("decimal", ","),
            )


def _usual_width(body: Grid) -> int:
    widths = Counter(len(row) for row in body if any(row))
    return max(widths, key=widths.__getitem__, default=0)


def _are_filled_at_both_ends(body: Grid, width: int) -> bool:
    """If so, a field beyond the header's is more than a trailing separator."""
    return all(row[0] and row[-1] for row in body if len(row) == width)


def _text_columns(names: list[str], body: Grid) -> frozenset[str]:
    """The columns whose spelling Arrow must keep, as far as the first rows show."""
    columns = zip(names, itertools.zip_longest(*body, fillvalue=""), strict=False)
    return frozenset(
        name
        for name, cells in columns
        if is_name_column(name)
        or has_leading_zeros(cells)
        or are_clone_names(cells)
        or not possible_marks(next(filter(None, cells), "0"))
    )


def _count_lines(block: bytes) -> int:
    return count_of(b"\n", block) or count_of(b"\r", block)


def _has_padded_quotes(block: bytes) -> bool:
    if b'"' not in block or b" " not in block:
        return False
    letters = np.frombuffer(block, np.uint8)
    before_quotes = letters[np.flatnonzero(letters[1:] == ord('"'))]
    return ord(" ") in before_quotes and bool(re.search(rb'[,;\t|] +"', block))


@dataclass(frozen=True)
class Parser:
    """Arrow parses regular blocks; a block with an irregular row is checked line by line.

    A row has at least `needed` fields, and none but empty ones after the `named` first.
    """

    path: Path
    encoding: str | None
    separator: str
    header: Header
    header_lines: int
    needed: int
    named: int
    text: frozenset[str]

    @classmethod
    def of(cls, path: Path, options: ReadOptions, head: Head) -> Parser:
        separator, rows, ends = head
        header = find_header(rows, options, path.name)
        body = rows[header.first_row :]
        if separator == ";" and header.mark is None:
            check_points(body, path)

        needed = max((at + 1 for at, cell in enumerate(header.cells) if cell), default=0)
        width = _usual_width(body) or needed
        names = header.names[: max(width, needed)]
        if width == len(names) + 1 and _are_filled_at_both_ends(body, width):
            if separator == "," and any(possible_marks(row[-1]) for row in body if row):
                width = len(names)  # more likely a decimal comma, which `_regular` refuses
            else:
                names = ["", *names]  # R writes no name above its row names
                needed += 1
        header = header._replace(names=unique_names(names + [""] * (width - len(names))))
        return cls(
            path,
            options.encoding,
            separator,
            header,
            header_lines=ends[header.first_row - 1] if header.first_row else 0,
            needed=needed,
            named=len(names),
            text=_text_columns(header.names, body),
        )

    def blocks(self, warnings: list[Notice], step: Step = ignore) -> Iterator[pa.Table]:
        parsed = self._parsed(warnings, step)
        return table_rows(parsed, self.header, self.path.name, warnings)

    def _parsed(self, warnings: list[Notice], step: Step) -> Iterator[pa.Table]:
        file, size = TextFile(self.path, self.encoding), self.path.stat().st_size
        line, done = 0, 0
        remarks: list[str] = []
        for block in file:
            step(min(done / max(size, 1), 1))
            done += len(block)
            if line < self.header_lines:
                passed = block.splitlines(keepends=True)[: self.header_lines - line]
                block, line = block[sum(map(len, passed)) :], line + len(passed)
            yield self.parse(block, line, remarks)
            line += _count_lines(block)
        if file.guessed:
            warnings.append(
                note(
                    "encoding",
                    f"{self.path.name} is not UTF-8 and was read as {file.guessed}. If names "
                    "look wrong, name the encoding.",
                    Setting("encoding"),
                )
            )
        if any(map(_NAMES_A_PLATE.match, remarks)):
            raise several_plates(self.path.name)
        if remarks:
            shown = listing(map(repr, remarks), 3)
            warnings.append(
                doubt("passed over", f"Lines in {self.path.name} that are not rows: {shown}.")
            )

    def parse(self, block: bytes, line: int, remarks: list[str]) -> pa.Table:
        table = None
        if self.separator != " " and not _has_padded_quotes(block):
            table = self._arrow(block, self.text)
        if table is None or self._has_unnamed_values(table):
            block = self._regular(block, line, remarks)
            table = self._arrow(block, self.text)
        if table is not None:
            # Arrow also infers dates and truth values, which would respell the user's text.
            respelled = {field.name for field in table.schema if field.type not in _KEPT_TYPES}
            if respelled:
                table = self._arrow(block, self.text | respelled)
        if table is None:
            raise self._ragged(f"The lines after line {line} cannot be split into fields")
        return table

    def _has_unnamed_values(self, table: pa.Table) -> bool:
        columns = (table[name].drop_null() for name in self.header.names[self.named :])
        return any(clean(str(cell)) for column in columns for cell in column.unique().to_pylist())

    def _arrow(self, block: bytes, text: frozenset[str]) -> pa.Table | None:
        if not block or block.isspace():
            return pa.table({name: pa.nulls(0) for name in self.header.names})
        has_quotes = b'"' in block
        if has_quotes and count_of(b'"', block) % 2:
            last_quote = block[max(block.rfind(b'"') - 1, 0) :]
            if re.search(rb'(^|[\n\r,;\t|])"[^"]*$', last_quote):
                raise InputError(
                    f"{self.path} has a quotation mark that is never closed. Remove it, or "
                    "export the table again."
                )
        # Halves are parsed in parallel. A row can span two of Arrow's blocks, but not three.
        block_size = max(len(block) // 2 + 1, HEAD_BYTES)
        try:
            return pyarrow.csv.read_csv(
                pa.py_buffer(block),
                pyarrow.csv.ReadOptions(column_names=self.header.names, block_size=block_size),
                pyarrow.csv.ParseOptions(delimiter=self.separator, newlines_in_values=has_quotes),
                pyarrow.csv.ConvertOptions(
                    column_types=dict.fromkeys(text, pa.string()),
                    null_values=[""],
                    decimal_point=self.header.mark or ".",
                ),
            )
        except pa.ArrowInvalid:
            return None

    def _regular(self, block: bytes, line: int, remarks: list[str]) -> bytes:
        """Even out trailing separators and pass over remarks; refuse rows that lack fields."""
        width, out = len(self.header.names), io.StringIO()
        writer = csv.writer(out, delimiter=self.separator)
        rows, ends = split_rows(block.decode(), self.separator)
        for row, end in zip(rows, ends, strict=True):
            if not any(map(clean, row)):
                continue
            is_remark = is_comment(row) or (len(row) == 1 and re.search(r"[\s:\[]", row[0].strip()))
            if len(row) < self.needed and is_remark:
                remarks.append(self.separator.join(row))
            elif len(row) < self.needed and end == ends[-1] and not block.endswith((b"\n", b"\r")):
                raise InputError(
                    f"{self.path} is truncated: its last line, {line + end}, stops after "
                    f"{len(row)} of {self.needed} fields. Export or copy it again."
                )
            elif len(row) < self.needed:
                raise self._ragged(f"Line {line + end} has {len(row)} fields, not {self.needed}")
            elif any(map(clean, row[self.named :])):
                raise self._ragged(f"Line {line + end} has more fields than the header has names")
            else:
                writer.writerow(row[:width] + [""] * (width - len(row)))
        return out.getvalue().encode()

    def _ragged(self, fault: str) -> InputError:
        return InputError(
            f"{self.path} is not one regular table. {fault}. Keep one table in the "
            "file, with every field in every row, or correct what was misjudged.",
            Setting("separator"),
            Setting("decimal"),
            Setting("header_row"),
        )
