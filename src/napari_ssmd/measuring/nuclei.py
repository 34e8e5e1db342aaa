"""A small nucleus finder: a threshold, and a watershed that parts nuclei where they touch.

Every length is a share of the nuclei's diameter, so that magnification does not matter.
"""

import numpy as np
from scipy import ndimage
from skimage.feature import peak_local_max
from skimage.filters import threshold_li
from skimage.segmentation import relabel_sequential, watershed

from napari_ssmd.arrays import Array
from napari_ssmd.errors import InputError

# In diameters.
IMAGE_SMOOTHING = 1 / 32  # evens out speckles, and leaves the waist between two nuclei
DEPTH_SMOOTHING = 1 / 10  # gives a ragged or oval nucleus one peak
BACKGROUND_WIDTH = 4  # whatever is wider than a clump of nuclei is illumination
NEAREST_CENTRES = 1 / 3  # two peaks of the distance map that lie closer are one nucleus
SMALLEST_DIAMETER = 0.4  # anything smaller is debris; a mitotic or apoptotic nucleus is larger

NOISE_FLOOR = 2  # in SDs of one pixel, which are seven or more of the smoothed image
UNEVENNESS_LEFT = 0.25  # of the background's spread; a vignette's crown stays under it
BRIGHTEST = 2  # times the upper quartile of the bright pixels; beyond it lies debris
ROUNDING_NOISE = 12**-0.5  # the SD of rounding to whole numbers, which a dark frame hides
FIRST_GUESSES = 16  # the first diameter that is tried fits this often across the field
REFINEMENTS = 2  # a third changes the estimate by under a pixel
LEAST_DIAMETER = 3  # pixels; nothing smaller has a shape


def check_settings(diameter: float | None, threshold: float) -> None:
    if diameter is not None and not LEAST_DIAMETER <= diameter < np.inf:
        raise InputError(
            f"The diameter is {diameter!r}. Give {LEAST_DIAMETER} or more pixels, or none."
        )
    if not 0 < threshold < np.inf:
        raise InputError(f"The threshold is {threshold!r}. Give a factor above 0, such as 0.8.")


def find(image: Array, diameter: float, threshold: float = 1) -> Array:
    """Labels from 1 for the nuclei of a y, x image. `threshold` scales the automatic one."""
    mask, height = _foreground(image, diameter, threshold)
    if not mask.any():
        return np.zeros(mask.shape, np.int32)
    least_area = np.pi / 4 * (SMALLEST_DIAMETER * diameter) ** 2
    labels = _split(_filled(mask, least_area), height, diameter)
    is_debris = np.bincount(labels.ravel()) < least_area
    labels[is_debris[labels]] = 0
    return relabel_sequential(labels)[0].astype(np.int32)


def estimate_diameter(image: Array) -> float:
    """Of the typical nucleus in pixels, or NaN if nothing stands out of the noise.

    It is taken from the largest disc that fits into each bright patch, which touching neighbours
    hardly change. Patches count by their area, so that specks do not.
    """
    diameter = min(image.shape) / FIRST_GUESSES
    for _ in range(1 + REFINEMENTS):
        mask, _ = _foreground(image, diameter, 1)
        if not mask.any():
            return np.nan
        diameter = max(LEAST_DIAMETER, 2 * float(np.median(_patches(mask)[0])))
    # What fills half the field is the lamp's bright middle.
    return diameter if diameter < min(image.shape) / 2 else np.nan


def likeness_to_nuclei(image: Array) -> float:
    """From 0 to 1: the share of the variance that bright patches explain, times their roundness."""
    mask, _ = _foreground(image, min(image.shape) / FIRST_GUESSES, 1)
    if not mask.any():
        return 0.0
    radii, areas = _patches(mask)
    explained = np.corrcoef(mask.ravel(), np.nan_to_num(image).ravel())[0, 1] ** 2
    return float(explained * min(1, np.median(np.pi * radii**2 / areas)))


