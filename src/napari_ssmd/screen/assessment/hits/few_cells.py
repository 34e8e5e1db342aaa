"""The variance that a well has beyond the usual one for having few cells."""

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array

# A table of wells does not show how much of their variance comes from sampling cells. It is about
# this share on BBBC013, and the pool's own spread covers counts down to this share of the usual.
SAMPLING_SHARE = 0.25


def extra_variance_of_cells(cells: Array, variances: Array, is_negative_or_sample: Array) -> Array:
    """From the variance of each well's cells, or of a typical well's if that is larger.

    The mean of n cells of variance s² has the sampling variance s²/n. The pool's spread already
    holds that of the usual count, which leaves s² · (1/n − 1/usual). The negatives and the samples
    tell the usual count.
    """
    is_negative_or_sample = is_negative_or_sample & (cells > 1)
    if not is_negative_or_sample.any():
        return np.zeros(len(cells))
    typical = np.median(variances[is_negative_or_sample])
    shortfall = 1 / np.maximum(cells, 1) - 1 / np.median(cells[is_negative_or_sample])
    return np.fmax(variances, typical) * shortfall.clip(min=0)


def extra_variance_of_counts(
    cells: Array,
    variance: Array,
    is_negative_or_sample: Array,
    is_positive: Array,
    share_of_count: float,
) -> Array:
    """From a column of cell counts, which makes `share_of_count` of the assay window.

    Few cells blur their mean size or brightness, but not their number. So the variance grows only
    in the part of the score that is not the count. Where the positive control loses its cells,
    that is the effect sought, and a well has few only if it has fewer still.

    With n cells, that part's variance is multiplied by `SAMPLING_SHARE` · usual / n if this is
    above 1. The part is 1 − `share_of_count` of the score, and so enters squared.
    """
    counts = pd.Series(cells)
    usual = np.fmin(
        counts[is_negative_or_sample].dropna().median(), counts[is_positive].dropna().median()
    )
    factor = SAMPLING_SHARE * usual / np.maximum(cells, 1)
    other_share = 1 - np.clip(share_of_count, 0, 1)
    return other_share**2 * variance * (np.fmax(factor, 1) - 1)
