"""Features that hardly vary in the controls, whose weights nothing would bound."""

import numpy as np

from napari_ssmd.arrays import Array
from napari_ssmd.screen.wells.profiles import NEGATIVE, POSITIVE, SAMPLE, WellProfiles
from napari_ssmd.stats.robust import nan_median

# All are rules of thumb. Laxer ones would drop sparse counts that carry the phenotype; stricter
# ones would let one odd well get an enormous score.
FEWEST_WELLS = 4  # of each control; fewer tie by chance
ROUNDING = 1e-9  # of a feature's size: differences this small are left by arithmetic
TIED_SHARE = 0.75  # of each control's wells, at one value that both controls share
# A tenth of the samples lie this many of the controls' SDs away, in a feature that does not
# tell the controls apart by this SSMD.
FAR_SAMPLES, FAR_SHARE, CONVINCING_SSMD = 100, 0.1, 3


def nearly_constant(profiles: WellProfiles) -> dict[int, str]:
    """The features whose control wells mostly tie, or vary far less than the samples do."""
    positive, negative = (profiles.means[profiles.has_role(role)] for role in (POSITIVE, NEGATIVE))
    if min(len(positive), len(negative)) < FEWEST_WELLS or len(profiles.features) == 1:
        return {}
    positive_median, negative_median = nan_median(positive), nan_median(negative)
    rounding = ROUNDING * np.maximum(np.abs(positive_median), np.abs(negative_median))
    distances = [
        np.nan_to_num(np.abs(positive - positive_median)),
        np.nan_to_num(np.abs(negative - negative_median)),
    ]
    gap = np.abs(positive_median - negative_median)
    spread = np.hypot(*map(_root_mean_square, distances))
    tied = np.minimum(*((distance <= rounding).mean(axis=0) for distance in distances))
    is_flat = ((tied >= TIED_SHARE) & (gap <= rounding)) | (tied == 1)
    if len(samples := profiles.means[profiles.has_role(SAMPLE)]):
        is_far = np.abs(samples - negative_median) > FAR_SAMPLES * np.hypot(spread, gap)
        is_flat |= (is_far.mean(axis=0) > FAR_SHARE) & (gap < CONVINCING_SSMD * spread)
    is_flat &= spread > 0  # exact constants are named so later
    if is_flat.all():
        return {}
    return dict.fromkeys(np.flatnonzero(is_flat).tolist(), "nearly constant in the controls")


def _root_mean_square(values: Array) -> Array:
    return np.sqrt((values**2).mean(axis=0))
