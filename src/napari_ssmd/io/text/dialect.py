"""Splitting lines into cells, and finding the separator that does it."""

import csv
import io
import itertools
import re
from collections import Counter
from pathlib import Path
from statistics import mean
from typing import NamedTuple

from napari_ssmd.errors import InputError
from napari_ssmd.io.read_options import LONGEST_LINE, ReadOptions, check_columns
from napari_ssmd.io.text.header import HEAD_ROWS, Grid
from napari_ssmd.io.text.numbers import possible_marks

SEPARATORS = "\t;,|"
# Rules of thumb that keep wide tables quick to open. Their head ends after this many cells, once
# so many rows in a run are equally wide; an earlier end may fall within the preamble.
HEAD_CELLS = 20_000
EVEN_ROWS = 6
CELLS_JUDGED = 50  # of the last row, whose numbers only break a tie between separators
# TextFile enforces the limit on lines, with a message of its own.
csv.field_size_limit(max(csv.field_size_limit(), 4 * LONGEST_LINE))


def split_rows(text: str, separator: str, most: int | None = None) -> tuple[Grid, list[int]]:
    """Rows of raw cells, and the number of lines up to the end of each."""
    reader = csv.reader(
        io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=separator != "\t"
    )
    rows, ends, cells = [], [], 0
    for row in itertools.islice(reader, most):
        rows.append(row)
        ends.append(reader.line_num)
        cells += len(row)
        if most and cells > HEAD_CELLS and _end_evenly(rows):
            break
    return rows, ends


def _end_evenly(rows: Grid) -> bool:
    return len(rows) >= EVEN_ROWS and len({len(row) for row in rows[-EVEN_ROWS:]}) == 1


def find_separator(text: str, options: ReadOptions, path: Path) -> str:
    if options.separator:
        given = {"tab": "\t", "\\t": "\t", "space": " "}.get(options.separator, options.separator)
        if len(given) != 1 or not given.isascii():
            raise InputError(f"The separator {given!r} must be one character, or the word tab.")
        return given
    if declared := re.match(r'"?sep=(.)', text):
        return declared[1]
    # Too wide a table is refused before the slow work of splitting it.
    longest = max(text[: 4 << 20].splitlines()[:50] or [""], key=len)
    check_columns(max(map(longest.count, SEPARATORS)) + 1, path)

    fits = {separator: _fit(text, separator) for separator in SEPARATORS if separator in text}
    best = max(fits, key=fits.__getitem__, default=",")
    if fits.get(best, _Fit()).evenness:
        return best
    return " " if _fit(text, " ").evenness else best


class _Fit(NamedTuple):
    """How well a separator splits a text. Each field decides only where those before it tie."""

    evenness: int = 0  # 0 if most rows stay whole, 2 if most of the others have one width, else 1
    has_header: bool = False
    earliness: int = 0
    share_of_numbers: float = 0


def _fit(text: str, separator: str) -> _Fit:
    rows = [row for row in split_rows(text, separator, HEAD_ROWS)[0] if any(row)]
    widths = [len(row) for row in rows[len(rows) // 2 :]]  # the earlier half may be preamble
    split = [width for width in widths if width > 1]
    if 2 * len(split) < len(widths) or not split:
        return _Fit()
    width, count = Counter(split).most_common(1)[0]
    header_width = max(width - 1, 2)  # the first column may have no name
    # Decimal commas split rows evenly too, but leave the header whole.
    has_header = any(len(row) >= header_width and not any(map(_is_numeric, row)) for row in rows)
    # So does a sign that every row has in its text, as in EGFR;ERBB2.
    first_split = next(at for at, row in enumerate(rows) if len(row) >= header_width)
    numbers = mean(bool(possible_marks(cell)) for cell in rows[-1][:CELLS_JUDGED])
    return _Fit(round(count / len(widths)) + 1, has_header, -first_split, numbers)


def _is_numeric(cell: str) -> bool:
    """Also true of the pieces that a wrong separator leaves, such as 5;12."""
    return cell[:1].isdigit() and cell[-1:].isdigit()
