"""The signature as a scikit-learn estimator."""

from __future__ import annotations

from typing import Any, get_args

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import (
    BaseEstimator,
    ClassifierMixin,
    ClassNamePrefixFeaturesOutMixin,
    TransformerMixin,
)
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from napari_ssmd.arrays import Array
from napari_ssmd.errors import InputError
from napari_ssmd.stats.contrast import Design
from napari_ssmd.stats.fitting.folds import canonical_order, deal_folds
from napari_ssmd.stats.fitting.model import (
    INNER_FOLDS,
    LinearModel,
    Regularization,
    fit_model,
    linear_scores,
)
from napari_ssmd.stats.fitting.training_set import RowTrainingSet


class MaxSSMD(ClassNamePrefixFeaturesOutMixin, ClassifierMixin, TransformerMixin, BaseEstimator):
    """Binary linear classifier along the direction of maximal SSMD.

    `classes_[1]` is the positive control and the cutoff is the midpoint of the class means.
    `transform` gives the score as one column. Missing values are imputed as in `fit`.
    After fitting, `coef_` and `intercept_` define the score, `direction_` is `coef_` at unit
    length and `ssmd_` is the in-sample SSMD, which is optimistic: cross-validate by well.
    """

    def __init__(
        self,
        design: Design = "unequal",
        regularization: Regularization = "auto",
        robust: bool = False,
        seed: int = 0,
    ) -> None:
        self.design = design
        self.regularization = regularization
        self.robust = robust
        self.seed = seed

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> MaxSSMD:
        """`groups` names each row's well, to keep it whole in tuning, or its pair if paired."""
        for name, kind in (("design", Design), ("regularization", Regularization)):
            if getattr(self, name) not in get_args(kind):
                raise InputError(f"{name} must be one of {get_args(kind)}.")
        rows, labels = validate_data(self, X, y, dtype=np.float64, ensure_all_finite="allow-nan")
        check_classification_targets(labels)
        self.classes_, codes = np.unique(labels, return_inverse=True)
        if len(self.classes_) != 2:
            raise InputError(
                f"Only binary classification is supported. y holds {len(self.classes_)} class(es)."
            )
        training_set = self._training_set(rows, codes == 1, groups)
        model = fit_model(
            training_set if self.robust else training_set.compact(),
            self.regularization,
            self.robust,
        )
        self.coef_, self.intercept_ = model.weights[None], np.array([model.intercept])
        self.fill_ = model.fill
        self.direction_ = model.weights / (np.linalg.norm(model.weights) or 1)
        with np.errstate(invalid="ignore", divide="ignore"):
            self.ssmd_ = training_set.training().contrast.ssmd(model.weights)
        self._n_features_out = 1
        return self

    def _training_set(
        self, rows: Array, is_positive: Array, groups: ArrayLike | None
    ) -> RowTrainingSet:
        names = np.argsort(canonical_order(rows)) if groups is None else np.asarray(groups)
        _, first, unit = np.unique(names, return_index=True, return_inverse=True)
        paired = self.design == "paired"
        if paired and any(
            (np.bincount(unit, side) != 1).any() for side in (is_positive, ~is_positive)
        ):
            raise InputError("A paired design needs groups= with one row of each class per pair.")
        strata = np.zeros(len(first), bool) if paired else is_positive[first]
        fold = deal_folds(strata, INNER_FOLDS, self.seed)[unit]
        training_set = RowTrainingSet(rows, is_positive, fold, unit, self.design)
        return training_set.take(np.argsort(unit, kind="stable"))

    def decision_function(self, X: ArrayLike) -> Array:
        check_is_fitted(self)
        rows = validate_data(self, X, dtype=np.float64, ensure_all_finite="allow-nan", reset=False)
        model = LinearModel(self.coef_[0], self.intercept_[0], self.fill_)
        return linear_scores(rows, [model], score_every_row=True)[:, 0]

    def predict(self, X: ArrayLike) -> Array:
        is_positive = self.decision_function(X) > 0
        return self.classes_[is_positive.astype(int)]

    def transform(self, X: ArrayLike) -> Array:
        return self.decision_function(X)[:, None]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        tags.input_tags.allow_nan = True
        return tags
