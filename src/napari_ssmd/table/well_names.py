"""Well names in their usual spellings, and the plates they lie on."""

import re
from collections.abc import Iterable
from functools import lru_cache
from string import ascii_uppercase

import numpy as np

from napari_ssmd.arrays import Array

PLATE_SHAPES = {
    6: (2, 3),
    12: (3, 4),
    24: (4, 6),
    48: (6, 8),
    96: (8, 12),
    384: (16, 24),
    1536: (32, 48),
}
ROW_NAMES = [*ascii_uppercase, *("A" + letter for letter in "ABCDEF")]
MOST_COLUMNS = PLATE_SHAPES[1536][1]
# For wells that only their values show. The smallest plate has six. The shares are rules of thumb:
# lower ones take ids such as C12 for wells, higher ones miss a sparse plate or one with strays.
FEWEST_TELLING_WELLS = min(PLATE_SHAPES)
WELL_SHARE = 0.85  # of the distinct values
LEAST_FILL = 0.3  # of the rows and columns that the wells lie in

_LETTERS = re.compile(
    r"(?:well[\s_-]*)?([a-z]{1,2})[\s_/:.,–-]*0*(\d{1,2})(?:\s*\(.*\))?", re.I | re.A
)
_NUMBERS = re.compile(r"r(?:ow)?\s*0*(\d{1,2})[\s_,-]*c(?:ol(?:umn)?)?\s*0*(\d{1,2})", re.I | re.A)
_COLUMN_FIRST = re.compile(r"(\d{1,2})[ _-]?([A-P])", re.A)
# A 1536-well plate as 96 blocks of four by four: A01.b2 is B02.
_IN_A_BLOCK = re.compile(r"([A-H])(0[1-9]|1[0-2])\.([a-d])([1-4])")
_OPERA = re.compile(r"0(\d\d)0(\d\d)(?:000)?", re.A)
_QUADRANT = re.compile(r"\s*[B-H][a-d][\s_/-]*\d{1,3}\s*")


def uses_quadrants(names: Iterable[str]) -> bool:
    """Whether 1536-well rows run Aa, Ab, Ac, Ad, Ba and not A to Z, then Aa to Af."""
    return any(_QUADRANT.fullmatch(name) for name in names)


@lru_cache(maxsize=65536)
def parse_well(text: str, quadrants: bool = False) -> tuple[int, int] | None:
    """Zero-based row and column, or None if the text names no well of a 1536-well plate."""
    text = " ".join(text.split())
    if match := _NUMBERS.fullmatch(text) or _OPERA.fullmatch(text):
        row = int(match[1]) - 1
    elif match := _IN_A_BLOCK.fullmatch(text):
        row = 4 * ROW_NAMES.index(match[1]) + ROW_NAMES.index(match[3].upper())
        return parse_well(f"r{row + 1}c{4 * (int(match[2]) - 1) + int(match[4])}")
    elif match := _COLUMN_FIRST.fullmatch(text):
        return parse_well(match[2] + match[1])
    elif match := _LETTERS.fullmatch(text):
        letters = match[1].upper()
        if quadrants and re.fullmatch("[A-H][A-D]", letters):
            row = 4 * ROW_NAMES.index(letters[0]) + ROW_NAMES.index(letters[1])
        else:
            row = ROW_NAMES.index(letters) if letters in ROW_NAMES else -1
    else:
        return None
    column = int(match[2]) - 1
    return (row, column) if 0 <= row < len(ROW_NAMES) and 0 <= column < MOST_COLUMNS else None


def are_well_names(texts: Iterable[str]) -> bool:
    """Whether values alone show wells. Plates P01 to P12 do not, nor a few clones such as A1."""
    given = {text for text in texts if text}
    places = {place for text in given if (place := parse_well(text, True))}
    if len(places) < max(FEWEST_TELLING_WELLS, WELL_SHARE * len(given)):
        return False
    rows, columns = map(set, zip(*places, strict=True))
    return len(rows) > 1 and len(places) >= LEAST_FILL * len(rows) * len(columns)


def well_name(row: int, column: int) -> str:
    return f"{ROW_NAMES[row]}{column + 1:02d}"


def canonical_well(text: str, quadrants: bool = False) -> str:
    """`A01` for any spelling of that well; other text stays, as the name of an unplaced well."""
    place = parse_well(text, quadrants)
    return well_name(*place) if place else text.strip()


def joined_well(row: str, column: str) -> str:
    """One spelling from a row, as a letter or a number from 1, and a column."""
    return f"r{row}c{column}" if row.isdigit() else row + column


def plate_shape(wells: Iterable[str]) -> tuple[int, int]:
    """Rows and columns of the smallest standard plate that holds these wells."""
    places = [place for well in set(wells) if (place := parse_well(well))] or [(0, 0)]
    rows, columns = (max(axis) for axis in zip(*places, strict=True))
    return next(shape for shape in PLATE_SHAPES.values() if rows < shape[0] and columns < shape[1])


def places_of(wells: Iterable[str]) -> tuple[Array, Array]:
    """Each well's row and column, from 0; both are -1 for a well that has no place."""
    places = np.array([parse_well(well) or (-1, -1) for well in wells], int).reshape(-1, 2)
    return places[:, 0], places[:, 1]


def is_on_edge(row: Array, column: Array, in_use: Array) -> Array:
    """The outermost rows and columns in use, since many labs leave the plate's own empty."""
    rows, columns = ([line[in_use].min(), line[in_use].max()] for line in (row, column))
    return np.isin(row, rows) | np.isin(column, columns)
