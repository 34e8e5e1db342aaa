"""How bright objects are: inside, in a ring around them, and in their nuclei."""

import itertools
from collections.abc import Mapping

import numpy as np
import pandas as pd
from skimage.segmentation import expand_labels

from napari_ssmd.arrays import Array
from napari_ssmd.measuring.regions import Columns, Objects, Regions, ratio


def intensity_columns(objects: Objects, images: Mapping[str, Array], ring_width: int) -> Columns:
    inside, ring = objects.regions, _rings(objects, ring_width)
    pairs, neighbours = _neighbour_pairs(objects)
    columns: Columns = {}
    for name, image in images.items():
        mean, spread = _mean_and_spread(inside, image)
        ring_mean, ring_spread = _mean_and_spread(ring, image)
        steps = np.abs(pairs.values(image) - neighbours.values(image))
        columns |= {
            f"{name}_mean": mean,
            f"{name}_total": mean * inside.sizes,
            f"{name}_std": spread,
            f"{name}_cv": ratio(spread, mean),
            f"{name}_ring_mean": ring_mean,
            f"{name}_ring_std": ring_spread,
            f"{name}_ring_cv": ratio(ring_spread, ring_mean),
            f"{name}_log2_object_to_ring": _log2_ratio(mean, ring_mean),
            f"{name}_texture": ratio(pairs.mean(steps), mean),
        }
    return columns | _correlations(inside + ring, images)


def nucleus_columns(objects: Objects, images: Mapping[str, Array], nuclei: Array) -> Columns:
    """A nucleus belongs to the object that it overlaps most, and counts as far as it lies in it."""
    cells = objects.regions
    pixels = pd.DataFrame(
        {"nucleus": nuclei.ravel()[cells.at].astype(np.int64), "cell": cells.owner}
    )
    overlaps = pixels[pixels["nucleus"] != 0].groupby(["nucleus", "cell"]).size()
    largest_first = overlaps.sort_values(ascending=False, kind="stable").index.to_frame(index=False)
    cell_of = largest_first.drop_duplicates("nucleus").set_index("nucleus")["cell"]
    nucleus = cells.only(pixels["nucleus"].map(cell_of).to_numpy() == cells.owner)
    cytoplasm = cells.only(pixels["nucleus"].to_numpy() == 0)
    columns = {
        "nucleus_count": np.bincount(cell_of.to_numpy(int), minlength=cells.count),
        "nucleus_area": nucleus.sizes,
        "nucleus_area_fraction": nucleus.sizes / cells.sizes,
    }
    for name, image in images.items():
        inner, outer = (part.mean(part.values(image)) for part in (nucleus, cytoplasm))
        columns |= {
            f"{name}_nucleus_mean": inner,
            f"{name}_cytoplasm_mean": outer,
            f"{name}_log2_nucleus_to_cytoplasm": _log2_ratio(inner, outer),
        }
    return columns


def _rings(objects: Objects, width: int) -> Regions:
    """Plane by plane, because planes usually lie much further apart than pixels."""
    grown = np.stack([expand_labels(plane, width) for plane in objects.numbers])
    at = np.flatnonzero(grown != objects.numbers)
    return Regions(at, grown.ravel()[at] - 1, objects.regions.count)


def _neighbour_pairs(objects: Objects) -> tuple[Regions, Regions]:
    """Pixels, and their neighbours to the right or below in the same object."""
    regions, numbers = objects.regions, objects.numbers.ravel()
    height, width = objects.numbers.shape[1:]
    firsts, seconds = [], []
    for step, size in ((1, width), (width, height)):
        own = regions.only(regions.at // step % size < size - 1)
        own = own.only(numbers[own.at + step] == own.owner + 1)
        firsts.append(own)
        seconds.append(Regions(own.at + step, own.owner, own.count))
    return firsts[0] + firsts[1], seconds[0] + seconds[1]


def _mean_and_spread(regions: Regions, image: Array) -> tuple[Array, Array]:
    values = regions.values(image)
    mean = regions.mean(values)
    return mean, np.sqrt(regions.mean((values - mean[regions.owner]) ** 2))


def _log2_ratio(top: Array, bottom: Array) -> Array:
    return np.log2(ratio(np.where(top > 0, top, np.nan), bottom))


def _correlations(regions: Regions, images: Mapping[str, Array]) -> Columns:
    centred = {name: regions.centred(regions.values(image)) for name, image in images.items()}
    norms = {name: np.sqrt(regions.total(values**2)) for name, values in centred.items()}
    return {
        f"{one}_{other}_correlation": ratio(
            regions.total(centred[one] * centred[other]), norms[one] * norms[other]
        )
        for one, other in itertools.combinations(images, 2)
    }
