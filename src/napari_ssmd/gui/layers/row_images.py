"""From label ids to table rows, pixel by pixel.

A row image holds BACKGROUND, NO_ROW, or FIRST_ROW plus a row number. Scores and classes are then
look-ups into it, whatever the ids are.
"""

from typing import Any, NamedTuple
from uuid import uuid4

import dask.array as da
import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.errors import InputError, listing
from napari_ssmd.table.columns import label_ids

BACKGROUND, NO_ROW, FIRST_ROW = 0, 1, 2
LARGEST_DENSE_ID = 1 << 24  # its look-up table takes 64 MB; larger ids are searched for


class RowLookup:
    def __init__(self, ids: Array, rows: Array) -> None:
        order = np.argsort(ids[ids > 0], kind="stable")
        self.ids, self.codes = (
            ids[ids > 0][order].astype(np.uint64),
            rows[ids > 0][order].astype(np.int32) + FIRST_ROW,
        )
        if len(repeated := np.unique(self.ids[1:][np.diff(self.ids) == 0])):
            raise InputError(
                f"Label {listing(repeated)} has several rows, so a pixel's cell is unknown. Keep "
                "the rows of one image, or name the well, site and time columns."
            )

    def __call__(self, labels: Array) -> Array:
        labels = np.asarray(labels)
        labels = labels if labels.dtype.kind in "iu" else labels.astype(np.int64)
        largest = int(labels.max(initial=0))
        if largest < min(LARGEST_DENSE_ID, 64 * labels.size + 1024) and labels.min(initial=0) >= 0:
            table = np.full(largest + 1, NO_ROW, np.int32)
            known = self.ids <= largest
            table[self.ids[known]], table[0] = self.codes[known], BACKGROUND
            return table[labels]
        rows, inside = np.zeros(labels.shape, np.int32), labels != 0
        wanted = labels[inside].astype(np.uint64)
        at = np.searchsorted(self.ids, wanted)
        found = np.append(self.ids, np.uint64(0))[at] == wanted
        rows[inside] = np.where(found, np.append(self.codes, NO_ROW)[at], NO_ROW)
        return rows


def frame_numbers(times: pd.Series, frames: int) -> Array:
    """Times count from 0, or from 1 if they reach the number of frames."""
    numbers = label_ids(times).astype(int)
    numbers = numbers - (numbers.max() == frames and numbers.min() > 0)
    if numbers.min() < 0 or numbers.max() >= frames:
        raise InputError(
            f"{times.name!r} runs from {times.min()} to {times.max()}, and the labels have "
            f"{frames} frames. Give each row its frame number."
        )
    return numbers


def row_image(labels: Any, ids: Array, rows: Array, frames: Array | None = None) -> Any:
    """Lazy for lazy labels. With `frames`, ids count anew along the first axis."""
    labels = (
        labels
        if isinstance(labels, np.ndarray | da.Array)
        else da.from_array(labels, getattr(labels, "chunks", None) or "auto")
    )
    if frames is not None:
        planes = [
            row_image(labels[t], ids[frames == t], rows[frames == t])
            for t in range(labels.shape[0])
        ]
        return np.stack(planes) if isinstance(labels, np.ndarray) else da.stack(planes)
    lookup = RowLookup(ids, rows)
    return lookup(labels) if isinstance(labels, np.ndarray) else lazy_map(labels, lookup, np.int32)


def lazy_map(array: da.Array, function: Any, dtype: Any) -> da.Array:
    """Under a new name each time, which spares Dask from hashing a million-row table."""
    meta = np.empty((0,) * array.ndim, dtype)
    return array.map_blocks(function, dtype=dtype, meta=meta, name=f"ssmd-{uuid4().hex}")


class Mismatch(NamedTuple):
    rows_without_cell: int = 0
    cells_without_row: int = 0
    unpainted: tuple[str, ...] = ()
    misplaced: int = 0

    def __add__(self, other: Any) -> "Mismatch":
        return Mismatch(*(mine + theirs for mine, theirs in zip(self, other, strict=True)))

    def describe(self) -> str:
        facts = []
        if self.rows_without_cell:
            facts.append(f"{self.rows_without_cell:,} rows have no cell in the labels")
        if self.cells_without_row:
            facts.append(f"{self.cells_without_row:,} cells have no row and are shown as unscored")
        if self.misplaced:
            facts.append(
                f"{self.misplaced:,} rows are not painted, because their centroid misses their cell"
            )
        if self.unpainted:
            facts.append(
                f"not painted, because the table describes other cells: {listing(self.unpainted)}"
            )
        return f"The table and the labels differ: {'; '.join(facts)}." if facts else ""


class Boxes(NamedTuple):
    """Per wanted row, the corners of its cell; NaN for a row without one."""

    low: Array
    high: Array

    @classmethod
    def of(cls, row_pixels: Array, rows: Array) -> "Boxes":
        """`rows` ascend."""
        from scipy import ndimage

        low, high = np.full((2, len(rows), row_pixels.ndim), np.nan)
        local = RowLookup(rows + FIRST_ROW, np.arange(len(rows)))(row_pixels) - NO_ROW
        for at, box in enumerate(
            ndimage.find_objects(local.clip(min=0), len(rows)) if len(rows) else ()
        ):
            if box:
                low[at], high[at] = [part.start for part in box], [part.stop - 1 for part in box]
        return cls(low, high)

    @property
    def centres(self) -> Array:
        return (self.low + self.high) / 2
