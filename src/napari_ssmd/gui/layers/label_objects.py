"""The objects of one label image, and whether centroids belong to them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.gui.layers.row_images import Boxes

# Covers rounding, and programs that count from 1 or from a pixel's corner.
TOLERANCE_PIXELS = 1.5


class _Runs(NamedTuple):
    """Stretches of one id along x, with the z, y and x of their ends."""

    ids: Array
    first: Array
    last: Array


def _runs(planes: Array) -> _Runs:
    """A mask has some thirty times fewer runs than pixels, so all else works from them."""
    starts = np.ones(planes.shape, bool)
    np.not_equal(planes[..., 1:], planes[..., :-1], out=starts[..., 1:])
    first = np.flatnonzero(starts)
    last = np.append(first[1:], planes.size) - 1
    ids = planes.reshape(-1)[first]
    ends = (np.column_stack(np.unravel_index(at[ids != 0], planes.shape)) for at in (first, last))
    return _Runs(ids[ids != 0], *ends)


class LabelObjects:
    """Positions are y and x; a stack of planes is seen from above."""

    def __init__(self, labels: Array) -> None:
        self._planes = labels.reshape(-1, *labels.shape[-2:])
        runs = _runs(self._planes)
        ids, owner = np.unique(runs.ids, return_inverse=True)
        self.ids = pd.Index(ids.astype(np.uint64))
        lengths = runs.last[:, 2] - runs.first[:, 2] + 1
        middles = (runs.first + runs.last) / 2
        sums = [np.bincount(owner, lengths * middles[:, axis], len(ids)) for axis in (1, 2)]
        self._centres = np.column_stack(sums) / np.bincount(owner, lengths, len(ids))[:, None]
        self._low, self._high = np.full((3, len(ids)), labels.size), np.zeros((3, len(ids)), int)
        for axis in range(3):
            np.minimum.at(self._low[axis], owner, runs.first[:, axis])
            np.maximum.at(self._high[axis], owner, runs.last[:, axis])

    def boxes(self, ids: Array) -> Boxes:
        """In z, y and x. NaN for an id that is not in the image."""
        at = self.ids.get_indexer(pd.Index(ids.astype(np.uint64)))
        return Boxes(*(np.vstack([own.T, [np.nan] * 3])[at] for own in (self._low, self._high)))

    def has(self, ids: Array) -> Array:
        return self.ids.get_indexer(pd.Index(ids.astype(np.uint64))) >= 0

    def centres(self, ids: Array) -> Array:
        """NaN for an id that is not in the image."""
        at = self.ids.get_indexer(pd.Index(ids.astype(np.uint64)))
        return np.vstack([self._centres, [np.nan, np.nan]])[at]

    def hold(self, ids: Array, points: Array) -> Array:
        """A ring's or a crescent's centroid lies outside its pixels, and still is its own."""
        is_held = np.hypot(*(self.centres(ids) - points).T) <= TOLERANCE_PIXELS
        at = np.round(points)
        open_ = np.flatnonzero(~is_held & ((at >= 0) & (at < self._planes.shape[1:])).all(axis=1))
        y, x = at[open_].astype(int).T
        under = self._planes[:, y, x].astype(np.uint64)
        is_held[open_] = (under == ids[open_].astype(np.uint64)).any(axis=0)
        return is_held

    def are_nearest(self, ids: Array, points: Array) -> Array:
        from scipy.spatial import KDTree

        is_nearest, known = np.zeros(len(ids), bool), np.isfinite(points).all(axis=1)
        if len(self.ids):
            nearest = self.ids.to_numpy()[KDTree(self._centres).query(points[known])[1]]
            is_nearest[known] = nearest == ids[known].astype(np.uint64)
        return is_nearest
