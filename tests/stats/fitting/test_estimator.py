import numpy as np
import pytest
from calibration import Population
from numpy.testing import assert_allclose
from simulated import two_groups
from sklearn.datasets import load_iris
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from napari_ssmd import MaxSSMD
from napari_ssmd.stats import Contrast, collinearity, permutation_p_value
from napari_ssmd.stats.fitting.comparators import angle


@parametrize_with_checks([MaxSSMD()])
def test_scikit_learn_checks(estimator, check):
    check(estimator)


def test_in_a_pipeline():
    rows, species = load_iris(return_X_y=True)
    pipeline = make_pipeline(StandardScaler(), MaxSSMD())
    assert cross_val_score(pipeline, rows[50:], species[50:]).mean() > 0.93


def test_the_intercept_centres_scores_of_uncentred_features():
    rows, species = (part[50:] for part in load_iris(return_X_y=True))
    model = MaxSSMD().fit(rows, species)
    assert_allclose(model.intercept_, -model.coef_ @ rows.mean(axis=0))
    assert abs(model.intercept_[0]) > 1


@pytest.mark.parametrize("method", ["adaptive", "ledoit-wolf", "ridge", "sparse", "pca"])
def test_regularising_beats_the_plain_fit_with_many_features(method):
    population, labels = Population(28, 4), np.arange(32) < 16
    draws = [population.draw(32) + np.outer(labels, population.shift) for _ in range(6)]
    shrunk, plain = (
        np.mean([population.ssmd(MaxSSMD(regularization=m).fit(x, labels).coef_[0]) for x in draws])
        for m in (method, "none")
    )
    assert shrunk > 1.3 * plain


def test_the_default_is_no_worse_than_shrinkage_lda():
    population, labels = Population(200, 6), np.arange(32) < 16
    draws = [population.draw(32) + np.outer(labels, population.shift) for _ in range(10)]
    ours, theirs = (
        np.mean([population.ssmd(model.fit(x, labels).coef_[0]) for x in draws])
        for model in (MaxSSMD(), LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto"))
    )
    assert ours >= theirs


def test_sparse_fits_leave_features_out():
    rows, labels = np.random.default_rng(0).normal(size=(60, 40)), np.arange(60) < 30
    rows[labels, 0] += 3
    weights = MaxSSMD(regularization="sparse").fit(rows, labels).coef_[0]
    assert np.abs(weights).argmax() == 0
    assert (weights == 0).sum() >= 15


def test_a_robust_fit_ignores_wild_wells():
    rows, labels = np.vstack(two_groups(60, 60, shift=2)), np.arange(120) < 60
    clean = MaxSSMD().fit(rows, labels).coef_[0]
    rows[:4, 2] += 60
    assert angle(MaxSSMD(robust=True).fit(rows, labels).coef_[0], clean) < 10
    assert angle(MaxSSMD().fit(rows, labels).coef_[0], clean) > 20


def test_lda_differs_only_where_covariances_are_rotated():
    random, labels = np.random.default_rng(0), np.arange(44_000) < 4000

    def apart(covariance):
        positive = random.multivariate_normal([3, 0], covariance, 4000)
        rows = np.vstack([positive, random.normal(size=(40_000, 2))])
        models = (MaxSSMD(), LinearDiscriminantAnalysis())
        return angle(*(model.fit(rows, labels).coef_[0] for model in models))

    assert apart([[4, 0], [0, 0.5]]) < 3
    assert apart([[4, 3], [3, 4]]) > 15


def test_collinearity_matches_the_inverse_correlation():
    positive, negative = two_groups(features=5)
    total = np.cov(positive.T) + np.cov(negative.T)
    correlation = total / np.sqrt(np.outer(np.diag(total), np.diag(total)))
    found = collinearity(Contrast.of(positive, negative))
    assert_allclose(found.vif, np.diag(np.linalg.inv(correlation)))
    assert found.condition_number == pytest.approx(np.linalg.cond(correlation))


def test_permutation_p_values_are_valid_on_noise_with_plate_shifts():
    random, plate = np.random.default_rng(0), np.repeat([0, 1], 12)
    is_positive = np.isin(np.arange(24), [*range(9), 12, 13, 14])
    p_values = [
        permutation_p_value(random.normal(size=(24, 50)) + 5 * plate[:, None], is_positive, plate)
        for _ in range(300)
    ]
    assert 0.02 <= np.mean(np.array(p_values) <= 0.05) <= 0.08
