"""The SSMD of control wells within plates, so that differences between plates are not noise."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from napari_ssmd.arrays import Array
from napari_ssmd.stats.inference.fixed import (
    UNKNOWN_SSMD,
    FixedSSMD,
    satterthwaite_freedom,
    unbiasing_factor,
)
from napari_ssmd.stats.robust import outlier_limit, robust_spread
from napari_ssmd.stats.screening import moderated_variances

LEAST_FREEDOM = 2  # of a variance that is used alone; on 1, an SSMD has no finite mean
FEWEST_PLATES_TO_TRIM = 4  # so that a variance still has its least freedom without a wild one
# A variance that is found as a difference can come out at 0 or below, so it is at least this share
# of the other control's. A rule of thumb: less flatters the SSMD, and more hides a tight control.
LEAST_SHARE_OF_OTHER = 0.25
MEDIAN_EFFICIENCY = 2 / np.pi  # what a value is worth to a median, against a mean
# Moderation averages the logarithms of variances, which for two wells is this efficient:
# log χ²(1) has the variance π² / 2, where χ²(1) has 2.
BORROWING_EFFICIENCY = 4 / np.pi**2


class TypicalSSMD(NamedTuple):
    """The median SD of a few wells is too small, and so the median SSMD too large. No number of
    plates mends that, but multiplying by `median_factor` does.
    """

    estimate: FixedSSMD
    of_plates: Array
    median_factor: float


class Variances(NamedTuple):
    value: Array
    freedom: Array


@dataclass(frozen=True, eq=False)
class ControlsByPlate:
    """Plates x controls: the wells' number, mean and sum of squares. Control 0 is the negative.

    Several positive controls count by their mean gap and by the variance within each.
    """

    count: Array
    mean: Array
    squares: Array
    equal_variances: bool = False

    @classmethod
    def of(
        cls, scores: Array, plate: Array, control: Array, plates: int, equal_variances: bool = False
    ) -> ControlsByPlate:
        """From each control well's score, plate and control, the last two counted from 0."""
        shape = (plates, max(control.max(initial=0), 1) + 1)
        cell, size = plate * shape[1] + control, shape[0] * shape[1]
        count = np.bincount(cell, minlength=size)
        mean = np.bincount(cell, scores, size) / np.maximum(count, 1)
        squares = np.bincount(cell, (scores - mean[cell]) ** 2, size)
        return cls(
            count.reshape(shape), mean.reshape(shape), squares.reshape(shape), equal_variances
        )

    def only(self, positive: int) -> ControlsByPlate:
        """With this one of the positive controls."""
        pair = [0, positive]
        return ControlsByPlate(
            self.count[:, pair], self.mean[:, pair], self.squares[:, pair], self.equal_variances
        )

    @cached_property
    def freedom(self) -> Array:
        """Plates x controls: the degrees of freedom of `squares`, n − 1."""
        return np.maximum(self.count - 1, 0)

    @cached_property
    def positives(self) -> Array:
        """Each plate's number of positive wells, of all controls together."""
        return self.count[:, 1:].sum(axis=1)

    @cached_property
    def gaps(self) -> Array:
        """Each plate's assay window; NaN where it lacks a control."""
        has_both = (self.positives > 0) & (self.count[:, 0] > 0)
        positive = (self.count * self.mean)[:, 1:].sum(axis=1) / np.maximum(self.positives, 1)
        return np.where(has_both, positive - self.mean[:, 0], np.nan)

    @cached_property
    def screen(self) -> Variances:
        """Each control's variance, pooled within plates: Σ squares / Σ freedom.

        With one well a plate there is none to pool. The plates' gaps then give it, since they
        have the variance σ₀² / n₀ + σ₁² / n₁. Two unknown variances are taken to be equal.
        """
        freedom = self.freedom.sum(axis=0).astype(float)
        is_seen = freedom >= LEAST_FREEDOM
        value = np.where(is_seen, self.squares.sum(axis=0) / np.maximum(freedom, 1), np.nan)
        for positive in np.argsort(~is_seen[1:], kind="stable") + 1:
            pair = np.array([0, positive])
            unknown = np.isnan(value[pair])
            count = self.count[:, pair]
            has_both = count.all(axis=1)
            gaps = _without_wild((self.mean[:, positive] - self.mean[:, 0])[has_both])
            if not unknown.any() or len(gaps) <= LEAST_FREEDOM:
                continue
            # This takes differences in the window for noise, and so errs on the safe side.
            mean_shares = (1 / count[has_both]).mean(axis=0)
            known = np.nan_to_num(value[pair])
            unexplained = gaps.var(ddof=1) - mean_shares @ known
            variance = unexplained / mean_shares[unknown].sum()
            value[pair[unknown]] = max(variance, LEAST_SHARE_OF_OTHER * known.max())
            freedom[pair[unknown]] = (len(gaps) - 1) / unknown.sum()
        return Variances(value, freedom)

    @property
    def variance_of_difference(self) -> float:
        """Between a positive and a negative well of one plate; NaN if a control's is unknown."""
        return float(_weights(self.count.sum(axis=0)) @ self.screen.value)

    @cached_property
    def is_borrowed(self) -> Array:
        """Plates x controls: where there are wells, but too few for a variance of their own."""
        return (self.count > 0) & (self.freedom < LEAST_FREEDOM)

    @cached_property
    def by_plate(self) -> Variances:
        """A plate's own variances, or where it has too few wells those that the screen lends."""
        observed = np.where(self.freedom > 0, self.squares / np.maximum(self.freedom, 1), np.nan)
        value, freedom = observed.copy(), self.freedom.astype(float)
        for control in np.flatnonzero(self.is_borrowed.any(axis=0)):
            lent, lent_freedom = moderated_variances(observed[:, control], freedom[:, control])
            is_moderated = lent_freedom > freedom[:, control]
            lent = np.where(is_moderated, lent, self.screen.value[control])
            lent_freedom = np.where(is_moderated, lent_freedom, self.screen.freedom[control])
            at = self.is_borrowed[:, control]
            value[at, control], freedom[at, control] = lent[at], lent_freedom[at]
        return Variances(value, freedom)

    def plate_ssmd(self, plate: int) -> FixedSSMD:
        """gap / √(σ₀² + σ₁²), with size and freedom as in `fixed_ssmd` but from `by_plate`."""
        gap, count = self.gaps[plate], self.count[plate]
        variances = np.where(count > 0, self.by_plate.value[plate], 0)
        freedom = np.where(count > 0, self.by_plate.freedom[plate], 0)
        parts = _weights(count) * variances
        if not np.isfinite(gap) or not parts.sum() > 0:
            return UNKNOWN_SSMD
        if self.equal_variances:
            sides = np.full(2, np.average(variances, weights=freedom))
            total_freedom = freedom.sum()
        else:
            sides = _sides(parts)
            # An absent control has neither variance nor freedom, and must add 0 and not 0 / 0.
            total_freedom = satterthwaite_freedom(parts, np.maximum(freedom, 1e-9))
        ssmd = float(gap / np.sqrt(sides.sum()))
        gap_variance = sides @ (1 / np.maximum(_sides(count), 1))
        size = float(sides.sum() / gap_variance)
        return FixedSSMD(ssmd, np.nan, ssmd * unbiasing_factor(total_freedom), size, total_freedom)

    def gap_errors(self) -> Array:
        """The standard error √(σ₀² / n₀ + σ₁² / n₁) of each plate's gap, by `screen`."""
        weights = _weights(self.count)
        parts = np.where(self.count > 0, weights * self.screen.value, 0)
        return np.sqrt((_sides(parts) / np.maximum(_sides(self.count), 1)).sum(axis=1))

    def typical_ssmd(self) -> TypicalSSMD:
        """The median plate's SSMD, with the size and the freedom of all plates' wells together.

        Both are reduced to a median's efficiency, unless it is the mean of two. An SD on ν degrees
        of freedom has the median σ √(median χ²(ν) / ν), which gives `median_factor`.
        """
        estimates = [self.plate_ssmd(plate) for plate in range(len(self.count))]
        estimates = [estimate for estimate in estimates if np.isfinite(estimate.mm)]
        if len(estimates) < 2:
            only = estimates[0] if estimates else UNKNOWN_SSMD
            return TypicalSSMD(only, np.array([only.mm] * len(estimates)), 1.0)
        ssmds, _, unbiased, sizes, freedoms = np.array(estimates).T
        efficiency = MEDIAN_EFFICIENCY if len(estimates) > 2 else 1.0
        freedom = efficiency * freedoms.sum()
        if self.is_borrowed.any():  # they share the screen's variance, so theirs do not add up
            freedom = min(freedom, BORROWING_EFFICIENCY * self.screen.freedom.sum())
        typical = FixedSSMD(
            float(np.median(ssmds)),
            np.nan,
            float(np.median(unbiased)),
            efficiency * sizes.sum(),
            max(freedom, 1),
        )
        plate_freedom = np.median(freedoms)
        median_factor = np.sqrt(special.chdtri(plate_freedom, 0.5) / plate_freedom)
        return TypicalSSMD(typical, ssmds, float(median_factor))


