import numpy as np
import pandas as pd
import pytest
from screens import judge_screen, simulated_screen
from simulated import CONTROLS, plate, screen

import napari_ssmd as ns

SIGNAL = ["f0", "f1"]


def plates_of(table, **options):
    return ns.fit(table, **CONTROLS, **options).plates.set_index("Metadata_Plate")


def swapped(table, *plates):
    other = table["treatment"].replace({"drug": "DMSO", "DMSO": "drug"})
    return table.assign(treatment=other.where(table["plate"].isin(plates), table["treatment"]))


def test_figures_by_hand():
    table = plate(effect=9)
    row = plates_of(table, features=["f0"]).loc["P1"]
    drug, dmso = table["f0"][::2], table["f0"][1::2]
    mads = [1.4826 * (group - group.median()).abs().median() for group in (drug, dmso)]
    gap, robust_gap = drug.mean() - dmso.mean(), drug.median() - dmso.median()
    assert row["ssmd"] == pytest.approx(gap / np.hypot(drug.std(), dmso.std()))
    assert row["z_prime"] == pytest.approx(1 - 3 * (drug.std() + dmso.std()) / gap)
    assert row["robust_ssmd"] == pytest.approx(robust_gap / np.hypot(*mads))
    assert row["robust_z_prime"] == pytest.approx(1 - 3 * sum(mads) / robust_gap)
    assert (row["auroc"], row["grade"], row["low_clears_grade"]) == (1, "excellent", True)


@pytest.mark.parametrize(
    ("options", "grade"),
    [
        ({"control_strength": "moderate"}, "excellent"),
        ({}, "good"),
        ({"control_strength": "very-strong"}, "inferior"),
        ({"control_strength": "extremely-strong"}, "poor"),
        ({"grade_thresholds": (2.4, 2, 1)}, "excellent"),
    ],
)
def test_the_grade_follows_the_control_strength(options, grade):
    table = plate(3).assign(f0=np.repeat([-1, 0, 1], 2) + np.tile([2.5 * np.sqrt(2), 0], 3))
    row = plates_of(table, features=["f0"], **options).loc["P1"]
    assert (row["ssmd"], row["grade"]) == (pytest.approx(2.5), grade)
    assert not row["low_clears_grade"]


@pytest.mark.parametrize("replicates", [1, 3])
def test_simulated_screens(replicates):
    tables = (simulated_screen(seed, plates=12, replicates=replicates) for seed in range(8))
    figures = pd.DataFrame(judge_screen(table, replicates > 1) for table in tables).mean()
    assert (figures["faulty plates caught"], figures["good plates repeated"]) == (1, 0)
    assert figures["good plates passed"] > 0.7
    assert figures["hits found"] >= 0.9
    assert figures["false discovery rate"] <= 0.07  # 0.05, and the error of eight screens


@pytest.mark.parametrize("bad", [["P2"], ["P1", "P3", "P5"]])
def test_swapped_plates_are_negative_and_do_not_spoil_the_rest(bad):
    table = screen(6, controls=8, samples=30, features=30, effect=5)
    plates = plates_of(swapped(table, *bad))
    assert (plates["ssmd"][bad] < -2).all()
    assert plates["flags"][bad].str.contains("swapped").all()
    assert plates["ssmd"].drop(bad).mean() > 0.85 * plates_of(table)["ssmd"].drop(bad).mean()


def test_a_plate_without_controls_does_not_stop_the_others():
    plates = plates_of(screen(effect=6).query("plate != 'P2' or treatment == 'DMSO'"))
    assert plates["grade"].tolist() == ["excellent", "not gradable", "excellent", "excellent"]
    assert "too few controls" in plates["flags"]["P2"]


@pytest.mark.parametrize(
    ("flag", "shift"),
    [
        ("", lambda row, column: 0 * row),
        ("outlying control wells: A02", lambda row, column: 7 * ((row == 0) & (column == 1))),
        ("edge effect", lambda row, column: 5 * (np.isin(row, [0, 7]) | np.isin(column, [0, 11]))),
        ("drift across columns", lambda row, column: 0.7 * column),
        ("row effect: E", lambda row, column: 5 * (row == 4)),
        ("row effect: E", lambda row, column: 12 * (row == 4)),
        ("", lambda row, column: 12 * ((row == 4) & (column < 7))),  # hits that lie together
        ("", lambda row, column: 12 * ((row > 1) & ((row + column) % 3 == 0))),
    ],
)
def test_patterns_are_flagged(flag, shift):
    table = screen(controls=12, samples=72, effect=12, seed=1)
    table.loc[table["plate"] == "P2", SIGNAL] += shift(*divmod(np.arange(96), 12))[:, None]
    flags = plates_of(table)["flags"]
    assert flag in flags["P2"]
    assert (flags != "").sum() == bool(flag)


def test_low_cell_counts_are_flagged():
    table = plate(cells=30).query("well != 'A02' or label < 4")
    assert "low cell counts: A02" in plates_of(table)["flags"]["P1"]


def test_controls_on_opposite_edges_are_flagged():
    table = plate(8).assign(well=[f"{row}{column}" for row in "ABCDEFGH" for column in (1, 12)])
    result = ns.fit(table, **CONTROLS)
    assert "confounded with position" in result.plates["flags"][0]
    assert any("Spread both controls" in warning for warning in result.warnings)


def test_each_positive_control_is_reported():
    table = plate(effect=8)
    table.loc[0:10:2, "treatment"] = "weak"
    table.loc[0:10:2, SIGNAL] -= 5
    result = ns.fit(table, "treatment", ["drug", "weak"], "DMSO", features=["f0"])
    by_control = result.positive_controls.set_index("control")["ssmd"]
    assert by_control["drug"] > 2 * by_control["weak"] > 0


def test_exclusions_equal_removal_and_are_recorded():
    table = screen()
    result = ns.fit(table, **CONTROLS, exclude_wells=["P1:a2"], exclude_plates=["P4"])
    without = ns.fit(table.drop(index=1).query("plate != 'P4'"), **CONTROLS)
    assert result.signature.weights == pytest.approx(without.signature.weights)
    assert result.plates["grade"].iloc[-1] == "excluded"
    assert result.wells["excluded"].sum() == 25
    assert result.summary()["excluded"]["wells"][0] == "P1:A02"
    assert result.scores["ssmd_score"].notna().all()


def test_applying_to_the_training_plate_is_called_optimistic():
    signature = ns.fit(plate(), **CONTROLS).signature
    assert "optimistic" in ns.apply(signature, plate()).plates["flags"][0]
    assert "optimistic" not in ns.apply(signature, plate(seed=1)).plates["flags"][0]


@pytest.mark.parametrize(("kept", "is_borrowed"), [(1, True), (2, True), (3, False)])
def test_fewer_than_three_wells_of_a_control_borrow_its_variance(kept, is_borrowed):
    table = screen(effect=12)
    spare = table.query("plate == 'P2' and treatment == 'drug'").index[kept:]
    row = plates_of(table.drop(index=spare), features=["f0"]).loc["P2"]
    assert (row["grade"], row["borrowed_variance"]) == ("excellent", is_borrowed)
    assert ("borrowed" in row["flags"]) == is_borrowed
