import numpy as np
import pytest
from scipy import stats
from sklearn import metrics

from napari_ssmd.stats import (
    auroc,
    auroc_from_ssmd,
    bayes_cutoff,
    confusion,
    midpoint_cutoff,
    youden_cutoff,
)


@pytest.fixture
def tied():
    random = np.random.default_rng(0)
    return random.normal(1.5, 1, 70).round(), random.normal(0, 1, 50).round()


def test_the_midpoint_is_half_the_sum():
    assert midpoint_cutoff(np.array([9, 11]), np.array([5, 7])) == 8


def test_bayes_matches_r():
    found = bayes_cutoff((1.48, -1.56), (0.43, 4.11), prior=0.2)
    assert found.value == pytest.approx(0.856126, abs=1e-6)
    assert found.between_means


@pytest.mark.parametrize(
    ("variances", "prior", "cost", "between"),
    [((1, 1), 0.5, 1, True), ((1, 2), 0.5, 1.5, True), ((4, 1), 0.01, 1, False)],
)
def test_bayes_has_the_least_risk(variances, prior, cost, between):
    def risk(cut):
        misses = prior * stats.norm.cdf(cut, 2, np.sqrt(variances[0]))
        return misses + cost * (1 - prior) * stats.norm.sf(cut, 0, np.sqrt(variances[1]))

    found = bayes_cutoff((2, 0), variances, prior, cost)
    assert risk(found.value) <= risk(np.linspace(-20, 20, 40_001)).min() + 1e-12
    assert found.between_means == between


def test_youden_never_splits_ties(tied):
    cutoff = youden_cutoff(*tied)
    false, true, _ = metrics.roc_curve(np.repeat([1, 0], [70, 50]), np.concatenate(tied))
    counts = confusion(*tied, cutoff)
    assert cutoff % 1 == 0.5
    assert counts.sensitivity + counts.specificity - 1 == pytest.approx((true - false).max())


def test_confusion_and_auroc_match_scikit_learn(tied):
    truth, scores = np.repeat([1, 0], [70, 50]), np.concatenate(tied)
    counts = confusion(*tied, 0.5)
    assert list(counts) == metrics.confusion_matrix(truth, scores > 0.5).ravel().tolist()
    assert counts.error == pytest.approx(1 - metrics.accuracy_score(truth, scores > 0.5))
    assert auroc(*tied) == pytest.approx(metrics.roc_auc_score(truth, scores))


@pytest.mark.parametrize("ssmd", [1, 1.5, 2, 3])
def test_the_bounds_hold_for_unimodal_differences(ssmd):
    bounds = auroc_from_ssmd(ssmd)
    assert bounds.normal == pytest.approx(stats.norm.cdf(ssmd))
    assert bounds.unimodal <= bounds.symmetric_unimodal <= stats.laplace.cdf(ssmd * np.sqrt(2))
    assert bounds.unimodal <= stats.expon.cdf(1 + ssmd)


def test_the_bounds_at_three():
    assert auroc_from_ssmd(3)[1:] == pytest.approx((1 - 2 / 81, 1 - 4 / 81))


def test_the_bounds_below_the_knee():
    assert auroc_from_ssmd(1)[1:] == pytest.approx((0.5, 0))
    assert auroc_from_ssmd(1.5)[1:] == pytest.approx((47 / 54, 20 / 27))


def test_a_score_on_the_cutoff_is_negative():
    assert confusion([1, 2, 3], [0, 2], cutoff=2) == (2, 0, 2, 1)
