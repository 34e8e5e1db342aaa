"""Plate-shaped blocks of cells in a sheet."""

import re
import unicodedata
from collections.abc import Collection, Iterator
from typing import NamedTuple

from napari_ssmd.errors import InputError
from napari_ssmd.io.text.header import PREAMBLE_WIDTH, Grid
from napari_ssmd.table.columns import plain_name
from napari_ssmd.table.well_names import (
    MOST_COLUMNS,
    canonical_well,
    joined_well,
    parse_well,
    uses_quadrants,
)

FEWEST_COLUMNS = 3  # those of a 6-well plate
TITLE_LINES = 2  # searched above a block, so that an empty line may follow its title
_NO_COLUMN = -9  # so far below 1 that it is never within two of a column's number
_SMALL_NUMBER = re.compile(r"[0-9]{1,2}([.,][0-9]+)?([eE][+]?[0-9]{1,2})?")
_MEANINGLESS_CORNERS = {"", "row", "rows", "rowcol", "rowcolumn", "well", "wells", "col", "column"}


class PlateGrid(NamedTuple):
    """`corner` and `title`, the line above, may name what the grid holds or its plate.

    `span` has the rows that it takes up, and `trailer` the label that may end each of them.
    """

    corner: str
    title: str
    values: dict[str, str]
    span: range
    trailer: str
    has_letters: bool


class _PlateRow(NamedTuple):
    """A row of the plate takes several lines where it has several measurements."""

    label: str
    lines: Grid


def find_grids(rows: Grid, where: object, taken: Collection[int] = ()) -> Iterator[PlateGrid]:
    """From the top down. A cell belongs to one reading: `taken` rows and earlier grids are data.

    Where each row of the plate takes several lines, each line is a grid of its own.
    """
    ends: dict[int, int] = {}  # for each column, the last row that a grid has claimed
    for top, row in enumerate(rows):
        if top in taken:
            continue
        for columns in _numbered_runs(row):
            end_above = max(ends.get(column, -2) for column in columns)
            if end_above >= top or not _is_header(rows, top, columns, end_above == top - 1):
                continue
            body, bottom = _body(rows, top, columns)
            if not body:
                continue
            if fault := _fault(rows, top, bottom, columns, body):
                if body[0].label.isdigit():  # small counts in a list look like this too
                    continue
                raise InputError(f"A grid in {where} {fault}")
            ends |= dict.fromkeys(range(columns[0] - 1, columns[-1] + 1), bottom)
            yield from _layers(rows, range(top, bottom + 1), columns, body)


def _is_header(rows: Grid, top: int, columns: list[int], follows_a_grid: bool) -> bool:
    row, start = rows[top], columns[0]
    if not start:
        return False
    if start > 1 and _column_number(row[start - 2]) == _column_number(row[start]) - 2:
        return False  # the rest of a run that one odd number broke
    # In a list, a row of numbers such as 1, 2, 3 is data, and its first cell a row label.
    has_label = _names_a_row(row[start - 1]) or parse_well(row[start - 1])
    is_below_cells = top and any(rows[top - 1][start : columns[-1] + 1])
    return follows_a_grid or not (has_label and is_below_cells)


def _layers(
    rows: Grid, span: range, columns: list[int], body: list[_PlateRow]
) -> Iterator[PlateGrid]:
    row, start, stop = rows[span.start], columns[0], columns[-1] + 1
    corner = "" if plain_name(row[start - 1]) in _MEANINGLESS_CORNERS else row[start - 1]
    title = _title(rows[max(span.start - TITLE_LINES, 0) : span.start], start - 1, stop)
    for layer, lines in enumerate(zip(*(lines for _, lines in body), strict=True)):
        cells = {
            joined_well(label, str(_column_number(row[at]))): line[at]
            for (label, _), line in zip(body, lines, strict=True)
            for at in columns
        }
        quadrants, trailers = uses_quadrants(cells), {line[stop] for line in lines}
        has_trailer = len(trailers) == 1 and not any(row[stop : stop + 1])
        yield PlateGrid(
            f"{corner or title} line {layer + 1}".strip() if layer else corner,
            title,
            {canonical_well(well, quadrants): value for well, value in cells.items()},
            span,
            trailers.pop() if has_trailer else "",
            not body[0].label.isdigit(),
        )


