"""Control data split into folds, held as rows when small and as moments when large."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import reduce
from operator import add
from typing import NamedTuple

import numpy as np

from napari_ssmd.arrays import Array
from napari_ssmd.stats.contrast import Contrast, Design
from napari_ssmd.stats.fitting.gaps import GapMoments, observed_means
from napari_ssmd.stats.moments import Moments
from napari_ssmd.stats.robust import typical_rows

MOST_ROWS_KEPT = 5000
SHORTEST_QUICK_RUN = 500  # rows of one fold and group in a row; shorter runs count as scattered


class Training(NamedTuple):
    """Imputed groups, the values used to impute, and each feature's larger share of gaps."""

    contrast: Contrast
    fill: Array
    gap_share: Array


def _neutral_fill(means: list[Array], observed: list[Array]) -> Array:
    """Midway between the groups, so that a gap argues for neither."""
    is_seen = np.array(observed) > 0
    return np.where(is_seen, means, 0).sum(axis=0) / np.maximum(is_seen.sum(axis=0), 1)


def _gap_share(observed: list[Array], counts: list[int]) -> Array:
    return 1 - np.minimum(observed[0] / max(counts[0], 1), observed[1] / max(counts[1], 1))


@dataclass(frozen=True, eq=False)
class RowTrainingSet:
    """Control rows. `unit` names the well or pair that resampling must keep whole.

    In a paired design the positive rows and the negative rows stand in the same order.
    """

    rows: Array
    is_positive: Array
    fold: Array
    unit: Array
    design: Design = "unequal"

    @property
    def folds(self) -> list[int]:
        return np.unique(self.fold).tolist()

    def take(self, index: Array) -> RowTrainingSet:
        parts = (self.rows, self.is_positive, self.fold, self.unit)
        rows, is_positive, fold, unit = (part[index] for part in parts)
        return RowTrainingSet(rows, is_positive, fold, unit, self.design)

    def only(self, folds: Collection[int]) -> RowTrainingSet:
        return self.take(np.isin(self.fold, list(folds)))

    def select(self, columns: Array) -> RowTrainingSet:
        return replace(self, rows=self.rows[:, columns])

    def training(self, fill: Array | None = None, robust: bool = False) -> Training:
        groups = [self.rows[self.is_positive], self.rows[~self.is_positive]]
        summaries = [observed_means(group) for group in groups]
        means, observed = [mean for mean, _ in summaries], [count for _, count in summaries]
        gap_share = _gap_share(observed, [len(group) for group in groups])
        fill = _neutral_fill(means, observed) if fill is None else fill
        if gap_share.any():
            groups = [np.where(np.isfinite(group), group, fill) for group in groups]
        if robust and self.design == "paired":
            kept = typical_rows(groups[0] - groups[1])
            groups = [group[kept] for group in groups]
        elif robust:
            groups = [group[typical_rows(group)] for group in groups]
        contrast = Contrast(Moments.of(groups[0]), Moments.of(groups[1]), self.design)
        return Training(contrast, fill, gap_share)

    def compact(self) -> TrainingSet:
        """Many rows become moments, so that a fold costs a merge and not another XᵀX."""
        if len(self.rows) <= MOST_ROWS_KEPT or self.design == "paired":
            return self
        return MomentTrainingSet.of(self.rows, self.is_positive, self.fold, self.design)


@dataclass(frozen=True, eq=False)
class MomentTrainingSet:
    """Moments by fold and group (True for positive). Samples merge with `+`."""

    blocks: dict[tuple[int, bool], GapMoments]
    design: Design = "unequal"

    @classmethod
    def of(cls, rows: Array, is_positive: Array, fold: Array, design: Design) -> MomentTrainingSet:
        """Rows with a negative fold are passed over."""
        codes = np.where(fold < 0, -1, fold * 2 + is_positive)
        is_by_column = rows.strides[0] < rows.strides[1]
        if is_by_column and np.count_nonzero(np.diff(codes)) > len(codes) // SHORTEST_QUICK_RUN:
            # Scattered rows are slow to pick from columns, so each column is put in order once.
            order = np.argsort(codes, kind="stable")[np.count_nonzero(codes < 0) :]
            ordered = np.empty((len(order), rows.shape[1]), order="F")
            for column, target in zip(rows.T, ordered.T, strict=True):
                column.take(order, out=target, mode="clip")
            rows, codes = ordered, codes[order]
        blocks = {}
        for code in np.unique(codes[codes >= 0]).tolist():
            blocks[code // 2, bool(code % 2)] = GapMoments.of(rows, np.flatnonzero(codes == code))
        return cls(blocks, design)

    def __add__(self, other: MomentTrainingSet) -> MomentTrainingSet:
        blocks = dict(self.blocks)
        for key, block in other.blocks.items():
            blocks[key] = blocks[key] + block if key in blocks else block
        return MomentTrainingSet(blocks, self.design)

    @property
    def folds(self) -> list[int]:
        return sorted({fold for fold, _ in self.blocks})

    def only(self, folds: Collection[int]) -> MomentTrainingSet:
        return replace(self, blocks={k: v for k, v in self.blocks.items() if k[0] in folds})

    def select(self, columns: Array) -> MomentTrainingSet:
        return replace(self, blocks={k: v.select(columns) for k, v in self.blocks.items()})

    def training(self, fill: Array | None = None, robust: bool = False) -> Training:
        assert not robust, "robust estimates need the rows"
        features = next(iter(self.blocks.values())).features
        nothing = GapMoments.of(np.empty((0, features)), np.empty(0, int))
        groups = [
            reduce(
                add,
                [self.blocks[key] for key in sorted(self.blocks) if key[1] == side] or [nothing],
            )
            for side in (True, False)
        ]
        observed = [group.observed for group in groups]
        fill = _neutral_fill([group.mean for group in groups], observed) if fill is None else fill
        contrast = Contrast(groups[0].filled(fill), groups[1].filled(fill), self.design)
        return Training(contrast, fill, _gap_share(observed, [g.joint.count for g in groups]))


TrainingSet = RowTrainingSet | MomentTrainingSet
