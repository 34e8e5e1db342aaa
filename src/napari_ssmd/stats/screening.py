"""Plate statistics and hit statistics on well scores."""

from typing import NamedTuple

import numpy as np
import scipy  # which loads `scipy.stats` and `scipy.optimize` on first use
from scipy import special

from napari_ssmd.arrays import Array
from napari_ssmd.stats.inference.fixed import unbiasing_factor
from napari_ssmd.stats.robust import robust_spread

EFFECT_CLASSES = {
    "extremely strong": 5,
    "very strong": 3,
    "strong": 2,
    "fairly strong": 1.645,
    "moderate": 1.28,
    "fairly moderate": 1,
    "fairly weak": 0.75,
    "weak": 0.5,
    "very weak": 0.25,
    "extremely weak": 0,
}
FEWEST_PLATES_TO_MODERATE = 3
LEAST_HALF_PRIOR = 1e-6  # the lower end of a root search; the trigamma function is infinite at 0


class Separation(NamedTuple):
    robust_ssmd: float
    z_prime: float
    robust_z_prime: float


class Trend(NamedTuple):
    correlation: float
    p_value: float


def separation(positive: Array, negative: Array) -> Separation:
    gap, robust_gap = positive.mean() - negative.mean(), np.median(positive) - np.median(negative)
    spreads = robust_spread(positive), robust_spread(negative)
    with np.errstate(divide="ignore", invalid="ignore"):
        values = (
            robust_gap / np.hypot(*spreads),
            1 - 3 * (positive.std(ddof=1) + negative.std(ddof=1)) / abs(gap),
            1 - 3 * sum(spreads) / abs(robust_gap),
        )
    return Separation(*(float(value) if np.isfinite(value) else np.nan for value in values))


def effect_classes(ssmd: Array) -> Array:
    """The name of each SSMD's size, or None where it is missing."""
    weaker = (np.abs(ssmd)[:, None] < list(EFFECT_CLASSES.values())).sum(axis=1)
    return np.array([*EFFECT_CLASSES, None], object)[np.where(np.isnan(ssmd), -1, weaker)]


def replicate_ssmd(mean: Array, spread: Array, replicates: Array) -> Array:
    """The unbiased SSMD of three or more differences from their plates' negatives."""
    factors = np.array([unbiasing_factor(count - 1) for count in replicates])
    return factors * mean / np.where(spread > 0, spread, np.nan)


def moderated_variances(variances: Array, freedom: Array) -> tuple[Array, Array]:
    """Let plates share what they agree on about the negatives' variance (Smyth 2004).

    Returns each plate's posterior variance and its degrees of freedom.
    """
    known = (freedom > 0) & (variances > 0)
    if known.sum() < FEWEST_PLATES_TO_MODERATE:
        return variances, freedom
    half = freedom[known] / 2
    logs = np.log(variances[known]) - special.digamma(half) + np.log(half)
    excess = logs.var(ddof=1) - special.polygamma(1, half).mean()
    # Few plates cannot show that they are all alike, so the prior never outweighs half of them.
    prior = freedom[known].sum() / 2
    if excess > special.polygamma(1, prior / 2):
        prior = 2 * scipy.optimize.brentq(
            lambda x: special.polygamma(1, x) - excess, LEAST_HALF_PRIOR, prior / 2
        )
    typical = np.exp(logs.mean() + special.digamma(prior / 2) - np.log(prior / 2))
    posterior_freedom = prior + freedom
    posterior = (prior * typical + freedom * np.nan_to_num(variances)) / posterior_freedom
    return posterior, posterior_freedom


def two_sided_p(t: Array, freedom: Array) -> Array:
    return 2 * special.stdtr(freedom, -np.abs(t))


def benjamini_hochberg(p_values: Array) -> Array:
    """The q-values of Benjamini and Hochberg (1995). Missing p-values do not count as tests."""
    is_known = ~np.isnan(p_values)
    q_values = np.full(len(p_values), np.nan)
    q_values[is_known] = scipy.stats.false_discovery_control(p_values[is_known])
    return q_values


def spearman(x: Array, y: Array) -> Trend:
    """Spearman's rank correlation. Without variation there is no trend, where scipy gives NaN."""
    if not (np.ptp(x) > 0 and np.ptp(y) > 0):
        return Trend(0.0, 1.0)
    correlation, p_value = scipy.stats.spearmanr(x, y)
    return Trend(float(correlation), float(p_value))
