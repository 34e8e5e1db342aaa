import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from napari_ssmd import InputError
from napari_ssmd.stats import Contrast, critical_ssmd, fixed_interval, fixed_ssmd, wells_needed
from napari_ssmd.stats.inference.fixed import unbiasing_factor


def test_estimates_by_hand():
    estimate = fixed_ssmd(Contrast.of([4, 6, 8], [-1, 0, 1]))
    assert estimate.mm == pytest.approx(6 / np.sqrt(4 + 1))  # variances are added, not SDs
    assert estimate.mle == pytest.approx(6 / np.sqrt(8 / 3 + 2 / 3))


@pytest.mark.parametrize("design", ["equal", "paired", "unequal"])
def test_the_umvue_is_unbiased(design):
    rows = np.random.default_rng(0).normal(size=(6000, 2, 6))
    estimates = [fixed_ssmd(Contrast.of(a + 2 * np.sqrt(2), b, design)) for a, b in rows]
    assert np.mean([estimate.umvue for estimate in estimates]) == pytest.approx(2, abs=0.05)
    if design == "paired":  # as printed, with 2n - 2 degrees of freedom
        assert np.mean([estimate.mm for estimate in estimates]) * unbiasing_factor(10) > 2.15


@pytest.mark.parametrize("design", ["equal", "paired", "unequal"])
@pytest.mark.parametrize("method", ["noncentral-t", "delta", "closed-form"])
def test_intervals_cover(design, method):
    rows = np.random.default_rng(1).normal(size=(500, 2, 20))
    limits = [fixed_interval(Contrast.of(a + 3 * np.sqrt(2), b, design), method) for a, b in rows]
    assert 0.92 <= np.mean([low <= 3 <= high for low, high in limits]) <= 0.98


def test_the_noncentral_t_interval_inverts_the_t_test():
    random = np.random.default_rng(0)
    positive, negative = random.normal(3, 1, 8), random.normal(0, 1, 20)
    limits = np.array(fixed_interval(Contrast.of(positive, negative, "equal")))
    t, root = stats.ttest_ind(positive, negative).statistic, np.sqrt(2 * 8 * 20 / 28)
    assert_allclose(stats.nct.cdf(t, 26, limits * root), [0.975, 0.025], atol=1e-8)


@pytest.mark.parametrize(
    ("n1", "n2", "published"),
    [(304, 8, 3.47), (12, 8, 4.14), (8, 16, 4.03), (8, 8, 4.31), (4, 4, 5.21)],
)
def test_critical_values_match_qcssmdhomo(n1, n2, published):
    assert critical_ssmd(n1, n2) == pytest.approx(published, abs=0.005)


@pytest.mark.parametrize("ssmd", [3.3, 4, 5, 9])
def test_wells_needed_is_the_least_number_with_the_power(ssmd):
    def power(n):
        critical = stats.nct.ppf(0.95, 2 * n - 2, 3 * np.sqrt(n))
        return stats.nct.sf(critical, 2 * n - 2, ssmd * np.sqrt(n))

    wells = wells_needed(ssmd, 3)
    assert power(wells) >= 0.8 > power(wells - 1)


def test_no_number_of_wells_shows_more_than_the_truth():
    with pytest.raises(InputError, match="lower the threshold"):
        wells_needed(2.5, 3)


def test_unequal_spreads_get_satterthwaites_degrees_of_freedom():
    positive, negative = [2, 9, 14, 23], [0, 1, -1, 2, 0, 1, -2, 1, 0]
    contrast = Contrast.of(positive, negative)
    estimate, welch = fixed_ssmd(contrast), stats.ttest_ind(positive, negative, equal_var=False)
    assert estimate.mm * np.sqrt(estimate.size) == pytest.approx(welch.statistic)
    # By hand: the variances are 78 and 13/9, which leaves few of the 11 degrees of freedom.
    freedom = (78 + 13 / 9) ** 2 / (78**2 / 3 + (13 / 9) ** 2 / 8)
    assert estimate.freedom == pytest.approx(freedom)
    limits = np.array(fixed_interval(contrast)) * np.sqrt(estimate.size)
    assert_allclose(stats.nct.cdf(welch.statistic, freedom, limits), [0.975, 0.025], atol=1e-8)


def test_the_pooled_maximum_likelihood_estimate_by_hand():
    estimate = fixed_ssmd(Contrast.of([4, 6, 8], [-1, 1], "equal"))
    assert estimate.mm == pytest.approx(6 / np.sqrt(2 * 10 / 3))
    assert estimate.mle == pytest.approx(6 / np.sqrt(2 * 10 / 5))
