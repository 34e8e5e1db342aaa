import numpy as np
import pytest
from scipy import integrate, stats

from napari_ssmd.stats.null_shape import HuberTail, NullShape, learn_null_shape
from napari_ssmd.stats.position import position_effects, position_terms
from napari_ssmd.stats.robust import normal_core, paired_spread


@pytest.mark.parametrize("z", [0.5, 2, 7])
def test_the_huber_tail_is_the_integral_of_its_density(z):
    def density(x):
        units = x / 0.8
        return np.exp(-(units**2) / 2 if units < 1.5 else 1.5**2 / 2 - 1.5 * units)

    mass = [integrate.quad(density, start, 60, points=[1.2, 8])[0] for start in (z, 0)]
    assert HuberTail(0.8, 1.5).beyond(z) == pytest.approx(mass[0] / mass[1] / 2)


def test_a_t_distribution_is_recognised():
    shape = learn_null_shape(stats.t.rvs(4.5, size=20_000, random_state=0), 7)
    assert shape.high.beyond(5) == pytest.approx(stats.t.sf(5, 4.5), rel=0.3)


def test_weak_hits_are_not_taken_for_a_tail():
    random = np.random.default_rng(0)
    z = np.append(random.normal(size=900), random.uniform(3, 9, 100))
    assert learn_null_shape(z, 7).high == NullShape().high


def test_wells_known_to_be_inactive_bound_the_tail():
    random = np.random.default_rng(0)
    z, normal = stats.t.rvs(3.5, size=5000, random_state=0), random.normal(size=5000)
    assert (
        learn_null_shape(z, 7, normal).high.beyond(5) < 1e-4 < learn_null_shape(z, 7).high.beyond(5)
    )


def test_the_core_ignores_a_minority_of_hits():
    values = np.random.default_rng(0).normal(3, 2, 20_000)
    values[:4000] += 20
    assert normal_core(values)[:2] == pytest.approx((3, 2), rel=0.03)


def test_the_spread_of_small_groups():
    groups = list(np.random.default_rng(0).normal(0, 2, (5000, 3)) + np.arange(5000)[:, None])
    assert paired_spread(groups) == pytest.approx(2, rel=0.04)


def test_a_pattern_is_predicted_without_the_wells_own_noise():
    row, column = divmod(np.arange(384), 24)
    noise, pattern = np.random.default_rng(0).normal(size=384), 0.1 * column + 2.0 * (row == 5)
    terms, used = position_terms(row, column), np.ones(384, bool)
    effects = position_effects(noise + pattern, terms, used)
    assert np.std(effects - pattern) < 0.35
    assert np.std(noise + pattern - effects) > noise.std()
    assert not position_effects(noise, terms, used).any()
