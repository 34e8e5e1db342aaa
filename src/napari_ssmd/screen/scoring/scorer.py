"""Scoring a table's normalised rows."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.progress import Step
from napari_ssmd.screen.scoring.store import RECORD, ScoreStore
from napari_ssmd.screen.wells.profiles import WellProfiles
from napari_ssmd.screen.wells.rows import Piece, RowReader
from napari_ssmd.stats.fitting.model import LinearModel, linear_scores
from napari_ssmd.table.source import Source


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

    def score_rows(
        self, source: Source, step: Step, held_out_cells: tuple[Array, Array] | None = None
    ) -> ScoreStore:
        """Cells that were folded singly bring their positions and their held-out scores."""
        store = ScoreStore()
        for records in source.map(self, self.reader.columns, step):
            if held_out_cells is not None:
                at, scores = held_out_cells[0] - store.rows, held_out_cells[1]
                here = (at >= 0) & (at < len(records))
                records = records.copy()
                records["held_out"][at[here]] = scores[here]
            store.append(records)
        return store

    def __call__(self, table: pd.DataFrame) -> Array:
        return self.records(self.reader.read(table))

    def records(self, piece: Piece) -> Array:
        scaling, models = self.reader.scaling, [self.model, *self.fold_models.values()]
        scores = linear_scores(scaling.apply(piece.values, piece.well), models)
        scores[piece.well < 0] = np.nan
        records = np.empty(len(scores), RECORD)
        records["score"] = records["held_out"] = scores[:, 0]
        records["well"], records["side"] = piece.well, piece.side * np.isfinite(scores[:, 0])
        if self.well_fold is not None:
            if scaling.held_out_spread is not None:
                scores = linear_scores(
                    scaling.apply(piece.values, piece.well, held_out=True), models
                )
            fold = self.well_fold[piece.well]
            column = 1 + np.searchsorted(list(self.fold_models), fold)
            by_its_fold = scores[np.arange(len(scores)), column]
            held_out = np.where(fold >= 0, by_its_fold, scores[:, 1:].mean(axis=1))
            records["held_out"] = np.where(piece.well < 0, np.nan, held_out)
        return records

    def well_records(self, profiles: WellProfiles) -> Array:
        side = profiles.has_role("positive").astype(int) - profiles.has_role("negative")
        return self.records(Piece(profiles.means, np.arange(len(side)), side))
