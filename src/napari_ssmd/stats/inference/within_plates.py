"""The SSMD of control wells within plates, so that differences between plates are not noise."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from napari_ssmd.arrays import Array
from napari_ssmd.stats.inference.fixed import FixedSSMD, unbiasing_factor
from napari_ssmd.stats.robust import outlier_limit, robust_spread
from napari_ssmd.stats.screening import moderated_variances

FEWEST_FOR_OWN_VARIANCE = 3
LEAST_FREEDOM = 2
FEWEST_PLATES_TO_TRIM = 4
# A variance that is found as a difference is at least this share of the other control's.
LEAST_SHARE_OF_OTHER = 0.25
MEDIAN_EFFICIENCY = 2 / np.pi  # what a value is worth to a median, against a mean
# Moderation averages the logarithms of variances, which for two wells is this efficient.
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
        parts = (part[:, [0, positive]] for part in (self.count, self.mean, self.squares))
        return ControlsByPlate(next(parts), next(parts), next(parts), self.equal_variances)

    @cached_property
    def freedom(self) -> Array:
        return np.maximum(self.count - 1, 0)

    @cached_property
    def positives(self) -> Array:
        return self.count[:, 1:].sum(axis=1)

    @cached_property
    def gaps(self) -> Array:
        """Each plate's assay window; NaN where it lacks a control."""
        has_both = (self.positives > 0) & (self.count[:, 0] > 0)
        positive = (self.count * self.mean)[:, 1:].sum(axis=1) / np.maximum(self.positives, 1)
        return np.where(has_both, positive - self.mean[:, 0], np.nan)

    @cached_property
    def screen(self) -> Variances:
        """Each control's variance within plates; from the gaps if it has one well a plate."""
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
            shares, known = (1 / count[has_both]).mean(axis=0), np.nan_to_num(value[pair])
            left = (gaps.var(ddof=1) - shares @ known) / shares[unknown].sum()
            value[pair[unknown]] = max(left, LEAST_SHARE_OF_OTHER * known.max())
            freedom[pair[unknown]] = (len(gaps) - 1) / unknown.sum()
        return Variances(value, freedom)

    @property
    def variance_of_difference(self) -> float:
        """Between a positive and a negative well of one plate; NaN if a control's is unknown."""
        return float(_weights(self.count.sum(axis=0)) @ self.screen.value)

    @cached_property
    def is_borrowed(self) -> Array:
        return (self.count > 0) & (self.count < FEWEST_FOR_OWN_VARIANCE)

    @cached_property
    def by_plate(self) -> Variances:
        """A plate's own variances, or where it has too few wells those that the screen lends."""
        own = np.where(self.freedom > 0, self.squares / np.maximum(self.freedom, 1), np.nan)
        value, freedom = own.copy(), self.freedom.astype(float)
        for control in np.flatnonzero(self.is_borrowed.any(axis=0)):
            lent, lent_freedom = moderated_variances(own[:, control], freedom[:, control])
            is_moderated = lent_freedom > freedom[:, control]
            lent = np.where(is_moderated, lent, self.screen.value[control])
            lent_freedom = np.where(is_moderated, lent_freedom, self.screen.freedom[control])
            at = self.is_borrowed[:, control]
            value[at, control], freedom[at, control] = lent[at], lent_freedom[at]
        return Variances(value, freedom)

    def plate_ssmd(self, plate: int) -> FixedSSMD:
        count, own = self.count[plate], Variances(*(part[plate] for part in self.by_plate))
        return self._estimate(self.gaps[plate], count, own, 1 / np.maximum(_sides(count), 1))

    def gap_errors(self) -> Array:
        """The standard error of each plate's gap under the screen's variances."""
        weights = _weights(self.count)
        parts = np.where(self.count > 0, weights * self.screen.value, 0)
        return np.sqrt((_sides(parts) / np.maximum(_sides(self.count), 1)).sum(axis=1))

    def typical_ssmd(self) -> TypicalSSMD:
        """The median plate's SSMD, with the size and the freedom of all plates' wells together."""
        estimates = [self.plate_ssmd(plate) for plate in range(len(self.count))]
        estimates = [estimate for estimate in estimates if np.isfinite(estimate.mm)]
        if len(estimates) < 2:
            only = estimates[0] if estimates else FixedSSMD(*[np.nan] * 5)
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
        own = np.median(freedoms)
        return TypicalSSMD(typical, ssmds, float(np.sqrt(special.chdtri(own, 0.5) / own)))

    def _estimate(
        self, gap: float, count: Array, variances: Variances, mean_shares: Array
    ) -> FixedSSMD:
        """`mean_shares` turn the negative's and the positives' variance into that of the gap."""
        value, freedom = (np.where(count > 0, part, 0) for part in variances)
        parts = _weights(count) * value
        if not np.isfinite(gap) or not parts.sum() > 0:
            return FixedSSMD(np.nan, np.nan, np.nan, np.nan, np.nan)
        sides = _sides(parts)
        total_freedom = parts.sum() ** 2 / (parts**2 / np.maximum(freedom, 1e-9)).sum()
        if self.equal_variances:
            sides, total_freedom = np.full(2, np.average(value, weights=freedom)), freedom.sum()
        ssmd = float(gap / np.sqrt(sides.sum()))
        size = float(sides.sum() / (sides @ mean_shares))
        return FixedSSMD(ssmd, np.nan, ssmd * unbiasing_factor(total_freedom), size, total_freedom)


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
    """Dead and swapped plates, and wild wells, say nothing about the noise."""
    if len(gaps) < FEWEST_PLATES_TO_TRIM:
        return gaps
    usual = np.median(gaps)
    limit = outlier_limit(float(robust_spread(gaps)), usual)
    return gaps[np.abs(gaps - usual) <= limit]


def levelled(scores: Array, group: Array, side: Array) -> Array:
    """Each group moved to the mean of its side, and widened to keep its variance unbiased."""
    count = np.bincount(group)[group]
    own = np.bincount(group, scores)[group] / count
    overall = np.where(side, *(scores[side == one].mean() for one in (True, False)))
    deviations = (scores - own) * np.sqrt(count / np.maximum(count - 1, 1))
    return np.where(count > 1, overall + deviations, scores)
