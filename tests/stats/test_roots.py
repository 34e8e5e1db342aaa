import math

import pytest
from scipy import optimize, special

from napari_ssmd.stats.roots import root_between


@pytest.mark.parametrize(
    ("function", "low", "high"),
    [
        (lambda x: special.ndtr(7 - x) - 0.025, -400, 400),
        (lambda x: special.polygamma(1, x) - 0.3, 1e-6, 5000),
        (lambda x: math.copysign(1, x - 3.3), 0, 1e6),
        (lambda x: x, 0, 1),
        (lambda x: x, -1, 0),
    ],
)
def test_it_agrees_with_brents_method(function, low, high):
    expected = optimize.brentq(function, low, high)
    assert root_between(function, low, high) == pytest.approx(expected, rel=1e-10, abs=1e-11)
