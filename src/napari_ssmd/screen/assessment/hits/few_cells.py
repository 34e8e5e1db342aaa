"""The variance that a well has beyond the usual one for having few cells."""

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array

# A table of wells does not show how much of their variance comes from sampling cells. It is about
# this share on BBBC013, and the pool's own spread covers counts down to this share of the usual.
SAMPLING_SHARE = 0.25


def extra_variance_of_cells(cells: Array, variances: Array, is_plain: Array) -> Array:
    """From the variance of each well's cells, or of a typical well's if that is larger.

    `is_plain` marks the negatives and the samples, which tell the usual count.
    """
    is_plain = is_plain & (cells > 1)
    if not is_plain.any():
        return np.zeros(len(cells))
    typical = np.median(variances[is_plain])
    lack = 1 / np.maximum(cells, 1) - 1 / np.median(cells[is_plain])
    return np.fmax(variances, typical) * lack.clip(min=0)


def extra_variance_of_counts(
    cells: Array, variance: Array, is_plain: Array, is_positive: Array, share_of_count: float
) -> Array:
    """From a column of cell counts, which makes `share_of_count` of the assay window.

    Few cells blur their mean size or brightness, but not their number. So the variance grows only
    in the part of the score that is not the count. Where the positive control loses its cells,
    that is the effect sought, and a well has few only if it has fewer still.
    """
    counts = pd.Series(cells)
    usual = np.fmin(counts[is_plain].dropna().median(), counts[is_positive].dropna().median())
    factor = SAMPLING_SHARE * usual / np.maximum(cells, 1)
    rest = 1 - np.clip(share_of_count, 0, 1)
    return rest**2 * variance * (np.fmax(factor, 1) - 1)
