"""What the signature rests on: readable weights, collinearity, and other methods beside it."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from napari_ssmd.notices import Notice, note
from napari_ssmd.progress import Step
from napari_ssmd.stats.contrast import Contrast
from napari_ssmd.stats.cutoffs import confusion
from napari_ssmd.stats.diagnostics import Collinearity, score_correlations
from napari_ssmd.stats.fitting.comparators import COMPARATORS, angle, fit_comparator
from napari_ssmd.stats.fitting.model import WORST_CONDITION, LinearModel
from napari_ssmd.stats.fitting.training_set import RowTrainingSet
from napari_ssmd.stats.inference.fixed import fixed_ssmd
from napari_ssmd.stats.roc import auroc, paired_auroc

WORST_VIF = 10  # the customary limit: other features then explain 90% of one's variance


def weight_table(
    features: list[str],
    contrast: Contrast,
    model: LinearModel,
    fold_models: Mapping[int, LinearModel],
    diagnostics: Collinearity,
) -> pd.DataFrame:
    """The columns of "Reading the weights" in docs/method.md.

    A feature's SD is the root of the two controls' mean variance.
    """
    folds = np.array([fold.weights for fold in fold_models.values()] or [model.weights])
    groups = (contrast.positive, contrast.negative)
    spread = np.sqrt(sum(group.variances for group in groups) / 2)
    parts = model.weights * contrast.difference
    return pd.DataFrame(
        {
            "feature": features,
            "weight": model.weights,
            "standardized_weight": model.weights * spread,
            "score_correlation": score_correlations(contrast, model.weights),
            "own_ssmd": contrast.effects,
            "stability": (np.sign(folds) == np.sign(model.weights)).mean(axis=0),
            "standardized_weight_sd": folds.std(axis=0) * spread,
            "unit_direction": model.weights / (np.linalg.norm(model.weights) or 1),
            "vif": diagnostics.vif,
            "share_of_gap": parts / (parts.sum() or np.nan),
        }
    )


def collinearity_warnings(diagnostics: Collinearity, model: LinearModel) -> list[Notice]:
    condition, worst = diagnostics.condition_number, diagnostics.vif.max()
    if condition < WORST_CONDITION and worst < WORST_VIF:
        return []
    size = "some are exact combinations of others on these rows"
    if np.isfinite(condition):
        size = f"condition number {condition:,.0f}, largest VIF {worst:,.0f}"
    remedy = "Shrinkage steadies the fit." if model.method != "none" else "Consider regularising."
    return [
        note(
            "collinear",
            f"The features are collinear ({size}): they measure much the same, so "
            "single weights can mislead. Each feature's correlation with the score "
            f"says more. {remedy}",
        )
    ]


def compare_methods(
    training_set: RowTrainingSet,
    model: LinearModel,
    fold_models: Mapping[int, LinearModel],
    step: Step,
) -> pd.DataFrame:
    """Each method on the same folds. Angles are between the directions in standardised units."""
    scale, rows = training_set.training().contrast.scale, []
    for done, name in enumerate(["maximal SSMD", *COMPARATORS]):
        is_comparator = name in COMPARATORS
        scores = np.zeros(len(training_set.rows))
        for fold in training_set.folds:
            step(done / (len(COMPARATORS) + 1))
            held = training_set.fold == fold
            fitted = fold_models.get(fold, model)
            if is_comparator:
                fitted = fit_comparator(name, training_set.take(~held))
            scores[held] = fitted.score(training_set.rows[held])
        degrees = 0.0
        if is_comparator:
            weights = fit_comparator(name, training_set).weights
            degrees = angle(weights * scale, model.weights * scale)
        positive, negative = scores[training_set.is_positive], scores[~training_set.is_positive]
        is_paired = training_set.design == "paired"
        area = paired_auroc(positive - negative) if is_paired else auroc(positive, negative)
        rows.append(
            {
                "method": name,
                "angle": degrees,
                "ssmd": fixed_ssmd(Contrast.of(positive, negative, training_set.design)).mm,
                "auroc": area,
                "error": confusion(positive, negative, 0).error,
            }
        )
    return pd.DataFrame(rows)
