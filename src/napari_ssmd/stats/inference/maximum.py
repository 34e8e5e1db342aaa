"""The maximal SSMD over all directions, estimated in sample (sections 3 and 4.1 of the paper)."""

from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from napari_ssmd.arrays import Array
from napari_ssmd.errors import InputError
from napari_ssmd.stats.contrast import NORMAL_KURTOSIS, Contrast
from napari_ssmd.stats.fitting.shrinkage import unshrunk_direction
from napari_ssmd.stats.inference.fixed import fixed_interval, fixed_ssmd
from napari_ssmd.stats.inference.noncentral import Interval, f_limits


class MaximalSSMD(NamedTuple):
    """`direction` has unit length. `t_squared` is Hotelling's, on `rank` and `freedom`.

    `spread_freedom` belongs to Σ, and `size` is the effective number of rows behind m.
    """

    plug_in: float
    bias_corrected: float
    mle: float
    direction: Array
    t_squared: float
    p_value: float
    rank: int
    freedom: float
    spread_freedom: float
    size: float


def maximum_exists(contrast: Contrast) -> bool:
    """With more features than degrees of freedom, some direction has no spread at all."""
    return contrast.features <= contrast.freedom


def maximal_ssmd(contrast: Contrast) -> MaximalSSMD:
    """The largest SSMD of any linear score, θ = √(mᵀΣ⁻¹m) (sections 3 and 4.1 of the paper).

    Parameters
    ----------
    contrast : Contrast
        The two groups and their design.

    Returns
    -------
    MaximalSSMD
        The estimates `plug_in`, `bias_corrected` and `mle`; the `direction` Σ⁻¹m at unit length;
        and Hotelling's `t_squared` with its `p_value`. `plug_in` is optimistic, and
        `bias_corrected` is NaN where the rows are too few to correct it.

    Raises
    ------
    InputError
        If a feature is constant, or the features outnumber the degrees of freedom.

    Notes
    -----
    E[θ̂²] = d / (d - k - 1) · (θ² + tr(Σ⁻¹ Var m)), where d is the degrees of freedom of Σ. That
    is exact for equal and paired designs; for unequal ones d is matched to two moments.

    Examples
    --------
    >>> positive = [[5, 4], [7, 7], [6, 4], [8, 8], [9, 7]]
    >>> negative = [[1, 2], [3, 5], [2, 2], [4, 6], [5, 5]]
    >>> best = maximal_ssmd(Contrast.of(positive, negative))
    >>> round(best.plug_in, 2), round(best.bias_corrected, 2)
    (2.28, 1.69)
    >>> best.direction.round(2).tolist()
    [0.87, -0.49]
    """
    if not maximum_exists(contrast) or not contrast.scale.all():
        raise InputError(
            f"The maximum needs features that all vary, and no more of them ({contrast.features}) "
            f"than degrees of freedom ({contrast.freedom}). Choose fewer, or regularise."
        )
    values, vectors = contrast.eigen
    rank = len(values)
    whitened = vectors.T @ contrast.effects / np.sqrt(values)
    squared = float(whitened @ whitened)
    if contrast.design == "unequal":
        terms = _unequal_terms(contrast, whitened)
    else:
        terms = _exact_terms(contrast, squared, rank)
    shrink = (terms.spread_freedom - rank - 1) / terms.spread_freedom
    bias_corrected = np.nan
    if shrink > 0:
        bias_corrected = float(np.sqrt(max(shrink * squared - terms.noise, 0)))
    direction = unshrunk_direction(contrast)
    f_value, denominator_freedom = _as_f(terms.t_squared, rank, terms.freedom)
    return MaximalSSMD(
        plug_in=float(np.sqrt(squared)),
        bias_corrected=bias_corrected,
        mle=float(np.sqrt(terms.ml_squared)),
        direction=direction / (np.linalg.norm(direction) or 1),
        t_squared=terms.t_squared,
        p_value=float(special.fdtrc(rank, denominator_freedom, f_value)),
        rank=rank,
        freedom=terms.freedom,
        spread_freedom=terms.spread_freedom,
        size=rank / terms.noise,
    )


class _DesignTerms(NamedTuple):
    """What depends on the design. `noise` is tr(Σ⁻¹ Var m); `ml_squared` is θ² with n for n − 1."""

    t_squared: float
    freedom: float
    spread_freedom: float
    noise: float
    ml_squared: float


def _exact_terms(contrast: Contrast, squared: float, rank: int) -> _DesignTerms:
    """In the equal and paired designs Var m is Σ / size, so that T² is size · θ̂²."""
    n1, n2, freedom = contrast.positive.count, contrast.negative.count, contrast.freedom
    size: float
    if contrast.design == "paired":
        size, rows = n1, n1
    else:
        size, rows = 2 * n1 * n2 / (n1 + n2), n1 + n2
    return _DesignTerms(size * squared, freedom, freedom, rank / size, squared * rows / freedom)


