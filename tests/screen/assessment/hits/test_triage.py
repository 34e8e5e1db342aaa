import numpy as np
import pandas as pd
import pytest
from simulated import CONTROLS, plate, screen

import napari_ssmd as ns


@pytest.mark.parametrize("options", [{}, {"treatment": "treatment"}])
def test_a_toxic_well_is_another_phenotype_and_a_weak_hit_is_not(options):
    table = plate(16, samples=8, features=30, effect=12)
    table.loc[32:34, ["f0", "f1"]] += np.array([[12], [7], [12]])
    table.loc[34:35, "f10":"f19"] += 8
    hits = ns.fit(table, **CONTROLS, **options).hits
    assert hits["likeness"][:3].tolist() == ["like the control"] * 2 + ["another phenotype"]
    assert hits["similarity"][0] > 0.85 > hits["similarity"][2]
    assert (hits["off_axis_distance"] > 2.5).tolist() == [False] * 2 + [True] * 2 + [False] * 4
    assert (hits["likeness"] != "").equals(hits["hit"])


def test_a_usual_negative_well_has_the_distance_one():
    wells = ns.fit(plate(12, samples=60, features=200), **CONTROLS).wells
    assert wells.groupby("role")["off_axis_distance"].median().between(0.85, 1.15).all()


def test_hits_say_how_many_cells_are_left_and_how_many_replicates_agree():
    table = screen(3, samples=4, effect=12).assign(cell_count=1000)
    table.loc[table["treatment"] == "c1", "cell_count"] = 250
    table.loc[(table["treatment"] == "c1") & (table["plate"] != "P3"), ["f0", "f1"]] += 12
    result = ns.fit(table, **CONTROLS, treatment="treatment", exclude_features="cell_count")
    for hits in (result.hits, result.well_hits):
        own = hits[hits["treatment"] == "c1"].iloc[0]
        assert own[["cell_share", "replicates", "replicates_agreeing"]].tolist() == [0.25, 3, 2]


def test_one_feature_has_no_likeness():
    hits = ns.fit(plate(samples=4), **CONTROLS, features=["f0"]).hits
    assert pd.isna(hits["similarity"]).all()


def test_a_plate_with_swapped_labels_keeps_its_likeness():
    table = screen(4, samples=6, effect=12)
    table.loc[table["treatment"] == "c0", ["f0", "f1"]] += 12
    other = table["treatment"].replace({"drug": "DMSO", "DMSO": "drug"})
    table["treatment"] = other.where(table["plate"] == "P2", table["treatment"])
    hits = ns.fit(table, **CONTROLS).hits.query("treatment == 'c0'")
    assert hits["likeness"].tolist() == ["like the control"] * 4


def test_a_whole_library_under_one_name_is_not_counted_as_replicates():
    table = plate(samples=40)
    table["treatment"] = table["treatment"].where(table["treatment"].isin(["drug", "DMSO"]), "test")
    assert ns.fit(table, **CONTROLS).hits["replicates"].isna().all()
    assert ns.fit(table[:28], **CONTROLS).hits["replicates"].tolist() == [4] * 4
