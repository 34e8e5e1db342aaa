import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from napari_ssmd.stats.ranks import kruskal_p_value, ranks, spearman
from napari_ssmd.stats.screening import benjamini_hochberg


@pytest.mark.parametrize("seed", range(5))
def test_they_equal_scipys_on_values_with_ties(seed):
    random = np.random.default_rng(seed)
    line = np.repeat(np.arange(5), [4, 9, 6, 3, 8])
    values = (random.normal(size=(30, 2)) + 0.2 * seed * line[:, None]).round(1)
    first = values[:, 0]
    groups = [first[line == at] for at in range(5)]
    assert_allclose(ranks(values), stats.rankdata(values, axis=0))
    assert_allclose(spearman(line, first), stats.spearmanr(line, first))
    assert_allclose(kruskal_p_value(groups), stats.kruskal(*groups).pvalue)
    p_values = (random.random(40) ** 3).round(2)
    assert_allclose(benjamini_hochberg(p_values), stats.false_discovery_control(p_values))


def test_equal_values_show_nothing():
    assert spearman(np.arange(6), np.ones(6)) == (0, 1)
    assert kruskal_p_value([np.ones(3), np.ones(4)]) == 1
