"""The maximal SSMD per well, from the cells' covariance over n plus well-level factors."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from napari_ssmd.arrays import Array
from napari_ssmd.stats.contrast import Contrast
from napari_ssmd.stats.fitting.shrinkage import Problem
from napari_ssmd.stats.robust import MISLEADING_SHARE_OF_WINDOW, outlier_limit, robust_spread

FEWEST_WELLS = 6  # a rule of thumb: fewer give too few eigenvalues for their median to be noise
# The largest eigenvalue of pure noise scatters about the edge. A rule of thumb: with less margin
# noise is taken for factors, and with more, weak factors stay in the score.
EDGE_MARGIN = 1.15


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
    """The direction, and the number of factors that it allows for. `wells` has no gaps.

    Against the cells' covariance C, that of the well means has eigenvalues near a common noise
    level, and a larger one for each factor that whole wells share. Raising C to s times along a
    factor takes the share 1 − 1/s off that component of C⁻¹m.
    """
    direction = problem.solve(problem.effects)
    if _are_enough(wells):
        wells = wells.take(~_strays(wells.means @ (direction / contrast.scale), wells.is_positive))
    if not _are_enough(wells):
        return direction / contrast.scale, 0
    root = _covariance_root(wells) / contrast.scale
    freedom = len(root) - 2
    if len(root) > contrast.features:
        root = np.linalg.qr(root)[1]  # the same RᵀR from fewer rows
    solved = problem.solve(root.T)
    values, vectors = np.linalg.eigh(root @ solved)
    values, vectors = values[-freedom:], vectors[:, -freedom:]
    sizes = _factor_sizes(values, contrast.features / freedom)
    is_factor = sizes > 1
    factors = vectors[:, is_factor]
    components = factors.T @ (root @ direction) / values[is_factor]
    cancelled = (1 - 1 / sizes[is_factor]) * components
    direction = direction - solved @ (factors @ cancelled)
    return direction / contrast.scale, int(is_factor.sum())


def _covariance_root(wells: ControlMeans) -> Array:
    """R with RᵀR the sum of the two controls' covariances of well means, on the scale of cells.

    A mean of n cells has 1 / n of their covariance, so each deviation is multiplied by √n. No
    well counts for more than the median one.
    """
    cells = np.minimum(wells.cells, np.median(wells.cells))
    parts = []
    for side in (wells.is_positive, ~wells.is_positive):
        deviations = wells.means[side] - np.average(wells.means[side], axis=0, weights=cells[side])
        parts.append(deviations * np.sqrt(cells[side] / (side.sum() - 1))[:, None])
    return np.vstack(parts)


def _are_enough(wells: ControlMeans) -> bool:
    """Whether there are wells enough in all, and two of each control for its spread."""
    positives = int(wells.is_positive.sum())
    return len(wells.means) >= FEWEST_WELLS and 2 <= positives <= len(wells.means) - 2


def _strays(scores: Array, is_positive: Array) -> Array:
    """The wells whose scores are outlying from their control's median.

    A mislabelled or misdispensed well would make the phenotype itself a factor to cancel.
    """
    positive, negative = np.median(scores[is_positive]), np.median(scores[~is_positive])
    deviations = scores - np.where(is_positive, positive, negative)
    limit = outlier_limit(
        float(robust_spread(deviations)), positive - negative, MISLEADING_SHARE_OF_WINDOW
    )
    return np.abs(deviations) > limit


def _factor_sizes(values: Array, ratio: float) -> Array:
    """The true variance along each eigenvector, in units of the noise; 1 where it is only noise.

    `ratio` is γ, the features per degree of freedom. Noise stays under the Marchenko-Pastur edge
    (1 + √γ)². Beyond it, a factor of size ℓ shows as λ = ℓ + γℓ / (ℓ − 1), and its eigenvector
    has the squared cosine c² = (1 − γ / (ℓ − 1)²) / (1 + γ / (ℓ − 1)) with the true one. The
    variance along it is 1 + (ℓ − 1) c² (Donoho, Gavish and Johnstone 2018).
    """
    # An approximation to the median of the non-zero eigenvalues of unit noise.
    noise_median = max(ratio, 1) * (1 - min(ratio, 1 / ratio) / 3)
    noise = np.median(values) / noise_median
    sizes = np.ones(len(values))
    if not noise > 0:
        return sizes
    is_factor = values / noise > EDGE_MARGIN * (1 + np.sqrt(ratio)) ** 2
    observed = values[is_factor] / noise
    # ℓ is the larger root of ℓ² − (λ + 1 − γ) ℓ + λ.
    root_sum = observed + 1 - ratio
    true_size = (root_sum + np.sqrt(root_sum**2 - 4 * observed)) / 2
    squared_cosine = (1 - ratio / (true_size - 1) ** 2) / (1 + ratio / (true_size - 1))
    sizes[is_factor] = 1 + (true_size - 1) * squared_cosine
    return sizes
