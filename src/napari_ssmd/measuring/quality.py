"""How sharp and how saturated a field's images are."""

from collections.abc import Mapping

import numpy as np

from napari_ssmd.arrays import Array
from napari_ssmd.measuring.regions import Regions
from napari_ssmd.table.columns import FOCUS, SATURATED

COARSE_LAG = 32  # pixels; across a cell at the usual magnifications
LEAST_SIGNAL = 0.1  # of the noise variance; below it, the focus would be a ratio of two noises


def quality_columns(images: Mapping[str, Array], objects: Regions) -> dict[str, float]:
    columns = {}
    for name, image in images.items():
        columns[f"{FOCUS}{name}"] = focus(image.max(axis=0))
        columns[f"{SATURATED}{name}"] = saturated_share(image, objects)
    return columns


def focus(image: Array) -> float:
    """The share of an image's contrast that lies between one and two pixels. Blur lowers it.

    With the variogram g(h), the mean squared difference of pixels h apart, it is
    (g(2) - g(1)) / (g(32) - g(1)). Noise adds the same to g at every lag (the nugget of Matheron
    1963), so it cancels, and so do the gain, the offset and the number of cells.
    """
    if min(image.shape) <= COARSE_LAG:
        return np.nan
    pixels = image.astype(np.float32)
    noise, fine, coarse = (_variogram(pixels, lag) for lag in (1, 2, COARSE_LAG))
    return (fine - noise) / (coarse - noise) if coarse - noise > LEAST_SIGNAL * noise else np.nan


def _variogram(pixels: Array, lag: int) -> float:
    down, across = pixels[lag:] - pixels[:-lag], pixels[:, lag:] - pixels[:, :-lag]
    return float(np.mean(down**2) + np.mean(across**2))


def saturated_share(image: Array, objects: Regions) -> float:
    """Of the objects' pixels, those at the field's largest value, whatever the camera's depth."""
    largest = image.max()
    return float(np.mean(objects.values(image) == largest)) if largest > image.min() else 0.0
