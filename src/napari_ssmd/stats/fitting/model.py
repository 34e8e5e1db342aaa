"""From a control sample to a linear score. Every fitted step is here, so folds repeat them all."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from napari_ssmd.arrays import Array
from napari_ssmd.stats.contrast import TINY, Contrast
from napari_ssmd.stats.fitting.gaps import too_empty
from napari_ssmd.stats.fitting.shrinkage import (
    adaptive_direction,
    adaptive_problem,
    ledoit_wolf_direction,
    plain_problem,
    unshrunk_direction,
)
from napari_ssmd.stats.fitting.training_set import Training, TrainingSet
from napari_ssmd.stats.fitting.tuning_paths import PATHS
from napari_ssmd.stats.fitting.two_level import ControlMeans, two_level_direction

Regularization = Literal["auto", "none", "adaptive", "ledoit-wolf", "ridge", "sparse", "pca"]
MOST_GAPS = 0.25  # a feature that lacks a larger share of either group gets no weight
# Rules of thumb for when "auto" needs no shrinkage.
ROWS_PER_FEATURE = 10
WORST_CONDITION = 1000
INNER_FOLDS = 5
LEAST_RELATIVE_SPREAD = 1e-13  # less is what rounding leaves of a constant feature
LOSS_DECIMALS = 6


@dataclass(frozen=True, eq=False)
class LinearModel:
    """`intercept + x @ weights`, with gaps in x replaced by `fill`."""

    weights: Array
    intercept: float
    fill: Array
    method: str = "none"
    amount: float | None = None
    well_factors: int = 0

    def score(self, rows: Array) -> Array:
        """One score per row; NaN where more than half of the row is missing."""
        return linear_scores(rows, [self])[:, 0]


def linear_scores(
    values: Array, models: Sequence[LinearModel], *, score_every_row: bool = False
) -> Array:
    """Rows x models. The one rule for gaps: fill them, unless most of the row is missing.

    A row that lacks more than half of its values scores NaN. With `score_every_row` it is filled
    like any other, for a scikit-learn classifier, which has no way to say "I cannot tell".
    """
    weights = np.column_stack([model.weights for model in models])
    intercepts = np.array([model.intercept for model in models])
    with np.errstate(invalid="ignore"):
        # Some BLAS builds skip zero weights, which would hide a gap; the row sums never do.
        products = (np.vstack([weights.T, np.ones(len(weights))]) @ values.T).T
    scores, row_sums = products[:, :-1] + intercepts, products[:, -1]
    gappy = np.flatnonzero(~np.isfinite(row_sums))
    if len(gappy):
        gaps = ~np.isfinite(values[gappy])
        filling = np.column_stack([model.weights * model.fill for model in models])
        repaired = np.where(gaps, 0, values[gappy]) @ weights + gaps @ filling
        if not score_every_row:
            repaired[too_empty(gaps.sum(axis=1), len(weights))] = np.nan
        scores[gappy] = repaired + intercepts
    return scores


def has_spread(contrast: Contrast) -> Array:
    """Features that vary within the groups by more than rounding does."""
    size = np.abs(contrast.positive.mean) + np.abs(contrast.negative.mean)
    return contrast.scale > LEAST_RELATIVE_SPREAD * size


def fit_model(
    training_set: TrainingSet,
    regularization: Regularization = "auto",
    robust: bool = False,
    wells: ControlMeans | None = None,
) -> LinearModel:
    """Fit a score that is 0 midway between the groups, with a total SD of 1 over both.

    The total spread is steady from fold to fold, which the in-sample spread within groups is
    not, so the scores of different folds can be pooled.
    """
    training = training_set.training(robust=robust)
    usable, contrast = _usable(training)
    weights = np.zeros(len(training.fill))
    if not len(usable):
        return LinearModel(weights, 0.0, training.fill)
    method = _choose(contrast) if regularization == "auto" else regularization
    amount, factors = None, 0
    if wells is not None and len(usable) > 1:
        problem = adaptive_problem(contrast) if method == "adaptive" else plain_problem(contrast)
        means = np.where(np.isfinite(wells.means), wells.means, training.fill)
        filled = wells._replace(means=means[:, usable])
        direction, factors = two_level_direction(contrast, problem, filled)
        amount = problem.intensity or None
    elif method == "none":
        direction = unshrunk_direction(contrast)
    elif method == "adaptive":
        direction, amount = adaptive_direction(contrast)
    elif method == "ledoit-wolf":
        direction, amount = ledoit_wolf_direction(contrast)
    else:
        path, settings = PATHS[method]
        best = _tune(training_set, path, len(settings), robust)
        direction, amount = path(contrast)[:, best], float(settings[best])
    groups = (contrast.positive, contrast.negative)
    within = np.mean([group.score_squares(direction) / max(group.count - 1, 1) for group in groups])
    total = np.sqrt(within + (contrast.difference @ direction) ** 2 / 4)
    weights[usable] = direction / total if total > 0 else 0
    middle = (groups[0].mean + groups[1].mean) / 2
    intercept = -float(middle @ weights[usable])
    return LinearModel(weights, intercept, training.fill, method, amount, factors)


def fit_folds(
    training_set: TrainingSet,
    regularization: Regularization = "auto",
    robust: bool = False,
    step: Callable[[float], None] = lambda share: None,
    wells: ControlMeans | None = None,
) -> dict[int, LinearModel]:
    """For each fold, the model fitted on all the other folds."""
    models: dict[int, LinearModel] = {}
    folds = training_set.folds
    for fold in folds:
        step(len(models) / len(folds))
        others = None if wells is None else wells.without(fold)
        models[fold] = fit_model(
            training_set.only(set(folds) - {fold}), regularization, robust, others
        )
    return models


def _usable(training: Training) -> tuple[Array, Contrast]:
    contrast = training.contrast
    usable = np.flatnonzero(has_spread(contrast) & (training.gap_share <= MOST_GAPS))
    return usable, contrast if len(usable) == contrast.features else contrast.select(usable)


def _choose(contrast: Contrast) -> Regularization:
    smallest = min(contrast.positive.count, contrast.negative.count)
    is_ample = smallest >= ROWS_PER_FEATURE * contrast.features
    if contrast.features == 1 or (is_ample and contrast.condition_number < WORST_CONDITION):
        return "none"
    return "adaptive"


def _tune(
    training_set: TrainingSet, path: Callable[[Contrast], Array], settings: int, robust: bool
) -> int:
    """The setting with the least squared error in predicting the class (±1) of unseen folds."""
    folds = training_set.folds
    if len(folds) < 2:
        return settings // 2
    loss = np.zeros(settings)
    for start in range(min(INNER_FOLDS, len(folds))):
        held = set(folds[start::INNER_FOLDS])
        training = training_set.only(set(folds) - held).training(robust=robust)
        usable, contrast = _usable(training)
        if len(usable):
            held_out = training_set.only(held).training(training.fill).contrast.select(usable)
            loss += _squared_error(path(contrast), contrast, held_out)
    # Rounding settles ties in favour of the simpler setting.
    return int(np.argmin((loss / max(loss.min(), TINY)).round(LOSS_DECIMALS)))


def _squared_error(weights: Array, seen: Contrast, held_out: Contrast) -> Array:
    gap = seen.difference @ weights
    # The least-squares scale on the training rows: weak directions predict close to 0.
    weights = weights * 2 * gap / np.maximum(gap**2 + 2 * seen.score_variance(weights), TINY)
    if seen.design == "paired":
        pairs = held_out.parts[0][0]
        return pairs.score_squares(weights) + pairs.count * (pairs.mean @ weights - 2) ** 2
    middle = (seen.positive.mean + seen.negative.mean) / 2
    loss = np.zeros(weights.shape[1])
    for group, size, target in (
        (held_out.positive, seen.positive.count, 1),
        (held_out.negative, seen.negative.count, -1),
    ):
        bias = (group.mean - middle) @ weights - target
        loss += (group.score_squares(weights) + group.count * bias**2) / max(size, 1)
    return loss
