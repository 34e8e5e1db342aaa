import numpy as np
import pytest
from numpy.testing import assert_allclose

from napari_ssmd.stats.screening import benjamini_hochberg, moderated_variances, spearman


def test_moderation_recovers_the_prior_of_simulated_plates():
    """Smyth's model: true variances are s₀² d₀ / χ²(d₀), here with s₀² = 2 and d₀ = 10."""
    random, plates = np.random.default_rng(0), 20_000
    true = 2 * 10 / random.chisquare(10, plates)
    observed = true * random.chisquare(7, plates) / 7
    posterior, freedom = moderated_variances(observed, np.full(plates, 7))
    assert freedom[0] == pytest.approx(10 + 7, abs=1)
    assert_allclose(posterior, (10 * 2 + 7 * observed) / 17, rtol=0.06)


def test_a_trend_goes_by_ranks():
    assert spearman(np.arange(4), np.array([100, 3, 2, 1.0])) == pytest.approx((-1, 0))
    assert spearman(np.arange(4), np.array([1, 3, 2, 400.0])) == pytest.approx((0.8, 0.2))


def test_equal_values_have_no_trend():
    assert spearman(np.arange(6), np.ones(6)) == (0, 1)


@pytest.mark.parametrize(
    ("p_values", "q_values"),
    [
        ([0.04, np.nan, 0.01, 0.03], [0.04, np.nan, 0.03, 0.04]),
        ([np.nan, 0.2], [np.nan, 0.2]),
        ([np.nan], [np.nan]),
        ([], []),
    ],
)
def test_missing_p_values_do_not_count_as_tests(p_values, q_values):
    assert_allclose(benjamini_hochberg(np.array(p_values)), q_values)
