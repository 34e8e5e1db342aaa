import numpy as np
import pytest

from napari_ssmd.report.colour_scale import colour_limits


def test_wild_and_missing_values_do_not_set_the_limits():
    values = np.array([*range(200), 1e9, np.nan, np.inf])
    assert colour_limits(values) == pytest.approx((1, 199))
    assert colour_limits(values, saturated=0.02) == pytest.approx((4, 196))


def test_a_centre_lies_midway():
    assert colour_limits(np.arange(201.0), centre=50) == pytest.approx((-99, 199))


def test_the_limits_always_differ():
    assert colour_limits(np.full(3, 2.0)) == (2, 3)
    assert colour_limits(np.full(3, 2.0), centre=2) == (1, 3)
    assert colour_limits(np.array([np.nan])) == (0, 1)
    assert colour_limits(np.array([]), if_empty=(-1, 1)) == (-1, 1)
