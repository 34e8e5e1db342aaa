"""Fitting the model and its folds to the gathered controls."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.errors import InputError
from napari_ssmd.progress import Progress
from napari_ssmd.screen.options import FitOptions, Level
from napari_ssmd.screen.training.gather import Gathered
from napari_ssmd.screen.training.weights import compare_methods
from napari_ssmd.stats.contrast import Contrast
from napari_ssmd.stats.fitting.model import LinearModel, fit_folds, fit_model
from napari_ssmd.stats.fitting.training_set import RowTrainingSet, TrainingSet
from napari_ssmd.stats.fitting.two_level import ControlMeans
from napari_ssmd.stats.inference.maximum import maximum_exists


class Trained(NamedTuple):
    """`compact` is the training set in the form that is quickest to refit."""

    model: LinearModel
    folds: dict[int, LinearModel]
    compact: TrainingSet
    contrast: Contrast
    comparison: pd.DataFrame | None


def train(
    training_set: TrainingSet,
    level: Level,
    options: FitOptions,
    wells: ControlMeans | None,
    progress: Progress,
) -> Trained:
    compact = training_set
    if isinstance(training_set, RowTrainingSet) and not options.robust:
        compact = training_set.compact()
    contrast = compact.training().contrast
    if options.regularization == "none" and not maximum_exists(contrast):
        raise InputError(
            f"Too few control {level}s for {contrast.features} features without regularization: "
            f"at most {contrast.freedom} can be fitted. Use regularization auto, or fewer features."
        )
    model = fit_model(compact, options.regularization, options.robust, wells)
    folds: dict[int, LinearModel] = {}
    if contrast.features > 1:  # a single readout has no direction to fit
        step = partial(progress, "Fitting folds")
        folds = fit_folds(compact, options.regularization, options.robust, step, wells)
    comparison = None
    if options.compare and isinstance(training_set, RowTrainingSet):
        comparison = compare_methods(training_set, model, folds, partial(progress, "Comparing"))
    place = partial(_with_origin_and_sign, model, contrast, options.sign)
    folds = {fold: place(one) for fold, one in folds.items()}
    return Trained(place(model), folds, compact, contrast, comparison)


def _with_origin_and_sign(
    final: LinearModel, contrast: Contrast, sign: int, model: LinearModel
) -> LinearModel:
    """Move a model's origin from the midpoint to the mean of all controls, and orient it.

    That mean lies n₋ / (n₊ + n₋) − 1/2 of the assay window below the midpoint.
    """
    negative_share = contrast.negative.count / (contrast.positive.count + contrast.negative.count)
    shift = (negative_share - 0.5) * float(contrast.difference @ final.weights)
    return replace(model, weights=sign * model.weights, intercept=sign * (model.intercept + shift))


def held_out_cells(gathered: Gathered, folds: dict[int, LinearModel]) -> tuple[Array, Array]:
    """Where cells, not wells, were dealt into folds: their positions and held-out scores."""
    cells = gathered.training_set
    assert isinstance(cells, RowTrainingSet)
    assert gathered.positions is not None
    scores = np.zeros(len(cells.rows))
    for fold, model in folds.items():
        scores[cells.fold == fold] = model.score(cells.rows[cells.fold == fold])
    return gathered.positions, scores
