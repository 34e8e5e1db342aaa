"""A table as something to pass over in pieces, be it in memory, on disk or on a cluster."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from operator import add
from typing import TypeVar

import pandas as pd

from napari_ssmd.errors import InputError, listing
from napari_ssmd.progress import Step

T = TypeVar("T")


def rows_per_piece(columns: int) -> int:
    """Small enough to bound memory, large enough that XᵀX outweighs merging its result."""
    return min(max(4_000_000 // max(columns, 1), 4096), 250_000)


class Source(ABC):
    """`preview` has every column and the first rows; `attrs` on it carry the reader's notes."""

    preview: pd.DataFrame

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


class FrameSource(Source):
    def __init__(self, table: pd.DataFrame) -> None:
        if not all(isinstance(name, str) for name in table.columns):
            table = table.copy(deep=False)
            table.columns = [str(name) for name in table.columns]
        if table.columns.has_duplicates:
            repeated = table.columns[table.columns.duplicated()].unique()
            raise InputError(f"Several columns are named {listing(repeated)}. Rename them.")
        self.preview = _with_index_columns(table)

    def pieces(self, columns: Sequence[str], step: Step) -> Iterator[pd.DataFrame]:
        size = 4 * rows_per_piece(len(columns))  # views cost less than pieces that are parsed
        for start in range(0, len(self.preview), size):
            step(start / len(self.preview))
            yield self.preview.iloc[start : start + size]


def _with_index_columns(table: pd.DataFrame) -> pd.DataFrame:
    """A groupby leaves plate and well in the index. They describe rows, so they are no features."""
    names = [name for name in table.index.names if isinstance(name, str) and name not in table]
    if not names:
        return table
    keys = pd.DataFrame({name: table.index.get_level_values(name) for name in names}, table.index)
    joined = pd.concat([keys, table], axis=1)
    known = table.attrs.get("annotation_columns", ())
    joined.attrs = table.attrs | {"annotation_columns": [*known, *names]}
    return joined
