import numpy as np
import pytest
from doses import cleaned, five_doses, simulated
from scipy import optimize, stats

from napari_ssmd.stats.doses import curve as curves
from napari_ssmd.stats.doses.potency import band_of, find_potency
from napari_ssmd.stats.doses.series import Noise, Series, logistic

DOSES = np.repeat(10.0 ** np.arange(-2, 2.1, 0.5), 2)
TENFOLD = 10.0 ** np.arange(-3, 2)


def fit_curve(dose, response, noise):
    return curves.fit_curve(cleaned(dose, response, noise), 0.95)


def test_a_free_curve_equals_scipys_own_fit():
    response = logistic(DOSES, 0.7, 1.3, 90, 10) + np.random.default_rng(0).normal(0, 4, len(DOSES))
    expected = optimize.curve_fit(logistic, DOSES, response, [1, 1, 100, 0])[0]
    curve = fit_curve(DOSES, response, Noise(4, 0))
    assert [curve.ec50, curve.hill, curve.top, curve.bottom] == pytest.approx(expected, rel=1e-3)


def test_a_falling_curve_and_its_wild_well():
    response = logistic(DOSES, 0.5, 1, -80, 0)
    response[3] += 150
    curve = fit_curve(DOSES, response, Noise(3, 16))
    assert (curve.status, curves.outlying_well(DOSES, response, Noise(3, 16))) == ("fitted", 3)
    assert [curve.ec50, curve.top] == pytest.approx([0.5, -80], rel=0.01)


@pytest.mark.parametrize(
    ("response", "status"),
    [
        ([0, 3, -2, 1, 0, 2], "inactive"),
        ([98, 100, 103, 99, 101, 100], "beyond range"),
        ([0, 0, 0, 0, 0, 90], "beyond range"),
        ([0, 1, 4, 12, 33, 70], "beyond range"),
        ([0, 20, 90, 100, 40, 5], "irregular"),
        ([70, 0, 90, -10, 80, 0], "irregular"),
        ([0, 50, 100], "too few doses"),
    ],
)
def test_no_ec50_is_invented(response, status):
    curve = fit_curve(3.0 ** np.arange(len(response)), np.array(response, float), Noise(4, 16))
    assert curve.status == status
    assert np.isnan(curve.ec50)


def test_the_interval_covers_and_flat_series_get_none():
    shares = simulated(200, "logistic", 10)
    assert shares["fitted"] > 0.95
    assert 0.92 <= shares["coverage"] <= 0.98
    assert simulated(200, "flat", 10).get("fitted", 0) <= 0.02


def test_a_series_whose_interval_is_open_is_not_fitted():
    seen = set()
    for seed in range(60):
        response = np.random.default_rng(seed).normal([0, 0, 20, 70, 75], 15)
        curve = fit_curve(TENFOLD, response, Noise(15, 16))
        seen.add(curve.status)
        assert curve.status != "fitted" or 0 < curve.ec50_low < curve.ec50_high < np.inf
    assert seen >= {"fitted", "beyond range"}


@pytest.mark.parametrize(
    ("response", "status"), [([0, 5, 10, 20, 55], "beyond range"), ([0, 5, 50, 0, 5], "irregular")]
)
def test_a_large_effect_that_is_unproven_is_not_called_inactive(response, status):
    assert fit_curve(TENFOLD, np.array(response, float), Noise(25, 16)).status == status


@pytest.mark.parametrize(
    ("response", "relation", "least", "most"),
    [
        ([0, -8, -2, 55, 100], "=", 0.7, 1),
        ([70, 95, 100, 100, 100], "<", 0.001, 0.001),
        ([0, 0, 0, 5, 35], ">", 10, 10),
        ([0, -20, -60, -90, -90], ">", 10, 10),
        ([0, 0, 0, 0, 90], "=", 1, 10),
        ([20, 45, 48, 52, 100], "=", 0.1, 1),
        ([0, 30, 90, 40, 5], "=", 0.01, 0.1),  # it turns back, as where the cells die
        ([10, 90], "=", 0.001, 0.01),
        ([20], ">", 0.001, 0.001),
    ],
)
def test_every_series_gets_a_potency_or_a_bound(response, relation, least, most):
    series = cleaned(TENFOLD[: len(response)], np.array(response, float), Noise(5, 16))
    potency = find_potency(series, 0.95)
    assert potency.relation == relation
    assert least <= potency.value <= most
    assert (potency.low < potency.value < potency.high) == (relation == "=")


def test_the_potency_is_half_the_control_and_the_ec50_half_the_curve():
    series = Series.of(DOSES, logistic(DOSES, 1, 1, 75, 0), Noise(2, 16))
    assert curves.fit_curve(series, 0.95).ec50 == pytest.approx(1, rel=1e-3)
    assert find_potency(series, 0.95).value == pytest.approx(2, rel=0.05)  # 75 · 2 / 3 is 50


def test_the_band_is_the_delta_methods_where_the_data_are_ample():
    response = logistic(DOSES, 0.7, 1.3, 90, 10) + np.random.default_rng(0).normal(0, 1, len(DOSES))
    series = Series.of(DOSES, response, Noise(1, 0))
    band = band_of(series, 0.95)
    variance, freedom = series.variance(series.best.misfit)
    best, unit = optimize.curve_fit(logistic, DOSES, response, [1, 1, 100, 0], absolute_sigma=True)
    slopes = optimize.approx_fprime(best, lambda point: logistic(band.dose, *point))
    errors = np.sqrt(variance * np.einsum("ij,jk,ik->i", slopes, unit, slopes))
    expected = stats.t.ppf(0.975, freedom) * errors
    assert (band.upper - band.lower) / 2 == pytest.approx(expected, rel=0.1)


def test_the_potencys_interval_covers_with_five_single_wells():
    figures = five_doses(150, 10)
    assert figures["given a number"] > 0.9
    assert figures["coverage"] >= 0.92


def test_without_a_dose_on_the_slope_the_potency_is_not_chance():
    for seed in range(10):
        response = np.array([0, 100]) + np.random.default_rng(seed).normal(0, 2, 2)
        series = Series.of(np.array([0.001, 10]), response, Noise(4, 16))
        assert find_potency(series, 0.95).value == pytest.approx(0.1, rel=0.5)
