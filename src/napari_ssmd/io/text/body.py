"""From the parsed rows below a header to pieces of a typed table."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from napari_ssmd.errors import InputError, listing
from napari_ssmd.io.content import Content, Facts, Loaded, Reading, Wanted
from napari_ssmd.io.read_options import NO_COPY, ReadOptions
from napari_ssmd.io.text.column_types import ColumnType, Evidence
from napari_ssmd.io.text.header import HEAD_ROWS, UNNAMED, WELL_HEADINGS, Grid, Header, find_header
from napari_ssmd.io.text.numbers import possible_marks
from napari_ssmd.notices import Notice, doubt, note
from napari_ssmd.table.columns import plain_name
from napari_ssmd.table.well_names import parse_well

_SUMMARY = re.compile(r"(grand )?totals?:?|summe?|mean|average|std\.? ?dev\.?|sd", re.I)
# The last rows are searched for summaries, and for treatments that are named like one. A rule of
# thumb: with fewer, a treatment called SD is sooner taken for a summary; more are slower.
CLOSING_ROWS = 50
# A list's wells are sought this far, which leaves room for a plate and an index before them.
LEADING_COLUMNS = 3
MOST_WARNINGS_PER_FILE = 10  # a wide table could give one for each of thousands of columns


def table_rows(
    blocks: Iterable[pa.Table], header: Header, where: object, warnings: list[Notice]
) -> Iterator[pa.Table]:
    """The blocks without empty rows, repeats of the header and closing summaries."""
    waiting: list[pa.Table] = []
    for block in blocks:
        waiting.append(_without_filler(block, header))
        if header.plate and len(waiting[-1]) < len(block) and _repeats_header(block, header):
            raise several_plates(where)
        _check_for_another_table(waiting[-1], header, where)
        while sum(map(len, waiting[1:])) >= CLOSING_ROWS:
            yield waiting.pop(0)
    rows = sum(map(len, waiting))
    for word, kind in _closing_rows(waiting):
        warnings.append(
            note(
                "passed over",
                f"The row {word!r} that ends {where} is a {kind}, and is passed over.",
            )
        )
        rows -= 1
    for block in waiting:
        yield block[: max(rows, 0)]
        rows -= len(block)


def _without_filler(block: pa.Table, header: Header) -> pa.Table:
    if not len(block):
        return block
    is_blank = is_header = pa.scalar(True)
    spelled = dict(zip(header.names, header.cells, strict=False))
    for name, column in zip(block.column_names, block.columns, strict=True):
        is_text = pa.types.is_string(column.type)
        cells = pc.utf8_trim_whitespace(column) if is_text else column
        is_blank = pc.and_(is_blank, pc.equal(cells, "") if is_text else cells.is_null())
        if is_text and name in spelled:
            is_header = pc.and_(is_header, pc.equal(cells, spelled[name]))
        elif not pa.types.is_null(column.type):
            is_header = pa.scalar(False)
        if not pc.any(pc.or_(is_blank, is_header)).as_py():
            return block
    return block.filter(pc.invert(pc.or_(is_blank, is_header)))


def several_plates(where: object) -> InputError:
    return InputError(
        f"{where} holds a list for each of several plates, one below the other. Give each its own "
        "file or sheet, or make one list with a Plate column."
    )


def _repeats_header(block: pa.Table, header: Header) -> bool:
    first = block.column(0)
    return (
        pa.types.is_string(first.type)
        and bool(header.cells[0])
        and bool(pc.any(pc.equal(first, header.cells[0])).as_py())
    )


def _check_for_another_table(block: pa.Table, header: Header, where: object) -> None:
    """Repeats of the header are gone, so the well column's name can only head other columns."""
    for name, cell in zip(header.names[:LEADING_COLUMNS], header.cells, strict=False):
        is_wells = plain_name(name) in WELL_HEADINGS and pa.types.is_string(block[name].type)
        if is_wells and pc.any(pc.equal(block[name], cell)).as_py():
            raise InputError(
                f"{where} holds several tables with different columns, one below the other. Put "
                "the measurements side by side, or each table in a file of its own."
            )


def closing_kind(block: pa.Table, at: int) -> str | None:
    """Whether this row, at the end of a table, is a summary or a remark."""
    word = _first_cell(block, at)
    if _SUMMARY.fullmatch(word):
        return "summary"
    others = (str(block[name][at].as_py()).strip() for name in block.schema.names[1:])
    is_alone = block.num_columns > 2 and all(cell in ("", "None") for cell in others)
    is_word = not word.isupper() and not parse_well(word) and not possible_marks(word)
    return "remark" if is_alone and is_word else None


def _first_cell(block: pa.Table, at: int) -> str:
    return str(block.column(0)[at].as_py() or "").strip()