def _sides(values: Array) -> Array:
    """The negative's entry and the sum of the positives', along the last axis."""
    return np.stack([values[..., 0], values[..., 1:].sum(axis=-1)], axis=-1)


def _weights(count: Array) -> Array:
    """1 for the negative, and each positive control's share of the positive wells."""
    weights = count / np.maximum(count[..., 1:].sum(axis=-1, keepdims=True), 1)
    weights[..., 0] = 1
    return weights


def of_a_sound_plate(values: Array, largest_may_be_wild: bool) -> float:
    """The upper quartile, which is a sound plate's even if half of the plates have failed."""
    upper = float(np.quantile(values, 0.75, method="higher")) if len(values) else np.nan
    if largest_may_be_wild and len(values) > 2:
        return min(upper, np.sort(values)[-2])
    return upper


def _without_wild(gaps: Array) -> Array:
    """The gaps that are not outlying. Dead or swapped plates say nothing about the noise."""
    if len(gaps) < FEWEST_PLATES_TO_TRIM:
        return gaps
    usual = np.median(gaps)
    limit = outlier_limit(float(robust_spread(gaps)), usual)
    return gaps[np.abs(gaps - usual) <= limit]


def levelled(scores: Array, group: Array, side: Array) -> Array:
    """The scores with each group moved to the mean of its side, which leaves their shape.

    Deviations from the mean of n values have (n − 1) / n of the variance, so they are widened
    to make up for it. A group of one stays where it is.
    """
    count = np.bincount(group)[group]
    group_mean = np.bincount(group, scores)[group] / count
    is_positive = side.astype(bool)
    side_mean = np.where(is_positive, scores[is_positive].mean(), scores[~is_positive].mean())
    deviations = (scores - group_mean) * np.sqrt(count / np.maximum(count - 1, 1))
    return np.where(count > 1, side_mean + deviations, scores)
