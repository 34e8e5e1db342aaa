"""Passes over a table's normalised rows, and the scores that the last one leaves behind."""

from __future__ import annotations

import tempfile
import threading
import weakref
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.errors import InputError
from napari_ssmd.screen.census import Census
from napari_ssmd.screen.layout import Layout, WellKey
from napari_ssmd.screen.normalize import Scaling
from napari_ssmd.stats.fitting.gaps import too_empty
from napari_ssmd.stats.fitting.model import LinearModel
from napari_ssmd.table.features import feature_matrix

# `unseen` comes from models that never saw the row's well; `side` is 1 or -1 for usable controls.
RECORD = np.dtype([("score", "f8"), ("unseen", "f8"), ("well", "i4"), ("side", "i1")])
BLOCK_ROWS = 250_000


class Piece(NamedTuple):
    values: Array
    well: Array
    side: Array


@dataclass(frozen=True, eq=False)
class RowReader:
    """What a worker needs to turn a piece of the table into numbers."""

    layout: Layout
    features: list[str]
    index: dict[WellKey, int]
    is_control: Array
    scaling: Scaling

    @classmethod
    def of(cls, census: Census, scaling: Scaling) -> RowReader:
        is_control = census.has_role("positive", "negative")
        return cls(census.layout, census.features, census.index, is_control, scaling)

    @property
    def columns(self) -> list[str]:
        return [*self.layout.columns, *self.features]

    def read(self, table: pd.DataFrame) -> Piece:
        keys, codes, side = self.layout.place(table)
        if any(key not in self.index for key in keys):
            raise InputError("The table changed while it was being read. Run the analysis again.")
        well = np.array([*(self.index[key] for key in keys), -1])[codes]
        return Piece(feature_matrix(table, self.features), well, side * self.is_control[well])


def linear_scores(values: Array, models: Sequence[LinearModel]) -> Array:
    """Rows x models. The one rule for gaps: fill them, unless most of the row is missing."""
    weights = np.column_stack([model.weights for model in models])
    with np.errstate(invalid="ignore"):
        # Some BLAS builds skip zero weights, which would hide a gap; the row sums never do.
        scores = (np.vstack([weights.T, np.ones(len(weights))]) @ values.T).T
    gappy = np.flatnonzero(~np.isfinite(scores[:, -1]))
    scores = scores[:, :-1] + [model.intercept for model in models]
    if len(gappy):
        gaps = ~np.isfinite(values[gappy])
        filling = np.column_stack([model.weights * model.fill for model in models])
        repaired = np.where(gaps, 0, values[gappy]) @ weights + gaps @ filling
        repaired[too_empty(gaps.sum(axis=1), len(weights))] = np.nan
        scores[gappy] = repaired + [model.intercept for model in models]
    return scores


@dataclass(frozen=True, eq=False)
class Scorer:
    """Scores rows with the signature and with the fold model that left out their well.

    A well in no fold gets the mean of the fold models, so it shares the origin and the scale
    of the held-out controls that it is compared with.
    """

    reader: RowReader
    model: LinearModel
    fold_models: Mapping[int, LinearModel] = field(default_factory=dict)
    well_fold: Array | None = None

    def __call__(self, table: pd.DataFrame) -> Array:
        return self.records(self.reader.read(table))

    def records(self, piece: Piece) -> Array:
        scaling, models = self.reader.scaling, [self.model, *self.fold_models.values()]
        scores = linear_scores(scaling.apply(piece.values, piece.well), models)
        scores[piece.well < 0] = np.nan
        records = np.empty(len(scores), RECORD)
        records["score"] = records["unseen"] = scores[:, 0]
        records["well"], records["side"] = piece.well, piece.side * np.isfinite(scores[:, 0])
        if self.well_fold is not None:
            if scaling.unseen_spread is not None:
                scores = linear_scores(scaling.apply(piece.values, piece.well, unseen=True), models)
            fold = self.well_fold[piece.well]
            column = 1 + np.searchsorted(list(self.fold_models), fold)
            own = scores[np.arange(len(scores)), column]
            unseen = np.where(fold >= 0, own, scores[:, 1:].mean(axis=1))
            records["unseen"] = np.where(piece.well < 0, np.nan, unseen)
        return records

    def well_records(self, census: Census) -> Array:
        side = census.has_role("positive").astype(int) - census.has_role("negative")
        return self.records(Piece(census.profiles, np.arange(len(side)), side))


class ScoreStore:
    """One record per row, in order. Beyond a few megabytes they move to a temporary file."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(max_size=16 << 20)  # noqa: SIM115
        self._lock = threading.Lock()
        self.rows = 0
        weakref.finalize(self, self._file.close)

    def __reduce__(self) -> tuple[object, ...]:
        return _stored, (self.read(),)

    def append(self, records: Array) -> None:
        try:
            with self._lock:
                self._file.seek(0, 2)
                self._file.write(records.tobytes())
        except OSError as error:
            raise InputError(
                f"Cannot keep the scores in {tempfile.gettempdir()}: {error.strerror}. Free some "
                "space there, or point TMPDIR to a larger disk."
            ) from error
        self.rows += len(records)

    def read(self, start: int = 0, count: int = -1) -> Array:
        with self._lock:
            self._file.seek(start * RECORD.itemsize)
            return np.frombuffer(self._file.read(max(count * RECORD.itemsize, -1)), RECORD)

    def blocks(self) -> Iterator[Array]:
        return (self.read(start, BLOCK_ROWS) for start in range(0, self.rows, BLOCK_ROWS))


def _stored(records: Array) -> ScoreStore:
    store = ScoreStore()
    store.append(records)
    return store
