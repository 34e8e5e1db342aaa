"""A table as something to pass over in pieces, be it in memory, on disk or on a cluster."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial, reduce
from operator import add
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.errors import InputError, listing
from napari_ssmd.progress import Step, ignore
from napari_ssmd.table.record import TableRecord
from napari_ssmd.table.values import text_codes

T = TypeVar("T")
# A rule of thumb: fewer rows miss the wells of a rare control, and more slow every guess.
PREVIEW_ROWS = 5000
# Rules of thumb that change no result. A piece is small enough to bound memory, and large enough
# that XᵀX outweighs merging its result.
VALUES_PER_PIECE = 4_000_000
FEWEST_ROWS_PER_PIECE = 4096  # so that XᵀX outweighs the merge in a very wide table too
MOST_ROWS_PER_PIECE = 250_000  # in a narrow table, keys and text take more memory than the values
VIEWS_PER_PIECE = 4  # a view of a table in memory costs less than a piece that is parsed


def rows_per_piece(columns: int) -> int:
    rows = max(VALUES_PER_PIECE // max(columns, 1), FEWEST_ROWS_PER_PIECE)
    return min(rows, MOST_ROWS_PER_PIECE)


def preview_positions(rows: int) -> Array:
    """Rows from all over the table. They depend on its length alone, not on how it is read."""
    if rows <= PREVIEW_ROWS:
        return np.arange(rows)
    return np.sort(np.random.default_rng(0).choice(rows, PREVIEW_ROWS, replace=False))


class Source(ABC):
    """Every guess about columns is made on `preview`, so no guess can depend on the route.

    `preview` has every column, with the type that it has in every piece, and the rows at
    `preview_positions`.
    """

    preview: pd.DataFrame
    rows: int
    record: TableRecord
    is_streamed = True
    _remembered: tuple[object, Any] | None = None

    @abstractmethod
    def pieces(self, columns: Sequence[str], step: Step) -> Iterator[pd.DataFrame]:
        """The rows in order, with at least these columns."""

    def map(
        self, function: Callable[[pd.DataFrame], T], columns: Sequence[str], step: Step
    ) -> Iterator[T]:
        return map(function, self.pieces(columns, step))

    def total(self, function: Callable[[pd.DataFrame], T], columns: Sequence[str], step: Step) -> T:
        """The sum, by `+`, of the function over all pieces."""
        return reduce(add, self.map(function, columns, step))

    def load(self, step: Step = ignore) -> pd.DataFrame:
        columns = list(self.preview.columns)
        return pd.concat(self.pieces(columns, step))[columns]

    def around(self, rows: Sequence[range]) -> Source:
        """A source that may pass over the pieces which hold none of these ascending rows."""
        return self

    def snapshot(self, columns: Sequence[str]) -> Source:
        """These columns as they are now. A source on disk refuses to be read once it changes."""
        return self

    def texts_in(self, column: str, step: Step = ignore) -> set[str]:
        return set().union(*self.map(partial(_texts, column), [column], step))

    def remembered(self, key: object, compute: Callable[[], T]) -> T:
        """The outcome of the last pass is kept, so that a refit need not repeat it."""
        known = self._remembered
        if known is None or known[0] != key:
            self._remembered = None  # frees the old outcome first
            known = self._remembered = (key, compute())
        return known[1]


class FrameSource(Source):
    is_streamed = False

    def __init__(self, table: pd.DataFrame, record: TableRecord | None = None) -> None:
        record = record or TableRecord.from_attrs(table.attrs)
        table = table.copy(deep=False)
        table.attrs = {}
        if not all(isinstance(name, str) for name in table.columns):
            table.columns = [str(name) for name in table.columns]
        if table.columns.has_duplicates:
            repeated = table.columns[table.columns.duplicated()].unique()
            raise InputError(f"Several columns are named {listing(repeated)}. Rename them.")
        # A groupby leaves plate and well in the index. They describe rows, so they are no features.
        levels = [name for name in table.index.names if isinstance(name, str) and name not in table]
        if levels:
            keys = {name: table.index.get_level_values(name) for name in levels}
            table = pd.concat([pd.DataFrame(keys, table.index), table], axis=1)
        self.table, self.rows = table, len(table)
        self.record = replace(record, annotations=(*record.annotations, *levels))

    @cached_property
    def preview(self) -> pd.DataFrame:  # type: ignore[override]
        if self.rows <= PREVIEW_ROWS:
            return self.table
        return self.table.iloc[preview_positions(self.rows)]

    def pieces(self, columns: Sequence[str], step: Step) -> Iterator[pd.DataFrame]:
        size = VIEWS_PER_PIECE * rows_per_piece(len(columns))
        for start in range(0, self.rows, size):
            step(start / self.rows)
            yield self.table.iloc[start : start + size]

    def load(self, step: Step = ignore) -> pd.DataFrame:
        return self.table

    def snapshot(self, columns: Sequence[str]) -> Source:
        return FrameSource(self.table[list(columns)].copy(), self.record)


def _texts(column: str, piece: pd.DataFrame) -> set[str]:
    codes, texts = text_codes(piece[column])
    return {texts[code] for code in np.unique(codes)}
