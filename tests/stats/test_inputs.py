"""Every public function takes lists and Series, and refuses what would give a wrong number."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_equal

from napari_ssmd import InputError, stats
from napari_ssmd.stats.inference.bootstrap import check_resamples
from napari_ssmd.stats.inference.permutation import check_permutations

POSITIVE, NEGATIVE = [4, 6, 9, 2, 7], [1, 3, 0, 2, 5]
LABELS, BLOCK = [True] * 5 + [False] * 5, ["P1"] * 10
OF_TWO_GROUPS = {
    "auroc": stats.auroc,
    "roc_curve": stats.roc_curve,
    "midpoint_cutoff": stats.midpoint_cutoff,
    "youden_cutoff": stats.youden_cutoff,
    "confusion": partial(stats.confusion, cutoff=3.5),
    "bootstrap_interval": partial(stats.bootstrap_interval, resamples=50),
    "Contrast.of": lambda *groups: stats.fixed_ssmd(stats.Contrast.of(*groups)),
}


def shuffled_series(values):
    return pd.Series(values, index=range(len(values), 0, -1))


@pytest.mark.parametrize("kind", [list, tuple, shuffled_series, pd.DataFrame])
@pytest.mark.parametrize("name", OF_TWO_GROUPS)
def test_any_sequence_gives_what_an_array_gives(name, kind):
    if (name, kind) == ("bootstrap_interval", pd.DataFrame):
        kind = pd.array  # a table would ask for the maximum, not for a fixed score
    function = OF_TWO_GROUPS[name]
    expected = function(np.array(POSITIVE, float), np.array(NEGATIVE, float))
    assert_equal(function(kind(POSITIVE), kind(NEGATIVE)), expected)


@pytest.mark.parametrize(
    "bad",
    [[], [1, np.nan, 2], [1, None, 2], [1, np.inf, 2], pd.array([1, None, 2]), ["a", "b"], 3.0,
     [[1, 2], [3, 5]]],
    ids=str,
)  # fmt: skip
@pytest.mark.parametrize("name", OF_TWO_GROUPS)
def test_a_bad_group_is_refused_on_either_side(name, bad):
    for groups in ((bad, NEGATIVE), (POSITIVE, bad)):
        with pytest.raises(InputError):
            OF_TWO_GROUPS[name](*groups)


def test_permutations_take_lists_whole_numbers_and_gaps():
    values, labels = np.array(POSITIVE + NEGATIVE, float), np.array(LABELS, float)
    expected = stats.permutation_p_value(values[:, None], labels, np.array(BLOCK))
    assert labels.tolist() == LABELS
    for kind in (list, shuffled_series):
        given = map(kind, (POSITIVE + NEGATIVE, LABELS, BLOCK))
        assert stats.permutation_p_value(*given) == expected
    assert 0 < stats.permutation_p_value([np.nan, *values[1:]], LABELS, BLOCK) < 1


def test_bayes_takes_series_by_position():
    assert stats.bayes_cutoff(shuffled_series([4, 0]), [1, 1]).value == pytest.approx(2)


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (stats.Moments.of, ([1, np.nan],), "missing"),
        (stats.confusion, (POSITIVE, NEGATIVE, np.nan), "cutoff"),
        (stats.bayes_cutoff, ((np.nan, 0), (1, 1)), "means"),
        (stats.bayes_cutoff, ((1, 0), (1, -1)), "variances"),
        (stats.bayes_cutoff, ((1, 0), (1, 1), 1), "prior"),
        (stats.bayes_cutoff, ((1, 0), (1, 1), 0.5, 0), "cost ratio"),
        (stats.critical_ssmd, (0, 8), "too few"),
        (stats.critical_ssmd, (8, 8, np.nan), "threshold"),
        (stats.critical_ssmd, (8, 8, 3, 5), "Alpha"),
        (stats.wells_needed, (np.nan,), "No practical number"),
        (stats.wells_needed, (4, -np.inf), "threshold"),
        (stats.collinearity, (stats.Contrast.of([[1, 0], [2, 0]], [[3, 0], [5, 0]]),), "Column 1"),
        (stats.permutation_p_value, ([], [], []), "no labels"),
        (stats.permutation_p_value, (range(10), [True] * 10, BLOCK), "some wells True"),
        (stats.permutation_p_value, (range(10), [np.nan, *LABELS[1:]], BLOCK), "missing"),
        (stats.permutation_p_value, (range(10), LABELS, [None, *BLOCK[1:]]), "no block"),
        (stats.permutation_p_value, (range(10), LABELS, BLOCK[1:]), "one of each"),
    ],
)
def test_bad_arguments_are_named(function, arguments, message):
    with pytest.raises(InputError, match=message):
        function(*arguments)


@pytest.mark.parametrize("count", [-1, 1_000_001, 10**12])
def test_counts_beyond_the_limits_are_refused(count):
    with pytest.raises(InputError, match=r"resamples .* 1,000,000"):
        stats.bootstrap_interval(POSITIVE, NEGATIVE, resamples=count)
    with pytest.raises(InputError, match=r"permutations .* 1,000,000"):
        stats.permutation_p_value(POSITIVE + NEGATIVE, LABELS, BLOCK, count)


@pytest.mark.parametrize(("check", "least"), [(check_resamples, 1), (check_permutations, 0)])
def test_the_limits_themselves_are_allowed(check, least):
    check(least)
    check(1_000_000)
    with pytest.raises(InputError):
        check(least - 1)


def test_a_negative_threshold_has_a_critical_value():
    assert -1 < stats.critical_ssmd(8, 8, -1) < stats.critical_ssmd(8, 8, 0)
