"""Where objects lie and what shape they have, in pixels and as scikit-image defines it."""

import itertools

import numpy as np
from scipy import ndimage

from napari_ssmd.arrays import Array
from napari_ssmd.measuring.regions import Columns, Objects, ratio

# The length of outline at an edge pixel, by its count of straight and of diagonal neighbours on
# the edge. These are the weights of `skimage.measure.perimeter`.
_OUTLINE = np.zeros((5, 5))
_OUTLINE[2:4, :3] = 1
_OUTLINE[0, 2] = _OUTLINE[1, 3] = np.sqrt(2)
_OUTLINE[1, 1:3] = (1 + np.sqrt(2)) / 2


def shape_columns(objects: Objects, is_volume: bool) -> Columns:
    regions = objects.regions
    numbers = objects.numbers if is_volume else objects.numbers[0]
    positions = np.unravel_index(regions.at, numbers.shape)
    boxes = ndimage.find_objects(numbers)
    low = np.array([[side.start for side in box] for box in boxes])
    high = np.array([[side.stop for side in box] for box in boxes])
    # Cells often fill a thin stack from top to bottom, so only the sides count as its border.
    touches = ((low == 0) | (high == numbers.shape))[:, -2:].any(axis=1)

    offsets = [regions.centred(along) for along in positions]
    covariance = np.empty((regions.count, numbers.ndim, numbers.ndim))
    for i, j in itertools.combinations_with_replacement(range(numbers.ndim), 2):
        covariance[:, i, j] = covariance[:, j, i] = regions.mean(offsets[i] * offsets[j])
    variances = np.linalg.eigvalsh(covariance).clip(0)
    # The axes of the ellipse or ellipsoid that has these variances.
    lengths = 2 * np.sqrt((numbers.ndim + 2) * variances)

    # Letters in 3D: a centroid-0 that is the same for all objects would be taken for y.
    axes = zip("zyx" if is_volume else "01", positions, strict=True)
    columns = {f"centroid-{axis}": regions.mean(along) for axis, along in axes}
    columns |= {
        "touches_border": touches.astype(int),
        "area": regions.sizes,
        "extent": regions.sizes / (high - low).prod(axis=1),
        "axis_major_length": lengths[:, -1],
        "axis_minor_length": lengths[:, 0],
    }
    if not is_volume:
        perimeter = _perimeter(numbers, positions, regions.count)
        roundness = np.nan_to_num(ratio(variances[:, 0], variances[:, 1]), nan=1)
        columns |= {
            "eccentricity": np.sqrt(1 - roundness),
            "perimeter": perimeter,
            "circularity": ratio(4 * np.pi * regions.sizes, perimeter**2),
        }
    return columns


def _perimeter(numbers: Array, positions: tuple[Array, ...], count: int) -> Array:
    width, padded = numbers.shape[1] + 2, np.pad(numbers, 1).ravel()
    straight, diagonal = (-width, -1, 1, width), (-width - 1, -width + 1, width - 1, width + 1)

    def alike(image: Array, at: Array, steps: tuple[int, ...]) -> Array:
        own = image[at]
        return np.sum([image[at + step] == own for step in steps], axis=0)

    inside = (positions[0] + 1) * width + positions[1] + 1
    edge = inside[alike(padded, inside, straight) < len(straight)]
    edges = np.zeros_like(padded)
    edges[edge] = padded[edge]
    lengths = _OUTLINE[alike(edges, edge, straight), alike(edges, edge, diagonal)]
    return np.bincount(edges[edge] - 1, lengths, count)
