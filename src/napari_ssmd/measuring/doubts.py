"""Signs that a field's masks are not what they were given as."""

from enum import Enum

import numpy as np
from skimage.measure import label

from napari_ssmd.arrays import Array

COMPACT_EXTENT = 0.5  # a disc fills 0.79 of its bounding box, and a ball 0.52
MOST_PIECES_PER_OBJECT = 1.5  # a sound mask has one; a few stray pixels are no fault


class Doubt(Enum):
    """Each value is the warning, with a place for the names of the fields."""

    SCATTERED = (
        "The labels of {} give separate pieces one number, so these were measured as one object. "
        "A binary mask does that, as do planes that were segmented one by one, and an image that "
        "was given as labels. Give each cell its own number."
    )
    BINARY_NUCLEI = (
        "The nuclei of {} all have one number. Each separate piece was taken for a nucleus, so "
        "those that touch count as one."
    )
    LARGE_NUCLEI = (
        "The nuclei of {} cover more than the cells do. Check that the two are not swapped."
    )


def are_scattered(numbers: Array, extents: Array) -> bool:
    """Counting the pieces takes a while, and compact objects are spared it."""
    if len(extents) > 1 and np.median(extents) > COMPACT_EXTENT:
        return False
    return bool(label(numbers).max() > MOST_PIECES_PER_OBJECT * len(extents))


def checked_nuclei(nuclei: Array, cells: Array) -> tuple[Array, list[Doubt]]:
    """The nuclei with a number each."""
    doubts, ids = [], nuclei[nuclei != 0]
    if len(ids) > np.count_nonzero(cells):
        doubts.append(Doubt.LARGE_NUCLEI)
    if len(ids) and ids.min() == ids.max():
        nuclei = label(nuclei != 0)
        if nuclei.max() > 1:
            doubts.append(Doubt.BINARY_NUCLEI)
    return nuclei, doubts