def _body(rows: Grid, top: int, columns: list[int]) -> tuple[list[_PlateRow], int]:
    """The plate's rows under these column numbers, and the position of the last line."""
    body: list[_PlateRow] = []
    bottom, numbers = top, [rows[top][at] for at in columns]
    for at in range(top + 1, len(rows)):
        line = rows[at] + [""] * (columns[-1] + 2 - len(rows[at]))
        label, cells = line[columns[0] - 1], [line[column] for column in columns]
        if not any(line):
            continue
        if cells == numbers and not (label.isalpha() or label == str(len(body) + 1)):
            break  # the header of the next grid
        if body and at == bottom + 1 and _continues_last_row(body, line, columns, rows, at):
            body[-1].lines.append(line)
        elif _names_a_row(label):
            body.append(_PlateRow(label, [line]))
        else:
            break
        bottom = at
    return body, bottom


def _continues_last_row(
    body: list[_PlateRow], line: list[str], columns: list[int], rows: Grid, at: int
) -> bool:
    """Whether `line`, which is row `at` of the sheet, is a further line of the plate's last row."""
    label_column, last = columns[0] - 1, body[-1]
    is_complete = len(body) > 1 and len(last.lines) == len(body[0].lines)
    if is_complete and not _row_follows(rows, at, label_column):
        return False  # something below the grid
    if line[label_column]:
        return line[label_column] == last.label
    has_trailer = bool(line[columns[-1] + 1])
    return has_trailer or sum(bool(line[column]) for column in columns) > 1


def _row_follows(rows: Grid, at: int, label_column: int) -> bool:
    below = rows[at + 1][label_column : label_column + 1] if at + 1 < len(rows) else []
    return any(map(_names_a_row, below))


def _fault(
    rows: Grid, top: int, bottom: int, columns: list[int], body: list[_PlateRow]
) -> str | None:
    """What keeps the grid from being whole, with the remedy."""
    row, after, labels = rows[top], columns[-1] + 1, [label.upper() for label, _ in body]
    if len(set(labels)) < len(labels):
        return "has the same row twice. Give each grid its own row of column numbers."
    next_but_one = _column_number(row[after + 1]) if after + 1 < len(row) else None
    if next_but_one == _column_number(row[after - 1]) + 2:
        return f"lacks the column number after {row[after - 1]}. Fill it in."
    uneven = [label for label, lines in body if len(lines) != len(body[0].lines)]
    goes_on = _row_follows(rows, bottom + 1, columns[0] - 1) and not any(
        _numbered_runs(rows[bottom + 1])
    )
    if uneven or (goes_on and any(rows[bottom + 1][columns[0] :])):
        return (
            f"lacks the row letter after {(uneven or labels[-1:])[0]}. Give each row its letter "
            "and the same number of lines."
        )
    return None


def _names_a_row(cell: str) -> bool:
    return (cell.isalpha() or cell.isdigit()) and bool(parse_well(joined_well(cell, "1"), True))


def _column_number(cell: str) -> int:
    cell = cell if cell.isascii() else unicodedata.normalize("NFKC", cell)
    number = float(cell.replace(",", ".")) if _SMALL_NUMBER.fullmatch(cell) else 0.0
    return int(number) if number.is_integer() and 0 < number <= MOST_COLUMNS else _NO_COLUMN


def _numbered_runs(row: list[str]) -> Iterator[list[int]]:
    """The positions of three or more numbers that run on, over any empty spacer columns."""
    run: list[int] = []
    for at, cell in enumerate(row):
        if not cell:
            continue
        number = _column_number(cell) if cell[0].isdigit() else _NO_COLUMN
        if run and number != _column_number(row[run[-1]]) + 1:
            if len(run) >= FEWEST_COLUMNS:
                yield run
            run = []
        if number > 0:
            run.append(at)
    if len(run) >= FEWEST_COLUMNS:
        yield run


def _title(above: Grid, start: int, stop: int) -> str:
    """The nearest line of a cell or two above these columns, unless it ends another grid."""
    first = start if start > 1 else 0  # a grid that is indented by one keeps a title at the margin
    for row in reversed(above):
        if cells := [cell for cell in row[first:stop] if cell]:
            label = cells[0]
            is_row_of_a_grid = (
                parse_well(joined_well(label, "1")) and len(label) <= 2 and not label[-1].isdigit()
            )
            return "" if is_row_of_a_grid or len(cells) > PREAMBLE_WIDTH else " ".join(cells)
    return ""
