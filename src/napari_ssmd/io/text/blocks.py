"""Finding blocks of values in a sheet: grids, wells across the top, and wells by time."""

import re
from collections.abc import Iterator
from string import ascii_uppercase
from typing import NamedTuple

from napari_ssmd.errors import InputError
from napari_ssmd.io.text.grids import find_grids
from napari_ssmd.io.text.header import WELL_HEADINGS, Grid
from napari_ssmd.io.text.numbers import as_typed, is_gap_word, possible_marks
from napari_ssmd.io.text.preamble import MEASUREMENT_KEYS, preamble_entries
from napari_ssmd.notices import Setting
from napari_ssmd.table.columns import plain_name, words
from napari_ssmd.table.instruments.incucyte import WELL_HEADING
from napari_ssmd.table.well_names import ROW_NAMES, canonical_well, parse_well, plate_shape

FEWEST_WELL_COLUMNS = 6
MOST_LEADING_COLUMNS = 4
# In order of preference.
_TIME_HEADINGS = (
    r"elapsed(_.*)?",
    r"(time|zeit|temps|hours?|minutes?)(_.*)?|time_?point|t",
    r"cycle(_.*)?",
)


class Value(NamedTuple):
    """`measurement` is given where the block's own rows name it."""

    well: str
    text: str
    time: str = ""
    site: str = ""
    measurement: str = ""


class Block(NamedTuple):
    """`labels` are the words around it that may say what it holds, the nearest first."""

    span: range
    labels: list[str]
    values: list[Value]
    remarks: tuple[str, ...] = ()


def find_blocks(rows: Grid, where: object) -> list[Block]:
    """The one place where the readings of a sheet are weighed. None if it is a list of wells.

    Words are better evidence than numbers, which any data may mimic. So rows go first to a heading
    of wells, then to a list's header, then to a grid, and only what is left can be a broken grid.
    """
    blocks = [*_wells_across(rows), *_wells_by_time(rows)]
    if any(_heads_a_list(rows, at) for at in set(range(len(rows) - 1)) - _rows_of(blocks)):
        return []
    blocks += _grids(rows, where, _rows_of(blocks))
    _check_for_broken_grids(rows, _rows_of(blocks), where)
    return sorted(blocks, key=lambda block: block.span.start)


def _rows_of(blocks: list[Block]) -> set[int]:
    return {at for block in blocks for at in block.span}


def _check_for_broken_grids(rows: Grid, taken: set[int], where: object) -> None:
    """Such a grid would be passed over, or read as a list with features named 1 to 12."""
    letters = [next(filter(None, row), "?").upper() for row in rows]
    for top, row in enumerate(rows[:-3]):
        runs_on = "".join(letters[top + 1 : top + 4]) in ascii_uppercase
        if top in taken or not runs_on or letters[top] in ROW_NAMES:
            continue
        if sum(cell.isdigit() for cell in row) >= max(3, 0.7 * sum(map(bool, row))):
            raise InputError(
                f"The grid at row {top + 1} of {where} has row letters, but its column "
                "numbers do not run on one by one. Correct them, or name the header row to "
                "read it as a list.",
                Setting("header_row"),
            )


def _heads_a_list(rows: Grid, at: int) -> bool:
    names = [plain_name(cell) if cell[:1].isalpha() else "" for cell in rows[at]]
    if "row" in names and not {"col", "column"}.isdisjoint(names):
        return True
    below = zip(names, rows[at + 1], strict=False)
    return any(name in WELL_HEADINGS and parse_well(cell) for name, cell in below)


def _grids(rows: Grid, where: object, taken: set[int]) -> Iterator[Block]:
    for grid in find_grids(rows, where, taken):
        # Numbered rows under numbered columns could be any matrix, unless they fill a plate.
        shape = plate_shape(grid.values)
        if grid.has_letters or len(grid.values) == shape[0] * shape[1]:
            labels = [
                as_typed(label)
                for label in (grid.trailer, grid.corner, grid.title)
                if label and not label.startswith(("#", "sep="))
            ]
            yield Block(grid.span, labels, [Value(*pair) for pair in grid.values.items()])


