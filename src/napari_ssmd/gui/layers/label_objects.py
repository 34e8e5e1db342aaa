"""The objects of one label image, and whether centroids belong to them."""

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array

PIXELS_AT_ONCE = 4_000_000
# Covers rounding, and programs that count from 1 or from a pixel's corner.
TOLERANCE_PIXELS = 1.5


class LabelObjects:
    """Positions are y and x; a stack of planes is seen from above."""

    def __init__(self, labels: Array) -> None:
        self._planes = labels.reshape(-1, *labels.shape[-2:])
        height, width = labels.shape[-2:]
        lines, parts = labels.reshape(-1, width), []
        step = max(PIXELS_AT_ONCE // width, 1)
        for start in range(0, len(lines), step):
            block = lines[start : start + step]
            y, x = np.nonzero(block)
            pixels = pd.DataFrame({"y": (y + start) % height, "x": x, "area": 1})
            parts.append(pixels.groupby(block[y, x].astype(np.uint64)).sum())
        sums = pd.concat(parts).groupby(level=0).sum()
        self.ids = sums.index
        self._centres = sums[["y", "x"]].to_numpy(float) / sums[["area"]].to_numpy(float)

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
