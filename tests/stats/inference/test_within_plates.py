import numpy as np
import pytest
from scipy import stats

from napari_ssmd.stats.inference.within_plates import ControlsByPlate, levelled


def by_plate(*plates):
    """Each plate is a list of scores for the negative and for each positive control."""
    wells = [
        (score, plate, control)
        for plate, controls in enumerate(plates)
        for control, scores in enumerate(controls)
        for score in scores
    ]
    score, plate, control = map(np.array, zip(*wells, strict=True))
    return ControlsByPlate.of(score.astype(float), plate, control, len(plates))


def test_the_typical_ssmd_is_the_median_plates():
    table = by_plate(*([[-1, 0, 1], [gap - 2, gap, gap + 2]] for gap in (10, 20, 90)), [[0, 3], []])
    assert table.gaps[:3].tolist() == [10, 20, 90]
    estimate, of_plates, factor = table.typical_ssmd()
    assert (estimate.mm, len(of_plates)) == (pytest.approx(20 / np.sqrt(1 + 4)), 3)
    freedom = 25 / (1 / 2 + 16 / 2)  # Satterthwaite's
    assert factor == pytest.approx(np.sqrt(stats.chi2.median(freedom) / freedom))


def test_two_positive_controls_are_not_one_wide_group():
    table = by_plate([[-1, 0, 1], [9, 10, 11], [29, 30, 31]])
    assert table.plate_ssmd(0).mm == pytest.approx(20 / np.sqrt(2))
    assert table.only(2).plate_ssmd(0).mm == pytest.approx(30 / np.sqrt(2))


def test_single_wells_take_their_variance_from_the_gaps_of_sound_plates():
    random = np.random.default_rng(0)
    gaps = np.r_[-20, 0, np.full(998, 20)]
    table = by_plate(*([[random.normal()], [random.normal(gap)]] for gap in gaps))
    assert table.variance_of_difference == pytest.approx(2, rel=0.1)


def test_two_plates_of_single_wells_have_nothing_to_borrow():
    assert np.isnan(by_plate([[0], [10]], [[1], [12]]).plate_ssmd(0).mm)


def test_levelling_keeps_the_variance_within_groups():
    scores, group = np.array([0.0, 2, 10, 12, 50, 54]), np.array([0, 0, 1, 1, 2, 2])
    moved = levelled(scores, group, group == 2)
    assert moved[:4] == pytest.approx(6 + np.sqrt(2) * np.array([-1, 1, -1, 1]))
