"""Finding the column names among titles and preambles, in the first rows of a file or sheet."""

from collections import Counter
from typing import NamedTuple

from napari_ssmd.errors import InputError, listing
from napari_ssmd.io.read_options import ReadOptions, check_columns
from napari_ssmd.io.refusals import empty_file
from napari_ssmd.io.text.column_types import is_name_column
from napari_ssmd.io.text.numbers import decimal_mark, is_gap_word, possible_marks
from napari_ssmd.io.text.preamble import plate_name, preamble_entries
from napari_ssmd.notices import Notice, Setting, doubt, note
from napari_ssmd.table.columns import plain_name
from napari_ssmd.table.instruments import is_type_row
from napari_ssmd.table.well_names import are_well_names, parse_well

Grid = list[list[str]]
WELL_HEADINGS = ("well", "wellname", "welllabel", "wellid", "row")
UNNAMED = "Unnamed: "
MOST_EXTRA_HEADER_ROWS = 3  # as many as TrackMate writes
PREAMBLE_WIDTH = 2  # a key and its value
# The next three are rules of thumb. With fewer rows a long preamble would hide the header, and
# more would slow the opening of every file.
HEAD_ROWS = 300
# A header may leave one column in ten unnamed. Laxer, and a wide line of the preamble would pass;
# stricter, and the first row of data would be taken for the header.
COLUMNS_PER_MISSING_NAME = 10
# A smaller sample may miss the few cells that prove the mark; a larger one slows wide tables.
CELLS_SAMPLED_FOR_MARK = 5000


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
    at = _header_row(rows, options, where)
    names = cells = rows[at]
    first, warnings = at + 1, []
    if options.header_row is None and (made_up := _names_for_bare_rows(rows[at:])):
        names = cells = made_up
        first = at
        warnings.append(
            doubt("header", f"{where} has no column names. They are taken as {listing(names)}.")
        )
    elif combined := _names_in_two_rows(rows[at : at + 2]):
        names, cells, first = combined, rows[at + 1], at + 2
    check_columns(len(names), where)
    warnings += _repeated_names(names, rows[first:], where)
    for _ in range(_extra_header_rows(rows[first:])):
        first += 1
        warnings.append(
            note("passed over", f"Row {first} of {where} holds units or names, and is passed over.")
        )
    mark = options.decimal or _sampled_decimal_mark(names, rows[first:])
    plate = plate_name(preamble_entries(rows[:at]))
    return Header(unique_names(names), cells, first, plate, mark, warnings)


def _header_row(rows: Grid, options: ReadOptions, where: object) -> int:
    if not any(map(any, rows)):
        raise empty_file(where)
    if options.header_row is None:
        return _header_index(rows, where)
    if options.header_row > len(rows):
        raise InputError(
            f"{where} has no row {options.header_row} near its top. Check the header row.",
            Setting("header_row"),
        )
    return options.header_row - 1


def _names_in_two_rows(top: Grid) -> list[str]:
    """CellProfiler's combined file names the object above each measurement. None for others."""
    if [row[:1] for row in top] != [["Image"], ["ImageNumber"]]:
        return []
    return [
        name if name in ("ImageNumber", "ObjectNumber") else f"{compartment}_{name}"
        for compartment, name in zip(*top, strict=False)
    ]


def _repeated_names(names: list[str], body: Grid, where: object) -> list[Notice]:
    repeated = [name for name, count in Counter(names).items() if name and count > 1]
    if not repeated:
        return []
    if "well" in map(plain_name, repeated) and _wells_differ(names, body):
        raise InputError(
            f"{where} holds several lists of wells side by side. Put them one below the other, "
            "under one header."
        )
    return [
        note(
            "renamed",
            f"{where} has several columns named {listing(repeated)}; later ones are numbered.",
        )
    ]


