"""Wells whose images are blurred or saturated, unlike the others on their plate."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.table.columns import FOCUS, SATURATED

IMAGE_FAULT = "image_fault"
# Sound wells reach down to 0.75 of their plate's focus, and a blur of 3 pixels gives under 0.5.
BLURRED_BELOW = 0.5
# Of the cells' pixels, beyond the plate's usual share. A few bright cells give less.
SATURATED_ABOVE = 0.05


def image_quality_names(columns: Iterable[str]) -> list[str]:
    return [name for name in columns if str(name).startswith((FOCUS, SATURATED))]


def image_faults(quality: pd.DataFrame, plates: Array) -> Array:
    """For each well's mean quality "blurred", "saturated" or an empty text.

    A lens blurs every channel, whereas a phenotype, such as spots that dissolve, smooths one.
    """
    usual = quality.groupby(plates).transform("median")
    sharpest = (quality / usual.where(usual > 0)).filter(like=FOCUS).max(axis=1)
    most_saturated = (quality - usual).filter(like=SATURATED).max(axis=1)
    faults = [sharpest < BLURRED_BELOW, most_saturated > SATURATED_ABOVE]
    return np.select(faults, ["blurred", "saturated"], "").astype(object)
