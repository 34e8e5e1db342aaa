"""Intervals for cell-level SSMD that count wells, since cells in a well are not independent."""

from typing import NamedTuple

import numpy as np
from scipy import special

from napari_ssmd.arrays import Array
from napari_ssmd.stats.contrast import Contrast, Design
from napari_ssmd.stats.fitting.model import has_spread
from napari_ssmd.stats.fitting.shrinkage import unshrunk_direction
from napari_ssmd.stats.fitting.training_set import TrainingSet
from napari_ssmd.stats.inference.maximum import maximum_exists
from napari_ssmd.stats.inference.noncentral import Interval, tail
from napari_ssmd.stats.moments import Moments


class StandardError(NamedTuple):
    value: float
    freedom: float

    def around(self, estimate: float, confidence: float) -> Interval:
        reach = float(-special.stdtrit(self.freedom, tail(confidence)) * self.value)
        return Interval(estimate - reach, estimate + reach)


class WellScores(NamedTuple):
    """Per control well: its group, and the count, mean and sum of squares of its scores."""

    is_positive: Array
    cells: Array
    mean: Array
    squares: Array

    def take(self, chosen: Array) -> "WellScores":
        return WellScores(*(part[chosen] for part in self))

    def contrast(self, design: Design) -> Contrast:
        groups = []
        for side in (self.is_positive, ~self.is_positive):
            count, mean = self.cells[side], self.mean[side]
            centre = np.average(mean, weights=count)
            scatter = self.squares[side].sum() + count @ (mean - centre) ** 2
            groups.append(
                Moments(int(count.sum()), np.array([centre]), None, np.array([[scatter]]))
            )
        return Contrast(groups[0], groups[1], design)


def jackknife_error(wells: WellScores, design: Design) -> StandardError:
    """Standard error of the SSMD of fixed scores, leaving out one well at a time."""
    sides = (wells.is_positive, ~wells.is_positive)
    counts, means, squares = [], [], []
    for side in sides:
        centre = wells.mean[side].mean()
        n, offset = wells.cells[side], wells.mean[side] - centre
        terms = (n, n * offset, wells.squares[side] + n * offset**2)
        own = [np.bincount(np.flatnonzero(side), term, len(side)) for term in terms]
        count, total, square = (part.sum() - part for part in own)
        if count.min() < 2:
            return StandardError(np.nan, np.nan)
        counts.append(count)
        means.append(centre + total / count)
        squares.append(square - total**2 / count)
    if design == "equal":
        variance = 2 * (squares[0] + squares[1]) / (counts[0] + counts[1] - 2)
    else:
        variance = squares[0] / (counts[0] - 1) + squares[1] / (counts[1] - 1)
    if variance.min() <= 0:
        return StandardError(np.nan, np.nan)
    left_out = (means[0] - means[1]) / np.sqrt(variance)
    strata = [left_out[side] for side in sides]
    freedoms = np.array([len(stratum) - 1 for stratum in strata])
    parts = np.array([stratum.var() for stratum in strata]) * freedoms
    freedom = parts.sum() ** 2 / (parts**2 / freedoms).sum() if parts.any() else freedoms.sum()
    return StandardError(float(np.sqrt(parts.sum())), float(freedom))


def jackknifed_maximum(training_set: TrainingSet, plug_in: float) -> float:
    """The maximal SSMD less its optimism, which is estimated by leaving out each fold of wells."""
    folds, squares = training_set.folds, []
    for fold in folds:
        contrast = training_set.only(set(folds) - {fold}).training().contrast
        contrast = contrast.select(np.flatnonzero(has_spread(contrast)))
        if not contrast.features or not maximum_exists(contrast):
            return np.nan
        squares.append(contrast.difference @ unshrunk_direction(contrast))
    bias = max((len(folds) - 1) * (np.mean(squares) - plug_in**2), 0)
    return float(np.sqrt(max(plug_in**2 - bias, 0)))
