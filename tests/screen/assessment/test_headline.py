import numpy as np
import pandas as pd
import pytest
from grades import too_high
from scipy import optimize, stats
from simulated import CONTROLS, plate, screen

import napari_ssmd as ns
from napari_ssmd.table.well_names import well_name

READOUT = {**CONTROLS, "features": ["f0"]}


def with_effects(effects, **design):
    tables = (
        plate(effect=effect, seed=at, name=f"P{at:02d}", **design)
        for at, effect in enumerate(effects)
    )
    return pd.concat(tables, ignore_index=True)


def warned(result, words):
    return [warning for warning in result.warnings if words in warning]


@pytest.mark.parametrize("wells", [1, 2])
def test_identical_plates_are_not_sifted_into_a_better_screen(wells):
    assert too_high(12, ssmd=1, wells=wells, features=5) <= 1 / 12


@pytest.mark.parametrize("cells", [1, 20])
def test_a_few_dead_plates_do_not_make_the_headline(cells):
    table = with_effects([10] * 10 + [0] * 2, cells=cells)
    whole = ns.fit(table, **CONTROLS)
    sound = ns.fit(table, **CONTROLS, exclude_plates=["P10", "P11"])
    assert whole.per_well.ssmd == pytest.approx(whole.plates["ssmd"].median())
    assert whole.held_out.ssmd == pytest.approx(sound.held_out.ssmd, rel=0.1)
    assert whole.held_out.low > 0.4 * sound.held_out.ssmd
    assert "on the typical plate. 10 plates pass, 2 to repeat." in whole.verdict()


def test_a_few_wild_wells_do_not_make_the_headline_or_its_limits():
    table = with_effects([14] * 12, controls=8)
    table.loc[[0, 1, 18], "f0"] = [500, -300, 900]
    figures = ns.fit(table, **READOUT).held_out
    assert 5 < figures.low < 14 / np.sqrt(2) < figures.high < 14


def test_plates_that_differ_widen_the_interval_to_their_bootstrap():
    result = ns.fit(with_effects([4, 8, 12, 16, 20, 24, 28], controls=24), **READOUT)
    ssmds = np.sort(result.plates["ssmd"])
    # A resample's median is the least of seven plates in 1%, and at most the second in 11%.
    assert (result.held_out.low, result.held_out.high) == pytest.approx(ssmds[[1, 5]], rel=0.01)


def test_differences_in_the_window_are_reported_and_are_not_noise():
    result = ns.fit(with_effects([10, 10, 10, 30, 30, 30]), **READOUT)
    assert result.held_out.ssmd == pytest.approx(20 / np.sqrt(2), rel=0.15)
    window = result.summary()["assay_window"]
    assert window["most"] / window["least"] == pytest.approx(3, rel=0.15)
    assert warned(result, "assay window differs")


@pytest.mark.parametrize("wells", [1, 2])
def test_dead_and_swapped_plates_are_caught_with_few_wells(wells):
    plates = ns.fit(with_effects([0, -15] + [15] * 14, controls=wells), **READOUT).plates
    assert plates["borrowed_variance"].all()
    assert plates["grade"].isin(["excellent"]).tolist() == [False] * 2 + [True] * 14
    assert "dead positive control" in plates["flags"][0]
    assert "swapped" in plates["flags"][1]


def two_positives(second_effect):
    table = screen(effect=8)
    second = (table["treatment"] == "drug") & (table.index % 4 == 0)
    table.loc[second, "f0"] += second_effect - 8
    table.loc[second, "treatment"] = "other"
    return ns.fit(table, **READOUT | {"positive": ["drug", "other"]})


def test_a_strong_and_a_weak_positive_control_are_not_one_wide_group():
    result = two_positives(32)
    assert result.held_out.ssmd == pytest.approx(20 / np.sqrt(2), rel=0.15)
    assert set(result.plates["grade"]) == {"excellent"}


def test_a_dead_one_of_two_positive_controls_fails_the_plate():
    plates = two_positives(0).plates
    assert set(plates["grade"]) <= {"poor"}
    assert plates["flags"].str.contains("other looks like the negative").all()


def test_the_plates_table_says_which_are_shown_by_their_lower_limit():
    result = ns.fit(with_effects([20, 20, 20, 5], controls=5), **READOUT)
    assert result.plates["low_clears_grade"].tolist() == [True, True, True, False]


