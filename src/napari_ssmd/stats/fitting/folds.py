"""Dealing units (wells, pairs or plates) into folds."""

import numpy as np

from napari_ssmd.arrays import Array
from napari_ssmd.stats.contrast import LEAST_RELATIVE_SPREAD
from napari_ssmd.stats.fitting.gaps import observed_means

SCRAMBLING_FREQUENCY = 1e3  # arbitrary, but another value would deal other folds


def deal_folds(strata: Array, folds: int, seed: int) -> Array:
    """A fold for each unit, with every stratum spread evenly over the folds."""
    random = np.random.default_rng(seed)
    dealt = np.empty(len(strata), int)
    for stratum in np.unique(strata):
        members = random.permutation(np.flatnonzero(strata == stratum))
        dealt[members] = np.arange(len(members)) % folds
    return dealt


def canonical_order(rows: Array) -> Array:
    """An order for rows without names that no unit, offset, row or column order changes."""
    means, _ = observed_means(rows)
    centred = np.where(np.isfinite(rows), rows - means, 0)
    spread = np.sqrt((centred**2).mean(axis=0))
    varies = spread > LEAST_RELATIVE_SPREAD * np.abs(means)
    units = centred[:, varies] / spread[varies]
    # Distance from the centre, scrambled so that neighbours in the order are unrelated.
    distance = np.sqrt((units**2).sum(axis=1))
    return np.argsort(np.sin(SCRAMBLING_FREQUENCY * distance), kind="stable")
