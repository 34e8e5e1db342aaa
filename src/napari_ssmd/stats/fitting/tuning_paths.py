"""Directions along a tuning path, one column per setting, from the simplest to the freest."""

import warnings
from collections.abc import Callable

import numpy as np

from napari_ssmd.arrays import Array
from napari_ssmd.stats.contrast import TINY, Contrast

# Each grid runs in even ratios from the simplest fit to one that is all but free. Their steps are
# rules of thumb: finer ones cost time, and coarser ones may miss the best setting.
RIDGE_PENALTIES = np.logspace(2, -4, 19)  # against eigenvalues whose mean is 1
COMPONENTS = np.unique(np.geomspace(1, 2000, 34).round().astype(int))
SPARSE_PENALTIES = np.geomspace(0.9, 0.02, 10)  # shares of the penalty that keeps no feature
L1_RATIO = 0.5  # half lasso, half ridge, so that correlated features enter together


def ridge_path(contrast: Contrast) -> Array:
    """(C + λI)⁻¹ effects for each λ, from one decomposition of the correlation C."""
    values, vectors = contrast.eigen
    along = vectors.T @ contrast.effects
    outside = contrast.effects - vectors @ along
    inside = vectors @ (along[:, None] / (values[:, None] + RIDGE_PENALTIES))
    return (inside + outside[:, None] / RIDGE_PENALTIES) / contrast.scale[:, None]


def pca_path(contrast: Contrast) -> Array:
    """Fit within the leading components of the total spread, which includes the difference."""
    values, vectors = contrast.eigen
    within = (vectors * np.sqrt(values)).T
    total = np.vstack([within, contrast.effects / np.sqrt(2)])
    _, lengths, axes = np.linalg.svd(total, full_matrices=False)
    axes, lengths = axes[: len(values)], lengths[: len(values)]
    # The total is the within-group spread plus a multiple of mmᵀ, so either inverse gives
    # the same direction, and the total is diagonal in these axes.
    steps = np.cumsum(axes.T * (axes @ contrast.effects / lengths**2), axis=1)
    return steps[:, np.minimum(COMPONENTS, len(axes)) - 1] / contrast.scale[:, None]


def sparse_path(contrast: Contrast) -> Array:
    """The elastic net (Zou and Hastie 2005) on wᵀΣw + (mᵀw − 1)².

    Without a penalty its minimum lies along Σ⁻¹m. It is least squares on a root of Σ with m as
    one more row.
    """
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.linear_model import enet_path

    values, vectors = contrast.eigen
    effects = contrast.effects / max(np.abs(contrast.effects).max(), TINY)
    design = np.vstack([(vectors * np.sqrt(values)).T, effects])
    target = np.append(np.zeros(len(values)), 1.0)
    alphas = SPARSE_PENALTIES / len(design) / L1_RATIO
    with warnings.catch_warnings():
        # The tolerance is far tighter than the fit needs; it is there for order invariance.
        warnings.simplefilter("ignore", ConvergenceWarning)
        _, path, _ = enet_path(
            design, target, l1_ratio=L1_RATIO, alphas=alphas, tol=1e-12, max_iter=5000
        )
    return path / contrast.scale[:, None]


PATHS: dict[str, tuple[Callable[[Contrast], Array], Array]] = {
    "ridge": (ridge_path, RIDGE_PENALTIES),
    "pca": (pca_path, COMPONENTS),
    "sparse": (sparse_path, SPARSE_PENALTIES),
}
