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


def test_a_file_for_each_metric_is_joined_by_well_and_time():
    folder = TABLES / "file-per-metric"
    result = ns.fit(
        folder / "tables",
        "Compound",
        **CONTROLS,
        platemap=folder / "map.csv",
        where={"Metadata_Time": 24},
    )
    assert (len(result.plates), len(result.wells), len(result.signature.features)) == (1, 96, 3)


def test_a_file_for_each_plate_and_metric(tmp_path):
    for plate, offset in (("P1", 0), ("P2", 10)):
        (tmp_path / f"{plate}_Area.csv").write_text(f"Well,Area\nA1,{offset}\nA2,{offset + 1}\n")
        (tmp_path / f"{plate}_Spots.csv").write_text(f"Well,Spots\nA2,{offset + 5}\n")
    table = ns.read_table(tmp_path).fillna(-1)[["Metadata_Plate", "Area", "Spots"]]
    assert table.to_numpy().tolist() == [
        ["P1", 0, -1],
        ["P1", 1, 5],
        ["P2", 10, -1],
        ["P2", 11, 15],
    ]


def test_a_position_is_no_well():
    table = ns.read_table(TABLES / "position-as-well")
    assert table["Metadata_Well"].tolist() == [str(number) for number in range(1, 97)]