def _wells_across(rows: Grid) -> Iterator[Block]:
    for top, row in enumerate(rows):
        if not (headings := _well_headings(row)):
            continue
        leading, errors = row[: min(headings)], [at for at in headings if headings[at]["error"]]
        body = _body_below(rows, top, list(headings))
        firsts = [line[0] for line in body]
        time = _time_column(leading)
        names_rows = time is None and bool(leading) and not any(map(possible_marks, firsts))
        if not body or (leading and all(map(parse_well, firsts))):
            continue
        if names_rows and len(set(firsts)) < len(firsts):
            continue
        if time is None and not names_rows and len(body) > 1:
            if not leading:
                continue
            time = 0
        values = [
            Value(
                canonical_well(heading["well"]),
                line[at],
                "" if time is None else as_typed(line[time]),
                heading["site"] or "",
                line[0] if names_rows else "",
            )
            for line in body
            for at, heading in headings.items()
            if at not in errors
        ]
        others = [
            cell
            for at, cell in enumerate(row)
            if cell and at > min(headings) and at not in headings
        ]
        remarks = (*others, *(row[at] for at in errors))
        title = [
            cell
            for line in rows[max(top - 2, 0) : top]
            if sum(map(bool, line)) == 1
            for cell in line
            if cell and ":" not in cell
        ]
        yield Block(range(top, top + len(body) + 1), title[-1:], values, remarks)


def _well_headings(row: list[str]) -> dict[int, re.Match[str]]:
    """Features may be named like F1 to F20, but then do not span several rows of a plate."""
    if len(row) < FEWEST_WELL_COLUMNS or not any(
        re.fullmatch(WELL_HEADING, cell) for cell in row[: MOST_LEADING_COLUMNS + 1]
    ):
        return {}
    found = {at: m for at, cell in enumerate(row) if (m := re.fullmatch(WELL_HEADING, cell))}
    places = [parse_well(match["well"]) for match in found.values()]
    has_a_key = any(plain_name(cell) in WELL_HEADINGS for cell in row[: min(found)])
    if len(found) < max(FEWEST_WELL_COLUMNS, 0.6 * sum(map(bool, row))) or None in places:
        return {}
    spans_rows = len({place[0] for place in places if place}) > 1
    if has_a_key and min(found) > 1:
        return {}
    return found if spans_rows or _time_column(row[: min(found)]) is not None else {}


def _time_column(leading: list[str]) -> int | None:
    for pattern in _TIME_HEADINGS:
        for at, cell in enumerate(leading):
            if re.fullmatch(pattern, words(cell)):
                return at
    return None


def _body_below(rows: Grid, top: int, columns: list[int]) -> Grid:
    """The rows that follow, for as long as these columns hold numbers or stand-ins for them."""
    body = []
    for row in rows[top + 1 :]:
        line = row + [""] * (max(columns) + 1 - len(row))
        cells = [line[at] for at in columns if line[at]]
        if not any(possible_marks(cell) or is_gap_word(cell) for cell in cells):
            break
        body.append(line)
    return body


def _wells_by_time(rows: Grid) -> Iterator[Block]:
    """Without a line that names the one measurement, the numbers might name features."""
    for top, row in enumerate(rows[:-1]):
        times = [cell for cell in row[1:] if cell]
        if not times or not rows[top + 1] or not parse_well(rows[top + 1][0]):
            continue
        if row[0] and plain_name(row[0]) not in WELL_HEADINGS:
            continue
        if not all(map(possible_marks, times)) or times != row[1 : len(times) + 1]:
            continue
        if preamble_entries(rows[:top]).keys().isdisjoint(MEASUREMENT_KEYS):
            continue
        end = top + 1
        while end < len(rows) and rows[end] and parse_well(rows[end][0]):
            end += 1
        values = [
            Value(canonical_well(line[0]), text, as_typed(time))
            for line in rows[top + 1 : end]
            for time, text in zip(times, line[1:], strict=False)
        ]
        yield Block(range(top, end), [], values)
