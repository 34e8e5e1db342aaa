"""How far each well lies from an inactive one, with the error and the size of that difference."""

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.screen.assessment.hits.baseline import Baseline
from napari_ssmd.screen.assessment.hits.features import Contributions
from napari_ssmd.screen.assessment.hits.pool import Screen

# On a plate whose positive control is weak, noise would otherwise pass for a large effect.
LEAST_SHARE_OF_USUAL_WINDOW = 0.5


def assay_windows(screen: Screen, baseline: Baseline, usual_window: float) -> Array:
    """For each well, the difference that counts as 100%."""
    own = screen.per_plate("mean", screen.score - baseline.centre, screen.is_positive)
    windows = np.maximum(own, LEAST_SHARE_OF_USUAL_WINDOW * usual_window)
    windows = np.where(np.isnan(own), usual_window, windows)
    return np.where(windows > 0, windows, np.nan)


def differences(
    screen: Screen,
    baseline: Baseline,
    parts: Contributions,
    extra_variance: Array,
    windows: Array,
) -> pd.DataFrame:
    """A row per well. The SSMD is the difference over the SD of a difference of two wells."""
    whole = screen.score - baseline.centre
    difference = whole - parts.stray_amount
    centre_variance = baseline.variance / np.maximum(baseline.pool_wells, 1)
    # Two inactive wells differ by √2 SD, and by more if one of them has few cells.
    widening = np.sqrt(2 + np.nan_to_num(extra_variance / baseline.variance))
    robust_difference = screen.score - parts.stray_amount - baseline.robust_centre
    error = np.sqrt(baseline.variance + extra_variance + centre_variance)
    has_top = (parts.top >= 0) & (whole != 0)
    return pd.DataFrame(
        {
            "difference": difference,
            "error": error,
            "freedom": baseline.freedom,
            "ssmd": difference / (widening * baseline.spread),
            "robust_ssmd": robust_difference / (widening * _nonzero(baseline.robust_spread)),
            "percent": 100 * difference / windows,
            "percent_error": 100 * error / windows,
            "stray_percent": 100 * parts.stray_amount / windows,
            "top_feature_share": parts.top_amount / np.where(has_top, whole, np.nan),
            "variance": baseline.variance,
            "centre_variance": centre_variance,
            "extra_variance": extra_variance,
        }
    )


def _nonzero(values: Array) -> Array:
    return np.where(values > 0, values, np.nan)
