"""Could wells with shuffled labels be told apart this well?"""

import numpy as np
import pandas as pd
import scipy  # which loads `scipy.stats` on first use
from numpy.typing import ArrayLike

from napari_ssmd.arrays import Array
from napari_ssmd.errors import InputError
from napari_ssmd.stats.inputs import as_rows, as_values
from napari_ssmd.stats.robust import nan_median

BATCH = 500  # shuffles at a time, to bound the memory; another value would draw other shuffles
LEAST_RELATIVE_DEVIATION = 1e-11  # less is rounding error, which ranks would blow up to full size
TIE_TOLERANCE = 1e-7  # a shuffle that equals the labels must count, whatever the rounding
MOST_PERMUTATIONS = 1_000_000  # far more than any p-value needs; larger counts would not finish


def check_permutations(count: int) -> None:
    """Refuse a number of permutations that would never finish. 0 stands for no test."""
    if not 0 <= count <= MOST_PERMUTATIONS:
        raise InputError(
            f"The number of permutations must lie between 0 and {MOST_PERMUTATIONS:,}, not "
            f"{count:,}. 999 are enough for p-values down to 0.001."
        )


def permutation_p_value(
    profiles: ArrayLike,
    is_positive: ArrayLike,
    block: ArrayLike,
    permutations: int = 999,
    seed: int = 0,
) -> float:
    """Test whether two groups of wells differ at all, by shuffling their labels.

    Parameters
    ----------
    profiles : array_like of shape (n, k) or (n,)
        One row per well. A gap counts as the median of its block.
    is_positive : array_like of shape (n,)
        True for the positive wells and False for the negative ones.
    block : array_like of shape (n,)
        Each well's plate or pair. Labels are shuffled within blocks.
    permutations : int
        At most 1,000,000.
    seed : int
        Fixes the shuffles.

    Returns
    -------
    float
        (b + 1) / (permutations + 1), where b shuffles do at least as well as the true labels.
        NaN if no block holds both groups, or no feature varies.

    Notes
    -----
    The statistic is the leave-one-out accuracy of a ridge discriminant refitted to every
    shuffle. Its hat matrix does not depend on the labels, so all refits are one matrix product.
    It sees ranks, so a wild well counts as no more than the most extreme one.
    """
    check_permutations(permutations)
    profiles, block = as_rows(profiles, "profiles"), np.asarray(block)
    labels = as_values(is_positive, "labels in is_positive").copy()
    _check_wells(profiles, labels, block)
    blocks = [np.flatnonzero(block == name) for name in np.unique(block)]
    centred = _aligned_ranks(profiles, blocks)
    for members in blocks:
        centred[members] -= centred[members].mean(axis=0)
        labels[members] -= labels[members].mean()
    length = np.linalg.norm(centred, axis=0)
    varies = length > 0
    if not labels.any() or not varies.any():
        return np.nan
    hat_root = _ridge_hat_root(centred[:, varies] / length[varies])

    observed = _leave_one_out_errors(labels[None], hat_root)[0]
    random, as_good = np.random.default_rng(seed), 0
    for start in range(0, permutations, BATCH):
        shuffled = np.tile(labels, (min(BATCH, permutations - start), 1))
        for members in blocks:
            shuffled[:, members] = random.permuted(shuffled[:, members], axis=1)
        errors = _leave_one_out_errors(shuffled, hat_root)
        as_good += int((errors <= observed * (1 + TIE_TOLERANCE)).sum())
    return (as_good + 1) / (permutations + 1)


def _ridge_hat_root(units: Array) -> Array:
    """A with AAᵀ = X (XᵀX + λI)⁻¹Xᵀ, the hat matrix of ridge regression on these n x k values.

    The columns have length 1, so the penalty λ = k / n is the mean eigenvalue of XXᵀ.
    """
    wells, features = units.shape
    if features > wells:
        values, axes = np.linalg.eigh(units @ units.T)
    else:
        axes, singular, _ = np.linalg.svd(units, full_matrices=False)
        values = singular**2
    return axes * np.sqrt(values.clip(min=0) / (values + features / wells))


def _leave_one_out_errors(labels: Array, hat_root: Array) -> Array:
    """For each row of labels y, the sum of squared errors in predicting each from the others.

    With the hat matrix H, the prediction without well i is ((Hy)ᵢ − Hᵢᵢ yᵢ) / (1 − Hᵢᵢ).
    """
    leverage = (hat_root**2).sum(axis=1)
    held_out = ((labels @ hat_root) @ hat_root.T - labels * leverage) / (1 - leverage)
    return ((held_out - labels) ** 2).sum(axis=1)


def _aligned_ranks(profiles: Array, blocks: list[Array]) -> Array:
    """The ranks of each feature's deviations from the median of their block."""
    values = np.where(np.isfinite(profiles), profiles, np.nan)
    rounding = LEAST_RELATIVE_DEVIATION * np.nan_to_num(np.abs(nan_median(values)))
    for members in blocks:
        values[members] -= nan_median(values[members])
    return scipy.stats.rankdata(np.where(np.abs(values) > rounding, values, 0), axis=0)


def _check_wells(profiles: Array, labels: Array, block: Array) -> None:
    if len(labels) != len(profiles) or block.shape != labels.shape:
        raise InputError(
            f"There are {len(profiles)} profiles, {len(labels)} labels and {block.size} block "
            "names. Give one of each per well."
        )
    if len(np.unique(labels)) != 2:
        raise InputError("is_positive must mark some wells True and the others False.")
    if pd.isna(block).any():
        raise InputError("Some wells have no block. Name the plate or pair of every well.")
