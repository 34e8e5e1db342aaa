"""Where the paper is misprinted, the test also shows that the printed form would fail."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from simulated import two_groups
from sklearn.datasets import load_iris

from napari_ssmd import InputError
from napari_ssmd.stats import Contrast, bootstrap_interval, maximal_ssmd, maximum_interval
from napari_ssmd.stats.inference.noncentral import f_cdf, f_limits, t_limits


def test_iris_matches_r():
    rows, species = load_iris(return_X_y=True)
    contrast = Contrast.of(rows[species == 2], rows[species == 1], "equal")
    best = maximal_ssmd(contrast)
    assert_allclose(best[:3], [2.66635386, 2.58199849, 2.69342414], atol=1e-6, rtol=0)
    assert_allclose(maximum_interval(contrast), [2.14462501, 3.07705153], atol=1e-6, rtol=0)
    assert_allclose(best.direction, [-0.22684996, -0.35584988, 0.44461153, 0.79008262], atol=1e-6)


def test_effluent_matches_r(real):
    table = pd.read_csv(real / "paired" / "effluent.csv")
    contrast = Contrast.of(table.filter(like="commercial"), table.filter(like="state"), "paired")
    best = maximal_ssmd(contrast)
    assert_allclose(best[:2], [1.11352479, 0.82833450], atol=1e-6, rtol=0)
    assert_allclose(maximum_interval(contrast), [0.11715935, 1.77125176], atol=1e-6, rtol=0)
    assert best.t_squared == pytest.approx(13.6393, abs=1e-4)


@pytest.mark.parametrize("design", ["equal", "unequal", "paired"])
def test_no_direction_does_better(design):
    contrast = Contrast.of(*two_groups(), design)
    searched = optimize.minimize(lambda weights: -contrast.ssmd(weights), np.ones(3), tol=1e-10)
    best = maximal_ssmd(contrast)
    assert best.plug_in == pytest.approx(-searched.fun, abs=1e-7)
    assert_allclose(best.direction, searched.x / np.linalg.norm(searched.x), atol=1e-4)


@pytest.mark.parametrize(
    ("design", "test"),
    [
        ("equal", stats.ttest_ind),
        ("unequal", lambda a, b: stats.ttest_ind(a, b, equal_var=False)),
        ("paired", stats.ttest_rel),
    ],
)
def test_hotelling_of_one_feature_is_the_t_test(design, test):
    """The paired T² needs the inverse of the covariance, which the paper drops."""
    positive, negative = two_groups(9, 9 if design == "paired" else 20, 1)
    best, expected = maximal_ssmd(Contrast.of(positive, negative, design)), test(positive, negative)
    assert best.t_squared == pytest.approx(expected.statistic[0] ** 2)
    assert best.p_value == pytest.approx(expected.pvalue[0])


@pytest.mark.parametrize(
    ("design", "n2", "spread"), [("equal", 16, 1), ("paired", 16, 1), ("unequal", 30, 2)]
)
def test_the_corrected_square_is_unbiased(design, n2, spread):
    random, shift = np.random.default_rng(0), np.eye(5)[0] * np.sqrt(2 * (1 + spread**2))
    draws = (
        (random.normal(size=(16, 5)) + shift, spread * random.normal(size=(n2, 5)))
        for _ in range(2500)
    )
    plug_in, corrected = np.array([maximal_ssmd(Contrast.of(*d, design))[:2] for d in draws]).T
    assert np.mean(corrected**2) == pytest.approx(2, abs=0.09)
    assert np.mean(plug_in**2) > 2.4
    if design == "equal":  # as printed, the factor is upside down
        assert np.mean(30 / 24 * plug_in**2 - 5 / 16) > 3


def test_the_delta_interval_counts_the_error_of_the_covariance():
    random, covered, as_printed = np.random.default_rng(0), [], []
    for _ in range(500):
        rows = random.normal(size=(2, 200, 2))
        contrast = Contrast.of(rows[0] + 3, rows[1], "equal")
        low, high = maximum_interval(contrast, "delta")
        covered.append(low <= 3 <= high)
        as_printed.append(abs(maximal_ssmd(contrast).plug_in - 3) <= 1.96 / np.sqrt(200))
    assert 0.92 <= np.mean(covered) <= 0.98
    assert np.mean(as_printed) < 0.8


def test_unequal_degrees_of_freedom_ignore_units():
    positive, negative = two_groups(10, 25)
    units = np.array([1e-3, 1, 1e6])
    plain, scaled = Contrast.of(positive, negative), Contrast.of(positive * units, negative * units)
    assert maximal_ssmd(scaled).freedom == pytest.approx(maximal_ssmd(plain).freedom)
    assert_allclose(maximum_interval(scaled), maximum_interval(plain))


@pytest.mark.parametrize("size", [30, 1e3, 1e4, 1e5, 1e6])
@pytest.mark.parametrize("confidence", [0.8, 0.99])
def test_f_limits_invert_the_distribution(size, confidence):
    limits = f_limits(size / 5, 5, 40, confidence)
    tails = [(1 + confidence) / 2, (1 - confidence) / 2]
    assert_allclose(stats.ncf.cdf(size / 5, 5, 40, limits), tails, atol=1e-7)


@pytest.mark.parametrize("second", [20, 1e6, 1e9])
def test_the_f_distribution_holds_at_a_noncentrality_of_1e8(second):
    random = np.random.default_rng(0)
    draws = random.noncentral_f(10, second, 1e8, 400_000)
    for share in (0.025, 0.5, 0.975):
        assert f_cdf(np.quantile(draws, share), 10, second, 1e8) == pytest.approx(share, abs=0.002)


def test_limits_are_zero_where_nothing_is_shown():
    assert f_limits(0.01, 5, 20, 0.95) == (0, 0)


@pytest.mark.parametrize("t", [-30, -2, 0, 4, 25])
def test_t_limits_invert_the_distribution(t):
    assert_allclose(stats.nct.cdf(t, 14, t_limits(t, 14, 0.9)), [0.95, 0.05], atol=1e-7)


@pytest.mark.parametrize("method", ["percentile", "bca"])
def test_the_bootstrap_agrees_with_scipy(method):
    positive, negative = two_groups(40, 40, 2)

    def refit(first, second):
        a, b = positive[first], negative[second]
        gap = a.mean(axis=0) - b.mean(axis=0)
        return np.sqrt(gap @ np.linalg.solve(np.cov(a.T) + np.cov(b.T), gap))

    expected = stats.bootstrap(
        (np.arange(40), np.arange(40)), refit, n_resamples=4000, method=method, rng=0
    )
    found = bootstrap_interval(positive, negative, method=method, resamples=20_000)
    assert_allclose(found, expected.confidence_interval, atol=0.05)


def test_the_paired_bootstrap_keeps_pairs_whole():
    random = np.random.default_rng(0)
    subject = 100 * random.normal(size=30)
    low, high = bootstrap_interval(subject + 2 + random.normal(size=30), subject, design="paired")
    assert 1 < low < high < 4


def test_there_is_no_maximum_with_more_features_than_rows():
    with pytest.raises(InputError, match="regularise"):
        maximal_ssmd(Contrast.of(*two_groups(4, 4, 7)))


def test_the_unequal_maximum_likelihood_estimate_divides_by_n():
    positive, negative = two_groups(7, 12)
    gap = positive.mean(axis=0) - negative.mean(axis=0)
    covariance = np.cov(positive.T, ddof=0) + np.cov(negative.T, ddof=0)
    expected = np.sqrt(gap @ np.linalg.solve(covariance, gap))
    assert maximal_ssmd(Contrast.of(positive, negative)).mle == pytest.approx(expected)


def test_the_bca_acceleration_agrees_with_scipy_on_skewed_scores():
    quantiles = (np.arange(25) + 0.5) / 25
    positive, negative = 2 + stats.expon.ppf(quantiles), stats.lognorm.ppf(quantiles, 0.8)

    def ssmd(first, second, axis):
        variance = first.var(axis, ddof=1) + second.var(axis, ddof=1)
        return (first.mean(axis) - second.mean(axis)) / np.sqrt(variance)

    expected = stats.bootstrap((positive, negative), ssmd, n_resamples=40_000, rng=0)
    found = bootstrap_interval(positive, negative, resamples=40_000)
    assert_allclose(found, expected.confidence_interval, atol=0.03)


def test_scores_without_spread_have_no_bootstrap_interval():
    assert np.isnan(bootstrap_interval([2, 2, 2], [1, 1, 1], method="percentile")).all()
