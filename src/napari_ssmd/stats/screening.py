"""Plate statistics and hit statistics on well scores."""

from typing import NamedTuple

import numpy as np
import scipy  # which loads `scipy.stats` and `scipy.optimize` on first use
from scipy import special

from napari_ssmd.arrays import Array
from napari_ssmd.stats.inference.fixed import unbiasing_factor
from napari_ssmd.stats.robust import robust_spread

# The least |SSMD| of each class, by the convention of Zhang (2011).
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
FEWEST_PLATES_TO_MODERATE = 3  # the prior has two parameters, which two plates would just fit
LEAST_HALF_PRIOR = 1e-6  # the lower end of a root search; the trigamma function is infinite at 0


class Separation(NamedTuple):
    robust_ssmd: float
    z_prime: float
    robust_z_prime: float


class Trend(NamedTuple):
    correlation: float
    p_value: float


def separation(positive: Array, negative: Array) -> Separation:
    """The robust SSMD, Z′ and the robust Z′ of two groups of scores; NaN where undefined.

    Z′ = 1 − 3 (s₁ + s₂) / |μ₁ − μ₂| (Zhang, Chung and Oldenburg 1999). The robust forms have
    medians for the means and scaled MADs for the SDs.
    """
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
    limits_missed = (np.abs(ssmd)[:, None] < list(EFFECT_CLASSES.values())).sum(axis=1)
    names = np.array([*EFFECT_CLASSES, None], object)
    return names[np.where(np.isnan(ssmd), -1, limits_missed)]


def replicate_ssmd(mean: Array, spread: Array, replicates: Array) -> Array:
    """The unbiased SSMD of three or more differences from their plates' negatives.

    This is the paired UMVUE: mean / SD, times `unbiasing_factor` on replicates − 1.
    """
    factors = np.array([unbiasing_factor(count - 1) for count in replicates])
    return factors * mean / np.where(spread > 0, spread, np.nan)


def moderated_variances(variances: Array, freedom: Array) -> tuple[Array, Array]:
    """Each plate's posterior variance and its degrees of freedom, as in Smyth (2004).

    True variances are taken to be s₀² d₀ / χ²(d₀). Then log s² on d degrees of freedom has the
    variance ψ′(d/2) + ψ′(d₀/2), which gives d₀, and its mean gives s₀². The posterior is
    (d₀ s₀² + d s²) / (d₀ + d), on d₀ + d degrees of freedom.
    """
    known = (freedom > 0) & (variances > 0)
    if known.sum() < FEWEST_PLATES_TO_MODERATE:
        return variances, freedom
    half = freedom[known] / 2
    logs = np.log(variances[known]) - special.digamma(half) + np.log(half)
    excess = logs.var(ddof=1) - special.polygamma(1, half).mean()
    # Few plates cannot show that they are all alike, so the prior never outweighs half of them.
    prior_freedom = freedom[known].sum() / 2
    if excess > special.polygamma(1, prior_freedom / 2):
        prior_freedom = 2 * scipy.optimize.brentq(
            lambda x: special.polygamma(1, x) - excess, LEAST_HALF_PRIOR, prior_freedom / 2
        )
    half_prior = prior_freedom / 2
    prior_variance = np.exp(logs.mean() + special.digamma(half_prior) - np.log(half_prior))
    posterior_freedom = prior_freedom + freedom
    squares = prior_freedom * prior_variance + freedom * np.nan_to_num(variances)
    posterior = squares / posterior_freedom
    return posterior, posterior_freedom


def two_sided_p(t: Array, freedom: Array) -> Array:
    """P(|T| ≥ |t|) under Student's t distribution."""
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
