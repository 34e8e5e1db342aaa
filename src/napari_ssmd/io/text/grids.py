"""Plate-shaped blocks of cells in a sheet."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from napari_ssmd.errors import InputError
from napari_ssmd.io.text.header import Grid
from napari_ssmd.table.columns import plain_name
from napari_ssmd.table.well_names import (
    MOST_COLUMNS,
    canonical_well,
    joined_well,
    parse_well,
    uses_quadrants,
)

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


def find_grids(rows: Grid, where: object) -> Iterator[PlateGrid]:
    for top, row in enumerate(rows):
        for start, stop in numbered_runs(row):
            if not start:
                continue
            body, bottom = [], top
            for at in range(top + 1, len(rows)):
                line = rows[at] + [""] * (stop + 1 - len(rows[at]))
                if not any(line):
                    continue
                if not _names_a_row(line[start - 1]) or line[start:stop] == row[start:stop]:
                    break
                body.append(line)
                bottom = at
            labels = [line[start - 1] for line in body]
            # In a list, a row of numbers such as 1, 2, 3 is data, and its first cell a row label.
            is_data = parse_well(joined_well(row[start - 1], "1")) or parse_well(row[start - 1])
            if not body or (is_data and top and all(rows[top - 1][start - 1 : stop] or [""])):
                continue
            if len({label.upper() for label in labels}) < len(labels):
                raise InputError(
                    f"A grid in {where} has the same row twice. Give each grid its own row of "
                    "column numbers."
                )
            cells = {
                joined_well(line[start - 1], str(_column_number(row[at]))): line[at]
                for line in body
                for at in range(start, stop)
            }
            quadrants = uses_quadrants(cells)
            corner = "" if plain_name(row[start - 1]) in _MEANINGLESS_CORNERS else row[start - 1]
            values = {canonical_well(well, quadrants): value for well, value in cells.items()}
            if not any(row[stop : stop + 1]) and _continues(row, stop):
                raise InputError(
                    f"A grid in {where} lacks the column number after {row[stop - 1]}. Fill it in."
                )
            trailers = {line[stop] for line in body}
            yield PlateGrid(
                corner,
                _title(rows[max(top - 2, 0) : top], start - 1, stop),
                values,
                range(top, bottom + 1),
                trailers.pop() if len(trailers) == 1 and not any(row[stop : stop + 1]) else "",
                not labels[0].isdigit(),
            )


def _continues(row: list[str], gap: int) -> bool:
    return gap + 1 < len(row) and _column_number(row[gap + 1]) == _column_number(row[gap - 1]) + 2


def _names_a_row(cell: str) -> bool:
    return (cell.isalpha() or cell.isdigit()) and bool(parse_well(joined_well(cell, "1"), True))


def _column_number(cell: str) -> int:
    """Negative for anything else."""
    number = (
        float(cell.replace(",", "."))
        if re.fullmatch(r"[0-9]{1,2}([.,][0-9]+)?([eE][+]?[0-9]{1,2})?", cell)
        else 0.0
    )
    return int(number) if number.is_integer() and 0 < number <= MOST_COLUMNS else -9


def numbered_runs(row: list[str]) -> Iterator[tuple[int, int]]:
    numbers = [_column_number(cell) if cell[:1].isdigit() else -9 for cell in row]
    start = 0
    for at in range(1, len(row) + 1):
        if at == len(row) or numbers[at] != numbers[at - 1] + 1:
            if at - start >= 3:
                yield start, at
            start = at


def _title(above: Grid, start: int, stop: int) -> str:
    for row in reversed(above):
        cells = (
            [cell for cell in row[:stop] if cell]
            if start < 2
            else [c for c in row[start:stop] if c]
        )
        if cells:
            is_last_grid = (
                parse_well(joined_well(cells[0], "1"))
                and len(cells[0]) <= 2
                and not cells[0][-1].isdigit()
            )
            return "" if is_last_grid or len(cells) > 2 else " ".join(cells)
    return ""
