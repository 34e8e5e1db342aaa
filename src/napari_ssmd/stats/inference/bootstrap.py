"""Percentile and BCa intervals from resampling whole wells or pairs within each group."""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from napari_ssmd.arrays import Array
from napari_ssmd.errors import InputError
from napari_ssmd.stats.contrast import Contrast, Design
from napari_ssmd.stats.fitting.model import INNER_FOLDS, Regularization, fit_model, has_spread
from napari_ssmd.stats.fitting.training_set import RowTrainingSet
from napari_ssmd.stats.inference.noncentral import Interval, tail

BootstrapMethod = Literal["percentile", "bca"]
Statistic = Callable[[Array], Array]  # how often each unit is drawn (B x units) -> B values
BATCH_VALUES = 4_000_000  # 32 MB of floats
MOST_STORED_VALUES = 5 * BATCH_VALUES  # for the k x k sums of all units
REFITS_PER_BATCH = 20  # progress is reported, and a fit can be cancelled, between batches
# A resample with too few distinct rows is singular; this makes its SSMD huge, not an error.
SINGULAR_RIDGE = 1e-12
JACKKNIFE_GROUPS = 200  # each costs a refit, so more units than this are left out in groups
MOST_RESAMPLES = 1_000_000  # far more than any interval needs; larger counts would not finish


def check_resamples(count: int) -> None:
    """Refuse a number of resamples that gives no interval, or that would never finish."""
    if not 1 <= count <= MOST_RESAMPLES:
        raise InputError(
            f"The number of resamples must lie between 1 and {MOST_RESAMPLES:,}, not {count:,}. "
            "A few thousand are enough."
        )


def bootstrap_interval(
    positive: ArrayLike,
    negative: ArrayLike,
    *,
    design: Design = "unequal",
    method: BootstrapMethod = "bca",
    confidence: float = 0.95,
    resamples: int = 2000,
    seed: int = 0,
) -> Interval:
    """Bootstrap the plug-in SSMD of independent rows.

    Parameters
    ----------
    positive, negative : array_like of shape (n,) or (n, k)
        One-dimensional scores give the signed SSMD of that fixed direction. Rows of features
        give the maximum, refitted in each resample; that repeats the optimism of fitting and can
        cover far too little, so prefer `maximum_interval`.
    design : {"unequal", "equal", "paired"}
        Rows are drawn within each group, or as whole pairs.
    method : {"bca", "percentile"}
        "bca" has the bias correction and acceleration of Efron (1987).
    confidence : float
        The two-sided level, between 0 and 1.
    resamples : int
        From 1 to 1,000,000.
    seed : int
        Fixes the resamples.

    Returns
    -------
    Interval
        The named tuple `(low, high)`. Both are NaN if neither group varies or, with "bca", if
        all resamples lie on one side of the estimate.

    Examples
    --------
    >>> random = np.random.default_rng(0)
    >>> positive, negative = random.normal(3, 1, 40), random.normal(0, 1, 40)
    >>> low, high = bootstrap_interval(positive, negative)
    >>> low < 3 / 2**0.5 < high  # the true SSMD of these simulated scores
    True
    """
    check_resamples(resamples)
    contrast = Contrast.of(positive, negative, design)
    if not has_spread(contrast).any():
        return Interval(np.nan, np.nan)
    sizes = [contrast.positive.count, contrast.negative.count]
    rows = np.concatenate([np.asarray(positive, float), np.asarray(negative, float)])
    unit = np.tile(np.arange(sizes[0]), 2) if design == "paired" else np.arange(len(rows))
    is_positive = np.repeat([True, False], sizes)
    training_set = RowTrainingSet(
        rows.reshape(len(rows), -1), is_positive, unit % INNER_FOLDS, unit, design
    )
    return resample_interval(
        training_set,
        method,
        confidence,
        resamples,
        seed,
        regularization=None if rows.ndim == 1 else "none",
    )


