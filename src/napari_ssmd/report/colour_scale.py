"""The values at the two ends of a colour scale, for the figures and for napari's layers."""

import numpy as np

from napari_ssmd.arrays import Array

# A rule of thumb: with less, one wild well pales all others; with more, real hits look alike.
SATURATED_SHARE = 0.005


def colour_limits(
    values: Array,
    centre: float | None = None,
    *,
    saturated: float = SATURATED_SHARE,
    if_empty: tuple[float, float] = (0, 1),
) -> tuple[float, float]:
    """The range of the finite values, without the share `saturated` at each end.

    With a `centre`, the range is widened to be symmetric about it. The limits always differ.
    """
    finite = values[np.isfinite(values)]
    low, high = np.quantile(finite, [saturated, 1 - saturated]) if len(finite) else if_empty
    if centre is None:
        return float(low), float(high if high > low else low + 1)
    reach = max(high - centre, centre - low) or 1
    return float(centre - reach), float(centre + reach)
