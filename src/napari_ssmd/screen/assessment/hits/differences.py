"""How far each well lies from an inactive one, with the error and the size of that difference."""

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.screen.assessment.flags import LEAST_ORDINARY_WINDOW
from napari_ssmd.screen.assessment.hits.baseline import Baseline
from napari_ssmd.screen.assessment.hits.features import Contributions
from napari_ssmd.screen.assessment.hits.pool import Screen


def assay_windows(screen: Screen, baseline: Baseline, usual_window: float) -> Array:
    """For each well, the difference that counts as 100%: that of its plate's mean positive control.

    It has a floor, or noise would pass for a large effect on a plate whose control is weak.
    """
    plate_window = screen.per_plate("mean", screen.score - baseline.centre, screen.is_positive)
    windows = np.maximum(plate_window, LEAST_ORDINARY_WINDOW * usual_window)
    windows = np.where(np.isnan(plate_window), usual_window, windows)
    return _nonzero(windows)


def differences(
    screen: Screen,
    baseline: Baseline,
    parts: Contributions,
    extra_variance: Array,
    windows: Array,
) -> pd.DataFrame:
    """A row per well, with its difference d from an inactive well.

    With v the variance of an inactive well, e the extra variance of few cells, and n pool wells:

    - The SSMD is d over the SD of a difference of two wells, √(2v + e).
    - The error of d is √(v + e + v/n), since the centre is itself estimated from n wells.
    """
    with_strays = screen.score - baseline.centre
    difference = with_strays - parts.stray_amount
    centre_variance = baseline.variance / np.maximum(baseline.pool_wells, 1)
    sds_of_a_difference = np.sqrt(2 + np.nan_to_num(extra_variance / baseline.variance))
    robust_difference = screen.score - parts.stray_amount - baseline.robust_centre
    error = np.sqrt(baseline.variance + extra_variance + centre_variance)
    has_top = (parts.top >= 0) & (with_strays != 0)
    return pd.DataFrame(
        {
            "difference": difference,
            "error": error,
            "freedom": baseline.freedom,
            "ssmd": difference / (sds_of_a_difference * baseline.spread),
            "robust_ssmd": robust_difference
            / (sds_of_a_difference * _nonzero(baseline.robust_spread)),
            "percent": 100 * difference / windows,
            "percent_error": 100 * error / windows,
            "stray_percent": 100 * parts.stray_amount / windows,
            "top_feature_share": parts.top_amount / np.where(has_top, with_strays, np.nan),
            "variance": baseline.variance,
            "centre_variance": centre_variance,
            "extra_variance": extra_variance,
        }
    )


def _nonzero(values: Array) -> Array:
    return np.where(values > 0, values, np.nan)
