"""Features that hardly vary in the controls, whose weights nothing would bound."""

import numpy as np

from napari_ssmd.arrays import Array
from napari_ssmd.screen.wells.profiles import NEGATIVE, POSITIVE, SAMPLE, WellProfiles
from napari_ssmd.stats.robust import nan_median

FEWEST_WELLS = 4
ROUNDING = 1e-9  # of a feature's size: differences this small are left by arithmetic
TIED_SHARE = 0.75
# A tenth of the samples lie this many of the controls' SDs away, in a feature that does not
# tell the controls apart.
FAR_SAMPLES, FAR_SHARE, LEAST_OWN_SSMD = 100, 0.1, 3


def nearly_constant(profiles: WellProfiles) -> dict[int, str]:
    groups = [profiles.means[profiles.has_role(role)] for role in (POSITIVE, NEGATIVE)]
    if min(map(len, groups)) < FEWEST_WELLS or len(profiles.features) == 1:
        return {}
    medians = [nan_median(group) for group in groups]
    rounding = ROUNDING * np.maximum(*np.abs(medians))
    distances = [np.nan_to_num(np.abs(g - m)) for g, m in zip(groups, medians, strict=True)]
    gap, spread = (
        np.abs(medians[0] - medians[1]),
        np.hypot(*(_root_mean_square(d) for d in distances)),
    )
    tied = np.minimum(*((distance <= rounding).mean(axis=0) for distance in distances))
    is_flat = ((tied >= TIED_SHARE) & (gap <= rounding)) | (tied == 1)
    if len(samples := profiles.means[profiles.has_role(SAMPLE)]):
        is_far = np.abs(samples - medians[1]) > FAR_SAMPLES * np.hypot(spread, gap)
        is_flat |= (is_far.mean(axis=0) > FAR_SHARE) & (gap < LEAST_OWN_SSMD * spread)
    is_flat &= spread > 0  # exact constants are named so later
    if is_flat.all():
        return {}
    return dict.fromkeys(np.flatnonzero(is_flat).tolist(), "nearly constant in the controls")


def _root_mean_square(values: Array) -> Array:
    return np.sqrt((values**2).mean(axis=0))
