"""Directions whose amount of shrinkage follows from the data in closed form.

Everything here works on the unit scale (`Contrast.scale`), so feature units cannot matter.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from napari_ssmd.arrays import Array
from napari_ssmd.stats.contrast import Contrast
from napari_ssmd.stats.moments import Moments

# Chosen on real and simulated contrasts; benchmarks/signature_quality.py measures the outcome.
RESIDUAL_POWER = 1.5
TARGET_WEIGHT = 0.5
MEAN_SHRINKAGE_POWER = 0.5
BORROWED_ROWS = 2

# Guards against rounding error.
LEAST_INTENSITY = 1e-6
LEAST_RESIDUAL_SHARE = 1e-9
LEAST_RELATIVE_DISTANCE = 1e-12
CLEAR_PIVOT = 1e-3

# The mixture prior of `_signal_share` is fitted on a grid by expectation-maximisation.
MIXTURE_COMPONENTS = 12
MIXTURE_STEPS = 20


def unshrunk_direction(contrast: Contrast) -> Array:
    """The paper's maximiser Σ⁻¹m; the shortest such vector where features are dependent."""
    if not contrast.is_wide:
        # Solving is far quicker than the decomposition, which only dependent features need.
        correlation = contrast.correlation()
        with suppress(np.linalg.LinAlgError):
            if np.linalg.cholesky(correlation).diagonal().min() > CLEAR_PIVOT:
                return np.linalg.solve(correlation, contrast.effects) / contrast.scale
    values, vectors = contrast.eigen
    return vectors @ (vectors.T @ contrast.effects / values) / contrast.scale


def ledoit_wolf_direction(contrast: Contrast) -> tuple[Array, float]:
    """Shrink each group towards its own diagonal (Ledoit and Wolf 2004)."""
    intensities, diagonal = [], np.zeros(contrast.features)
    for group, weight in contrast.parts:
        own = weight * group.sums_of_squares
        intensities.append(_intensities(group, np.where(own > 0, own, contrast.scale**2))[0])
        diagonal += intensities[-1] * own / contrast.scale**2
    system = _System(contrast, intensities)
    return system.solve(diagonal, contrast.effects) / contrast.scale, float(np.mean(intensities))


class Problem(NamedTuple):
    """A direction is `solve(effects) / scale`. `solve` takes standardised columns."""

    solve: Callable[[Array], Array]
    effects: Array
    intensity: float


def plain_problem(contrast: Contrast) -> Problem:
    return Problem(partial(np.linalg.solve, contrast.correlation()), contrast.effects, 0.0)


def adaptive_direction(contrast: Contrast) -> tuple[Array, float]:
    problem = adaptive_problem(contrast)
    return problem.solve(problem.effects) / contrast.scale, problem.intensity


def adaptive_problem(contrast: Contrast) -> Problem:
    """Shrink each group by its own amount, towards what the features do not share.

    A feature whose noise is mostly shared with others is, once that is cancelled, more precise
    than its variance suggests. The target therefore follows each feature's residual share, as in
    one step of factor analysis. Mean differences that look like noise are shrunk as well.
    """
    intensities, diagonal = _adaptive_target(contrast)
    system = _System(contrast, intensities)
    residual = np.log(system.residual_share(diagonal))
    diagonal *= TARGET_WEIGHT * np.exp(RESIDUAL_POWER * (residual - residual.mean()))
    solve = partial(system.solve, diagonal)
    return Problem(solve, _shrunk_effects(contrast), float(np.mean(intensities)))


def _adaptive_target(contrast: Contrast) -> tuple[list[float], Array]:
    intensities, diagonal = [], np.zeros(contrast.features)
    for group, weight in contrast.parts:
        own = weight * group.sums_of_squares / contrast.scale**2
        borrowed = BORROWED_ROWS * max(own.mean(), LEAST_INTENSITY)
        target = (group.count * own + borrowed) / (group.count + BORROWED_ROWS)
        intensities.append(max(_intensities(group, target * contrast.scale**2)))
        diagonal += intensities[-1] * target
    return intensities, diagonal


