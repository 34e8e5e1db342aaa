"""Control data split into folds, held as rows when small and as moments when large."""

from __future__ import annotations

from collections.abc import Collection, Sequence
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

# A rule of thumb. Rows give the fourth moments that shrinkage uses, but every fold multiplies them
# anew, which is slow for many.
MOST_ROWS_KEPT = 5000
# Shorter runs of one fold and group count as scattered. This affects speed only.
SHORTEST_QUICK_RUN = 500


class Training(NamedTuple):
    """Imputed groups, the values used to impute, and each feature's larger share of gaps."""

    contrast: Contrast
    fill: Array
    gap_share: Array


def _neutral_fill(means: Sequence[Array], observed: Sequence[Array]) -> Array:
    """Midway between the groups, so that a gap argues for neither."""
    is_seen = np.array(observed) > 0
    return np.where(is_seen, means, 0).sum(axis=0) / np.maximum(is_seen.sum(axis=0), 1)


def _gap_share(observed: Sequence[Array], counts: list[int]) -> Array:
    """Each feature's share of missing values, in the group that lacks more."""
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
        """The contrast with gaps filled, midway by default; if `robust`, of typical rows only."""
        groups = [self.rows[self.is_positive], self.rows[~self.is_positive]]
        means, observed = zip(*map(observed_means, groups), strict=True)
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
        """The contrast of the merged folds with gaps filled, midway by default."""
        assert not robust, "robust estimates need the rows"
        positive, negative = self._merged(is_positive=True), self._merged(is_positive=False)
        observed = [positive.observed, negative.observed]
        if fill is None:
            fill = _neutral_fill([positive.mean, negative.mean], observed)
        contrast = Contrast(positive.filled(fill), negative.filled(fill), self.design)
        gap_share = _gap_share(observed, [positive.joint.count, negative.joint.count])
        return Training(contrast, fill, gap_share)

    def _merged(self, is_positive: bool) -> GapMoments:
        """One group over all folds, added in a fixed order so that rounding is repeatable."""
        blocks = [self.blocks[key] for key in sorted(self.blocks) if key[1] == is_positive]
        if blocks:
            return reduce(add, blocks)
        features = next(iter(self.blocks.values())).features
        return GapMoments.of(np.empty((0, features)), np.empty(0, int))


TrainingSet = RowTrainingSet | MomentTrainingSet
