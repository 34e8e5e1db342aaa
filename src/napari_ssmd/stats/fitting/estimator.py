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
    """Binary linear classifier along the direction of maximal SSMD, Σ⁻¹m.

    The score is 0 midway between the class means, which is the cutoff. A missing value is filled
    midway between them too. Every row gets a score and a class, however much of it is missing,
    whereas `Signature.score` leaves a row unscored if it lacks more than half of its values.

    Parameters
    ----------
    design : {"unequal", "equal", "paired"}
        How Σ is estimated; see `Contrast`. "paired" needs `groups` in `fit`.
    regularization : {"auto", "none", "adaptive", "ledoit-wolf", "ridge", "sparse", "pca"}
        "auto" is "none" for ample, well-conditioned rows and "adaptive" otherwise. The last
        three are tuned by inner cross-validation.
    robust : bool
        Fit without outlying rows.
    seed : int
        Fixes the inner folds.

    Attributes
    ----------
    classes_ : ndarray of shape (2,)
        The sorted labels; `classes_[1]` is the positive control.
    coef_ : ndarray of shape (1, k)
        The weights of the score.
    intercept_ : ndarray of shape (1,)
        Its constant term.
    direction_ : ndarray of shape (k,)
        The weights at unit length.
    fill_ : ndarray of shape (k,)
        What stands in for a missing value.
    ssmd_ : float
        The in-sample SSMD, which is optimistic: cross-validate by well.

    Examples
    --------
    >>> rows = [[5, 4], [7, 7], [6, 4], [8, 8], [1, 2], [3, 5], [2, 2], [4, 6]]
    >>> model = MaxSSMD().fit(rows, [1, 1, 1, 1, 0, 0, 0, 0])
    >>> model.predict([[8, 6], [1, 3]]).tolist()
    [1, 0]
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
        """Fit the score.

        Parameters
        ----------
        X : array_like of shape (n, k)
            The control rows, with NaN for gaps.
        y : array_like of shape (n,)
            Each row's class, of exactly two.
        groups : array_like of shape (n,), optional
            Each row's well, to keep it whole in tuning, or its pair if paired.

        Returns
        -------
        MaxSSMD
            This estimator.
        """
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
        """The rows with their inner folds, sorted by unit so that pairs line up."""
        names = np.argsort(canonical_order(rows)) if groups is None else np.asarray(groups)
        _, first, unit = np.unique(names, return_index=True, return_inverse=True)
        paired = self.design == "paired"
        rows_per_class = np.array([np.bincount(unit, is_positive), np.bincount(unit, ~is_positive)])
        if paired and (rows_per_class != 1).any():
            raise InputError("A paired design needs groups= with one row of each class per pair.")
        strata = np.zeros(len(first), bool) if paired else is_positive[first]
        fold = deal_folds(strata, INNER_FOLDS, self.seed)[unit]
        training_set = RowTrainingSet(rows, is_positive, fold, unit, self.design)
        return training_set.take(np.argsort(unit, kind="stable"))

    def decision_function(self, X: ArrayLike) -> Array:
        """A finite score for each row of X; above 0 means `classes_[1]`."""
        check_is_fitted(self)
        rows = validate_data(self, X, dtype=np.float64, ensure_all_finite="allow-nan", reset=False)
        model = LinearModel(self.coef_[0], self.intercept_[0], self.fill_)
        return linear_scores(rows, [model], score_every_row=True)[:, 0]

    def predict(self, X: ArrayLike) -> Array:
        """The class of each row of X."""
        is_positive = self.decision_function(X) > 0
        return self.classes_[is_positive.astype(int)]

    def transform(self, X: ArrayLike) -> Array:
        """The scores of the rows of X, as one column."""
        return self.decision_function(X)[:, None]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        tags.input_tags.allow_nan = True
        return tags