def resample_interval(
    training_set: RowTrainingSet,
    method: BootstrapMethod,
    confidence: float,
    resamples: int,
    seed: int,
    *,
    regularization: Regularization | None,
    robust: bool = False,
    step: Callable[[float], None] = lambda share: None,
) -> Interval:
    """Quantiles of the in-sample SSMD over resamples of whole units (Efron 1987).

    Without `regularization` the one column is a fixed score.
    """
    check_resamples(resamples)
    if method not in ("percentile", "bca"):
        raise InputError(f"Unknown bootstrap {method!r}. Use percentile or bca.")
    _, first, unit = np.unique(training_set.unit, return_index=True, return_inverse=True)
    if training_set.design == "paired":
        strata = np.zeros(len(first), bool)
    else:
        strata = training_set.is_positive[first]
    width = training_set.rows.shape[1] ** 2
    is_plain = (
        regularization in (None, "none") and not robust and np.isfinite(training_set.rows).all()
    )
    if is_plain and len(first) * width <= MOST_STORED_VALUES:
        statistic = _batched(training_set, unit, signed=regularization is None)
        batch = max(1, BATCH_VALUES // max(width, len(first)))
    else:
        statistic = _refitted(training_set, unit, regularization or "none", robust)
        batch = REFITS_PER_BATCH

    random, values = np.random.default_rng(seed), []
    for start in range(0, resamples, batch):
        step(start / resamples)
        values.append(statistic(_draw(strata, min(batch, resamples - start), random)))
    drawn = np.concatenate(values)
    levels = np.array([tail(confidence), 1 - tail(confidence)])
    if method == "bca":
        levels = _corrected_levels(levels, drawn, statistic, len(first), batch)
    if np.isnan(levels).any():
        return Interval(np.nan, np.nan)
    low, high = np.quantile(drawn, levels, method="inverted_cdf")
    return Interval(float(low), float(high))


def _draw(strata: Array, resamples: int, random: np.random.Generator) -> Array:
    """Resamples x units: how often each is drawn, with replacement within its stratum."""
    picks = []
    for stratum in np.unique(strata):
        members = np.flatnonzero(strata == stratum)
        picks.append(members[random.integers(len(members), size=(resamples, len(members)))])
    flat = np.hstack(picks) + len(strata) * np.arange(resamples)[:, None]
    return np.bincount(flat.ravel(), minlength=flat.size).reshape(flat.shape).astype(float)


def _corrected_levels(
    levels: Array, drawn: Array, statistic: Statistic, units: int, batch: int
) -> Array:
    """The BCa levels Φ(z₀ + (z₀ + z) / (1 − a (z₀ + z))) of Efron (1987).

    The bias z₀ is Φ⁻¹ of the share of resamples below the estimate, and the acceleration a is a
    sixth of the skewness Σu³ / (Σu²)^1.5 of the jackknife's influence values u. NaN if all
    resamples lie on one side.
    """
    below = np.mean(drawn < statistic(np.ones((1, units)))[0])
    if below in (0, 1):
        return np.full_like(levels, np.nan)
    bias = special.ndtri(below)
    groups = np.arange(min(units, JACKKNIFE_GROUPS))
    group_of_unit = np.arange(units) % len(groups)
    batches = np.array_split(groups, math.ceil(len(groups) / batch))
    left_out = np.concatenate(
        [statistic((group_of_unit != omitted[:, None]).astype(float)) for omitted in batches]
    )
    acceleration = 0.0
    if np.isfinite(left_out).all() and np.ptp(left_out) > 0:
        influence = left_out.mean() - left_out
        acceleration = (influence**3).sum() / (6 * (influence**2).sum() ** 1.5)
    shifted = bias + special.ndtri(levels)
    return special.ndtr(bias + shifted / (1 - acceleration * shifted))


class _UnitSums(NamedTuple):
    """Per unit, of one group's rows x: their number, Σx, and Σxxᵀ flattened."""

    size: Array
    total: Array
    products: Array

    @classmethod
    def of(cls, rows: Array, unit_of_row: Array, units: int) -> "_UnitSums":
        features = rows.shape[1]
        total, products = np.zeros((units, features)), np.zeros((units, features, features))
        order = np.argsort(unit_of_row, kind="stable")
        for members in np.split(order, np.flatnonzero(np.diff(unit_of_row[order])) + 1):
            unit, block = unit_of_row[members[0]], rows[members]
            total[unit], products[unit] = block.sum(axis=0), block.T @ block
        return cls(np.bincount(unit_of_row, minlength=units), total, products.reshape(units, -1))


def _batched(training_set: RowTrainingSet, unit: Array, signed: bool) -> Statistic:
    """The plug-in SSMD of all resamples at once: √(mᵀΣ⁻¹m), or m / √Σ if `signed`.

    A group's scatter is Σxxᵀ − n x̄x̄ᵀ, and a resample's sums are a matrix product of its counts
    and the units' sums. Rows are centred and scaled first, so the subtraction keeps its digits.
    """
    contrast = training_set.training().contrast
    scale = np.where(contrast.scale > 0, contrast.scale, 1)
    features = contrast.features
    groups = []  # the positive and the negative rows, or only the pairs' differences
    for (moments, _), side in zip(contrast.parts, (True, False), strict=False):
        assert moments.deviations is not None
        unit_of_row = unit[training_set.is_positive == side]
        groups.append(_UnitSums.of(moments.deviations / scale, unit_of_row, unit.max() + 1))
    products = sum(group.products for group in groups)
    is_in_first = groups[0].size > 0

    def statistic(counts: Array) -> Array:
        sizes = [counts @ group.size for group in groups]
        weights = [1 / np.maximum(size - 1, 1) for size in sizes]
        if training_set.design == "equal":
            weights = [2 / (sizes[0] + sizes[1] - 2)] * 2
        means, weighted_means = [], []
        for group, size, weight in zip(groups, sizes, weights, strict=True):
            means.append(counts @ group.total / size[:, None])
            weighted_means.append(means[-1] * np.sqrt(size * weight)[:, None])
        unit_weights = np.where(is_in_first, weights[0][:, None], weights[-1][:, None])
        covariance = ((counts * unit_weights) @ products).reshape(-1, features, features)
        covariance -= np.stack(weighted_means, axis=2) @ np.stack(weighted_means, axis=1)
        diagonal = np.arange(features)
        covariance[:, diagonal, diagonal] += SINGULAR_RIDGE
        difference = contrast.difference / scale + means[0]
        if training_set.design != "paired":
            difference -= means[1]
        if signed:
            return difference[:, 0] / np.sqrt(np.abs(covariance[:, 0, 0]))
        solved = np.linalg.solve(covariance, difference[:, :, None])[:, :, 0]
        return np.sqrt(np.abs(np.einsum("ij,ij->i", solved, difference)))

    return statistic


def _refitted(
    training_set: RowTrainingSet, unit: Array, regularization: Regularization, robust: bool
) -> Statistic:
    """The in-sample SSMD of a model that is fitted anew to each resample."""

    def refit(counts: Array) -> float:
        # Copies of a well keep its fold, so inner tuning never tests on what it trained on.
        drawn = training_set.take(np.repeat(np.arange(len(unit)), counts[unit].astype(int)))
        weights = fit_model(drawn, regularization, robust).weights
        with np.errstate(divide="ignore", invalid="ignore"):
            return float(np.nan_to_num(drawn.training().contrast.ssmd(weights), posinf=np.inf))

    return lambda counts: np.array([refit(row) for row in counts])
