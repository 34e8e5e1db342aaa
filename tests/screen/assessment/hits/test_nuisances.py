"""Hits where inactive wells do not behave like the negative controls."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hits import (
    NUISANCES,
    called,
    error_rates,
    every_control_posing,
    killed_wells_found,
    lincs_counts,
    nucleus_screen,
    posing_as_treatments,
    relabelled,
    simulated_screen,
    with_one_well_of_each_control,
    zhang,
)
from simulated import CONTROLS, plate, screen

import napari_ssmd as ns

ROLES = {"group": "role", "positive": "pos", "negative": "neg", "permutations": 0}
TABLES = Path(__file__).parents[3] / "data" / "tables"


def warned(result, words):
    return any(words in warning for warning in result.warnings + result.notes)


@pytest.fixture(scope="module")
def mucin(real):
    return zhang(real, "mucin")


@pytest.fixture(scope="module")
def counts(real):
    table = lincs_counts(real)
    return table[table["Metadata_map"].isin(table["Metadata_map"].unique()[:10])]


@pytest.mark.parametrize(("name", "wells"), [("mucin", ".23"), ("counts", "[AB].*")])
def test_real_negatives_posing_as_samples_are_no_hits(request, name, wells):
    false, found = relabelled(request.getfixturevalue(name), wells)
    assert false <= 0.01
    assert found >= 0.9


@pytest.mark.parametrize("positive", ["pos", "sibrd4"])
def test_the_nucleus_screen_finds_its_controls_whatever_the_seed(real, positive):
    table = nucleus_screen(real, positive)
    false, found = every_control_posing(table)
    assert (false <= 0.02, found >= 0.85) == (True, True)
    hits = [called(table, seed=seed).sum() for seed in range(4)]
    assert max(hits) <= 1.3 * min(hits)


def test_wells_that_lost_their_cells_are_hits(counts):
    wells, found = killed_wells_found(counts)
    assert (wells > 100, found >= 0.99) == (True, True)


def test_real_replicates_share_the_bias_of_their_place(counts):
    assert posing_as_treatments(counts, "[FJ].*", alone=False) <= 0.07


def test_one_well_of_each_control_a_plate_gives_hits(mucin):
    result = ns.fit(with_one_well_of_each_control(mucin), **ROLES)
    assert result.summary()["hit_reference"] == "samples"
    assert 100 < result.hits["hit"].sum() < 1000


@pytest.mark.parametrize(
    ("nuisance", "most_false", "least_found"),
    [
        ("Edge effect of 2 SD", 0.05, 0.95),
        ("Samples 1.5 times wider", 0.12, 0.95),  # docs/calibration.md, and six screens' error
        ("Multivariate t₄", 0.2, 0.95),
        ("Hits of 30 to 100% strength", 0.05, 0.75),
        ("70% of samples active", 0.05, 0.95),
    ],
)
def test_simulated_nuisances(nuisance, most_false, least_found):
    false, found = error_rates(6, **NUISANCES[nuisance])
    assert false <= most_false
    assert found >= least_found


def test_an_active_plate_among_inactive_ones_keeps_its_hits():
    table = simulated_screen(0)
    table[-96:] = simulated_screen(0, active=0.8)[-96:]
    is_active = (table["Metadata_Plate"] == "P10") & table["Metadata_is_hit"]
    assert called(table)[is_active].all()


@pytest.mark.parametrize("estimator", ["ssmd", "robust"])
def test_a_misdispensed_negative_hides_no_hit(estimator):
    table = screen(controls=8, samples=6, effect=10)
    table.loc[(table["well"] == "A02") | (table["treatment"] == "c0"), "f0"] += 10
    result = ns.fit(table, **CONTROLS, features=["f0"], hit_estimator=estimator)
    assert result.hits.loc[result.hits["hit"], "Metadata_Well"].tolist() == ["B05"] * 4
    assert result.plates["flags"].str.contains("outlying control wells: A02").all()


@pytest.mark.parametrize("reference", ["auto", "negative"])
def test_few_samples_and_one_negative_borrow_the_spread_of_the_screen(reference):
    table = screen(12, controls=1, samples=3, effect=12)
    table.loc[table["treatment"] == "c0", "f0"] += 12
    hits = ns.fit(table, **CONTROLS, features=["f0"], hit_reference=reference).hits
    assert hits["hit"].tolist() == [True, False, False] * 12


def test_wells_that_cannot_be_tested_are_named():
    signature = ns.fit(plate(), **CONTROLS).signature
    result = ns.apply(signature, plate(1, samples=3), hit_reference="negative")
    assert warned(result, "3 sample wells on plate P1 cannot")


@pytest.mark.parametrize("reference", ["auto", "negative"])
def test_replicates_in_one_place_share_its_bias(reference):
    p_values = []
    for seed in range(20):
        table = screen(6, controls=12, samples=7, effect=8, seed=seed)
        bias = 2 * np.random.default_rng(seed).normal(size=31)
        table["f0"] += np.tile(bias, 6)
        hits = ns.fit(
            table,
            **CONTROLS,
            features=["f0"],
            treatment="treatment",
            permutations=0,
            hit_reference=reference,
        ).hits
        p_values += hits["p_value"].tolist()
    assert np.mean(np.array(p_values) < 0.05) <= 0.13  # 0.05, and the error of 20 screens


def test_a_well_with_few_cells_carries_its_larger_error():
    table = plate(12, samples=40, cells=150, well_sd=0.05)
    is_thinned = table["treatment"].isin([f"c{n}" for n in range(16)])
    hits = ns.fit(table[~is_thinned | (table["label"] <= 2)], **CONTROLS).hits
    assert hits["cells"][:16].eq(2).all()
    assert not hits["hit"].any()


def test_a_count_column_widens_the_error_unless_it_is_the_readout():
    table = plate(samples=2, effect=8).assign(cell_count=[*range(990, 1014), 1000, 5])
    table.loc[24:, "f0"] = 6
    assert ns.fit(table, **CONTROLS, features=["f0"]).hits["hit"].tolist() == [True, False]
    table.loc[table["treatment"] == "drug", "cell_count"] -= 900
    assert ns.fit(table, **CONTROLS, features=["cell_count"]).hits["hit"].tolist() == [False, True]


def test_where_the_control_loses_its_cells_a_sample_may_too():
    table = plate(samples=2, effect=8).assign(cell_count=[*range(990, 1014), 5, 5])
    table.loc[24:, "f0"] = 8
    table.loc[table["treatment"] == "drug", "cell_count"] = 5
    assert ns.fit(table, **CONTROLS, features=["f0"]).hits["hit"].all()


@pytest.mark.parametrize("doses", [[0.1, 1, 10], ["0.1 µM", "1 µM", "10 µM"]])
def test_doses_are_not_pooled_without_a_word(doses):
    table = plate(samples=6, effect=8).assign(Metadata_Dose=[None] * 24 + doses * 2)
    table.loc[24:, "treatment"] = ["A"] * 3 + ["B"] * 3
    table.loc[26, ["f0", "f1"]] += 12
    result = ns.fit(table, **CONTROLS, treatment="treatment")
    (hit,) = result.hits[result.hits["hit"]].to_dict("records")
    assert (hit["treatment"], hit["Metadata_Dose"]) == ("A", str(doses[2]))
    assert warned(result, "'Metadata_Dose' is taken for the dose")
    assert len(ns.fit(table, **CONTROLS, treatment="treatment", dose="").hits) == 2


@pytest.mark.parametrize("regularization", ["none", "auto"])
def test_one_odd_value_of_a_silent_feature_makes_no_hit(regularization):
    table = TABLES / "26-near-constant.csv"
    result = ns.fit(table, "Compound", "Drug", "DMSO", regularization=regularization)
    assert not result.hits["hit"].any()
    assert warned(result, "(Nuclei_Correlation_Costes_DNA_ER)")


def test_a_hit_that_rests_on_one_feature_says_so():
    table = plate(24, samples=3, features=6, effect=3)
    table.loc[table["treatment"] == "drug", ["f2", "f3"]] += 3
    table.loc[48, "f0"] += 25
    result = ns.fit(table, **CONTROLS)
    (hit,) = result.hits[result.hits["hit"]].to_dict("records")
    assert (hit["top_feature"], hit["top_feature_share"] > 0.8) == ("f0", True)


@pytest.mark.parametrize("centre", [0, -0.25])
def test_a_nearly_constant_feature_gets_no_weight(centre):
    table, random = plate(samples=20), np.random.default_rng(0)
    flat = pd.Series(centre + 1e-12 * random.normal(size=44)).mask(table.index >= 30, 4.0)
    result = ns.fit(table.assign(flat=flat), **CONTROLS)
    assert result.dropped["flat"] == "nearly constant in the controls"
    assert result.signature.weights == ns.fit(table, **CONTROLS).signature.weights
