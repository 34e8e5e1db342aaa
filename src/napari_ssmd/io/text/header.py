"""Finding the column names among titles and preambles, in the first rows of a file or sheet."""

import re
from collections import Counter
from typing import NamedTuple

from napari_ssmd.errors import InputError, listing
from napari_ssmd.io.read_options import ReadOptions, check_columns
from napari_ssmd.io.text.column_types import is_name_column
from napari_ssmd.io.text.numbers import clean, decimal_mark, is_gap_word, possible_marks
from napari_ssmd.table.columns import plain_name

Grid = list[list[str]]
_PLATE_KEYS = ("barcode", "platebarcode", "platename", "plate", "plateid")
UNNAMED = "Unnamed: "
HEAD_ROWS = 300


class Header(NamedTuple):
    """`first_row` is the index of the row after the names; `mark` is the decimal mark."""

    names: list[str]
    cells: list[str]
    first_row: int
    plate: str | None
    mark: str | None
    warnings: list[str]


def is_comment(row: list[str]) -> bool:
    return (
        bool(row) and row[0].startswith("#") and not any(possible_marks(cell) for cell in row[1:])
    )


def find_header(rows: Grid, options: ReadOptions, where: object) -> Header:
    """`rows` are cleaned cells."""
    if not any(map(any, rows)):
        raise InputError(f"{where} is empty. Export the table again.")
    at = _header_index(rows, where) if options.header_row is None else options.header_row - 1
    if at >= len(rows):
        raise InputError(f"{where} has no row {at + 1} near its top. Check --header-row.")
    names, first = rows[at], at + 1
    if names[:1] == ["Image"] and rows[first:] and rows[first][:1] == ["ImageNumber"]:
        # CellProfiler's combined file names the object above each measurement.
        pairs = zip(names, rows[first], strict=False)
        names = [n if n in ("ImageNumber", "ObjectNumber") else f"{o}_{n}" for o, n in pairs]
        first += 1
    check_columns(len(names), where)
    warnings = []
    if repeated := [name for name, count in Counter(names).items() if name and count > 1]:
        warnings.append(
            f"{where} has several columns named {listing(repeated)}; later ones are numbered."
        )
    cells = rows[first - 1]
    if _holds_units(rows[first:]):
        warnings.append(f"Row {first + 1} of {where} holds units, not values, and is passed over.")
        first += 1
    body = rows[first:]
    measured = [index for index, name in enumerate(names) if not is_name_column(name)]
    stride = max(1, len(measured) * len(body) // 5000) | 1
    sample = [row[index] for row in body for index in measured if index < len(row)][::stride]
    mark = options.decimal or decimal_mark(sample)
    return Header(unique_names(names), cells, first, _plate(rows[:at]), mark, warnings)


def _holds_units(body: Grid) -> bool:
    """Text above the columns of numbers, and nothing that names a well or a sample."""
    if len(body) < 2 or any(map(possible_marks, body[0])):
        return False
    pairs = [
        (cell, bool(possible_marks(below))) for cell, below in zip(*body[:2], strict=False) if cell
    ]
    is_bare = all(is_number or cell[0] in "[(-" for cell, is_number in pairs)
    return is_bare and any(is_number and not is_gap_word(cell) for cell, is_number in pairs)


def unique_names(names: list[str]) -> list[str]:
    taken: dict[str, None] = {}
    for index, name in enumerate(names):
        name = unique = " ".join(name.splitlines()) or f"{UNNAMED}{index}"
        copies = 1
        while unique in taken:
            copies += 1
            unique = f"{name} ({copies})"
        taken[unique] = None
    return list(taken)


def _header_index(rows: Grid, where: object) -> int:
    start = next((i + 1 for i, row in enumerate(rows) if row and row[0].lower() == "[data]"), 0)
    filled = {i: {c for c, cell in enumerate(rows[i]) if cell} for i in range(start, len(rows))}
    filled = {
        i: cells
        for i, cells in filled.items()
        if cells and not (is_comment(rows[i]) and len(cells) < 3)
    }
    if not filled:
        raise InputError(f"{where} has no rows after its preamble. Export the table again.")
    last = list(filled)[len(filled) // 2 :]
    used = {
        c
        for c, count in Counter(c for i in last for c in filled[i]).items()
        if 2 * count >= len(last)
    }
    # Only the first column, an index, commonly goes without a name.
    needed = used - {min(used)} if len(used) > 2 else used
    covering = [i for i, cells in filled.items() if 10 * len(needed - cells) <= len(needed)] or [
        min(filled)
    ]
    at = covering[0]
    for index in covering:  # in a narrow table, key and value lines are as wide as the header
        if any(plain_name(cell) in ("well", "wellname", "row") for cell in rows[index]):
            return index
        if len(used) > 2:
            break
    numbers = [cell for cell in rows[at] if possible_marks(cell)]
    if any(not cell.isdigit() for cell in numbers) and 3 * len(numbers) >= len(filled[at]):
        above = [i for i in filled if i < at and 2 * len(filled[i]) >= len(used)]
        if not above:
            raise InputError(
                f"{where} seems to have no column names: row {at + 1} holds numbers. Add a header "
                "row, or point to it with --header-row."
            )
        return above[-1]
    return at


def _plate(preamble: Grid) -> str | None:
    facts = {}
    for row in preamble:
        cells = [cell for cell in row if cell]
        pair = cells if len(cells) > 1 else re.split(r"\s*[:=\t]\s*", "".join(cells), maxsplit=1)
        if len(pair) > 1 and pair[1]:
            facts[plain_name(pair[0])] = clean(pair[1].lstrip(":="))
    return next((facts[key] for key in _PLATE_KEYS if key in facts), None)
