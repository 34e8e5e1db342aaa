import numpy as np
import pytest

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


def test_the_mean_gap_over_the_variance_within_plates_by_hand():
    table = by_plate([[-1, 0, 1], [8, 10, 12]], [[99, 100, 101], [118, 120, 122]])
    assert table.gaps.tolist() == [10, 20]
    assert table.ssmd().mm == pytest.approx(15 / np.sqrt(1 + 4))


def test_a_plate_without_one_control_adds_variance_but_no_gap():
    table = by_plate([[-1, 0, 1], [8, 10, 12]], [[47, 50, 53], []])
    assert table.ssmd().mm == pytest.approx(10 / np.sqrt((1 + 9) / 2 + 4))


def test_two_positive_controls_are_not_one_wide_group():
    table = by_plate([[-1, 0, 1], [9, 10, 11], [29, 30, 31]])
    assert table.ssmd().mm == pytest.approx(20 / np.sqrt(2))
    assert table.only(2).ssmd().mm == pytest.approx(30 / np.sqrt(2))


def test_single_wells_take_their_variance_from_the_gaps_of_sound_plates():
    random = np.random.default_rng(0)
    gaps = np.r_[-20, 0, np.full(998, 20)]
    table = by_plate(*([[random.normal()], [random.normal(gap)]] for gap in gaps))
    assert table.variance_of_difference == pytest.approx(2, rel=0.1)


def test_two_plates_of_single_wells_have_nothing_to_borrow():
    assert np.isnan(by_plate([[0], [10]], [[1], [12]]).plate_ssmd(0).mm)


def test_the_error_over_plates_is_a_jackknife():
    random = np.random.default_rng(1)
    plates = [[random.normal(size=3), random.normal(5 + at, size=4)] for at in range(6)]
    left_out = [by_plate(*plates[:at], *plates[at + 1 :]).ssmd().mm for at in range(6)]
    error, freedom = by_plate(*plates).error_over_plates()
    assert (error, freedom) == (pytest.approx(np.sqrt(5 * np.var(left_out))), 5)


def test_levelling_keeps_the_variance_within_groups():
    scores, group = np.array([0.0, 2, 10, 12, 50, 54]), np.array([0, 0, 1, 1, 2, 2])
    moved = levelled(scores, group, group == 2)
    assert moved[:4] == pytest.approx(6 + np.sqrt(2) * np.array([-1, 1, -1, 1]))
