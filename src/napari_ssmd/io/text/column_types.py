"""From cells of text to typed columns, without turning a name into a number or a gap.

A column's blocks first add to its `Evidence`, which then decides one type for all of them.
"""

from __future__ import annotations

import itertools
import re
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from napari_ssmd.arrays import Array
from napari_ssmd.errors import InputError
from napari_ssmd.io.text.numbers import (
    NO_VALUE,
    are_clone_names,
    as_typed,
    clean,
    decimal_mark,
    needs_a_mark,
    number_in,
)
from napari_ssmd.notices import Setting
from napari_ssmd.table.columns import plain_name, words
from napari_ssmd.table.vocabulary import TREATMENT_WORDS

_ALWAYS_TEXT = re.compile(
    r"(assay)?(plate|barcode|well)(name|id|barcode|label|position|mapname|no|number)?|tablenumber"
)
_NAMES_THINGS = re.compile(
    rf"(^|_)({TREATMENT_WORDS}|group|condition|controls?|pair|type|name|id)$"
    r"|(^|_)(antibody|clone|strain|construct|guide|genotype|pretreatment|cell_line)$"
)
_PLAIN_NAME = re.compile(r"(-?(0|[1-9]\d{0,14})([.,]\d+)?)?")
_UNTREATED = re.compile("none|nil", re.I)
# A rule of thumb. The distinct cells that are kept show the decimal mark and clone names: fewer may
# miss the cell that settles it, and more cost time and memory in every column of text.
MOST_CELLS_KEPT = 2000
# Rules of thumb. Among words, numbers count as measured if they fill four rows in five and take
# more values than half their rows, or half of 100. Laxer, and the names in a column of ids or doses
# would become gaps; stricter, and a few error codes would turn a measurement into text.
NUMBERS_PER_WORD = 4
ROWS_JUDGED_FOR_REPEATS = 100
LARGEST_EXACT_INTEGER = 2**53  # in a float64
# pandas 3 has a type for text, which it would not infer for a piece whose cells are all empty.
TEXT_DTYPE = pd.Series([""]).dtype


def is_name_column(name: str) -> bool:
    """Such columns are parsed as text first, so that 001 and 1E5 survive."""
    return bool(_ALWAYS_TEXT.fullmatch(plain_name(name)) or _NAMES_THINGS.search(words(name)))


class _Distinct(NamedTuple):
    """A block of a column as its distinct cells, in order of appearance, and a code per row."""

    cells: pa.Array
    codes: Array

    @classmethod
    def of(cls, column: pa.ChunkedArray) -> _Distinct:
        encoded = column.combine_chunks().dictionary_encode()
        return cls(encoded.dictionary, encoded.indices.to_numpy())

    def cleaned(self, most: int | None = None) -> list[str]:
        return [clean(cell) for cell in self.cells[:most].to_pylist()]

    def numbers(self, mark: str | None) -> tuple[Array, dict[int, str]]:
        """Each cell's number or NaN, and the cells that are not plainly spelled numbers."""
        # Arrow converts the plain numbers, which are nearly all; Python sees only the rest.
        pattern = rf"^-?(0|[1-9]\d*)({re.escape(mark or '.')}\d+)?([eE][+-]?\d+)?$"
        is_plain = pc.match_substring_regex(self.cells, pattern)
        plain = is_plain.to_numpy(zero_copy_only=False)
        values = np.full(len(self.cells), np.nan)
        with_points = pc.replace_substring(self.cells.filter(is_plain), ",", ".")
        values[plain] = with_points.cast(pa.float64())
        rest = map(clean, self.cells.filter(pc.invert(is_plain)).to_pylist())
        others = dict(zip(np.flatnonzero(~plain).tolist(), rest, strict=True))
        for at, cell in others.items():
            number = number_in(cell, mark)
            values[at] = np.nan if number is None else number
        return values, others


@dataclass(frozen=True)
class ColumnType:
    kind: Literal["text", "number"]
    mark: str | None = None
    gap_words: tuple[str, ...] = ()

    def convert(self, column: pa.ChunkedArray) -> pd.Series:
        distinct = _Distinct.of(column)
        if self.kind == "number":
            values = distinct.numbers(self.mark)[0]
            is_whole = (np.abs(values) < LARGEST_EXACT_INTEGER).all() and not (values % 1).any()
            return pd.Series(values[distinct.codes], dtype=np.int64 if is_whole else float)
        cells = map(as_typed, distinct.cleaned())
        texts = np.array([cell or None for cell in cells], object)
        return pd.Series(texts[distinct.codes], dtype=TEXT_DTYPE)


