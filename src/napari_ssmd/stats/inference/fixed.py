"""SSMD of a score that was not fitted to these rows: a saved signature or a single readout."""

from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from napari_ssmd.arrays import Array
from napari_ssmd.errors import InputError
from napari_ssmd.stats.contrast import Contrast
from napari_ssmd.stats.inference.noncentral import Interval, t_limits, tail

FixedMethod = Literal["noncentral-t", "delta", "closed-form"]


class FixedSSMD(NamedTuple):
    """`mm * sqrt(size)` follows a noncentral t with `freedom` degrees of freedom."""

    mm: float
    mle: float
    umvue: float
    size: float
    freedom: float


UNKNOWN_SSMD = FixedSSMD(np.nan, np.nan, np.nan, np.nan, np.nan)


def satterthwaite_freedom(variances: Array, freedom: Array) -> float:
    """The degrees of freedom of a sum of variances: (Σv)² / Σ(v² / ν) (Satterthwaite 1946)."""
    return float(variances.sum() ** 2 / (variances**2 / freedom).sum())


def unbiasing_factor(freedom: float) -> float:
    """√(2/ν) Γ(ν/2) / Γ((ν-1)/2), the factor of Hedges (1981); undefined for ν ≤ 1."""
    if freedom <= 1:
        return np.nan
    return float(np.sqrt(2 / freedom) * special.poch((freedom - 1) / 2, 0.5))


def fixed_ssmd(scores: Contrast) -> FixedSSMD:
    """Estimate the SSMD of a fixed score (section 4.2.1 of the paper).

    Parameters
    ----------
    scores : Contrast
        Of one feature: a readout, or a score that was not fitted to these rows.

    Returns
    -------
    FixedSSMD
        `mm` is the mean difference over its sample SD, `mle` has n for n − 1 in the variances,
        and `umvue` is `mm` times the factor of Hedges (1981). `size` is the effective number of
        rows, and `freedom` is Satterthwaite's in the unequal design. All are NaN if neither
        group varies.

    Examples
    --------
    >>> estimate = fixed_ssmd(Contrast.of([7, 10, 13], [-4, 0, 4]))
    >>> estimate.mm  # 10 / √(3² + 4²)
    2.0
    >>> round(estimate.umvue, 2)
    1.56
    """
    if scores.features != 1:
        raise InputError("A fixed direction has one score per row. Use Contrast.project first.")
    counts = np.array([group.count for group, _ in scores.parts], float)
    squares = np.array([group.sums_of_squares[0] for group, _ in scores.parts])
    if not squares.any():
        return UNKNOWN_SSMD
    variances = squares / (counts - 1)
    mm = float(scores.effects[0])
    if scores.design == "equal":
        size, freedom = 2 * counts.prod() / counts.sum(), float(scores.freedom)
        mle = mm * np.sqrt(counts.sum() / freedom)
    else:  # with the one part of a paired design these are n and n - 1
        size = variances.sum() / (variances / counts).sum()
        freedom = satterthwaite_freedom(variances, counts - 1)
        mle = scores.difference[0] / np.sqrt((squares / counts).sum())
    return FixedSSMD(mm, float(mle), mm * unbiasing_factor(freedom), float(size), float(freedom))


def fixed_interval(
    scores: Contrast, method: FixedMethod = "noncentral-t", confidence: float = 0.95
) -> Interval:
    """A confidence interval for the SSMD of a fixed score (section 4.2 of the paper).

    Parameters
    ----------
    scores : Contrast
        Of one feature: a readout, or a score that was not fitted to these rows.
    method : {"noncentral-t", "delta", "closed-form"}
        "noncentral-t" inverts the law of SSMD · √size, and is exact for equal and paired designs
        on normal scores. "delta" is a normal interval with the variance
        1 / size + SSMD² / (2 freedom). "closed-form" is the paper's normal approximation.
    confidence : float
        The two-sided level, between 0 and 1.

    Returns
    -------
    Interval
        The named tuple `(low, high)`. Both are NaN if neither group varies.

    Examples
    --------
    >>> low, high = fixed_interval(Contrast.of([7, 10, 13], [-4, 0, 4]))
    >>> round(low, 2), round(high, 2)
    (0.17, 3.74)
    """
    estimate = fixed_ssmd(scores)
    if method == "noncentral-t":
        return t_interval(estimate.mm, estimate.size, estimate.freedom, confidence)
    if method == "delta":
        return delta_interval(estimate, confidence)
    if method != "closed-form":
        raise InputError(f"Unknown interval {method!r}. Use noncentral-t, delta or closed-form.")
    counts = np.array([group.count for group, _ in scores.parts])
    variance = np.mean(1 / counts) + estimate.mm**2 / (2 * counts.sum())
    return _normal_interval(estimate.mm, variance, confidence)


def delta_interval(estimate: FixedSSMD, confidence: float) -> Interval:
    """A normal interval by the delta method (section 4.2.3 of the paper).

    The mean difference adds 1 / size to the variance, and the SD adds SSMD² / (2 freedom).
    """
    variance = 1 / estimate.size + estimate.mm**2 / (2 * estimate.freedom)
    return _normal_interval(estimate.mm, variance, confidence)


def _normal_interval(ssmd: float, variance: float, confidence: float) -> Interval:
    """SSMD ± z · √variance."""
    reach = float(-special.ndtri(tail(confidence)) * np.sqrt(variance))
    return Interval(ssmd - reach, ssmd + reach)


def t_interval(ssmd: float, size: float, freedom: float, confidence: float) -> Interval:
    """Invert the noncentral t of SSMD · √size, whose noncentrality is the true SSMD · √size."""
    if not (np.isfinite(ssmd) and np.isfinite(size)):
        return Interval(np.nan, np.nan)
    root = float(np.sqrt(size))
    low, high = t_limits(ssmd * root, freedom, confidence)
    return Interval(low / root, high / root)
