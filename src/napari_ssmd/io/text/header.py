"""Finding the column names among titles and preambles, in the first rows of a file or sheet."""

from collections import Counter
from typing import NamedTuple

from napari_ssmd.errors import InputError, listing
from napari_ssmd.io.read_options import ReadOptions, check_columns
from napari_ssmd.io.text.column_types import is_name_column
from napari_ssmd.io.text.numbers import decimal_mark, is_gap_word, possible_marks
from napari_ssmd.io.text.preamble import plate_name, preamble_entries
from napari_ssmd.notices import Notice, Setting, doubt, note
from napari_ssmd.table.columns import plain_name
from napari_ssmd.table.instruments import is_type_row
from napari_ssmd.table.well_names import are_well_names, parse_well

Grid = list[list[str]]
WELL_HEADINGS = ("well", "wellname", "welllabel", "wellid", "row")
MOST_EXTRA_HEADER_ROWS = 3
UNNAMED = "Unnamed: "
HEAD_ROWS = 300


class Header(NamedTuple):
    """`first_row` is the index of the row after the names; `mark` is the decimal mark."""

    names: list[str]
    cells: list[str]
    first_row: int
    plate: str | None
    mark: str | None
    warnings: list[Notice]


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
        raise InputError(
            f"{where} has no row {at + 1} near its top. Check the header row.",
            Setting("header_row"),
        )
    names, first, warnings = rows[at], at + 1, []
    if options.header_row is None and (made_up := _names_for_bare_rows(rows[at:])):
        names, first = made_up, at
        warnings.append(
            doubt("header", f"{where} has no column names. They are taken as {listing(names)}.")
        )
    if names[:1] == ["Image"] and rows[first:] and rows[first][:1] == ["ImageNumber"]:
        # CellProfiler's combined file names the object above each measurement.
        pairs = zip(names, rows[first], strict=False)
        names = [n if n in ("ImageNumber", "ObjectNumber") else f"{o}_{n}" for o, n in pairs]
        first += 1
    check_columns(len(names), where)
    if repeated := [name for name, count in Counter(names).items() if name and count > 1]:
        if "well" in map(plain_name, repeated) and _wells_differ(names, rows[first:]):
            raise InputError(
                f"{where} holds several lists of wells side by side. Put them one below the other, "
                "under one header."
            )
        warnings.append(
            note(
                "renamed",
                f"{where} has several columns named {listing(repeated)}; later ones are numbered.",
            )
        )
    cells = rows[first - 1] if first > at else names
    for _ in range(_extra_header_rows(rows[first:])):
        first += 1
        warnings.append(
            note("passed over", f"Row {first} of {where} holds units or names, and is passed over.")
        )
    body = rows[first:]
    measured = [index for index, name in enumerate(names) if not is_name_column(name)]
    stride = max(1, len(measured) * len(body) // 5000) | 1
    sample = [row[index] for row in body for index in measured if index < len(row)][::stride]
    mark = options.decimal or decimal_mark(sample)
    return Header(
        unique_names(names), cells, first, plate_name(preamble_entries(rows[:at])), mark, warnings
    )


def _wells_differ(names: list[str], body: Grid) -> bool:
    columns = [at for at, name in enumerate(names) if plain_name(name) == "well"]
    return any(len({row[at] for at in columns if at < len(row)}) > 1 for row in body)


def _extra_header_rows(body: Grid) -> int:
    """Rows of units or further names: text above the numbers, and nothing that names a well."""
    top = body[: MOST_EXTRA_HEADER_ROWS + 1]
    first = next((at for at, row in enumerate(top) if any(map(possible_marks, row))), 0)
    extra = 0
    for at, row in enumerate(top[:first]):
        pairs = [(cell, below) for cell, below in zip(row, top[first], strict=False) if cell]
        measured = [cell for cell, below in pairs if possible_marks(below)]
        others = [cell for cell, below in pairs if not possible_marks(below)]
        has_names = bool(measured) and not any(map(is_gap_word, measured))
        is_units = bool(measured) and all(cell[0] in "[(-" for cell in others)
        is_units &= len(measured) < len(top[first]) or not all(map(is_gap_word, measured))
        # A failed well has one word throughout, where names differ.
        are_distinct = len(set(measured)) > 1 and not any(map(parse_well, others))
        if is_units or (has_names and are_distinct):
            extra = at + 1
        elif any(row):
            break
    return extra


def _names_for_bare_rows(rows: Grid) -> list[str]:
    """Names for a table that starts with a well and its values; none if it has a header."""
    first = rows[0]
    wells = [at for at, cell in enumerate(first[:2]) if parse_well(cell)]
    wells = [at for at in wells if are_well_names(row[at] for row in rows if len(row) > at)]
    if not wells or not any(map(possible_marks, first[wells[-1] + 1 :])):
        return []
    values = [f"Value {at}" for at in range(1, len(first) - wells[-1])]
    return ["Plate"] * wells[-1] + ["Well", *values]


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
        if cells and not (is_comment(rows[i]) and len(cells) < 3) and not is_type_row(rows[i])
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
        if any(plain_name(cell) in WELL_HEADINGS for cell in rows[index]):
            return index
        if len(used) > 2:
            break
    if _names_for_bare_rows(rows[at:]) and not any(
        2 * len(filled[i]) >= len(used) for i in filled if i < at
    ):
        return at
    numbers = [cell for cell in rows[at] if possible_marks(cell)]
    if any(not cell.isdigit() for cell in numbers) and 3 * len(numbers) >= len(filled[at]):
        above = [i for i in filled if i < at and 2 * len(filled[i]) >= len(used)]
        if not above:
            raise InputError(
                f"{where} seems to have no column names: row {at + 1} holds numbers. Add a "
                "header row, or point to it.",
                Setting("header_row"),
            )
        return above[-1]
    return at
