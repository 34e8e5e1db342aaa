"""Splitting lines into cells, and finding the separator that does it."""

import csv
import io
import itertools
import re
from collections import Counter
from pathlib import Path
from statistics import mean

from napari_ssmd.errors import InputError
from napari_ssmd.io.read_options import LONGEST_LINE, ReadOptions, check_columns
from napari_ssmd.io.text.header import HEAD_ROWS, Grid
from napari_ssmd.io.text.numbers import possible_marks

SEPARATORS = "\t;,|"
HEAD_CELLS = 20_000
CELLS_JUDGED = 50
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
        if most and cells > HEAD_CELLS and sum(len(r) == len(row) for r in rows[-6:]) == 6:
            break
    return rows, ends


def find_separator(text: str, options: ReadOptions, path: Path) -> str:
    if options.separator:
        given = {"tab": "\t", "\\t": "\t", "space": " "}.get(options.separator, options.separator)
        if len(given) != 1 or not given.isascii():
            raise InputError(f"The separator {given!r} must be one character, or the word tab.")
        return given
    if declared := re.match(r'"?sep=(.)', text):
        return declared[1]
    longest = max(text[: 4 << 20].splitlines()[:50] or [""], key=len)
    check_columns(max(map(longest.count, SEPARATORS)) + 1, path)

    def regularity(separator: str) -> tuple[float, bool, int, float]:
        rows = [row for row in split_rows(text, separator, HEAD_ROWS)[0] if any(row)]
        widths = [len(row) for row in rows[len(rows) // 2 :]]
        split = [width for width in widths if width > 1]
        if 2 * len(split) < len(widths) or not split:
            return 0, False, 0, 0
        width, count = Counter(split).most_common(1)[0]
        # Decimal commas split rows evenly too, but leave the header whole.
        has_header = any(
            len(row) >= width - 1 > 0
            and len(row) > 1
            and not any(c[-1:].isdigit() and c[:1].isdigit() for c in row)
            for row in rows
        )
        # So does a sign that every row has in its text, as in EGFR;ERBB2.
        first_even = next(at for at, row in enumerate(rows) if len(row) >= max(width - 1, 2))
        numbers = mean(bool(possible_marks(cell)) for cell in rows[-1][:CELLS_JUDGED])
        return round(count / len(widths)) + 1, has_header, -first_even, numbers

    scores = {separator: regularity(separator) for separator in SEPARATORS if separator in text}
    best = max(scores, key=scores.__getitem__, default=",")
    return best if scores.get(best, (0,))[0] or not regularity(" ")[0] else " "
