import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from simulated import CONTROLS, plate, screen

import napari_ssmd as ns
from napari_ssmd.stats.screening import effect_class


def k_factor(freedom):
    return 2 * (math.gamma(freedom / 2) / math.gamma((freedom - 1) / 2)) ** 2


def test_single_wells_follow_the_conventions():
    table = plate(samples=10)
    hits = ns.fit(table, **CONTROLS, features=["f0"]).hits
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
    hits = ns.fit(table, **CONTROLS, features=["f0"], treatment="treatment").hits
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
    found = [effect_class(ssmd) for ssmd in (5, -3, 1.645, 1.64, 0.1, np.nan)]
    assert found == [
        "extremely strong", "very strong", "fairly strong", "moderate", "extremely weak", None,
    ]  # fmt: skip
