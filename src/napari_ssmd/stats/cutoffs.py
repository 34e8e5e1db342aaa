"""Where to cut the score (section 5 of the paper). Scores above the cutoff are positive."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from napari_ssmd.errors import InputError
from napari_ssmd.stats.inputs import as_score_groups, as_values
from napari_ssmd.stats.roc import roc_curve

ROUNDING = 1e-12  # relative differences below this are rounding error
LEAST_VARIANCE = 1e-24  # stands in where all scores are equal
FAR_SDS = 8  # Φ(−8) is 6e-16, so a threshold this far beyond both means calls one class only


class BayesCutoff(NamedTuple):
    """A threshold, and whether it lies between the two means."""

    value: float
    between_means: bool


class Confusion(NamedTuple):
    """Counts of rows by their true and their called class."""

    true_negative: int
    false_positive: int
    false_negative: int
    true_positive: int

    @property
    def sensitivity(self) -> float:
        """The share of positive rows that are called positive."""
        return self.true_positive / (self.true_positive + self.false_negative)

    @property
    def specificity(self) -> float:
        """The share of negative rows that are called negative."""
        return self.true_negative / (self.true_negative + self.false_positive)

    @property
    def error(self) -> float:
        """The share of all rows that are called wrongly."""
        return (self.false_positive + self.false_negative) / sum(self)


def confusion(positive: ArrayLike, negative: ArrayLike, cutoff: float) -> Confusion:
    """Count how a cutoff classifies the two groups.

    Parameters
    ----------
    positive, negative : array_like
        One score per row of each group, the positive group being the higher.
    cutoff : float
        Scores above it are called positive; a score equal to it is negative.

    Returns
    -------
    Confusion
        `true_negative`, `false_positive`, `false_negative` and `true_positive`, with the
        properties `sensitivity`, `specificity` and `error`.

    Raises
    ------
    InputError
        If a group is empty or holds a missing or infinite value.
    """
    positive, negative = as_score_groups(positive, negative)
    if np.isnan(cutoff):
        raise InputError("The cutoff is missing (NaN). Give a number.")
    found, false_alarms = int((positive > cutoff).sum()), int((negative > cutoff).sum())
    return Confusion(len(negative) - false_alarms, false_alarms, len(positive) - found, found)


def midpoint_cutoff(positive: ArrayLike, negative: ArrayLike) -> float:
    """The cutoff midway between the two means.

    Parameters
    ----------
    positive, negative : array_like
        One score per row of each group, the positive group being the higher.

    Returns
    -------
    float
        (μ₁ + μ₂) / 2.

    Raises
    ------
    InputError
        If a group is empty or holds a missing or infinite value.
    """
    positive, negative = as_score_groups(positive, negative)
    return float(positive.mean() + negative.mean()) / 2


def bayes_cutoff(
    means: ArrayLike,
    variances: ArrayLike,
    prior: float = 0.5,
    cost_ratio: float = 1.0,
) -> BayesCutoff:
    """The threshold of least risk for normal scores (section 5.1 of the paper).

    The risk is prior · P(miss) + (1 − prior) · cost_ratio · P(false alarm).

    Parameters
    ----------
    means, variances : array_like of shape (2,)
        Of the scores, the positive group first.
    prior : float
        The share of positives, between 0 and 1.
    cost_ratio : float
        The cost of a false positive over that of a false negative.

    Returns
    -------
    BayesCutoff
        `value` and `between_means`. Lopsided priors, costs or variances can put the threshold
        outside the means, or so far out that it calls one class only.
    """
    means, variances = as_values(means, "means"), as_values(variances, "variances")
    if len(means) != 2 or len(variances) != 2 or variances.min() < 0:
        raise InputError("Give two means and two variances of 0 or more, the positive group first.")
    if not 0 < prior < 1:
        raise InputError(f"The prior {prior} must lie between 0 and 1, as in 0.5.")
    if not 0 < cost_ratio < np.inf:
        raise InputError(f"The cost ratio {cost_ratio} must be a number above 0, as in 1.")
    gap = means[0] - means[1]
    floor = ROUNDING * max(*variances, gap**2) or LEAST_VARIANCE
    v1, v2 = np.maximum(variances, floor)
    best = _least_risk(gap, v1, v2, miss_weight=prior, alarm_weight=(1 - prior) * cost_ratio)
    return BayesCutoff(float(means[1] + best), bool(0 <= best <= gap))


def _least_risk(gap: float, v1: float, v2: float, miss_weight: float, alarm_weight: float) -> float:
    """The best threshold between positives from N(gap, v1) and negatives from N(0, v2).

    The risk is stationary where the weighted densities cross, and equating their logarithms
    gives a quadratic. Its roots compete with calling every row one class.
    """
    quadratic = 0.0 if np.isclose(v1, v2, rtol=ROUNDING, atol=0) else 1 / (2 * v2) - 1 / (2 * v1)
    constant = np.log(miss_weight / alarm_weight) - np.log(v1 / v2) / 2 - gap**2 / (2 * v1)
    roots = np.roots([quadratic, gap / v1, constant])
    reach = FAR_SDS * np.sqrt(max(v1, v2))
    candidates = np.append(roots[np.isreal(roots)].real, [min(gap, 0) - reach, max(gap, 0) + reach])
    log_risk = np.logaddexp(
        np.log(miss_weight) + special.log_ndtr((candidates - gap) / np.sqrt(v1)),
        np.log(alarm_weight) + special.log_ndtr(-candidates / np.sqrt(v2)),
    )
    return float(candidates[np.argmin(log_risk)])


def youden_cutoff(positive: ArrayLike, negative: ArrayLike) -> float:
    """The cutoff that maximises sensitivity + specificity − 1, the index of Youden (1950).

    Parameters
    ----------
    positive, negative : array_like
        One score per row of each group, the positive group being the higher.

    Returns
    -------
    float
        The middle of a gap between scores, so equal scores are never split. Of equally good
        gaps, the one nearest the midpoint of the means wins.

    Raises
    ------
    InputError
        If a group is empty or holds a missing or infinite value.
    """
    curve, middle = roc_curve(positive, negative), midpoint_cutoff(positive, negative)
    index = (curve.true_positive_rate - curve.false_positive_rate)[1:-1]
    if not len(index):
        return middle
    best = curve.thresholds[1:-1][index >= index.max() - ROUNDING]
    return float(best[np.argmin(np.abs(best - middle))])
