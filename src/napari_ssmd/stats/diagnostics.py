"""Collinearity, redundancy and normality checks (section 7.4 of the paper)."""

from typing import NamedTuple

import numpy as np

from napari_ssmd.arrays import Array
from napari_ssmd.errors import InputError, listing
from napari_ssmd.stats.contrast import Contrast


class Collinearity(NamedTuple):
    """Of the correlation matrix of the difference; infinite where that is singular."""

    eigenvalues: Array
    condition_number: float
    vif: Array


def collinearity(contrast: Contrast) -> Collinearity:
    constant = np.flatnonzero(contrast.scale == 0)
    if len(constant):
        raise InputError(
            f"Column {listing(constant)} (counting from 0) does not vary within the groups, so it "
            "has no correlation. Remove it first."
        )
    values, vectors = contrast.eigen
    vif = (vectors**2 / values).sum(axis=1)
    vif[(vectors**2).sum(axis=1) < 1 - 1e-8] = np.inf  # part of it lies in the null space
    return Collinearity(values, contrast.condition_number, vif)


def copied_features(contrast: Contrast) -> dict[int, int]:
    """Map each feature that is another in other units to the first of its kind.

    Copies agree on any projection of the standardised rows, so sorting by one finds the few
    candidates to compare and no k x k matrix is needed.
    """
    probe = np.random.default_rng(0).normal(size=contrast.features) / contrast.scale
    spread = sum(weight * group.scatter_times(probe) for group, weight in contrast.parts)
    marks = np.abs(spread / contrast.scale + contrast.effects)
    order = np.argsort(marks)
    breaks = np.flatnonzero(np.diff(marks[order]) > 1e-7 * np.sqrt(contrast.features)) + 1
    copies = {}
    for run in np.split(order, breaks):
        originals: list[int] = []
        for feature in sorted(run.tolist()):
            twin = next((o for o in originals if _is_copy(contrast, o, feature)), None)
            if twin is None:
                originals.append(feature)
            else:
                copies[feature] = twin
    return copies


def _is_copy(contrast: Contrast, first: int, second: int) -> bool:
    pair = contrast.select(np.array([first, second]))
    correlation = pair.correlation()[0, 1]
    same_effect = np.isclose(pair.effects[0], np.sign(correlation) * pair.effects[1], atol=1e-7)
    return bool(abs(correlation) > 1 - 1e-12 and same_effect)


def score_correlations(contrast: Contrast, weights: Array) -> Array:
    """Each feature's correlation with the score over both groups, weighted equally."""
    groups = (contrast.positive, contrast.negative)
    covariance = sum(group.scatter_times(weights) / (group.count - 1) for group in groups) / 2
    covariance = covariance + contrast.difference * (contrast.difference @ weights) / 4
    variances = sum(group.variances for group in groups) / 2 + contrast.difference**2 / 4
    return covariance / np.sqrt(variances * max(covariance @ weights, 1e-300))


def far_from_normal(scores: Array) -> bool:
    """Skewness beyond 1 or excess kurtosis beyond 3, and beyond what chance gives."""
    centred = scores - scores.mean()
    squares = centred * centred
    variance = squares.mean()
    if len(scores) < 8 or variance == 0:
        return False
    skewness = (squares * centred).mean() / variance**1.5
    kurtosis = (squares * squares).mean() / variance**2 - 3
    chance = 3.3 * np.sqrt(6 / len(scores))
    return bool(abs(skewness) > max(1, chance) or kurtosis > max(3, 2 * chance))