def _sampled_decimal_mark(names: list[str], body: Grid) -> str | None:
    measured = [at for at, name in enumerate(names) if not is_name_column(name)]
    cells = [row[at] for row in body for at in measured if at < len(row)]
    # An even stride through an even number of columns would never meet half of them.
    odd_stride = (len(measured) * len(body) // CELLS_SAMPLED_FOR_MARK) | 1
    return decimal_mark(cells[::odd_stride])


def _wells_differ(names: list[str], body: Grid) -> bool:
    columns = [at for at, name in enumerate(names) if plain_name(name) == "well"]
    return any(len({row[at] for at in columns if at < len(row)}) > 1 for row in body)


def _extra_header_rows(body: Grid) -> int:
    """How many rows of units or further names stand above the first row with a number."""
    top = body[: MOST_EXTRA_HEADER_ROWS + 1]
    first_numbers = next((at for at, row in enumerate(top) if any(map(possible_marks, row))), 0)
    extra = 0
    for at, row in enumerate(top[:first_numbers]):
        if _holds_units_or_names(row, top[first_numbers]):
            extra = at + 1
        elif any(row):
            break
    return extra


def _holds_units_or_names(row: list[str], data_row: list[str]) -> bool:
    """As opposed to a well that failed, which also has words where others have numbers."""
    pairs = [(cell, below) for cell, below in zip(row, data_row, strict=False) if cell]
    above_numbers = [cell for cell, below in pairs if possible_marks(below)]
    above_text = [cell for cell, below in pairs if not possible_marks(below)]
    if not above_numbers:
        return False
    are_gaps = list(map(is_gap_word, above_numbers))
    is_all_gaps = len(above_numbers) == len(data_row) and all(are_gaps)
    are_units = not is_all_gaps and all(cell[0] in "[(-" for cell in above_text)
    # A failed well has one word throughout, where names differ.
    are_names = not any(are_gaps) and len(set(above_numbers)) > 1
    return are_units or (are_names and not any(map(parse_well, above_text)))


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
    """The first row that spans the table's columns or, if that one is data, the row above it."""
    filled = _filled_columns(rows)
    if not filled:
        raise InputError(f"{where} has no rows after its preamble. Export the table again.")
    used = _columns_in_use(filled)
    candidates = _header_candidates(filled, used)
    for at in candidates:
        if any(plain_name(cell) in WELL_HEADINGS for cell in rows[at]):
            return at
    at = candidates[0]
    half_filled_above = [
        above for above, columns in filled.items() if above < at and 2 * len(columns) >= len(used)
    ]
    if not _holds_measurements(rows[at]):
        return at
    if half_filled_above:
        return half_filled_above[-1]
    if _names_for_bare_rows(rows[at:]):
        return at
    raise InputError(
        f"{where} seems to have no column names: row {at + 1} holds numbers. Add a "
        "header row, or point to it.",
        Setting("header_row"),
    )


def _filled_columns(rows: Grid) -> dict[int, set[int]]:
    """For each row that could be the header or data, the positions of its filled cells."""
    # Harmony ends its preamble with the line [Data].
    start = next((at + 1 for at, row in enumerate(rows) if row and row[0].lower() == "[data]"), 0)
    filled = {}
    for at, row in enumerate(rows[start:], start):
        columns = {column for column, cell in enumerate(row) if cell}
        is_remark = is_comment(row) and len(columns) <= PREAMBLE_WIDTH
        if columns and not is_remark and not is_type_row(row):
            filled[at] = columns
    return filled


def _columns_in_use(filled: dict[int, set[int]]) -> set[int]:
    """Those that at least half of the later rows fill. The earlier half may be preamble."""
    later_rows = list(filled.values())[len(filled) // 2 :]
    counts = Counter(column for columns in later_rows for column in columns)
    return {column for column, count in counts.items() if 2 * count >= len(later_rows)}


def _header_candidates(filled: dict[int, set[int]], used: set[int]) -> list[int]:
    """The first row that spans the columns in use; all such rows if a preamble would too."""
    is_wide = len(used) > PREAMBLE_WIDTH
    # Only the first column, an index, commonly goes without a name.
    needed = used - {min(used)} if is_wide else used
    most_unnamed = len(needed) // COLUMNS_PER_MISSING_NAME
    spanning = [at for at, columns in filled.items() if len(needed - columns) <= most_unnamed]
    if not spanning:
        return [min(filled)]
    return spanning[:1] if is_wide else spanning


def _holds_measurements(row: list[str]) -> bool:
    """A third of its cells or more are numbers. Digits alone may be names, as wavelengths are."""
    numbers = [cell for cell in row if possible_marks(cell)]
    return not all(map(str.isdigit, numbers)) and 3 * len(numbers) >= sum(map(bool, row))
