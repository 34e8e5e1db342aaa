"""The default rule, against figures worked out by hand."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from simulated import CONTROLS, plate, screen

import napari_ssmd as ns

PAGE = (Path(__file__).parents[4] / "docs" / "hits.md").read_text("utf-8")
READOUT = {**CONTROLS, "features": ["f0"], "permutations": 0}


def rows_of_the_page(first_cell):
    lines = re.findall(rf"^\| ({first_cell} \|.*) \|$", PAGE, re.M)
    return [line.split(" | ") for line in lines]


@pytest.fixture(scope="module")
def worked():
    roles = ["DMSO", *["sample"] * 4, "drug"]
    wells = [
        (f"{row}{at + 1:02d}", roles[at], float(value))
        for row, *values in rows_of_the_page("[A-D]")
        for at, value in enumerate(values)
    ]
    return pd.DataFrame(wells, columns=["well", "treatment", "f0"])


def test_the_worked_plate_of_the_manual(worked):
    result = ns.fit(worked, **READOUT)
    hits, values = result.hits.set_index("Metadata_Well"), worked.set_index("well")["f0"]
    rows = rows_of_the_page(r"[A-D]0\d")
    assert len(rows) == 4
    for well, *figures, call in rows:
        position, difference, t, q, ssmd, percent = map(float, figures)
        own = hits.loc[well]
        assert own["difference"] / result.signature.weights[0] == pytest.approx(
            difference, abs=0.01
        )
        assert values[well] - position - 99.37 == pytest.approx(difference, abs=0.015)
        assert stats.t.isf(own["p_value"] / 2, 17) == pytest.approx(abs(t), abs=0.01)
        assert (own["q_value"], own["ssmd"]) == pytest.approx((q, ssmd), abs=0.005)
        assert own["ssmd"] == pytest.approx(difference / (np.sqrt(2) * 4.57), abs=0.01)
        assert own["percent_of_positive"] == pytest.approx(percent, abs=0.05)
        assert (own["hit"], own["weak"]) == (call == "hit", call == "weak")
    assert_allclose(hits["q_value"], stats.false_discovery_control(hits["p_value"]))
    assert (hits["hit"].sum(), result.summary()["weak"]) == (2, 1)


@pytest.mark.parametrize(("percent", "hits"), [(0, 3), (23, 3), (24, 2), (60, 1), (80, 0)])
def test_the_size_only_divides_hits_from_weak_ones(worked, percent, hits):
    table = ns.fit(worked, **READOUT, hit_percent=percent).hits
    assert (table["hit"].sum(), table["weak"].sum()) == (hits, 3 - hits)


def unplaced(**plates):
    """Plates as (negatives, samples, positives), in wells that have no position."""
    rows = [
        (name, role, float(value))
        for name, groups in plates.items()
        for role, values in zip(["DMSO", "sample", "drug"], groups, strict=True)
        for value in values
    ]
    table = pd.DataFrame(rows, columns=["plate", "treatment", "f0"])
    return table.assign(well=[f"tube {n:03d}" for n in range(len(table))])


def test_a_plates_spread_is_moderated_by_twenty_wells():
    table = unplaced(P1=([-1, 0, 1], [-2, 2, 60], [99, 100, 101]), P2=([-4, 0, 4], [], [100] * 3))
    hit = ns.fit(table, **READOUT).hits.iloc[2]
    first, second = np.sqrt(np.pi / 2) * np.array([6 / 5 * np.sqrt(5 / 4), 8 / 3 * np.sqrt(3 / 2)])
    usual = (5 * first + 3 * second) / 8
    spread = np.sqrt((4 * first**2 + 20 * usual**2) / 24)
    assert hit["ssmd"] == pytest.approx(60 / (np.sqrt(2) * spread))
    assert hit["robust_ssmd"] == pytest.approx(60 / (np.sqrt(2) * 1.4826))  # the plate's MAD is 1
    assert hit["p_value"] == pytest.approx(2 * stats.t.sf(60 / (spread * np.sqrt(1.2)), 6))


@pytest.mark.parametrize(
    ("reference", "centre", "most"),
    [("auto", 14, "samples"), ("samples", 18, "samples"), ("negative", 0, "negative")],
)
def test_each_reference_has_its_own_centre(reference, centre, most):
    table = unplaced(P1=([-1, 0, 1], [14, 16, 20, 22, 75], [99, 100, 101]))
    percent = 100 * (75 - centre) / (100 - centre)
    result = ns.fit(table, **READOUT, hit_reference=reference)
    assert result.hits["percent_of_positive"].max() == pytest.approx(percent)
    assert (result.hit_reference, set(result.hits["reference"])) == (most, {most})


def test_a_narrow_window_counts_as_half_the_usual_one():
    sound = ([-1, 0, 1], [], [99, 100, 101])
    table = unplaced(P1=sound, P2=sound, P3=([-1, 0, 1], [0, 0, 15], [29, 30, 31]))
    last = ns.fit(table, **READOUT).hits.iloc[-1]
    assert (last["percent_of_positive"], last["weak"]) == (pytest.approx(30), True)


def test_a_plate_without_positives_takes_the_usual_window():
    table = unplaced(P1=([-1, 0, 1], [], [99, 100, 101]), P2=([-1, 0, 1], [60], []))
    assert ns.fit(table, **READOUT).hits["percent_of_positive"].item() == pytest.approx(60)


def test_without_any_positives_the_test_decides_alone(worked):
    signature = ns.fit(worked, **READOUT).signature
    result = ns.apply(signature, worked[worked["treatment"] != "drug"])
    assert {"B03", "C04", "D05"} <= set(result.hits.loc[result.hits["hit"], "Metadata_Well"])
    assert any("only tested" in warning for warning in result.warnings)
    assert result.summary()["hit_sensitivity"] is None


def test_a_count_that_is_mostly_zero_can_be_tested():
    table = unplaced(P1=([0] * 7 + [1], [0] * 8 + [30], [38, 40, 42]))
    assert ns.fit(table, **READOUT).hits["hit"].tolist() == [False] * 8 + [True]


def test_the_sensitivity_is_the_share_of_positives_that_would_be_hits():
    table = unplaced(P1=([-1, 0, 1, -2, 2], [0.5, -0.5], [30, 90, 130, 150]))
    result = ns.fit(table, **READOUT)
    assert result.summary()["hit_sensitivity"] == 0.75
    assert any("Only 75% of the positive control wells" in one for one in result.warnings)
    lenient = ns.fit(table, **READOUT, hit_percent=25)
    assert lenient.summary()["hit_sensitivity"] == 1
    assert not any("positive control wells" in one for one in lenient.warnings)


def test_the_sensitivity_foretells_what_a_weak_assay_finds():
    table = screen(8, controls=16, samples=64, effect=3.5)
    is_posing = (table["treatment"] == "drug") & (table.index % 8 == 0)
    table.loc[is_posing, "treatment"] = "posing"
    result = ns.fit(table, **READOUT)
    found = result.hits.loc[result.hits["treatment"] == "posing", "hit"].mean()
    assert 0.1 < found < 0.8
    assert result.summary()["hit_sensitivity"] == pytest.approx(found, abs=0.2)


def test_hits_that_recur_are_counted():
    table = screen(2, samples=20, effect=20)
    table.loc[table["treatment"] == "c0", "f0"] += 20
    table.loc[table["treatment"] == "c1", "f0"] += [20, 0]
    table.loc[table["treatment"] == "c2", "f0"] += [20, -20]
    recurrence = ns.fit(table, **READOUT).summary()["hit_recurrence"]
    assert recurrence == {"replicated": 5, "recurring": 2}
    assert ns.fit(table[table["plate"] == "P1"], **READOUT).summary()["hit_recurrence"] is None


@pytest.mark.parametrize(
    ("others", "name", "is_named"),
    [(None, "No Cell Control", True), ("library", "siKiller", True), (None, "taxol", False)],
)
def test_blanks_that_crowd_the_hits_are_named(others, name, is_named):
    table = plate(samples=40, effect=20)
    table.loc[24:, "treatment"] = others or table["treatment"]
    table.loc[60:, "treatment"], table.loc[60:, "f0"] = name, 25
    result = ns.fit(table, **READOUT)
    named = [warning for warning in result.warnings if "--ignore" in warning]
    assert [f"4 of the 4 strongest hits are {name!r}" in one for one in named] == [True] * is_named
    if others:
        assert result.summary()["hit_recurrence"] is None


@pytest.mark.parametrize("shift", [-30, 30])
def test_an_edge_effect_on_the_controls_does_not_change_what_is_100_percent(shift):
    table = screen(10, controls=6, samples=84, effect=100)
    table.loc[table["well"] == "D06", "f0"] += 100
    table.loc[table["well"].str.fullmatch(r"[AH]..|.01|.12"), "f0"] += shift
    hits = ns.fit(table, **READOUT).hits.query("Metadata_Well == 'D06'")
    assert hits["percent_of_positive"].mean() == pytest.approx(100, abs=3)


def test_a_column_of_actives_at_the_pools_limit_is_no_position_effect():
    table = screen(10, controls=6, samples=84, effect=20)
    is_active = table["well"].str.fullmatch("[B-H]05")
    table.loc[is_active, "f0"] += 11
    hits = ns.fit(table, **READOUT).hits
    assert hits.loc[hits["Metadata_Well"].str.fullmatch("[B-H]05"), "hit"].mean() > 0.85


def test_large_effects_that_scatter_do_not_vanish():
    table = screen(3, samples=20, effect=100)
    table.loc[table["treatment"] == "c0", "f0"] += [60, 100, 150]
    result = ns.fit(table, **READOUT, treatment="treatment")
    assert not result.hits["hit"].any()
    assert any("SSMD is under 1.645: c0." in warning for warning in result.warnings)


@pytest.mark.parametrize("name", ["replicates", "weak"])
def test_a_treatment_column_may_be_named_like_one_of_ours(name):
    table = screen(2, samples=3)
    result = ns.fit(table.assign(**{name: table["treatment"]}), **READOUT, treatment=name)
    assert result.hits[f"{name}_"].tolist() == ["c0", "c1", "c2"]
