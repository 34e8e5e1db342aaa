"""Estimates that a few wild wells cannot move."""

import math
import warnings

import numpy as np
import pandas as pd
from scipy import special

from napari_ssmd.arrays import Array

MAD_TO_SD = 1.4826  # 1 / Φ⁻¹(3/4), which makes the MAD of normal data its SD

# A well is outlying beyond both. Past half the window it is more like the other control than its
# own; and in a weak assay, noise alone passes 4 SD only once in 16,000 wells.
OUTLYING_SHARE_OF_WINDOW, OUTLYING_SDS = 0.5, 4
# A fit is misled by less: there one well can make the phenotype a factor, or bend a curve.
MISLEADING_SHARE_OF_WINDOW = 0.2

MOST_PAIRED = 100  # values of a group; their pairs grow with the square, and more add little

# Rules of thumb for `typical_rows`. Trimming more takes sound rows and understates the spread;
# trimming less leaves wild rows in the fit.
FEWEST_ROWS_TO_TRIM = 5  # the MAD of fewer is too unsteady to judge a row by
# The minimum covariance determinant fits about half of the rows, which must well outnumber the
# features.
MCD_ROWS_PER_FEATURE, MCD_SPARE_ROWS = 5, 20
NORMAL_SHARE_TRIMMED = 0.005  # what clean data lose to the χ² limit
OUTLYING_SPREADS = 3  # the customary three SDs, of the rows' distances
LEAST_MARGIN = 0.25  # of the median distance, for rows whose distances are all alike

POLISH_SWEEPS = 4  # a rule of thumb: median polish need not converge, but soon changes little


def outlier_limit(spread: float, window: float, share: float = OUTLYING_SHARE_OF_WINDOW) -> float:
    """The one rule for outlying wells: how far from its like a well may lie.

    Either the SD or the assay window may be unknown. Without both, no well is outlying.
    """
    limit = np.fmax(share * abs(window), OUTLYING_SDS * spread)
    return np.inf if np.isnan(limit) else float(limit)


def robust_spread(values: Array) -> Array:
    """1.4826 times the median absolute deviation of each column, ignoring gaps."""
    return MAD_TO_SD * nan_median(np.abs(values - nan_median(values)))


def nan_median(values: Array, axis: int = 0) -> Array:
    """The median of what is there, and NaN where nothing is."""
    ordered = np.sort(values, axis=axis)  # NaN sorts last; far quicker than np.nanmedian
    count = np.expand_dims((~np.isnan(values)).sum(axis=axis), axis)
    low = np.take_along_axis(ordered, np.maximum(count - 1, 0) // 2, axis)
    high = np.take_along_axis(ordered, count // 2, axis)
    return ((low + high) / 2).squeeze(axis)


def median_polish(grid: Array) -> Array:
    """Row plus column effects of a rows x columns x features grid with NaN in unused wells.

    This is the median polish of Tukey (1977). The plate's overall level is no part of the effects.
    """
    effects = np.zeros_like(grid)
    for _ in range(POLISH_SWEEPS):
        for axis in (1, 0):
            medians = nan_median(grid - effects, axis)
            effects += np.expand_dims(np.nan_to_num(medians - nan_median(medians)), axis)
    return effects


def typical_rows(rows: Array) -> Array:
    """Mask of the rows that a robust covariance keeps.

    With enough rows this is the reweighted minimum covariance determinant (Rousseeuw and Van
    Driessen 1999), with a χ² limit on the squared distances. That does not exist for few rows,
    which are judged by their distance from the median in robust units instead.
    """
    spread = robust_spread(rows)
    if len(rows) < FEWEST_ROWS_TO_TRIM or not spread.any():
        return np.ones(len(rows), bool)
    units = (rows - np.median(rows, axis=0))[:, spread > 0] / spread[spread > 0]
    count, features = units.shape
    if count >= MCD_ROWS_PER_FEATURE * features + MCD_SPARE_ROWS:
        from sklearn.covariance import MinCovDet

        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # dependent features are reported by the diagnostics
            distances = MinCovDet(random_state=0).fit(units).mahalanobis(units)
        limit = special.chdtri(features, NORMAL_SHARE_TRIMMED)
        return distances <= max(limit, np.median(distances))
    distances = np.cbrt((units**2).mean(axis=1))  # makes a χ² nearly normal (Wilson-Hilferty)
    centre = np.median(distances)
    margin = max(OUTLYING_SPREADS * float(robust_spread(distances)), LEAST_MARGIN * centre)
    return distances <= centre + margin


def paired_spread(values: Array, groups: Array | None = None) -> float:
    """The SD within groups, from the lower quartile of the distances between their members.

    This is Qn (Rousseeuw and Croux 1993). It is as robust as the MAD, but far steadier for a few
    values, and it needs no centre, so groups of two or three do not bias it.
    """
    distances = [np.empty(0)]
    for members in _members(len(values), groups):
        used = values[members[:: math.ceil(len(members) / MOST_PAIRED)]]
        distances.append(np.abs(used[:, None] - used)[np.triu_indices(len(used), 1)])
    pooled = np.concatenate(distances)
    if not len(pooled):
        return np.nan
    # Two standard normal values differ by √2 Z, and a quarter of |Z| lies below Φ⁻¹(5/8).
    normal_quartile = np.sqrt(2) * special.ndtri(5 / 8)
    return float(np.quantile(pooled, 0.25) / normal_quartile)


def _members(count: int, groups: Array | None) -> list[Array]:
    """The positions of each group. Without groups, all values are one."""
    if groups is None:
        return [np.arange(count)] if count else []
    return list(pd.Series(groups).groupby(groups).indices.values())