@dataclass
class Evidence:
    """All that decides a column's type. It is the same however the rows are cut into blocks."""

    name: str
    mark: str | None
    first_cells: dict[str, None] = field(default_factory=dict)
    words: dict[str, None] = field(default_factory=dict)
    some_numbers: set[float] = field(default_factory=set)
    number_rows: int = 0
    word_rows: int = 0
    has_odd_names: bool = False
    has_leading_zeros: bool = False
    has_only_digits: bool = True
    has_only_gap_words: bool = True
    has_fractions: bool = False
    ambiguous: str | None = None

    def add(self, column: pa.ChunkedArray) -> None:
        distinct = _Distinct.of(column)
        _keep_first(self.first_cells, distinct.cleaned(MOST_CELLS_KEPT))
        if is_name_column(self.name):
            is_plain = all(_PLAIN_NAME.fullmatch(as_typed(cell)) for cell in distinct.cleaned())
            self.has_odd_names |= not is_plain
            if self._holds_names():
                return
        values, others = distinct.numbers(self.mark)
        counts, is_number = np.bincount(distinct.codes, minlength=len(values)), ~np.isnan(values)
        found = {at: cell for at, cell in others.items() if cell and not is_number[at]}
        given = [cell for cell in others.values() if cell]
        _keep_first(self.words, list(found.values()))
        if len(self.some_numbers) < ROWS_JUDGED_FOR_REPEATS:
            self.some_numbers.update(np.unique(values[is_number])[:ROWS_JUDGED_FOR_REPEATS])
        self.number_rows += int(counts[is_number].sum())
        self.word_rows += int(counts[list(found)].sum())
        self.has_leading_zeros |= any(len(cell) > 1 and cell[0] == "0" for cell in given)
        self.has_only_digits &= all(map(str.isdigit, given))
        self.has_only_gap_words &= all(map(NO_VALUE.fullmatch, found.values()))
        self.has_fractions |= bool((values[np.isfinite(values)] % 1).any())
        self.ambiguous = self.ambiguous or next(filter(needs_a_mark, given), None)

    def _holds_names(self) -> bool:
        return self.has_odd_names or bool(_ALWAYS_TEXT.fullmatch(plain_name(self.name)))

    def decide(self, where: object, mark_is_given: bool) -> ColumnType:
        given = [cell for cell in self.first_cells if cell]
        if self._spelling_matters(given):
            return ColumnType("text")
        mark = self.mark if mark_is_given else decimal_mark(given) or self.mark
        if mark is None and self.ambiguous:
            raise InputError(
                f"In {where}, {self.ambiguous!r} in column {self.name!r} could have a "
                "decimal comma or a thousands comma, and no other value settles it. Say "
                "which is the decimal mark.",
                Setting("decimal", ","),
                Setting("decimal", "."),
            )
        if self._words_are_gaps() or self._numbers_are_measured():
            return ColumnType("number", mark, tuple(self.words))
        return ColumnType("text")

    def _spelling_matters(self, given: list[str]) -> bool:
        """Whether the cells are names, even where they could be read as numbers: 007 or 9E10."""
        if is_name_column(self.name) and (self._holds_names() or not given):
            return True
        if self.has_leading_zeros and self.has_only_digits and all(map(str.isdigit, given)):
            return True
        return are_clone_names(given)

    def _words_are_gaps(self) -> bool:
        if not self.has_only_gap_words:
            return False
        if not self.number_rows:
            return len(self.words) <= 1
        # Beside a few repeated numbers, such as doses, NONE is a treatment.
        return self._numbers_seldom_repeat() or not any(map(_UNTREATED.fullmatch, self.words))

    def _numbers_are_measured(self) -> bool:
        """If so, any word among them stands for a missing value."""
        are_many = self.number_rows >= NUMBERS_PER_WORD * self.word_rows
        return are_many and self.has_fractions and self._numbers_seldom_repeat()

    def _numbers_seldom_repeat(self) -> bool:
        return 2 * len(self.some_numbers) > min(self.number_rows, ROWS_JUDGED_FOR_REPEATS)


def _keep_first(kept: dict[str, None], cells: list[str]) -> None:
    new = (cell for cell in dict.fromkeys(cells) if cell not in kept)
    kept.update(dict.fromkeys(itertools.islice(new, MOST_CELLS_KEPT - len(kept))))


def typed(cells: list[str], name: str, where: object) -> pd.Series:
    """A column that is at hand whole."""
    column, evidence = pa.chunked_array([cells], pa.string()), Evidence(name, decimal_mark(cells))
    evidence.add(column)
    return evidence.decide(where, mark_is_given=False).convert(column)
