import zipfile

import numpy as np
import pytest
import tifffile

import napari_ssmd as ns
from napari_ssmd.io.images.folders import find_images
from napari_ssmd.measuring.plates import plan_plates
from napari_ssmd.measuring.run import Measurement
from napari_ssmd.table.columns import SITE, WELL


@pytest.fixture
def folders(tmp_path):
    """Three simulated wells of two sites, each with two cells and one nucleus."""
    images, labels = tmp_path / "images", tmp_path / "labels"
    images.mkdir()
    labels.mkdir()
    cells, nuclei = np.zeros((2, 16, 16), np.uint8)
    cells[1:7, 1:7], cells[9:14, 9:14], nuclei[2:4, 2:4] = 1, 7, 3
    for column in (1, 2, 3):
        for site in (1, 2):
            field = f"A0{column}_s{site}"
            tifffile.imwrite(images / f"{field}_GFP.tif", cells * (10 * column + site) + 1)
            tifffile.imwrite(labels / f"{field}_cells.tif", cells)
            tifffile.imwrite(labels / f"{field}_nuclei.tif", nuclei)
    return images, labels


def test_rows_carry_the_keys_of_their_field(folders):
    table = ns.measure(*folders, nuclei="nuclei").set_index([WELL, SITE])
    assert table.loc[("A02", 1), "GFP_mean"].tolist() == [22, 148]
    assert table["nucleus_area"].tolist() == [4, 0] * 6


def test_bad_fields_are_named_and_the_rest_is_measured(folders):
    images, labels = folders
    (images / "A02_s1_GFP.tif").write_bytes(b"broken")
    (labels / "A03_s1_cells.tif").unlink()
    tifffile.imwrite(labels / "A03_s2_cells.tif", np.zeros((16, 16), np.uint8))
    table = ns.measure(images, labels)
    notes = " ".join(table.attrs["notes"])
    assert len(table) == 6
    for text in ("A02_s1_GFP.tif", "A03 site 1 (no mask)", "No objects in 1 field: A03 site 2"):
        assert text in notes


@pytest.mark.parametrize("name", ["cells.csv", "cells.parquet"])
def test_the_command_writes_the_same_table(folders, tmp_path, command, monkeypatch, name):
    monkeypatch.setattr("napari_ssmd.measuring.run.ROWS_PER_PIECE", 5)
    call = ["measure", folders[0], "--labels", folders[1], "--out", tmp_path / name]
    assert command(*call).status == 0
    expected = ns.measure(*folders).drop(columns=[WELL, "Metadata_LabelSet"])
    np.testing.assert_allclose(ns.read_table(tmp_path / name)[expected.columns], expected)
    assert "--overwrite" in command(*call).err


def test_cancelling_keeps_the_earlier_file(folders, tmp_path):
    def cancel(stage, share):
        if share:
            raise KeyboardInterrupt

    path = tmp_path / "cells.csv"
    path.write_text("earlier")
    with pytest.raises(KeyboardInterrupt):
        Measurement(plan_plates(*folders), progress=cancel).save(path)
    assert path.read_text() == "earlier"


def test_a_cluster_gives_the_same_table(folders):
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        table = ns.measure(*folders, scheduler=cluster.scheduler_address)
    assert table.equals(ns.measure(*folders))


def test_an_ome_zarr_plate_brings_its_labels(inputs, tmp_path):
    with zipfile.ZipFile(inputs.parent / "ngio_plates.zip") as archive:
        archive.extractall(tmp_path)
    table = ns.measure(tmp_path / "tables.zarr", label_set="cells", nuclei="nuclei")
    assert (
        table[[WELL, "area", "nucleus_area", "DAPI_mean"]].values.tolist()
        == [["B03", 36, 4, 10]] * 2
    )


def test_pictures_of_outlines_are_no_channel(folders):
    for file in list(folders[0].glob("*.tif")):
        tifffile.imwrite(file.with_stem(f"{file.stem}_outlines"), np.ones((16, 16), np.uint8))
    assert not ns.measure(*folders).filter(like="outlines").shape[1]


def test_a_table_finds_the_masks_that_it_was_measured_on(folders):
    table = ns.measure(*folders, label_set="nuclei")
    assert find_images(*folders)[0].labels.name == "cells"
    assert find_images(*folders, table=table)[0].labels.name == "nuclei"


def test_a_lack_of_labels_is_put_down_to_its_cause(folders, tmp_path):
    images, labels = folders
    with pytest.raises(ns.InputError, match="--labels"):
        ns.measure(images)
    with pytest.raises(ns.InputError, match=r"no labels named 'cels'\. Did you mean 'cells'"):
        ns.measure(images, labels, label_set="cels")
    (tmp_path / "per well").mkdir()
    for well in ("A01", "A02", "A03"):
        (labels / f"{well}_s1_cells.tif").rename(tmp_path / "per well" / f"{well}.tif")
    with pytest.raises(ns.InputError, match="sites 1, 2, and no mask names one"):
        ns.measure(images, tmp_path / "per well")


def test_channels_in_a_plain_stack_are_refused_with_the_remedy(folders):
    for file in folders[0].glob("*.tif"):
        tifffile.imwrite(file, np.ones((2, 16, 16), np.uint8))
    with pytest.raises(ns.InputError, match=r"has 2 z planes .* has 1\. .* hyperstack"):
        ns.measure(*folders)
