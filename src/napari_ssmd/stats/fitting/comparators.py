"""Other linear classifiers, fitted on the same folds (sections 6.2 to 6.4 of the paper)."""

import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from napari_ssmd.arrays import Array
from napari_ssmd.stats.contrast import Contrast
from napari_ssmd.stats.fitting.model import LinearModel, has_spread
from napari_ssmd.stats.fitting.training_set import RowTrainingSet

COMPARATORS = ("Fisher LDA", "logistic regression", "linear SVM", "best single feature")


def fit_comparator(name: str, training_set: RowTrainingSet) -> LinearModel:
    """A model whose own decision boundary lies at a score of 0. Classes weigh equally."""
    contrast, fill, _ = replace(training_set, design="unequal").training()
    usable = np.flatnonzero(has_spread(contrast))
    contrast = contrast.select(usable)
    middle = (contrast.positive.mean + contrast.negative.mean) / 2
    filled = np.where(np.isfinite(training_set.rows), training_set.rows, fill)
    rows = (filled[:, usable] - middle) / contrast.scale
    direction, intercept = _fitted(name, rows, training_set.is_positive, contrast)
    spread = np.std(rows @ direction) or 1.0  # a common scale, so that folds can be pooled
    weights = np.zeros(len(fill))
    weights[usable] = direction / contrast.scale / spread
    return LinearModel(weights, float(intercept / spread - middle @ weights[usable]), fill, name)


def _fitted(name: str, rows: Array, labels: Array, contrast: Contrast) -> tuple[Array, float]:
    """The weights and the intercept, on rows that are centred midway between the groups.

    LDA's intercept would take the group sizes for priors, so 0 stands for it.
    """
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
    from sklearn.linear_model import LogisticRegression
    from sklearn.svm import LinearSVC

    if name == "best single feature":
        best, direction = np.argmax(np.abs(contrast.effects)), np.zeros(contrast.features)
        direction[best] = np.sign(contrast.effects[best])
        return direction, 0.0
    make: dict[str, Callable[[], LinearSVC]] = {
        "Fisher LDA": LinearDiscriminantAnalysis,
        "logistic regression": lambda: LogisticRegression(class_weight="balanced", max_iter=2000),
        "linear SVM": lambda: LinearSVC(class_weight="balanced", max_iter=5000, random_state=0),
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # collinearity is reported once, by the diagnostics
        fitted = make[name]().fit(rows, labels)
    return fitted.coef_[0], 0.0 if name == "Fisher LDA" else float(fitted.intercept_[0])


def angle(first: Array, second: Array) -> float:
    """Degrees between two directions: the arccosine of aᵀb / (|a| |b|)."""
    cosine = first @ second / (np.linalg.norm(first) * np.linalg.norm(second) or 1)
    return float(np.degrees(np.arccos(np.clip(cosine, -1, 1))))
