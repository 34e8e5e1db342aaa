"""Mostly against the negatives, where the figures follow from Zhang's formulas and a t test."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from simulated import CONTROLS, plate, screen

import napari_ssmd as ns
from napari_ssmd.stats.screening import effect_classes


def k_factor(freedom):
    return 2 * (math.gamma(freedom / 2) / math.gamma((freedom - 1) / 2)) ** 2


def test_single_wells_follow_the_conventions():
    table = plate(samples=10)
    hits = hits_of(table)
    drug, dmso, wells = table["f0"][:24:2], table["f0"][1:24:2], table["f0"][24:]
    gap = wells - dmso.mean()
    assert_allclose(hits["ssmd"], gap / (dmso.std() * np.sqrt(2 * 11 / k_factor(11))))
    mad = stats.median_abs_deviation(dmso)
    assert_allclose(hits["robust_ssmd"], (wells - dmso.median()) / (np.sqrt(2) * 1.4826 * mad))
    assert_allclose(hits["percent_of_positive"], 100 * gap / (drug.mean() - dmso.mean()))
    assert_allclose(hits["p_value"], [stats.ttest_ind([well], dmso).pvalue for well in wells])
    assert_allclose(hits["q_value"], stats.false_discovery_control(hits["p_value"]))


def test_replicates_use_differences_from_their_own_plates():
    table = screen(samples=3)
    hits = hits_of(table, treatment="treatment")
    negatives = table[table["treatment"] == "DMSO"].groupby("plate")["f0"].mean()
    gaps = (table["f0"] - table["plate"].map(negatives)).groupby(table["treatment"])
    expected = np.sqrt(k_factor(3) / 3) * gaps.mean() / gaps.std()
    assert hits["treatment"].tolist() == ["c0", "c1", "c2"]
    assert_allclose(hits["ssmd"], expected[hits["treatment"]])


@pytest.mark.parametrize(
    ("options", "wells"),
    [
        ({}, ["C01", "C02"]),
        ({"hit_direction": "positive"}, ["C01"]),
        ({"hit_ssmd": 50}, []),
        ({"hit_q": 1e-30}, []),
    ],
)
def test_a_hit_needs_both_thresholds(options, wells):
    table = plate(samples=10, effect=8)
    table.loc[[24, 25], ["f0", "f1"]] += np.array([[8], [-8]])
    hits = ns.fit(table, **CONTROLS, **options).hits
    assert hits.loc[hits["hit"], "Metadata_Well"].tolist() == wells


def test_inactive_wells_are_not_hits_though_fitted_negatives_are_tight():
    tables = (plate(16, samples=60, features=300, effect=8, seed=seed) for seed in range(8))
    p_values = np.concatenate([ns.fit(table, **CONTROLS).hits["p_value"] for table in tables])
    assert np.mean(p_values < 0.05) < 0.08


def test_hits_on_failed_plates_are_marked():
    table = screen(samples=4, effect=6)
    table.loc[(table["plate"] == "P2") & (table["treatment"] == "drug"), ["f0", "f1"]] -= 6
    hits = ns.fit(table, **CONTROLS).hits
    assert hits["on_failed_plate"].equals(hits["Metadata_Plate"] == "P2")


def test_effect_classes():
    found = effect_classes(np.array([5, -3, 1.645, 1.64, 0.1, np.nan])).tolist()
    assert found == [
        "extremely strong", "very strong", "fairly strong", "moderate", "extremely weak", None,
    ]  # fmt: skip


def hits_of(table, **options):
    """With one feature the score is that feature in other units, so figures follow by hand."""
    return ns.fit(table, **CONTROLS, features=["f0"], hit_reference="negative", **options).hits


def values_of(table, treatment):
    return table.loc[table["treatment"] == treatment, "f0"]


@pytest.mark.parametrize(
    ("direction", "alternative", "well"),
    [("positive", "greater", "C01"), ("negative", "less", "C02")],
)
def test_one_direction_gets_the_one_sided_test(direction, alternative, well):
    table = plate(samples=6, effect=8)
    table.loc[24:, "f0"] = [8, -8, 0.5, -0.5, 0, 1]
    hits, dmso = hits_of(table, hit_direction=direction), values_of(table, "DMSO")
    tests = [stats.ttest_ind([x], dmso, alternative=alternative) for x in table["f0"][24:]]
    assert_allclose(hits["p_value"], [test.pvalue for test in tests])
    assert hits.loc[hits["hit"], "Metadata_Well"].tolist() == [well]


def test_the_robust_estimator_decides_hits_when_asked():
    table = plate(7, samples=1, effect=30)
    table.loc[table["treatment"] == "DMSO", "f0"] = [-6, -1, -0.5, 0, 0.5, 1, 6]
    table.loc[14, "f0"] = 15
    plain, robust = (
        hits_of(table, hit_estimator=e, hit_ssmd=5, hit_percent=0) for e in ("ssmd", "robust")
    )
    assert robust["ssmd"].item() == pytest.approx(15 / (np.sqrt(2) * 1.4826))  # the MAD is 1
    assert (plain["hit"].item(), robust["hit"].item()) == (False, True)


@pytest.mark.parametrize("scatter", [0.1, 5])
def test_replicates_share_the_error_of_their_plates_negatives(scatter):
    """Their own scatter takes over where it is the larger error."""
    table = plate(samples=4, effect=8)
    replicates = 1 + scatter * np.array([-1, 1, -1, 1])
    table.loc[24:, "treatment"], table.loc[24:, "f0"] = "compound", replicates
    dmso = values_of(table, "DMSO")
    error = dmso.std() * np.sqrt(1 / 4 + 1 / 12) if scatter < 1 else stats.sem(replicates)
    expected = 2 * stats.t.sf(abs(1 - dmso.mean()) / error, 11)
    assert hits_of(table, treatment="treatment")["p_value"].item() == pytest.approx(expected)


def test_what_inactive_replicates_share_does_not_average_out():
    table = screen(4, samples=72, effect=30)
    table["f0"] += np.tile(2 * np.random.default_rng(0).normal(size=96), 4)
    result = ns.fit(table, **CONTROLS, features=["f0"], treatment="treatment")
    t = stats.norm.isf(result.hits["p_value"] / 2)
    assert np.sqrt(np.mean(t**2)) == pytest.approx(1, abs=0.15)  # taken as independent, 1.8


def test_a_plate_with_two_negatives_still_gets_an_ssmd():
    table = screen(2, samples=3, effect=8)
    spare = table.query("plate == 'P2' and treatment == 'DMSO'").index[2:]
    table = table.drop(index=spare)
    second, hits = table.query("plate == 'P2'"), hits_of(table)
    dmso = values_of(second, "DMSO")  # two plates are too few to share their variances
    expected = (second["f0"].tail(3) - dmso.mean()) / (np.sqrt(2) * dmso.std())
    assert_allclose(hits.loc[hits["Metadata_Plate"] == "P2", "ssmd"], expected)


def test_swapped_controls_do_not_turn_inactive_wells_into_hits():
    table = screen(samples=6, effect=12)
    other = table["treatment"].replace({"drug": "DMSO", "DMSO": "drug"})
    swapped = table.assign(treatment=other.where(table["plate"] == "P2", table["treatment"]))
    hits = hits_of(swapped)
    assert_allclose(hits["ssmd"], hits_of(table)["ssmd"])
    assert not hits["hit"].any()


def test_one_replicate_on_a_failed_plate_marks_the_treatment():
    table = screen(samples=2, effect=6).query("plate != 'P2' or treatment != 'c1'").copy()
    table.loc[(table["plate"] == "P2") & (table["well"] == "A01"), "f0"] += 100
    hits = hits_of(table, treatment="treatment").set_index("treatment")
    assert hits["on_failed_plate"].to_dict() == {"c0": True, "c1": False}
