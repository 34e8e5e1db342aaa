"""The variances that replicates share and that few cells add, against figures worked by hand."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from napari_ssmd.screen.assessment.hits.few_cells import extra_variance_of_cells
from napari_ssmd.screen.assessment.hits.replicates import shared_variance


def test_replicates_share_what_their_median_variance_leaves_over():
    # In SDs of 2, the three pairs differ by 0.25, 0.5 and 3, so their median variance is 0.125.
    pool = pd.DataFrame({"difference": [0, 0.5, 2, 3, -3, 3], "variance": 4.0})
    shared = shared_variance(pool, np.repeat([0, 1, 2], 2))
    assert shared == pytest.approx(1 - 0.125 / stats.chi2.median(1))


def test_only_a_well_with_fewer_cells_than_usual_gains_variance():
    cells, variances = np.array([100, 100, 400, 10, 20]), np.array([2.0, 2, 2, 5, 1])
    extra = extra_variance_of_cells(cells, variances, np.ones(5, bool))
    # The last well's cells look tighter than a typical well's, whose variance it gets instead.
    assert extra == pytest.approx([0, 0, 0, 5 * (1 / 10 - 1 / 100), 2 * (1 / 20 - 1 / 100)])
