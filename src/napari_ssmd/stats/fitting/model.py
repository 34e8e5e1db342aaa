"""From a control sample to a linear score. Every fitted step is here, so folds repeat them all."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from napari_ssmd.arrays import Array
from napari_ssmd.stats.contrast import LEAST_RELATIVE_SPREAD, TINY, Contrast
from napari_ssmd.stats.fitting.gaps import too_empty
from napari_ssmd.stats.fitting.shrinkage import (
    adaptive_problem,
    ledoit_wolf_direction,
    plain_problem,
    unshrunk_direction,
)
from napari_ssmd.stats.fitting.training_set import Training, TrainingSet
from napari_ssmd.stats.fitting.tuning_paths import PATHS
from napari_ssmd.stats.fitting.two_level import ControlMeans, two_level_direction

Regularization = Literal["auto", "none", "adaptive", "ledoit-wolf", "ridge", "sparse", "pca"]
# A feature that lacks a larger share of either group gets no weight. A rule of thumb: less drops
# features for a few failed measurements, and more fits the filled values and not the data.
MOST_GAPS = 0.25
# Rules of thumb for when "auto" needs no shrinkage. Laxer ones let Σ⁻¹ amplify sampling noise;
# stricter ones shrink where the paper's exact direction would do.
ROWS_PER_FEATURE = 10
WORST_CONDITION = 1000
INNER_FOLDS = 5  # the customary number; each costs a fit of the whole path
LOSS_DECIMALS = 6  # losses that agree this far are tied, so that rounding cannot choose a setting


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
    not, so the scores of different folds can be pooled. With `wells`, the rows are cells and
    the SSMD per well is maximised.
    """
    training = training_set.training(robust=robust)
    usable, contrast = _usable(training)
    weights = np.zeros(len(training.fill))
    if not len(usable):
        return LinearModel(weights, 0.0, training.fill)
    method = _choose(contrast) if regularization == "auto" else regularization
    if wells is not None and len(usable) > 1:
        problem = adaptive_problem(contrast) if method == "adaptive" else plain_problem(contrast)
        means = np.where(np.isfinite(wells.means), wells.means, training.fill)
        filled = wells._replace(means=means[:, usable])
        direction, factors = two_level_direction(contrast, problem, filled)
        amount = problem.intensity or None
    else:
        direction, amount = _direction(method, contrast, training_set, robust)
        factors = 0
    total_sd = _total_sd(contrast, direction)
    weights[usable] = direction / total_sd if total_sd > 0 else 0
    middle = (contrast.positive.mean + contrast.negative.mean) / 2
    intercept = -float(middle @ weights[usable])
    return LinearModel(weights, intercept, training.fill, method, amount, factors)


def _direction(
    method: Regularization, contrast: Contrast, training_set: TrainingSet, robust: bool
) -> tuple[Array, float | None]:
    """The method's estimate of Σ⁻¹m, and its shrinkage intensity or tuned setting."""
    if method == "none":
        return unshrunk_direction(contrast), None
    if method == "adaptive":
        problem = adaptive_problem(contrast)
        return problem.solve(problem.effects) / contrast.scale, problem.intensity
    if method == "ledoit-wolf":
        return ledoit_wolf_direction(contrast)
    path, settings = PATHS[method]
    best = _tune(training_set, path, len(settings), robust)
    return path(contrast)[:, best], float(settings[best])


def _total_sd(contrast: Contrast, weights: Array) -> float:
    """The SD of the score in an even mixture of the groups: √((s₁² + s₂²) / 2 + gap² / 4)."""
    groups = (contrast.positive, contrast.negative)
    within = np.mean([group.score_squares(weights) / max(group.count - 1, 1) for group in groups])
    return float(np.sqrt(within + (contrast.difference @ weights) ** 2 / 4))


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
    """The positions of the features that vary and have few gaps, and their contrast."""
    contrast = training.contrast
    usable = np.flatnonzero(has_spread(contrast) & (training.gap_share <= MOST_GAPS))
    return usable, contrast if len(usable) == contrast.features else contrast.select(usable)


def _choose(contrast: Contrast) -> Regularization:
    """What "auto" stands for: no shrinkage where Σ is well determined, else "adaptive"."""
    smallest = min(contrast.positive.count, contrast.negative.count)
    is_ample = smallest >= ROWS_PER_FEATURE * contrast.features
    if contrast.features == 1 or (is_ample and contrast.condition_number < WORST_CONDITION):
        return "none"
    return "adaptive"


def _tune(
    training_set: TrainingSet, path: Callable[[Contrast], Array], settings: int, robust: bool
) -> int:
    """The setting with the least squared error in predicting the class (±1) of unseen folds.

    Tuning on the observed SSMD would reward overfitting. One fold gives the middle of the path.
    """
    folds = training_set.folds
    if len(folds) < 2:
        return settings // 2
    loss = np.zeros(settings)
    for start in range(min(INNER_FOLDS, len(folds))):
        held_folds = set(folds[start::INNER_FOLDS])
        training = training_set.only(set(folds) - held_folds).training(robust=robust)
        usable, contrast = _usable(training)
        if len(usable):
            held_out = training_set.only(held_folds).training(training.fill).contrast
            loss += _squared_error(path(contrast), contrast, held_out.select(usable))
    # Rounding settles ties in favour of the simpler setting.
    return int(np.argmin((loss / max(loss.min(), TINY)).round(LOSS_DECIMALS)))


def _squared_error(weights: Array, seen: Contrast, held_out: Contrast) -> Array:
    """For each column of weights, the error of its held-out scores against the classes ±1.

    With g = wᵀm and v = wᵀΣw, the score times c has the mean squared error (cg/2 − 1)² + c²v/2,
    which is least at c = 2g / (g² + 2v). A group's squared errors are its sum of squares plus n
    times its squared bias. The two scores of a pair should differ by 2.
    """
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
