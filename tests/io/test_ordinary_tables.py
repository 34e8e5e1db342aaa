"""Simulated tables in the shapes that labs and instruments give them."""

from pathlib import Path

import pytest

import napari_ssmd as ns

TABLES = Path(__file__).parents[1] / "data" / "tables"
CONTROLS = {"positive": "Drug", "negative": "DMSO"}


@pytest.mark.parametrize("platemap", ["map.xlsx", "map2.xlsx"])
def test_every_well_of_a_merged_range_has_its_value(platemap):
    folder = TABLES / "merged-cells"
    table = ns.read_table(folder / "t.csv", folder / platemap)
    right = ns.read_table(folder / "t.csv", folder / "right-map.csv")
    assert table["layout"].tolist() == right["layout"].tolist()


def test_incucytes_grids_are_times_of_one_metric():
    table = ns.read_table(TABLES / "incucyte-grids")
    assert table["Metadata_Time"].value_counts().to_dict() == {0: 96, 12: 96, 24: 96}
    first_well = table.query("Metadata_Well == 'A01'")["Phase Object Confluence (Percent)"]
    assert first_well.tolist()[:2] == [50.251, 100.502]


@pytest.mark.parametrize(
    ("case", "features"), [("classifier-columns", 2), ("incarta-centroids", 3)]
)
def test_a_classifiers_outputs_and_centroids_are_no_features(case, features):
    result = ns.fit(TABLES / case, "Compound", **CONTROLS)
    assert len(result.signature.features) == features


def test_keys_with_the_suffixes_of_a_merge():
    result = ns.fit(TABLES / "merge-suffixes", "Compound", **CONTROLS)
    assert len(result.plates) == 2
