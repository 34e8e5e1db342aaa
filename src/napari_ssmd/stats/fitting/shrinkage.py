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

# Chosen together on real and simulated contrasts, and not derived. benchmarks/signature_quality.py
# measures the outcome.
RESIDUAL_POWER = 1.5  # how closely the target follows the residual shares; 0 ignores them
TARGET_WEIGHT = 0.5  # of the diagonal that the intensities would add
MEAN_SHRINKAGE_POWER = 0.5  # 0 leaves the mean differences, and 1 takes their posterior means
PRIOR_ROWS = 2  # of the mean variance, so that a feature constant in one group still has a target

# Guards against rounding error.
LEAST_INTENSITY = 1e-6  # keeps the added diagonal invertible
LEAST_RESIDUAL_SHARE = 1e-9  # keeps its logarithm finite
LEAST_RELATIVE_DISTANCE = 1e-12  # a scatter this near its target is the target
CLEAR_PIVOT = 1e-3  # a smaller Cholesky pivot means that others all but determine a feature

# The grid and the steps that fit the prior of `_signal_share`. Rules of thumb: more of either
# costs time in every fold, and fewer steps leave the prior near its flat start.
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
    """Σ⁻¹m with each group's S shrunk to (1 − ρ) S + ρ diag(S), and the mean ρ.

    The intensity ρ is that of Ledoit and Wolf (2004), on standardised features.
    """
    intensities, diagonal = [], np.zeros(contrast.features)
    for group, weight in contrast.parts:
        variances = weight * group.sums_of_squares
        target = np.where(variances > 0, variances, contrast.scale**2)
        intensity, _ = _intensities(group, target)
        intensities.append(intensity)
        diagonal += intensity * variances / contrast.scale**2
    system = _System(contrast, intensities)
    return system.solve(diagonal, contrast.effects) / contrast.scale, float(np.mean(intensities))


class Problem(NamedTuple):
    """A direction is `solve(effects) / scale`. `solve` takes standardised columns."""

    solve: Callable[[Array], Array]
    effects: Array
    intensity: float


def plain_problem(contrast: Contrast) -> Problem:
    """Σ⁻¹m without shrinkage."""
    return Problem(partial(np.linalg.solve, contrast.correlation()), contrast.effects, 0.0)


def adaptive_problem(contrast: Contrast) -> Problem:
    """Shrink each group by its variances amount, towards what the features do not share.

    A feature whose noise is mostly shared with others is, once that is cancelled, more precise
    than its variance suggests. The target therefore follows each feature's residual share, as in
    one step of factor analysis. Mean differences that look like noise are shrunk as well.
    """
    intensities, diagonal = _adaptive_target(contrast)
    system = _System(contrast, intensities)
    log_share = np.log(system.residual_share(diagonal))
    diagonal *= TARGET_WEIGHT * np.exp(RESIDUAL_POWER * (log_share - log_share.mean()))
    effects = contrast.effects * _signal_share(contrast) ** MEAN_SHRINKAGE_POWER
    return Problem(partial(system.solve, diagonal), effects, float(np.mean(intensities)))


def _adaptive_target(contrast: Contrast) -> tuple[list[float], Array]:
    """Each group's intensity ρ, and the diagonal Σ ρ · target that shrinkage adds.

    A target is the group's variances, moved a little towards their mean. Of the two estimates of
    ρ, the larger is taken.
    """
    intensities, diagonal = [], np.zeros(contrast.features)
    for group, weight in contrast.parts:
        variances = weight * group.sums_of_squares / contrast.scale**2
        prior = PRIOR_ROWS * max(variances.mean(), LEAST_INTENSITY)
        target = (group.count * variances + prior) / (group.count + PRIOR_ROWS)
        intensities.append(max(_intensities(group, target * contrast.scale**2)))
        diagonal += intensities[-1] * target
    return intensities, diagonal


class _System:
    """The shrunk correlation C plus a diagonal D, solved in the smaller of the two forms."""

    def __init__(self, contrast: Contrast, intensities: list[float]) -> None:
        shares = [1 - intensity for intensity in intensities]
        self.wide = contrast.is_wide
        self.matrix = contrast.root(shares) if self.wide else contrast.correlation(shares)

    def _inner(self, diagonal: Array) -> Array:
        """The matrix to invert: C + D, or I + R D⁻¹Rᵀ for wide data, where C = RᵀR."""
        if self.wide:
            return np.eye(len(self.matrix)) + (self.matrix / diagonal) @ self.matrix.T
        return self.matrix + np.diag(diagonal)

    def solve(self, diagonal: Array, right: Array) -> Array:
        """(C + D)⁻¹ right. By Woodbury's identity that is D⁻¹ − D⁻¹Rᵀ(I + R D⁻¹Rᵀ)⁻¹R D⁻¹."""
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
    """Two estimates of the best intensity for shrinking the scatter towards diag(`target`).

    With the rows x and their scatter S in units of the target, both divide the sampling variance
    of S by its squared distance from a multiple of the identity, tr(S²) − tr(S)² / k. That
    variance is Σ|x|⁴ − tr(S²) / n for Ledoit and Wolf (2004), and (tr(S²) + tr(S)²) / n for
    normal data, as in the oracle-approximating form of Chen et al. (2010). Merged moments lack
    the fourth moments of the first, so the second then stands in.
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
    oracle = (squares + trace**2) / (group.count * distance)
    ledoit_wolf = oracle
    if rows is not None:
        fourth_powers = (np.einsum("ij,ij->i", rows, rows) ** 2).sum()
        ledoit_wolf = (fourth_powers - squares / len(rows)) / distance
    ledoit_wolf, oracle = np.clip([ledoit_wolf, oracle], LEAST_INTENSITY, 1 - LEAST_INTENSITY)
    return float(ledoit_wolf), float(oracle)


def _signal_share(contrast: Contrast) -> Array:
    """The posterior share of signal in each mean difference, by empirical Bayes.

    If signal has r times the variance of noise, a feature's t is N(0, 1 + r), and r / (1 + r) of
    it is expected to be signal. The prior over a grid of r is fitted to all features by
    expectation-maximisation.
    """
    noise = sum(group.variances / group.count for group, _ in contrast.parts)
    t_squared = contrast.difference**2 / noise
    # Variance ratios of signal to noise; the cube puts most of them near 0.
    ratios = np.linspace(0, 1, MIXTURE_COMPONENTS) ** 3 * max(t_squared.max(), 1.0)
    likelihood = np.exp(-t_squared[:, None] / (2 + 2 * ratios)) / np.sqrt(1 + ratios)
    prior = np.full(len(ratios), 1 / len(ratios))
    for _ in range(MIXTURE_STEPS):
        prior = prior * (likelihood.T @ (1 / (likelihood @ prior))) / len(t_squared)
    return likelihood @ (prior * ratios / (1 + ratios)) / (likelihood @ prior)
