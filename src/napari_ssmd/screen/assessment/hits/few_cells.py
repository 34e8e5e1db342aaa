"""The error that a well has beyond the usual one for having few cells."""

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.screen.scoring.store import ScoreStore, within_well_variances
from napari_ssmd.screen.wells.profiles import NEGATIVE, SAMPLE

# A table of wells does not show how much of their variance comes from sampling cells.
ASSUMED_SAMPLING_SHARE = 0.5


def extra_variance_of_cells(wells: pd.DataFrame, store: ScoreStore, centres: Array) -> Array:
    """From the spread of each well's cells, or of a typical well's if that is larger."""
    cells, variances = within_well_variances(store, centres)
    is_plain = wells["role"].isin([NEGATIVE, SAMPLE]).to_numpy() & (cells > 1)
    if not is_plain.any():
        return np.zeros(len(wells))
    typical = np.median(variances[is_plain])
    lack = 1 / np.maximum(cells, 1) - 1 / np.median(cells[is_plain])
    return np.fmax(variances, typical) * lack.clip(min=0)


def extra_variance_of_counts(wells: pd.DataFrame, variance: Array) -> Array:
    """From a column of cell counts."""
    cells = wells["cells"].to_numpy(float)
    is_plain = wells["role"].isin([NEGATIVE, SAMPLE]).to_numpy() & (cells > 0)
    if not is_plain.any():
        return np.zeros(len(wells))
    lack = np.nan_to_num(np.median(cells[is_plain]) / np.maximum(cells, 1) - 1)
    return ASSUMED_SAMPLING_SHARE * variance * lack.clip(min=0)
