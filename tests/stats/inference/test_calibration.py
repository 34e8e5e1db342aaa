"""A quick version of benchmarks/calibration.py. The bands allow for its fewer runs."""

import pytest
from calibration import cell_coverage, held_out_cell, in_sample_coverage


@pytest.mark.parametrize("design", ["equal", "paired"])
def test_exact_intervals(design):
    assert 0.935 <= in_sample_coverage(design, (8, 8), 5, 3, False, 1000) <= 0.965


@pytest.mark.parametrize("sizes", [(16, 16), (8, 64)])
def test_unequal_covariances(sizes):
    assert in_sample_coverage("unequal", sizes, 4, 3, False, 400) >= 0.92


def test_cells_with_well_effects():
    figures = cell_coverage(10, 1, 0.3, 80)
    assert figures["in-sample coverage"] >= 0.92
    assert figures["held-out coverage"] >= 0.92


@pytest.mark.parametrize(("features", "ssmd", "heavy"), [(200, 0, False), (20, 4.5, True)])
def test_the_held_out_lower_limit_seldom_passes_the_truth(features, ssmd, heavy):
    assert held_out_cell(16, features, ssmd, heavy, 120)["lower limit above truth"] <= 0.05


def test_the_held_out_lower_limit_is_still_useful():
    figures = held_out_cell(16, 200, 4.5, False, 120)
    assert figures["lower limit above 0.3 truth"] >= 0.85
    assert figures["lower limit above truth"] <= 0.05
