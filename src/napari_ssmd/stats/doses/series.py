"""One dose series, and how well each four-parameter logistic fits it.

For a given EC50 and slope the bottom and the top follow by linear least squares, so a grid over
those two maps the whole likelihood. Responses are in percent of the positive control.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy  # which loads `scipy.optimize` on first use
from scipy import special

from napari_ssmd.arrays import Array

HILLS = np.geomspace(0.5, 8, 13)  # the slopes of real curves; a steeper one is a step at any doses
# The EC50 is sought this many decades beyond the doses, in so many steps. Rules of thumb: further
# out the doses see only a curve's tail, and the grid need only come near enough to be refined.
REACH, STEPS = 1.5, 121
POLISH_STEPS = 12  # few, since the grid starts it close and a library has thousands of series
# How much the controls' spread counts beside a series' own residuals. Samples are often noisier
# than controls, so it is far less than their wells would give. A rule of thumb: with less,
# single wells would leave a series next to no degrees of freedom.
CONTROL_FREEDOM = 6
PARAMETERS = 4  # bottom, top, EC50 and slope
ZOOMS = 2  # finer grids over the part that fits; precise data leave only a thin ridge of it
LEAST_DIVISOR = 1e-12  # for flat shapes and for data without noise


class Noise(NamedTuple):
    """The SD of a well, and the negative wells that tie the bottom to 0; none leave it free."""

    sd: float
    anchor_wells: float


class Solved(NamedTuple):
    """For each candidate shape: the sum of squares that is left, and the best bottom and rise."""

    misfit: Array
    bottom: Array
    rise: Array


class BestFit(NamedTuple):
    log_ec50: float
    hill: float
    misfit: float
    bottom: float
    rise: float

    def at(self, dose: Array) -> Array:
        top = self.bottom + self.rise
        return logistic(dose, np.exp(self.log_ec50), self.hill, top, self.bottom)


def logistic(dose: Array, ec50: float, hill: float, top: float, bottom: float) -> Array:
    """The Hill equation, bottom + (top − bottom) / (1 + (EC50 / dose)^hill)."""
    with np.errstate(divide="ignore"):
        return bottom + (top - bottom) * special.expit(hill * np.log(np.divide(dose, ec50)))


def shapes(dose: Array, log_ec50: Array, hill: Array) -> Array:
    """Logistics from 0 to 1, with the doses along a new last axis."""
    log_dose = np.log(dose, where=dose > 0, out=np.full(len(dose), -np.inf))
    return special.expit(hill[..., None] * (log_dose - log_ec50[..., None]))


@dataclass(frozen=True, eq=False)
class Series:
    """Wells taken together by dose. The negative controls are one more group, at dose 0.

    `weight` is each group's number of wells, and `within` their sum of squares about its mean.
    A curve's sum of squares is `within` plus its misfit, Σ weight · (mean − curve)².
    """

    dose: Array
    mean: Array
    weight: Array
    within: float
    within_freedom: int
    noise: Noise

    @classmethod
    def of(cls, dose: Array, response: Array, noise: Noise) -> Series:
        """The mean at each dose, and the sum of squares about those means."""
        doses, group, count = np.unique(dose, return_inverse=True, return_counts=True)
        mean = np.bincount(group, response) / count
        within = float(((response - mean[group]) ** 2).sum())
        weight = np.append(noise.anchor_wells, count)
        freedom = len(dose) - len(doses)
        return cls(np.append(0, doses), np.append(0, mean), weight, within, freedom, noise)

    def with_sd(self, sd: float) -> Series:
        return self if sd == self.noise.sd else replace(self, noise=self.noise._replace(sd=sd))

    @property
    def is_dosed(self) -> Array:
        return self.dose > 0

    @property
    def groups(self) -> int:
        """The number of doses with wells; 0 is one only if the bottom is tied to the negatives."""
        return int(np.count_nonzero(self.weight))

    @property
    def misfit_freedom(self) -> int:
        """The degrees of freedom for lack of fit: the groups less the curve's parameters."""
        return max(self.groups - PARAMETERS, 0)

    def variance(self, misfit: float | None = None) -> tuple[float, int]:
        """The variance of a well, and its degrees of freedom.

        It pools the replicates' squares, the controls' variance and, if given, a curve's misfit.
        """
        squares = self.within + CONTROL_FREEDOM * self.noise.sd**2
        freedom = self.within_freedom + CONTROL_FREEDOM
        if misfit is not None:
            squares, freedom = squares + misfit, freedom + self.misfit_freedom
        return max(squares / freedom, LEAST_DIVISOR), freedom

    def solve(self, candidates: Array) -> Solved:
        """Weighted regression of the means y on each shape x: the rise is Sxy / Sxx."""
        share = self.weight / self.weight.sum()
        level = candidates @ share
        deviations = self.mean - share @ self.mean
        centred = candidates - level[..., None]
        products = centred @ (self.weight * deviations)
        rise = products / np.maximum(centred**2 @ self.weight, LEAST_DIVISOR)
        misfit = np.maximum(self.weight @ deviations**2 - rise * products, 0)
        return Solved(misfit, share @ self.mean - rise * level, rise)

    @cached_property
    def grid(self) -> Array:
        """Candidates for the log EC50."""
        given = np.log(self.dose[self.is_dosed])
        return np.linspace(given[0] - REACH * np.log(10), given[-1] + REACH * np.log(10), STEPS)

    @cached_property
    def misfits(self) -> Array:
        """EC50s x slopes: the misfit of the best curve at each point of the grid."""
        return self.solve(shapes(self.dose, self.grid[:, None], HILLS)).misfit

    @cached_property
    def best(self) -> BestFit:
        """The best point of the grid, polished by least squares."""

        def residuals(guess: Array) -> Array:
            shape = shapes(self.dose, guess[0], guess[1])
            _, bottom, rise = self.solve(shape)
            return np.sqrt(self.weight) * (self.mean - bottom - rise * shape)

        row, column = np.unravel_index(self.misfits.argmin(), self.misfits.shape)
        bounds = [self.grid[0], HILLS[0]], [self.grid[-1], HILLS[-1]]
        start = [self.grid[row], HILLS[column]]
        polished = scipy.optimize.least_squares(
            residuals, start, bounds=bounds, max_nfev=POLISH_STEPS
        )
        log_ec50, hill = polished.x
        misfit, bottom, rise = map(float, self.solve(shapes(self.dose, log_ec50, hill)))
        return BestFit(float(log_ec50), float(hill), misfit, bottom, rise)