def test_a_pattern_on_most_plates_is_one_warning_with_its_size():
    table = screen(controls=6, samples=84, effect=20)
    on_edge = table["well"].str.fullmatch(r"[AH]..|.01|.12")
    result = ns.fit(table.assign(f0=table["f0"] + 4 * on_edge), **READOUT)
    (warning,) = warned(result, "edge effect")
    assert warning.startswith("Most plates share a pattern (edge effect: 1")
    assert "evaporation" in warning
    assert set(result.plates["decision"]) == {"pass"}
    assert not result.plates["flags"].any()


@pytest.mark.parametrize(("step", "is_flagged"), [(1, True), (3, False)])
def test_a_control_in_one_block_is_confounded(step, is_flagged):
    positive = [well_name(2 + row, 2 + step * column) for row in range(2) for column in range(3)]
    negative = [well_name(row, column) for row in (0, 4, 7) for column in (0, 11)]
    table = plate(6).assign(well=np.column_stack([positive, negative]).ravel())
    flags = ns.fit(table, **READOUT).plates["flags"][0]
    assert ("the positive control fills a single block" in flags) == is_flagged


def test_the_p_value_survives_a_wild_well():
    table = plate(12, effect=4)
    table.loc[1, ["f0", "f1"]] = 1e4
    assert ns.fit(table, **CONTROLS).held_out.p_value < 0.01


def test_one_wild_positive_well_does_not_set_the_usual_window():
    table = with_effects([8, 70, 8, 8], controls=8)
    table = table[(table["treatment"] == "DMSO") | (table["well"] == "A01")]
    result = ns.fit(table, **READOUT)
    plates = result.plates
    assert result.held_out.low < 8 / np.sqrt(2)
    assert not plates["flags"].str.contains("dead").any()
    assert plates["flags"].str.contains("unusually wide").tolist() == [False, True, False, False]


@pytest.mark.parametrize("plates", [1, 4])
def test_a_wild_well_is_noise_and_no_dead_control(plates):
    table = with_effects([8] * plates, controls=8)
    table.loc[0, "f0"] = 200
    flags = ns.fit(table, **READOUT).plates["flags"][0]
    assert "noisy controls" in flags
    assert "dead" not in flags


def test_positive_controls_that_point_in_opposite_directions():
    assert two_positives(-8).plates["flags"].str.contains("opposite directions").all()


@pytest.mark.parametrize("active", [35, 56])
def test_one_plate_full_of_actives_keeps_its_hits(active):
    table = with_effects([20] * 4, controls=8, samples=80)
    table.loc[16 : 15 + active, "f0"] += 14
    result = ns.fit(table, **READOUT)
    assert result.hits["hit"][:active].all()
    assert result.hits["hit"][active:].sum() <= 0.1 * active


def test_a_dead_replicate_plate_does_not_erase_the_hits():
    table = with_effects([8, 8, 0], controls=8, samples=60)
    table.loc[(table["treatment"] == "c5") & (table["plate"] != "P02"), "f0"] += 8
    result = ns.fit(table, **READOUT, treatment="treatment")
    assert result.hits.query("hit")["treatment"].tolist() == ["c5"]
    assert "P02 shows no effect of its positive control" in " ".join(result.notes)
    lacks_percent = result.well_hits["percent_of_positive"].isna()
    assert lacks_percent.equals(result.well_hits["Metadata_Plate"] == "P02")


@pytest.mark.parametrize("factor", [1, 1000])
def test_a_signature_applied_to_other_units_says_so(factor):
    signature, new = ns.fit(plate(), **CONTROLS).signature, plate(seed=1)
    result = ns.apply(signature, new.assign(f0=factor * new["f0"]))
    assert bool(warned(result, "same units")) == (factor > 1)


def test_the_lower_limit_allows_for_the_median_sd_of_a_few_wells():
    values = [9.0, -1, 10, 0, 11, 1]
    table = screen(3, controls=3).assign(f0=values * 3)
    figures = ns.fit(table, **READOUT, permutations=0).held_out
    # Each plate has an effective size of 3 and 4 degrees of freedom, and a median keeps 2/π.
    ssmd, size, freedom = 10 / np.sqrt(2), 9 * 2 / np.pi, 12 * 2 / np.pi
    t = ssmd * np.sqrt(size)
    least = optimize.brentq(lambda shift: stats.nct.sf(t, freedom, shift) - 0.025, t / 4, t)
    median_sd = np.sqrt(stats.chi2.median(4) / 4)
    assert figures.ssmd == pytest.approx(ssmd)
    assert figures.low == pytest.approx(median_sd * least / np.sqrt(size), rel=1e-4)
