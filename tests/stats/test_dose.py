import numpy as np
import pytest
from doses import simulated
from scipy import optimize

from napari_ssmd.stats.dose import Noise, fit_curve, logistic

DOSES = np.repeat(10.0 ** np.arange(-2, 2.1, 0.5), 2)


def test_a_free_curve_equals_scipys_own_fit():
    response = logistic(DOSES, 0.7, 1.3, 90, 10) + np.random.default_rng(0).normal(0, 4, len(DOSES))
    expected = optimize.curve_fit(logistic, DOSES, response, [1, 1, 100, 0])[0]
    curve = fit_curve(DOSES, response, Noise(4, 0))
    assert [curve.ec50, curve.hill, curve.top, curve.bottom] == pytest.approx(expected, rel=1e-3)


def test_a_falling_curve_and_its_wild_well():
    response = logistic(DOSES, 0.5, 1, -80, 0)
    response[3] += 150
    curve = fit_curve(DOSES, response, Noise(3, 16))
    assert (curve.status, curve.outlying) == ("fitted", 3)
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
def test_no_potency_is_invented(response, status):
    curve = fit_curve(3.0 ** np.arange(len(response)), np.array(response, float), Noise(4, 16))
    assert curve.status == status
    assert np.isnan(curve.ec50)


def test_the_interval_covers_and_flat_series_get_none():
    shares = simulated(200, "logistic", 10)
    assert shares["fitted"] > 0.95
    assert 0.92 <= shares["coverage"] <= 0.98
    assert simulated(200, "flat", 10).get("fitted", 0) <= 0.02
