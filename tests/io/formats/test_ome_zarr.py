"""Simulated plates as ngio wrote them; see tests/data/make_ngio_plates.py."""

import json
import shutil
from pathlib import Path

import pytest

import napari_ssmd as ns
from napari_ssmd.io.images.folders import find_images
from napari_ssmd.table.features import detect_features


@pytest.fixture(scope="module")
def plates(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ngio")
    shutil.unpack_archive(Path(__file__).parents[2] / "data/ngio_plates.zip", folder)
    return folder


def values(channel):
    return {field[:2]: stack[0].read(1)[3, 3] for field, stack in channel.stacks.items()}


@pytest.mark.parametrize(
    "backend", [pytest.param("anndata", marks=pytest.mark.anndata), "json", "csv", "parquet"]
)
def test_every_backend_gives_the_measurements_and_their_labels(plates, backend):
    table = ns.read_table(plates / "tables.zarr", sheet=f"nuclei_{backend}")
    assert table[["label", "area", "mean"]].to_numpy().tolist() == [[1, 36, 0.5], [2, 40, 1.5]]
    features, _ = detect_features(table, {}, table.attrs["annotation_columns"])
    assert sorted(features) == ["area", "mean"]
    (plate,) = find_images(plates / "tables.zarr", table=table)
    assert (plate.labels.name, values(plate.labels)) == ("nuclei", {("B03", 1): 2})


def test_labels_can_be_chosen_and_pixels_have_a_size(plates):
    table = ns.read_table(plates / "tables.zarr", sheet="nuclei_csv")
    (plate,) = find_images(plates / "tables.zarr", table=table, label_set="cells")
    assert values(plate.labels) == {("B03", 1): 1}
    assert plate.label_sets == ["cells", "nuclei"]
    assert plate.pixel_size == pytest.approx(0.65)


def test_acquisitions_are_channels_and_their_cells_are_not_counted_twice(plates):
    table = ns.read_table(plates / "cycles.zarr", sheet="measured (acquisition 1)")
    assert table["Metadata_Site"].tolist() == [1, 1, 2, 2]
    (plate,) = find_images(plates / "cycles.zarr", table=table)
    assert {channel.name: list(values(channel).values()) for channel in plate.channels} == {
        "DAPI": [100, 200],
        "GFP": [101, 201],
        "DAPI (acquisition 1)": [110, 210],
        "RFP": [111, 211],
    }
    assert plate.fields == set(plate.labels.stacks) == {("B03", 1, 0), ("B03", 2, 0)}


@pytest.mark.parametrize(("name", "last"), [("quadrants", "G48"), ("from_zero", "B03")])
def test_unusual_well_names_are_placed(plates, name, last):
    (plate,) = find_images(plates / f"{name}.zarr")
    assert values(plate.channels[0]) == {("A01", 1): 1, (last, 1): 2}


def test_a_listed_well_without_a_folder_is_named(plates, tmp_path):
    plate = shutil.copytree(plates / "tables.zarr", tmp_path / "p.zarr")
    attributes = json.loads((plate / ".zattrs").read_text())
    attributes["plate"]["wells"].append({"path": "B/04", "rowIndex": 0, "columnIndex": 1})
    (plate / ".zattrs").write_text(json.dumps(attributes))
    assert "B/04" in " ".join(find_images(plate)[0].notes)
    assert "B04" in " ".join(ns.read_table(plate, sheet="nuclei_csv").attrs["notes"])


def test_labels_that_are_smaller_at_the_same_scale_are_not_stretched(plates, tmp_path):
    plate = shutil.copytree(plates / "tables.zarr", tmp_path / "p.zarr")
    path = plate / "B/03/0/labels/cells/0/.zarray"
    array = json.loads(path.read_text())
    array["shape"][-2:] = [size // 2 for size in array["shape"][-2:]]
    path.write_text(json.dumps(array))
    with pytest.raises(ns.InputError, match="B/03/0 are left out: by their size and scale"):
        ns.measure(plate, label_set="cells")