def _patches(mask: Array) -> tuple[Array, Array]:
    """For each pixel of the mask, the radius of its patch's largest disc, and the patch's area."""
    patches, count = ndimage.label(mask)
    patch, radii = patches[mask], np.zeros(count + 1)
    np.maximum.at(radii, patch, ndimage.distance_transform_edt(mask)[mask])
    return radii[patch], np.bincount(patch)[patch]


def _foreground(image: Array, diameter: float, threshold: float) -> tuple[Array, Array]:
    """The mask by Li's threshold (Li and Tam 1998), and each pixel's height over the background."""
    pixels = image.astype(np.float32)
    is_finite = np.isfinite(pixels)
    if not is_finite.all():
        pixels[~is_finite] = pixels[is_finite].min() if is_finite.any() else 0
    smooth = ndimage.gaussian_filter(
        _without_hot_pixels(pixels), max(1, IMAGE_SMOOTHING * diameter)
    )
    background = _background(smooth, BACKGROUND_WIDTH * diameter)
    height = smooth - background
    noise = max(_noise(pixels), ROUNDING_NOISE if image.dtype.kind in "iu" else 0)
    unevenness = np.ptp(np.quantile(background[::4, ::4], [0.25, 0.75]))
    floor = max(NOISE_FLOOR * noise, UNEVENNESS_LEFT * unevenness)
    return height > max(threshold * _li_level(height[::2, ::2], floor), floor), height


def _li_level(heights: Array, floor: float) -> float:
    """Li's threshold follows the mean of the bright pixels, so the very brightest are capped."""
    bright = heights[heights > max(floor, heights.mean())]
    if not len(bright):
        return np.inf
    capped = np.minimum(heights, BRIGHTEST * np.quantile(bright, 0.75))
    return float(threshold_li(capped, tolerance=np.ptp(capped) / 1000 or None))


def _without_hot_pixels(pixels: Array) -> Array:
    """No pixel stays brighter than all four of its neighbours."""
    padded = np.pad(pixels, 1, mode="reflect")
    beside = np.maximum(padded[1:-1, :-2], padded[1:-1, 2:])
    return np.minimum(pixels, np.maximum(beside, np.maximum(padded[:-2, 1:-1], padded[2:, 1:-1])))


def _background(smooth: Array, width: float) -> Array:
    """A grey opening. The edge is extended first, or a slope would leave a bright rim."""
    margin = min(round(width / 2) + 1, max(smooth.shape))
    opened = ndimage.grey_opening(np.pad(smooth, margin, mode="edge"), 2 * margin + 1)
    return opened[margin:-margin, margin:-margin]


def _noise(pixels: Array) -> float:
    """The SD of one pixel, by Immerkær's (1996) mask, which cancels slopes and straight edges."""
    curvature = np.diff(np.diff(pixels, 2, axis=0), 2, axis=1)
    return float(np.sqrt(np.pi / 2) * np.abs(curvature).mean() / 6) if curvature.size else 0.0


def _filled(mask: Array, largest_hole: float) -> Array:
    """Nucleoli leave small holes. A larger one is the gap between nuclei that touch."""
    holes = ndimage.label(~mask)[0]
    return mask | (np.bincount(holes.ravel()) < largest_hole)[holes]


def _split(mask: Array, height: Array, diameter: float) -> Array:
    """Two nuclei meet at a waist, at a dim seam or at both, so the distance map is dimmed there."""
    depth = (ndimage.distance_transform_edt(mask) * np.sqrt(height.clip(0))).astype(np.float32)
    depth = ndimage.gaussian_filter(depth, DEPTH_SMOOTHING * diameter)
    spacing = max(1, round(NEAREST_CENTRES * diameter))
    centres = peak_local_max(depth, spacing, threshold_abs=0, exclude_border=False)
    seeds = np.zeros(mask.shape, np.int32)
    seeds[tuple(centres.T)] = np.arange(1, len(centres) + 1)
    return watershed(-depth, seeds, mask=mask)
