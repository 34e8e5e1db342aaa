"""Finding blocks of values in a sheet: grids, wells across the top, and wells by time."""

import itertools
import re
from collections.abc import Iterator
from string import ascii_uppercase
from typing import NamedTuple

from napari_ssmd.errors import InputError
from napari_ssmd.io.text.grids import FEWEST_COLUMNS, TITLE_LINES, find_grids
from napari_ssmd.io.text.header import WELL_HEADINGS, Grid
from napari_ssmd.io.text.numbers import as_typed, is_gap_word, possible_marks
from napari_ssmd.io.text.preamble import MEASUREMENT_KEYS, preamble_entries
from napari_ssmd.notices import Setting
from napari_ssmd.table.columns import plain_name, words
from napari_ssmd.table.instruments.incucyte import WELL_HEADING
from napari_ssmd.table.well_names import ROW_NAMES, canonical_well, parse_well, plate_shape

FEWEST_WELL_COLUMNS = 6  # the smallest plate
# Rules of thumb for a heading: how many columns, such as a date and a time, may precede its wells,
# and what share of its cells are wells or, above a broken grid, whole numbers. Laxer, and a list
# with features such as F1 or 488 is taken for a plate; stricter, and a few remarks hide a plate.
MOST_LEADING_COLUMNS = 4
LEAST_SHARE_OF_WELLS = 0.6
LEAST_SHARE_OF_NUMBERS = 0.7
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


class _RowLabel(NamedTuple):
    time: str = ""
    measurement: str = ""


_Headings = dict[int, re.Match[str]]  # the matches of WELL_HEADING, by column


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
        if sum(cell.isdigit() for cell in row) >= max(
            FEWEST_COLUMNS, LEAST_SHARE_OF_NUMBERS * sum(map(bool, row))
        ):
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
        body = _body_below(rows, top, list(headings))
        if not (labels := _row_labels(row[: min(headings)], body)):
            continue
        values = [
            Value(
                canonical_well(heading["well"]),
                line[at],
                label.time,
                heading["site"] or "",
                label.measurement,
            )
            for line, label in zip(body, labels, strict=True)
            for at, heading in headings.items()
            if not heading["error"]
        ]
        span = range(top, top + len(body) + 1)
        yield Block(span, _title_above(rows, top), values, _unread_headings(row, headings))


def _row_labels(leading: list[str], body: Grid) -> list[_RowLabel]:
    """The time or measurement of each row under a heading of wells. None if they are no such rows.

    `leading` are the headings before the first well.
    """
    if not leading:
        return [_RowLabel()] if len(body) == 1 else []
    firsts = [line[0] for line in body]
    if all(map(parse_well, firsts)):  # a list, whose features are named like wells
        return []
    if (time := _time_column(leading)) is not None:
        return [_RowLabel(time=as_typed(line[time])) for line in body]
    if not any(map(possible_marks, firsts)):
        are_distinct = len(set(firsts)) == len(firsts)
        return [_RowLabel(measurement=first) for first in firsts] if are_distinct else []
    if len(body) == 1:
        return [_RowLabel()]
    return [_RowLabel(time=as_typed(first)) for first in firsts]


def _title_above(rows: Grid, top: int) -> list[str]:
    """The nearest cell that is alone in its line and no entry of a preamble, if there is one."""
    for line in reversed(rows[max(top - TITLE_LINES, 0) : top]):
        cells = [cell for cell in line if cell]
        if len(cells) == 1 and ":" not in cells[0]:
            return cells
    return []


def _unread_headings(row: list[str], headings: _Headings) -> tuple[str, ...]:
    first = min(headings)
    no_wells = [cell for at, cell in enumerate(row) if cell and at > first and at not in headings]
    errors = [row[at] for at, heading in headings.items() if heading["error"]]
    return (*no_wells, *errors)


def _well_headings(row: list[str]) -> _Headings:
    """None unless the row heads a column for each well."""
    if len(row) < FEWEST_WELL_COLUMNS or not any(
        re.fullmatch(WELL_HEADING, cell) for cell in row[: MOST_LEADING_COLUMNS + 1]
    ):
        return {}
    matches = (re.fullmatch(WELL_HEADING, cell) for cell in row)
    headings = {at: match for at, match in enumerate(matches) if match}
    if len(headings) < max(FEWEST_WELL_COLUMNS, LEAST_SHARE_OF_WELLS * sum(map(bool, row))):
        return {}
    return headings if _name_wells(headings, leading=row[: min(headings)]) else {}


def _name_wells(headings: _Headings, leading: list[str]) -> bool:
    """Features may be named like F1 to F20, but then do not span several rows of a plate."""
    places = [parse_well(heading["well"]) for heading in headings.values()]
    has_well_column = any(plain_name(cell) in WELL_HEADINGS for cell in leading)
    if None in places or (has_well_column and len(leading) > 1):
        return False
    spans_rows = len({place[0] for place in places if place}) > 1
    return spans_rows or _time_column(leading) is not None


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
    for top, (row, below) in enumerate(itertools.pairwise(rows)):
        times = _times_in_heading(row, below)
        if not times or preamble_entries(rows[:top]).keys().isdisjoint(MEASUREMENT_KEYS):
            continue
        body = list(itertools.takewhile(_starts_with_a_well, rows[top + 1 :]))
        values = [
            Value(canonical_well(line[0]), text, as_typed(time))
            for line in body
            for time, text in zip(times, line[1:], strict=False)
        ]
        yield Block(range(top, top + len(body) + 1), [], values)


def _times_in_heading(row: list[str], below: list[str]) -> list[str]:
    """The unbroken run of numbers that follows the heading of a column of wells."""
    times = [cell for cell in row[1:] if cell]
    if not times or not _starts_with_a_well(below):
        return []
    if row[0] and plain_name(row[0]) not in WELL_HEADINGS:
        return []
    is_unbroken = times == row[1 : len(times) + 1]
    return times if is_unbroken and all(map(possible_marks, times)) else []


def _starts_with_a_well(row: list[str]) -> bool:
    return bool(row and parse_well(row[0]))
