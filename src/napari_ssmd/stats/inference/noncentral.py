"""Confidence limits for the noncentrality of the F and t distributions.

The roots are bracketed on the CDF, because `scipy.special.ncfdtrinc` stops at 10,000 without
a word and per-cell data goes far beyond.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy  # which loads `scipy.optimize` on first use
from scipy import special

from napari_ssmd.errors import InputError

LARGEST_SERIES = 1e7  # beyond this the series is slow, and the numerator is normal to 1e-7
SURELY_POSITIVE_T = 10  # from this noncentrality on, P(t < 0) = Φ(-10) is below 1e-23
# Gauss-Hermite quadrature, for the mean of a smooth function of a standard normal value.
_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(48)
_NODE_WEIGHTS = _NODE_WEIGHTS / _NODE_WEIGHTS.sum()


class Interval(NamedTuple):
    low: float
    high: float


def tail(confidence: float) -> float:
    """The probability that a two-sided interval leaves on each side."""
    if not 0 < confidence < 1:
        raise InputError(f"The confidence level {confidence} must lie between 0 and 1, as in 0.95.")
    return (1 - confidence) / 2


def f_cdf(value: float, first: float, second: float, noncentrality: float) -> float:
    """P(F ≤ value) for a noncentral F on `first` and `second` degrees of freedom.

    For a huge noncentrality λ, the root of the numerator's χ² is N(√(λ + first − 1), 1), which
    leaves one integral over a normal value.
    """
    if noncentrality <= LARGEST_SERIES:
        cdf = float(special.ncfdtr(first, second, noncentrality, value))
        # The series gives up only far out in a tail.
        if not np.isfinite(cdf):
            return 1.0 if value * first > first + noncentrality else 0.0
        return cdf
    # Integrate over the narrower of numerator and denominator, so that the integrand is smooth.
    root = np.sqrt(noncentrality + first - 1)
    if 2 / root < np.sqrt(2 / second):
        inner = special.chdtrc(second, second * (root + _NODES) ** 2 / (first * value))
    else:
        # The Wilson-Hilferty cube of a normal stands in for χ² / ν.
        denominator = (1 - 2 / (9 * second) + _NODES * np.sqrt(2 / (9 * second))) ** 3
        inner = special.ndtr(np.sqrt(first * value * denominator) - root)
    return float(inner @ _NODE_WEIGHTS)


def t_cdf(value: float, freedom: float, noncentrality: float) -> float:
    """P(T ≤ value) for a noncentral t, also far out where scipy gives NaN."""
    if noncentrality < 0:
        return 1 - t_cdf(-value, freedom, -noncentrality)
    if noncentrality > SURELY_POSITIVE_T:  # the square of t is a noncentral F
        return f_cdf(value**2, 1, freedom, noncentrality**2) if value > 0 else 0.0
    cdf = float(special.nctdtr(freedom, noncentrality, value))
    if not np.isfinite(cdf):
        return 1.0 if value > noncentrality else 0.0
    return cdf


def f_limits(value: float, first: float, second: float, confidence: float) -> Interval:
    """Limits for λ: where the observed F cuts off either tail (section 4.1.2 of the paper).

    A limit is 0 where F is too small to exclude that. The search is in √λ, the scale of an SSMD.
    """

    def limit(probability: float) -> float:
        def excess(root: float) -> float:
            return f_cdf(value, first, second, root**2) - probability

        if excess(0) <= 0:
            return 0.0
        high = _beyond(excess, np.sqrt(value * first) + 1)
        return scipy.optimize.brentq(excess, 0, high) ** 2

    return Interval(limit(1 - tail(confidence)), limit(tail(confidence)))


def t_limits(value: float, freedom: float, confidence: float) -> Interval:
    """Limits for the noncentrality: where the observed t cuts off either tail."""

    def limit(probability: float) -> float:
        return falling_root(
            lambda shift: t_cdf(value, freedom, shift) - probability, abs(value) + 1
        )

    return Interval(limit(1 - tail(confidence)), limit(tail(confidence)))


def falling_root(function: Callable[[float], float], size: float) -> float:
    """The zero of a decreasing function, searched outwards from ±size."""
    low = -_beyond(lambda x: -function(-x), size)
    return scipy.optimize.brentq(function, low, _beyond(function, size))


def _beyond(function: Callable[[float], float], start: float) -> float:
    """Double `start`, which must be above 0, until the decreasing function is not positive."""
    while function(start) > 0:
        start *= 2
    return start
