"""Collinearity, redundancy and normality checks (section 7.4 of the paper)."""

from typing import NamedTuple

import numpy as np

from napari_ssmd.arrays import Array
from napari_ssmd.errors import InputError, listing
from napari_ssmd.stats.contrast import NORMAL_KURTOSIS, TINY, Contrast

# Allowances for rounding error.
NULL_SPACE_TOLERANCE = 1e-8
COPY_EFFECT_TOLERANCE = 1e-7
COPY_CORRELATION_TOLERANCE = 1e-12

# Rules of thumb for a shape that is worth a warning. With lower limits, thousands of cells would
# be warned of departures that do no harm; with higher ones, a misleading Φ(SSMD) would go unsaid.
FEWEST_SCORES_FOR_SHAPE = 8  # third and fourth moments of fewer say next to nothing
MOST_SKEWNESS = 1
MOST_EXCESS_KURTOSIS = 3
CHANCE_STANDARD_ERRORS = 3.3  # the normal quantile for a two-sided p of 0.001


class Collinearity(NamedTuple):
    """Of the correlation matrix of the difference; infinite where that is singular."""

    eigenvalues: Array
    condition_number: float
    vif: Array


def collinearity(contrast: Contrast) -> Collinearity:
    """How far the features repeat each other (section 7.4 of the paper).

    Parameters
    ----------
    contrast : Contrast
        The two groups and their design.

    Returns
    -------
    Collinearity
        Of the correlation matrix of the difference: its non-zero `eigenvalues`, descending, its
        `condition_number`, and `vif`, the diagonal of its inverse. A feature that is an exact
        combination of others has an infinite VIF.

    Raises
    ------
    InputError
        If a feature does not vary within the groups.
    """
    constant = np.flatnonzero(contrast.scale == 0)
    if len(constant):
        raise InputError(
            f"Column {listing(constant)} (counting from 0) does not vary within the groups, so it "
            "has no correlation. Remove it first."
        )
    values, vectors = contrast.eigen
    vif = (vectors**2 / values).sum(axis=1)
    reaches_null_space = (vectors**2).sum(axis=1) < 1 - NULL_SPACE_TOLERANCE
    vif[reaches_null_space] = np.inf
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
    tolerance = COPY_EFFECT_TOLERANCE * np.sqrt(contrast.features)
    breaks = np.flatnonzero(np.diff(marks[order]) > tolerance) + 1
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
    """Whether the two correlate perfectly within the groups and have the same SSMD."""
    pair = contrast.select(np.array([first, second]))
    correlation = pair.correlation()[0, 1]
    same_effect = np.isclose(
        pair.effects[0], np.sign(correlation) * pair.effects[1], atol=COPY_EFFECT_TOLERANCE
    )
    return bool(abs(correlation) > 1 - COPY_CORRELATION_TOLERANCE and same_effect)


def score_correlations(contrast: Contrast, weights: Array) -> Array:
    """Each feature's correlation with the score over both groups, weighted equally.

    An even mixture of the groups has the covariance T = (S₁ + S₂) / 2 + mmᵀ / 4, so feature j
    has the correlation (Tw)ⱼ / √(Tⱼⱼ wᵀTw).
    """
    groups = (contrast.positive, contrast.negative)
    covariance = sum(group.scatter_times(weights) / (group.count - 1) for group in groups) / 2
    covariance = covariance + contrast.difference * (contrast.difference @ weights) / 4
    variances = sum(group.variances for group in groups) / 2 + contrast.difference**2 / 4
    return covariance / np.sqrt(variances * max(covariance @ weights, TINY))


def far_from_normal(scores: Array) -> bool:
    """Whether the skewness m₃ / m₂^1.5 or the kurtosis m₄ / m₂² is large, and beyond chance."""
    centred = scores - scores.mean()
    squares = centred * centred
    variance = squares.mean()
    if len(scores) < FEWEST_SCORES_FOR_SHAPE or variance == 0:
        return False
    skewness = (squares * centred).mean() / variance**1.5
    excess = (squares * squares).mean() / variance**2 - NORMAL_KURTOSIS
    # In normal samples the standard error of skewness is √(6/n), and that of kurtosis twice it.
    chance = CHANCE_STANDARD_ERRORS * np.sqrt(6 / len(scores))
    is_skewed = abs(skewness) > max(MOST_SKEWNESS, chance)
    has_heavy_tails = excess > max(MOST_EXCESS_KURTOSIS, 2 * chance)
    return bool(is_skewed or has_heavy_tails)
