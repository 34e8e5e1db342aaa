"""The maximal SSMD per well, from the cells' covariance over n plus well-level factors."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from napari_ssmd.arrays import Array
from napari_ssmd.stats.contrast import Contrast
from napari_ssmd.stats.fitting.shrinkage import Problem
from napari_ssmd.stats.robust import MISLEADING_SHARE_OF_WINDOW, outlier_limit, robust_spread

FEWEST_WELLS = 6
EDGE_MARGIN = 1.15  # the largest eigenvalue of pure noise scatters about the edge


class ControlMeans(NamedTuple):
    """A row for each control well."""

    means: Array
    cells: Array
    is_positive: Array
    fold: Array

    def without(self, fold: int) -> ControlMeans:
        return self.take(self.fold != fold)

    def take(self, chosen: Array) -> ControlMeans:
        return ControlMeans(*(part[chosen] for part in self))


def two_level_direction(
    contrast: Contrast, problem: Problem, wells: ControlMeans
) -> tuple[Array, int]:
    """The direction, and the number of factors that it allows for. `wells` has no gaps."""
    direction = problem.solve(problem.effects)
    if _are_enough(wells):
        wells = wells.take(~_strays(wells.means @ (direction / contrast.scale), wells.is_positive))
    if not _are_enough(wells):
        return direction / contrast.scale, 0
    # In units of what sampling its cells would give a usual well. Smaller wells count for less.
    cells = np.minimum(wells.cells, np.median(wells.cells))
    parts = []
    for side in (wells.is_positive, ~wells.is_positive):
        deviations = wells.means[side] - np.average(wells.means[side], 0, cells[side])
        parts.append(deviations * np.sqrt(cells[side] / (side.sum() - 1))[:, None])
    root = np.vstack(parts) / contrast.scale
    freedom = len(root) - 2
    if len(root) > contrast.features:
        root = np.linalg.qr(root)[1]
    solved = problem.solve(root.T)
    values, vectors = np.linalg.eigh(root @ solved)
    values, vectors = values[-freedom:], vectors[:, -freedom:]
    sizes = _factor_sizes(values, contrast.features / freedom)
    found = sizes > 1
    vectors, shares = vectors[:, found], (1 - 1 / sizes[found]) / values[found]
    direction = direction - solved @ (vectors @ (shares * (vectors.T @ (root @ direction))))
    return direction / contrast.scale, int(found.sum())


def _are_enough(wells: ControlMeans) -> bool:
    positives = int(wells.is_positive.sum())
    return len(wells.means) >= FEWEST_WELLS and 2 <= positives <= len(wells.means) - 2


def _strays(scores: Array, is_positive: Array) -> Array:
    """A mislabelled or misdispensed well would make the phenotype itself a factor to cancel."""
    positive, negative = np.median(scores[is_positive]), np.median(scores[~is_positive])
    deviations = scores - np.where(is_positive, positive, negative)
    limit = outlier_limit(
        float(robust_spread(deviations)), positive - negative, MISLEADING_SHARE_OF_WINDOW
    )
    return np.abs(deviations) > limit


def _factor_sizes(values: Array, ratio: float) -> Array:
    """The true variance along each eigenvector, in units of the noise; 1 where it is only noise.

    Noise stays under the Marchenko-Pastur edge. Beyond it, eigenvalues overstate their factor and
    eigenvectors miss it in part (Donoho, Gavish and Johnstone 2018).
    """
    usual_median = max(ratio, 1) * (1 - min(ratio, 1 / ratio) / 3)
    noise = np.median(values) / usual_median
    if not noise > 0:
        return np.ones(len(values))
    relative = values / noise
    is_factor = relative > EDGE_MARGIN * (1 + np.sqrt(ratio)) ** 2
    middle = np.where(is_factor, relative + 1 - ratio, 4 + 2 * ratio)
    size = (middle + np.sqrt(np.maximum(middle**2 - 4 * relative * is_factor, 0))) / 2
    aligned = (1 - ratio / (size - 1) ** 2) / (1 + ratio / (size - 1))
    return np.where(is_factor, 1 + (size - 1) * aligned, 1)
