import numpy as np
import pytest

from napari_ssmd.stats.inference.jackknife import WellScores, jackknife_error


def test_the_error_is_that_of_leaving_out_each_well_by_hand():
    random, is_positive = np.random.default_rng(0), np.arange(9) < 4
    cells = random.integers(3, 12, 9)
    well = np.repeat(np.arange(9), cells)
    scores = random.normal(size=len(well)) + random.normal(3 * is_positive, 0.5)[well]

    def ssmd_without(one):
        positive, negative = (scores[s[well] & (well != one)] for s in (is_positive, ~is_positive))
        return (positive.mean() - negative.mean()) / np.hypot(
            positive.std(ddof=1), negative.std(ddof=1)
        )

    left_out = np.array([ssmd_without(one) for one in range(9)])
    parts = [
        (len(group) - 1) / len(group) * ((group - group.mean()) ** 2).sum()
        for group in (left_out[:4], left_out[4:])
    ]
    means = np.bincount(well, scores) / cells
    squares = np.bincount(well, (scores - means[well]) ** 2)
    error = jackknife_error(WellScores(is_positive, cells, means, squares), "unequal")
    assert error.value == pytest.approx(np.sqrt(sum(parts)))
    assert error.freedom == pytest.approx(sum(parts) ** 2 / (parts[0] ** 2 / 3 + parts[1] ** 2 / 4))
