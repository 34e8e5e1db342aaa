"""The score of each row, beside the columns that say which row it is."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.progress import Step
from napari_ssmd.screen.scoring.scorer import Scorer
from napari_ssmd.screen.scoring.signature import Signature
from napari_ssmd.screen.scoring.store import ScoreStore
from napari_ssmd.screen.wells.gates import gate_reasons
from napari_ssmd.screen.wells.rows import RowReader, table_changed
from napari_ssmd.table.columns import CLASS, GATE, HELD_OUT, SCORE
from napari_ssmd.table.source import Source


class Explanation(NamedTuple):
    """`features` has each one's value, and its share of the distance from the controls' middle."""

    keys: pd.Series
    score: float
    features: pd.DataFrame


@dataclass(frozen=True, eq=False)
class RowScores:
    """`keys` is a copy of a DataFrame's identifying columns, which later edits cannot reach.

    A table on disk is read again instead, and each row must still be in the well it was scored in.
    """

    source: Source
    keys: Source
    scorer: Scorer
    store: ScoreStore

    @classmethod
    def of(cls, source: Source, scorer: Scorer, store: ScoreStore) -> RowScores:
        return cls(source, source.snapshot(_key_columns(source, scorer.reader)), scorer, store)

    def pieces(self, signature: Signature, step: Step) -> Iterator[pd.DataFrame]:
        reader, start = self.scorer.reader, 0
        columns = _key_columns(self.keys, reader)
        for keys, wells in self.keys.map(partial(_identified, reader), columns, step):
            records = self.store.read(start, len(keys))
            start += len(keys)
            if not np.array_equal(records["well"], wells):
                raise table_changed()
            held_out = np.where(records["side"], records["held_out"], np.nan)
            scores = {SCORE: records["score"], CLASS: signature.classify(records["score"])}
            scores[HELD_OUT] = held_out
            if GATE in keys:
                scores[GATE] = keys.pop(GATE)
            yield keys.assign(**scores)
        if start != self.store.rows:
            raise table_changed()

    def explain(self, row: int, step: Step) -> Explanation:
        reader, model = self.scorer.reader, self.scorer.model
        table, score = self._row(row, step), self.store.read(row, 1)["score"][0]
        piece = reader.read(table)
        if not np.isclose(self.scorer.records(piece)["score"][0], score, equal_nan=True):
            raise table_changed()
        values = reader.scaling.apply(piece.values, piece.well)[0]
        shares = np.where(np.isfinite(values), model.weights * (values - model.fill), 0)
        features = {"feature": reader.features, "value": piece.values[0], "adds to score": shares}
        copied = [n for n in reader.placement.roles.values() if not n.startswith("Metadata_")]
        keys = reader.placement.identify(table).iloc[0].drop(copied, errors="ignore")
        return Explanation(keys, float(score), pd.DataFrame(features))

    def _row(self, row: int, step: Step) -> pd.DataFrame:
        """A streamed source is read up to it."""
        for piece in self.source.pieces(self.scorer.reader.columns, step):
            if row < len(piece):
                return piece.iloc[row : row + 1]
            row -= len(piece)
        raise table_changed()


def _key_columns(source: Source, reader: RowReader) -> list[str]:
    return reader.placement.columns or list(source.preview.columns[:1])


def _identified(reader: RowReader, piece: pd.DataFrame) -> tuple[pd.DataFrame, Array]:
    keys, gates = reader.placement.identify(piece), reader.placement.options.gates
    if gates:
        keys[GATE] = gate_reasons(piece, gates)
    return keys, reader.locate(piece)[0]
