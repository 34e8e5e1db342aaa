"""Intervals for cell-level SSMD that count wells, since cells in a well are not independent."""

from typing import NamedTuple

import numpy as np
from scipy import special

from napari_ssmd.arrays import Array
from napari_ssmd.stats.contrast import Contrast, Design
from napari_ssmd.stats.fitting.model import has_spread
from napari_ssmd.stats.fitting.shrinkage import unshrunk_direction
from napari_ssmd.stats.fitting.training_set import TrainingSet
from napari_ssmd.stats.inference.fixed import satterthwaite_freedom
from napari_ssmd.stats.inference.maximum import maximum_exists
from napari_ssmd.stats.inference.noncentral import Interval, tail
from napari_ssmd.stats.moments import Moments


class StandardError(NamedTuple):
    value: float
    freedom: float

    def around(self, estimate: float, confidence: float) -> Interval:
        """The estimate ± Student's t times this error."""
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
        """The contrast of the cells' scores. Sums of squares add: within wells, and between."""
        groups = []
        for side in (self.is_positive, ~self.is_positive):
            count, mean = self.cells[side], self.mean[side]
            centre = np.average(mean, weights=count)
            scatter = self.squares[side].sum() + count @ (mean - centre) ** 2
            groups.append(
                Moments(int(count.sum()), np.array([centre]), None, np.array([[scatter]]))
            )
        return Contrast(groups[0], groups[1], design)


class _LeftOut(NamedTuple):
    """One control's cells without each well in turn. A well of the other control takes none."""

    cells: Array
    mean: Array
    squares: Array

    @classmethod
    def of(cls, wells: WellScores, side: Array) -> "_LeftOut":
        """By subtraction from the totals, which are taken about a centre to keep their digits."""

        def without_each(terms: Array) -> Array:
            of_control = np.where(side, terms, 0.0)
            return of_control.sum() - of_control

        centre = wells.mean[side].mean()
        offset = wells.mean - centre
        count = without_each(wells.cells)
        total = without_each(wells.cells * offset)
        squares = without_each(wells.squares + wells.cells * offset**2)
        divisor = np.maximum(count, 1)
        return cls(count, centre + total / divisor, squares - total**2 / divisor)


def jackknife_error(wells: WellScores, design: Design) -> StandardError:
    """The standard error of the SSMD of fixed scores, by a jackknife stratified by control.

    With θᵢ the SSMD without well i, a control of n wells adds (n − 1) / n · Σ(θᵢ − mean θ)² to
    the variance, on n − 1 degrees of freedom.
    """
    sides = (wells.is_positive, ~wells.is_positive)
    groups = []
    for side in sides:
        groups.append(_LeftOut.of(wells, side))
        if groups[-1].cells.min() < 2:
            return StandardError(np.nan, np.nan)
    positive, negative = groups
    if design == "equal":
        variance = 2 * (positive.squares + negative.squares) / (positive.cells + negative.cells - 2)
    else:
        variance = positive.squares / (positive.cells - 1) + negative.squares / (negative.cells - 1)
    if variance.min() <= 0:
        return StandardError(np.nan, np.nan)
    left_out = (positive.mean - negative.mean) / np.sqrt(variance)
    freedoms = np.array([side.sum() - 1 for side in sides])
    parts = np.array([left_out[side].var() for side in sides]) * freedoms
    freedom = satterthwaite_freedom(parts, freedoms) if parts.any() else freedoms.sum()
    return StandardError(float(np.sqrt(parts.sum())), float(freedom))


def jackknifed_maximum(training_set: TrainingSet, plug_in: float) -> float:
    """The maximal SSMD less its optimism, which is estimated by leaving out each fold of wells.

    Over g folds, the jackknife puts the bias of θ² at (g − 1) (mean θ² without a fold − θ²).
    """
    folds, squares = training_set.folds, []
    for fold in folds:
        contrast = training_set.only(set(folds) - {fold}).training().contrast
        contrast = contrast.select(np.flatnonzero(has_spread(contrast)))
        if not contrast.features or not maximum_exists(contrast):
            return np.nan
        squares.append(contrast.difference @ unshrunk_direction(contrast))
    bias = max((len(folds) - 1) * (np.mean(squares) - plug_in**2), 0)
    return float(np.sqrt(max(plug_in**2 - bias, 0)))