def _shrunk_effects(contrast: Contrast) -> Array:
    return contrast.effects * _signal_share(contrast) ** MEAN_SHRINKAGE_POWER


class _System:
    """The shrunk correlation C plus a diagonal D, solved in the smaller of the two forms."""

    def __init__(self, contrast: Contrast, intensities: list[float]) -> None:
        shares = [1 - intensity for intensity in intensities]
        self.wide = contrast.is_wide
        self.matrix = contrast.root(shares) if self.wide else contrast.correlation(shares)

    def _inner(self, diagonal: Array) -> Array:
        if self.wide:
            return np.eye(len(self.matrix)) + (self.matrix / diagonal) @ self.matrix.T
        return self.matrix + np.diag(diagonal)

    def solve(self, diagonal: Array, right: Array) -> Array:
        if not self.wide:
            return np.linalg.solve(self._inner(diagonal), right)
        shared = np.linalg.solve(self._inner(diagonal), self.matrix @ (right.T / diagonal).T)
        return ((right - self.matrix.T @ shared).T / diagonal).T

    def residual_share(self, diagonal: Array) -> Array:
        """diag(D (C + D)⁻¹ C) / diag(C): what is left of each feature after the shared factors."""
        inverse = np.linalg.inv(self._inner(diagonal))
        if self.wide:
            left = np.einsum("ij,ij->j", inverse @ self.matrix, self.matrix)
            whole = np.einsum("ij,ij->j", self.matrix, self.matrix)
        else:
            left = diagonal * np.einsum("ij,ij->j", inverse, self.matrix)
            whole = np.diag(self.matrix)
        return (left / whole).clip(min=LEAST_RESIDUAL_SHARE)


def _intensities(group: Moments, target: Array) -> tuple[float, float]:
    """Ledoit-Wolf and oracle-approximating (Chen et al. 2010) intensities towards `target`.

    Ledoit-Wolf needs fourth moments, which merged moments lack; the second, its counterpart
    for normal data, then stands in.
    """
    rows = None if group.deviations is None else group.deviations / np.sqrt(target)
    if rows is not None and len(rows) < len(target):
        product = rows @ rows.T
    else:
        product = group.scatter / np.outer(np.sqrt(target), np.sqrt(target))
    trace, squares = np.trace(product), np.vdot(product, product)
    distance = squares - trace**2 / len(target)
    if distance <= LEAST_RELATIVE_DISTANCE * squares:
        return 1 - LEAST_INTENSITY, 1 - LEAST_INTENSITY
    normal = (squares + trace**2) / (group.count * distance)
    general = normal
    if rows is not None:
        general = ((np.einsum("ij,ij->i", rows, rows) ** 2).sum() - squares / len(rows)) / distance
    first, second = np.clip([general, normal], LEAST_INTENSITY, 1 - LEAST_INTENSITY)
    return float(first), float(second)


def _signal_share(contrast: Contrast) -> Array:
    """Posterior share of signal in each mean difference, under a fitted normal mixture prior."""
    noise = sum(group.variances / group.count for group, _ in contrast.parts)
    t_squared = contrast.difference**2 / noise
    # Variance ratios of signal to noise; the cube puts most of them near 0.
    ratios = np.linspace(0, 1, MIXTURE_COMPONENTS) ** 3 * max(t_squared.max(), 1.0)
    likelihood = np.exp(-t_squared[:, None] / (2 + 2 * ratios)) / np.sqrt(1 + ratios)
    prior = np.full(len(ratios), 1 / len(ratios))
    for _ in range(MIXTURE_STEPS):
        prior = prior * (likelihood.T @ (1 / (likelihood @ prior))) / len(t_squared)
    return likelihood @ (prior * ratios / (1 + ratios)) / (likelihood @ prior)
