import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from napari_ssmd.stats import Moments
from napari_ssmd.stats.fitting.training_set import MomentTrainingSet, RowTrainingSet


@given(st.lists(st.integers(0, 60), max_size=5))
def test_any_split_merges_to_the_whole(cuts):
    rows = np.random.default_rng(0).normal(size=(60, 3))
    first, *rest = (Moments.of(part) for part in np.split(rows, sorted(cuts)))
    merged = sum(rest, first)
    assert merged.count == 60
    assert_allclose(merged.mean, rows.mean(axis=0), atol=1e-12)
    assert_allclose(merged.scatter / 59, np.cov(rows.T), atol=1e-12)


@pytest.mark.parametrize("order", ["C", "F"])
def test_blocks_stay_accurate_under_a_large_offset(order):
    rows = np.random.default_rng(0).normal(size=(5000, 4))
    chosen = np.flatnonzero(rows[:, 0] > -1)
    moments = Moments.accumulate(np.asarray(rows + 1e7, order=order), chosen)
    assert_allclose(moments.scatter / (len(chosen) - 1), np.cov(rows[chosen].T), atol=1e-8)


def test_moments_impute_each_fold_as_rows_do():
    random = np.random.default_rng(0)
    rows, is_positive, fold = random.normal(size=(90, 4)), np.arange(90) < 40, np.arange(90) % 3
    rows[random.random(rows.shape) < 0.1] = np.nan
    rows[0, 0] = np.inf
    by_rows = RowTrainingSet(rows, is_positive, fold, np.arange(90)).only({0, 2}).training()
    merged = MomentTrainingSet.of(rows, is_positive, fold, "unequal").only({0, 2}).training()
    assert_allclose(merged.fill, by_rows.fill)
    assert_allclose(merged.contrast.correlation(), by_rows.contrast.correlation())
    assert_allclose(merged.contrast.difference, by_rows.contrast.difference)
