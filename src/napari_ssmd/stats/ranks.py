"""Tests on ranks. `scipy.stats` has them, but importing it takes longer than a plate's fit."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from napari_ssmd.arrays import Array


class Trend(NamedTuple):
    correlation: float
    p_value: float


def ranks(values: Array) -> Array:
    """Within each column. Ties share their mean rank."""
    return pd.DataFrame(values).rank().to_numpy(copy=True).reshape(values.shape)


def spearman(x: Array, y: Array) -> Trend:
    """Without variation there is no trend."""
    if not (np.ptp(x) > 0 and np.ptp(y) > 0):
        return Trend(0.0, 1.0)
    correlation = float(np.corrcoef(ranks(x), ranks(y))[0, 1])
    return Trend(correlation, float(special.betainc(len(x) / 2 - 1, 0.5, 1 - correlation**2)))


def kruskal_p_value(groups: list[Array]) -> float:
    pooled = ranks(np.concatenate(groups))
    if not pooled.var() > 0:
        return 1.0
    own = np.split(pooled, np.cumsum([len(group) for group in groups[:-1]]))
    between = sum(len(one) * (one.mean() - pooled.mean()) ** 2 for one in own)
    return float(special.chdtrc(len(groups) - 1, between / pooled.var(ddof=1)))