def _closing_rows(blocks: list[pa.Table]) -> Iterator[tuple[str, str]]:
    """From the last row upwards: its first cell, and its kind."""
    rows = [(block, at) for block in blocks for at in range(len(block))[-CLOSING_ROWS:]]
    rows = rows[-CLOSING_ROWS:]
    firsts = [_first_cell(*row) for row in rows]
    while len(firsts) > 1 and (word := firsts.pop()) not in firsts:
        if not (kind := closing_kind(*rows.pop())):
            return
        yield word, kind


@dataclass(frozen=True)
class _Body:
    """`parsed` is the Arrow type of each column that is kept; text columns also have `types`."""

    blocks: Iterable[pa.Table]
    parsed: dict[str, pa.DataType]
    types: dict[str, ColumnType]
    piece_rows: int

    def pieces(self, wanted: Wanted) -> Iterator[pd.DataFrame]:
        chosen = self.parsed.keys() if wanted is None else set(wanted)
        names = [name for name in self.parsed if name in chosen] or list(self.parsed)[:1]
        waiting, rows, is_first = [], 0, True
        for block in self.blocks:
            waiting.append(self._alike(block.select(names)))
            rows += len(block)
            if rows >= self.piece_rows:
                yield self._frame(pa.concat_tables(waiting))
                waiting, rows, is_first = [], 0, False
        if rows or (is_first and waiting):
            yield self._frame(pa.concat_tables(waiting))

    def _alike(self, block: pa.Table) -> pa.Table:
        schema = pa.schema((name, self.parsed[name]) for name in block.column_names)
        return block if block.schema == schema else block.cast(schema, safe=False)

    def _frame(self, block: pa.Table) -> pd.DataFrame:
        texts = {
            name: self.types[name].convert(block[name].fill_null(""))
            for name in block.column_names
            if name in self.types
        }
        index = pd.RangeIndex(len(block))
        numbers = block.drop_columns(list(texts)).to_pandas().set_axis(index, **NO_COPY)
        frame = pd.concat([numbers, pd.DataFrame(texts, index)], axis=1, **NO_COPY)
        return frame if list(frame.columns) == block.column_names else frame[block.column_names]


def typed_content(
    blocks: Iterable[pa.Table], header: Header, reading: Reading, where: object
) -> Content:
    """`blocks` can be passed over many times, and a column of text is text or empty in each."""
    kinds, evidence = _gathered_evidence(blocks, header)
    parsed, types, warnings = {}, {}, list(header.warnings)
    for name, seen in kinds.items():
        seen.discard(pa.null())
        has_cells = any(evidence[name].first_cells) if name in evidence else bool(seen)
        if name.startswith(UNNAMED) and not has_cells:
            continue
        if name in evidence:
            parsed[name] = pa.string()
            types[name] = evidence[name].decide(where, reading.options.decimal is not None)
            warnings += _words_counted_as_missing(types[name], name, where)
        else:
            parsed[name] = pa.int64() if seen == {pa.int64()} else pa.float64()
    if len(warnings) > MOST_WARNINGS_PER_FILE:
        warnings[MOST_WARNINGS_PER_FILE:] = [doubt("more", f"{where} has more such columns.")]
    body = _Body(blocks, parsed, types, reading.piece_rows(len(parsed)))
    return Content([body.pieces], Facts(tuple(warnings), header.plate))


def _gathered_evidence(
    blocks: Iterable[pa.Table], header: Header
) -> tuple[dict[str, set[pa.DataType]], dict[str, Evidence]]:
    """The types that Arrow gave each column, and the evidence on the columns of text."""
    kinds: dict[str, set[pa.DataType]] = {name: set() for name in header.names}
    evidence: dict[str, Evidence] = {}
    for block in blocks:
        for name, column in zip(block.column_names, block.columns, strict=True):
            kinds[name].add(column.type)
            if pa.types.is_string(column.type):
                if name not in evidence:
                    evidence[name] = Evidence(name, header.mark)
                evidence[name].add(column)
    return kinds, evidence


def _words_counted_as_missing(column: ColumnType, name: str, where: object) -> list[Notice]:
    words = [word for word in column.gap_words if word.lower() != "nan"]
    if not words:
        return []
    shown = listing(map(repr, words), 4)
    return [doubt("missing", f"In {where}, {shown} in {name!r} count as missing.")]


def grid_table(rows: Grid, options: ReadOptions, where: object) -> Loaded:
    """The table in a sheet or a small file that is already split into cells."""
    width = max(map(len, rows), default=0)
    rows = [row + [""] * (width - len(row)) for row in rows]
    header = find_header(rows[:HEAD_ROWS], options, where)
    columns = list(zip(*rows[header.first_row :], strict=True)) or [()] * width
    block = pa.table([pa.array(column, pa.string()) for column in columns], names=header.names)
    warnings: list[Notice] = []
    blocks = list(table_rows([block], header, where, warnings))
    table, facts = typed_content(blocks, header, Reading.in_memory(options), where).load()
    return Loaded(table, facts.warned(*warnings))