def _unequal_terms(contrast: Contrast, whitened: Array) -> _DesignTerms:
    """T² = mᵀ(S₁/n₁ + S₂/n₂)⁻¹m, with matched degrees of freedom (section 4.1.2 of the paper).

    `whitened` is m where S₁ + S₂ is the identity. Turned so that S₁ is diagonal too, with its
    `shares` there, every term is a sum over the axes.
    """
    n1, n2 = contrast.positive.count, contrast.negative.count
    values, vectors = contrast.eigen
    first = vectors.T @ contrast.correlation([1, 0]) @ vectors / np.sqrt(np.outer(values, values))
    shares, axes = np.linalg.eigh(first)
    squares = (axes.T @ whitened) ** 2
    mean_variances = shares / n1 + (1 - shares) / n2
    ml_variances = shares * (n1 - 1) / n1 + (1 - shares) * (n2 - 1) / n2
    return _DesignTerms(
        t_squared=float((squares / mean_variances).sum()),
        freedom=_matched_freedom(shares / n1 / mean_variances, n1, n2),
        spread_freedom=_matched_freedom(shares, n1, n2),
        noise=float(mean_variances.sum()),
        ml_squared=float((squares / ml_variances).sum()),
    )


def _as_f(t_squared: float, rank: int, freedom: float) -> tuple[float, float]:
    """Hotelling's T² (ν − k + 1) / (kν) is an F on k and ν − k + 1. Returns it and the latter."""
    denominator_freedom = freedom - rank + 1
    return t_squared * denominator_freedom / (rank * freedom), denominator_freedom


def maximum_interval(
    contrast: Contrast,
    method: Literal["noncentral-f", "delta"] = "noncentral-f",
    confidence: float = 0.95,
) -> Interval:
    """A confidence interval for the maximal SSMD (section 4.1 of the paper).

    Parameters
    ----------
    contrast : Contrast
        The two groups, which must meet the conditions of `maximal_ssmd`.
    method : {"noncentral-f", "delta"}
        "noncentral-f" inverts the law of Hotelling's T², and is exact for equal and paired
        designs on normal data. "delta" is a normal interval that needs many rows per feature.
    confidence : float
        The two-sided level, between 0 and 1.

    Returns
    -------
    Interval
        The named tuple `(low, high)`. Neither is below 0.

    Examples
    --------
    >>> positive = [[5, 4], [7, 7], [6, 4], [8, 8], [9, 7]]
    >>> negative = [[1, 2], [3, 5], [2, 2], [4, 6], [5, 5]]
    >>> low, high = maximum_interval(Contrast.of(positive, negative, "equal"))
    >>> round(low, 2), round(high, 2)
    (0.58, 3.48)
    """
    best = maximal_ssmd(contrast)
    if not best.plug_in:
        return Interval(0.0, 0.0)
    scores = contrast.project(best.direction)
    if method == "delta":
        low, high = fixed_interval(scores, "delta", confidence)
        return Interval(max(low, 0.0), high)
    if method != "noncentral-f":
        raise InputError(f"Unknown interval {method!r}. Use noncentral-f or delta.")
    score_freedom = fixed_ssmd(scores).freedom
    if contrast.design == "unequal":
        score_freedom /= _tail_cost(contrast, scores)

    def invert(t_squared: float, freedom: float) -> Interval:
        """Limits for the noncentrality, which is taken to θ² by the observed ratio θ̂² / T²."""
        f_value, denominator_freedom = _as_f(t_squared, best.rank, freedom)
        if denominator_freedom <= 0:
            return Interval(np.nan, np.nan)
        # Matched freedom averages over all directions. Where one group dominates the spread
        # along the fitted one, fewer rows decide the estimate, and the interval must be wider.
        denominator_freedom *= min(1, score_freedom / freedom)
        limits = f_limits(f_value, best.rank, denominator_freedom, confidence)
        return Interval(*(best.plug_in * float(np.sqrt(limit / t_squared)) for limit in limits))

    low, high = invert(best.t_squared, best.freedom)
    if contrast.design == "unequal":
        # With very unequal sizes T² leans low; the same law applied to θ̂² itself leans high.
        high = max(high, invert(best.plug_in**2 * best.size, best.spread_freedom).high)
    return Interval(low, high)


def _tail_cost(contrast: Contrast, scores: Contrast) -> float:
    """By how much heavy tails inflate the variance of the spread; 1 unless they are evident.

    Var(s²) is 1 + excess kurtosis / 2 times that of normal data. A sample understates the kurtosis
    behind it, so the excess counts twice. The fitted score hides its own outliers, so the
    features are asked too.
    """
    rows = contrast.positive.count + contrast.negative.count
    excess = max(contrast.kurtosis(), scores.kurtosis()) - NORMAL_KURTOSIS
    standard_error = np.sqrt(24 / rows)  # of the kurtosis of a normal sample
    return 1 + excess if excess > standard_error else 1.0


def _matched_freedom(shares: Array, n1: int, n2: int) -> float:
    """Krishnamoorthy and Yu (2004), from the first group's share of each eigenvalue of a sum.

    With Aᵢ the diagonal matrix of group i's shares, ν = (k + k²) / Σ (tr Aᵢ² + tr² Aᵢ) / (nᵢ − 1).
    Unlike the Nel-van der Merwe form, it does not depend on the units of the features.
    """
    spread = sum(
        ((part**2).sum() + part.sum() ** 2) / (count - 1)
        for part, count in ((shares, n1), (1 - shares, n2))
    )
    return float((len(shares) + len(shares) ** 2) / spread)
