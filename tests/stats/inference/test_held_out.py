import pytest

from napari_ssmd.stats import Contrast
from napari_ssmd.stats.inference.held_out import held_out_interval, learning_gain


def test_the_gain_grows_with_the_features_up_to_its_limit():
    assert learning_gain(features=8, rows=32, folds=10) == pytest.approx(1.0375)
    assert learning_gain(features=500, rows=32, folds=10) == pytest.approx(1.15)


def test_the_gain_raises_the_upper_limit_and_never_lowers_it():
    high, low = [20, 21, 22, 23, 24] * 4, [0, 1, 2, 3, 4] * 4
    forward, swapped = Contrast.of(high, low), Contrast.of(low, high)
    plain = held_out_interval(forward)
    assert held_out_interval(forward, gain=1.15) == pytest.approx((plain.low, 1.15 * plain.high))
    assert held_out_interval(swapped, gain=1.15) == pytest.approx((-plain.high, -plain.low))