class ConfidenceSet(NamedTuple):
    """The EC50s and slopes that fit nearly as well as the best, by a profile F test.

    `slack` is the misfit that each has to spare, and `step` the spacing of the log EC50s.
    """

    series: Series
    log_ec50: Array
    hill: Array
    slack: Array
    step: float

    @classmethod
    def of(cls, series: Series, confidence: float) -> ConfidenceSet:
        """The curves whose misfit exceeds the least by no more than s² F(1, ν; confidence).

        That is the profile-likelihood limit for any one quantity that is read off the curve.
        """
        best = series.best
        variance, freedom = series.variance(best.misfit)
        allowed = best.misfit + variance * special.fdtri(1, freedom, confidence)
        log_ec50s, log_hills, misfits = series.grid, np.log(HILLS), series.misfits
        for _ in range(ZOOMS):
            fits = misfits <= allowed
            log_ec50s = _around(log_ec50s, fits.any(axis=1), best.log_ec50, STEPS)
            log_hills = _around(log_hills, fits.any(axis=0), np.log(best.hill), 2 * len(HILLS))
            log_hills = np.unique(log_hills.clip(*np.log(HILLS[[0, -1]])))
            candidates = shapes(series.dose, log_ec50s[:, None], np.exp(log_hills))
            misfits = series.solve(candidates).misfit
        rows, columns = np.nonzero(misfits <= allowed)
        return cls(
            series,
            np.append(log_ec50s[rows], best.log_ec50),
            np.append(np.exp(log_hills[columns]), best.hill),
            allowed - np.append(misfits[rows, columns], best.misfit),
            float(log_ec50s[1] - log_ec50s[0]),
        )

    def ec50_limits(self) -> tuple[float, float]:
        """The extreme EC50s of the set, one step wider. An open side is 0 or infinite."""
        low, high, grid = self.log_ec50.min(), self.log_ec50.max(), self.series.grid
        return (
            0.0 if low <= grid[0] else float(np.exp(low - self.step)),
            np.inf if high >= grid[-1] else float(np.exp(high + self.step)),
        )

    def band(self, dose: Array) -> tuple[Array, Array]:
        """The least and the greatest response at each dose, over all curves of the set.

        For one EC50 and slope the curve is a linear regression. Moving its value at x by d adds
        d² / h to the misfit, with the leverage h = 1 / n + (x − x̄)² / Sxx, so d ≤ √(slack · h).
        """
        series = self.series
        at_data, at_dose = (shapes(one, self.log_ec50, self.hill) for one in (series.dose, dose))
        _, bottom, rise = series.solve(at_data)
        level = (at_data @ series.weight / series.weight.sum())[:, None]
        spread = np.maximum((at_data - level) ** 2 @ series.weight, LEAST_DIVISOR)[:, None]
        leverage = 1 / series.weight.sum() + (at_dose - level) ** 2 / spread
        fitted = bottom[:, None] + rise[:, None] * at_dose
        reach = np.sqrt(self.slack[:, None] * leverage)
        return (fitted - reach).min(axis=0), (fitted + reach).max(axis=0)


def _around(grid: Array, fits: Array, best: float, steps: int) -> Array:
    """A grid over the best point and those that fit, and one old step beyond on each side."""
    inside, margin = np.append(grid[fits], best), np.diff(grid).max()
    return np.linspace(inside.min() - margin, inside.max() + margin, steps)
