"""Finding the column, such as a cell line, in which supposed replicates differ and respond so."""

import numpy as np
import pandas as pd
from scipy import special

from napari_ssmd.arrays import Array
from napari_ssmd.table.values import text_codes

# p-values against the noise of inactive wells, which is strict since every column is tried, and
# against what the column leaves unexplained, of which a single series has little to go by.
BEYOND_NOISE, BEYOND_SCATTER = 0.001, 0.05
# Of the replicates' scatter. Plates and batches explain some of it in any screen, but under this.
LEAST_SHARE_EXPLAINED = 1 / 3
LEAST_DIFFERENCE = 20  # in percent of the positive control; less changes no decision


def dividing_column(
    samples: pd.DataFrame, replicates: Array, series: Array, others: pd.DataFrame
) -> str | None:
    """The column of `others` that explains most of the scatter within groups of `replicates`.

    `series` groups the wells of a treatment over all its doses.
    """
    percent = samples["percent"]
    is_used = samples["percent_error"].notna().to_numpy() & (replicates >= 0)
    values, groups = percent[is_used], replicates[is_used]
    scatter = values - values.groupby(groups).transform("mean")
    noise, shares = float((samples["percent_error"][is_used] ** 2).mean()), {}
    for name in others:
        codes, texts = text_codes(others[name][is_used])
        level = pd.factorize(np.array([text.casefold() for text in texts], object))[0][codes]
        differs = pd.Series(level).groupby(groups).transform("nunique").to_numpy() > 1
        if differs.any():
            parts = scatter.to_numpy(), groups, series[is_used], level
            shares[name] = _share_explained(noise, *(part[differs] for part in parts))
    best = max(shares, key=shares.__getitem__, default=None)
    return best if best and shares[best] >= LEAST_SHARE_EXPLAINED else None


def _share_explained(
    noise: float, scatter: Array, groups: Array, series: Array, level: Array
) -> float:
    """The adjusted R² of a nested analysis of variance, or 0 if it is chance or small.

    A level is given its own effect in each group where it has several wells there. With one well
    a group, the doses of a series stand in for replicates, and without doses all treatments do.
    The explained sum of squares is tested against the variance `noise` by χ², and against the
    residual by F.
    """
    freedom = len(scatter) - len(set(groups))
    for within in (groups, series, np.zeros(len(scatter), int)):
        by_level = pd.Series(scatter).groupby([within, level])
        effect_freedom = by_level.ngroups - len(set(within))
        if effect_freedom < freedom:
            break
    else:
        return 0.0
    effects = by_level.transform("mean")
    explained, residual = (effects**2).sum(), ((scatter - effects) ** 2).sum()
    residual_freedom = freedom - effect_freedom
    residual_variance = max(residual / residual_freedom, np.finfo(float).eps)
    f_ratio = explained / effect_freedom / residual_variance
    p_against_noise = special.chdtrc(effect_freedom, explained / noise)
    p_against_scatter = special.fdtrc(effect_freedom, residual_freedom, f_ratio)
    if p_against_noise > BEYOND_NOISE or p_against_scatter > BEYOND_SCATTER:
        return 0.0
    by_group = pd.Series(scatter).groupby(groups)
    if (by_group.max() - by_group.min()).max() < LEAST_DIFFERENCE:
        return 0.0
    total_variance = (explained + residual) / freedom
    return float(1 - residual_variance / total_variance)
