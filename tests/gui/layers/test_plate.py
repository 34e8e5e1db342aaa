"""Plates of images on disk, as mosaics with their cells."""

import itertools

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import tifffile
import zarr
from numpy.testing import assert_array_equal
from PIL import Image
from simulated import CONTROLS

import napari_ssmd as ns
from napari_ssmd.io.images.folders import find_images
from napari_ssmd.io.images.mosaic import Geometry
from napari_ssmd.io.images.plate import Field

WELLS = ["A01", "A02", "A03", "B01", "B02", "B03"]
LABELS = np.zeros((16, 16), np.uint16)
LABELS[2:6, 2:6], LABELS[9:14, 9:14] = 1, 2
CENTRES = {1: 4, 2: 11}


def cell_table(sites=(1, 2), times=(0,)):
    rows = itertools.product(WELLS, sites, times, CENTRES)
    table = pd.DataFrame(rows, columns=["well", "site", "time", "label"])
    is_drug = table["well"] < "B"
    table["treatment"] = np.where(is_drug, "drug", "DMSO")
    table["centroid-0"] = table["centroid-1"] = table["label"].map(CENTRES)
    values = np.random.default_rng(0).normal(size=(len(table), 2))
    table[["f0", "f1"]] = values + 4 * is_drug.to_numpy()[:, None]
    return table.sample(frac=1, random_state=0, ignore_index=True)


def write_plate(folder, times=(0,), depth=1):
    for kind in ("images", "labels"):
        (folder / kind).mkdir()
    stack = np.stack([LABELS] * depth).squeeze()
    for well, site, time in itertools.product(WELLS, (1, 2), times):
        name = f"P_{well}_s{site}_w1_t{time}.tif"
        tifffile.imwrite(folder / "images" / name, 50 * stack, photometric="minisblack")
        tifffile.imwrite(folder / "labels" / name, stack, photometric="minisblack")


def analyse(ui, folder, table, labels=True):
    table.to_csv(folder / "t.csv", index=False)
    analysis = ns.Analysis(
        tables=folder / "t.csv",
        images=folder / "images",
        labels=folder / "labels" if labels else None,
        options=ns.FitOptions().updated(**CONTROLS),
    )
    ui.workspace.opener.open_analysis(analysis)
    ui.settle()
    return ui.fit().scores["ssmd_score"]


def position(ui, cell, z=0):
    field, at = Field(cell["well"], cell["site"], cell["time"]), CENTRES[cell["label"]]
    return ui.workspace.painter.plate.geometry.position(field, np.array([[z, at, at]]))[0]


@pytest.mark.parametrize(
    ("name", "pattern"),
    [
        ("r{row:02d}c{column:02d}f{site:02d}p01-ch{channel}sk1fk1fl1.tiff", None),
        ("Run 7_{well}_s{site}_w{channel}1A2B3C4D-0000.tif", None),
        ("P01_{well}_T0001F{site:03d}L01A01Z01C{channel:02d}.tif", None),
        ("LAB_170101_{well}f{site:02d}d{channel}.png", None),
        ("{well}/{site}x{channel}.bmp", r"(?P<well>\w+)/(?P<site>\d)x(?P<channel>\d)"),
    ],
    ids=["Opera", "ImageXpress", "Yokogawa", "ArrayScan", "own pattern"],
)
def test_names_place_every_image(tmp_path, name, pattern):
    places = list(itertools.product([("A01", 1, 1), ("B03", 2, 3)], (1, 2), (1, 2)))
    for value, ((well, row, column), site, channel) in enumerate(places, 1):
        path = tmp_path / name.format(well=well, row=row, column=column, site=site, channel=channel)
        path.parent.mkdir(exist_ok=True)
        Image.fromarray(np.full((6, 9), value, np.uint8)).save(path)
    (plate,) = find_images(tmp_path, pattern=pattern)
    found = [
        stack[0].read(1)[0, 0]
        for well, site, channel in itertools.product(("A01", "B03"), (1, 2), plate.channels)
        for field, stack in channel.stacks.items()
        if field[:2] == (well, site)
    ]
    assert found == list(range(1, 9))


def test_file_name_columns_place_images_with_any_names(tmp_path):
    for name in ("first.tif", "second.tif"):
        tifffile.imwrite(tmp_path / name, LABELS)
    table = pd.DataFrame(
        {"Metadata_Well": ["C04", "A01"], "FileName_DNA": ["first.tif", "second.tif"]}
    )
    (channel,) = find_images(tmp_path, table=table)[0].channels
    assert channel.name == "DNA"
    assert channel.stacks[Field("C04", 0, 0)][0].origin.name == "first.tif"
    with pytest.raises(ns.InputError, match="Give a pattern"):
        find_images(tmp_path)


def test_the_mosaic_is_lazy_and_survives_missing_and_broken_files(viewer, tmp_path, monkeypatch):
    write_plate(tmp_path)
    for path in tmp_path.glob("images/*A02*"):
        path.unlink()
    (tmp_path / "images/P_A01_s1_w1_t0.tif").write_bytes(b"cut")
    warnings = []
    monkeypatch.setattr("napari_ssmd.gui.layers.plate.show_warning", warnings.append)
    image, labels = ns.open_plate(viewer, tmp_path / "images", tmp_path / "labels")
    geometry = Geometry(find_images(tmp_path / "images")[0])

    def tile(layer, well, site, level=0):
        top, left = geometry.origin(Field(well, site, 0)) >> level
        return layer.data[level][top:, left:][: 16 >> level, : 16 >> level]

    assert image.multiscale
    assert isinstance(image.data[0], da.Array)
    assert_array_equal(tile(image, "B03", 2), 50 * LABELS)
    assert_array_equal(tile(labels, "B03", 2, level=1), LABELS[::2, ::2])
    assert not tile(image, "A02", 1).any()
    assert "P_A01_s1_w1_t0.tif cannot be read" in " ".join(warnings)


@pytest.mark.parametrize(("times", "depth"), [((0,), 1), ((1, 2), 1), ((0,), 3), ((0, 1), 2)])
def test_ids_that_repeat_across_fields_and_frames_are_right(ui, tmp_path, times, depth):
    write_plate(tmp_path, times, depth)
    table = cell_table(times=times)
    scores = analyse(ui, tmp_path, table)
    painted = [ui.pixel("score", position(ui, cell, depth - 1)) for _, cell in table.iterrows()]
    assert painted == pytest.approx(scores.tolist(), abs=1e-5)
    ui.click_item(ui.tab("Cells").gallery, 0)
    best = position(ui, table.iloc[scores.idxmax()])
    assert ui.viewer.scene.camera.center[-2:] == pytest.approx(best[-2:], abs=1)
    assert len(times) == 1 or ui.viewer.dims.point[0] == best[0]


def test_without_labels_cells_are_points(ui, tmp_path):
    write_plate(tmp_path)
    table = cell_table()
    scores = analyse(ui, tmp_path, table, labels=False)
    points = ui.viewer.layers["cells"]
    assert_array_equal(points.data, [position(ui, cell) for _, cell in table.iterrows()])
    assert points.features["ssmd_score"].tolist() == scores.tolist()


def test_a_table_of_other_cells_is_counted_and_not_painted(ui, tmp_path):
    write_plate(tmp_path)
    table = cell_table().query("well != 'A01' or site != 1 or label != 1")
    moved = table.eval("well == 'B02' and site == 2")
    table.loc[moved, "centroid-0"] = 15 - table["centroid-0"]
    analyse(ui, tmp_path, table)
    assert "1 cells have no row" in ui.message
    assert "other cells: B02_s2" in ui.message
    assert ui.pixel("class", position(ui, table[moved].iloc[0])) == 3


@pytest.mark.parametrize("version", ["0.4", "0.5"])
@pytest.mark.anndata
def test_an_ome_zarr_plate_with_fractal_tables(ui, tmp_path, version):
    import anndata
    from ome_zarr import format, writer

    path, table = tmp_path / "run.ome.zarr", cell_table(sites=(1,))
    fmt = {"0.4": format.FormatV04, "0.5": format.FormatV05}[version]()
    root = zarr.open_group(path, mode="w", zarr_format=fmt.zarr_format)
    paths = [f"{well[0]}/{well[1:]}" for well in WELLS]
    writer.write_plate_metadata(root, ["A", "B"], ["01", "02", "03"], paths, fmt=fmt)
    for well, own in zip(paths, (own for _, own in table.groupby("well")), strict=True):
        writer.write_well_metadata(root.require_group(well), ["0"], fmt=fmt)
        field = root[well].require_group("0")
        writer.write_image(
            np.stack([LABELS, 9 * LABELS]), field, axes="cyx", fmt=fmt, scale_factors=[2]
        )
        writer.write_labels(LABELS, field, "cells", axes="yx", fmt=fmt, scale_factors=[2])
        names = pd.Index(own["label"].astype(str), dtype=object).rename(None)
        data = anndata.AnnData(
            own[["f0", "f1"]]
            .set_axis(names)
            .set_axis(pd.Index(["f0", "f1"], dtype=object), axis=1),
            obs=own[["label", "treatment"]].astype({"treatment": object}).set_axis(names),
        )
        with anndata.settings.override(allow_write_nullable_strings=True):
            anndata.io.write_elem(field.require_group("tables"), "measured", data)
        zarr.open_group(path / well / "0/tables/measured").attrs.update(
            type="feature_table", region={"path": "../labels/cells"}, instance_key="label"
        )
    ui.open_menu("A folder", path)
    ui.state.change(**CONTROLS)
    expected = ui.fit().signature.score(table)["ssmd_score"]
    painted = [ui.pixel("score", position(ui, cell)) for _, cell in table.iterrows()]
    assert painted == pytest.approx(expected.tolist(), abs=1e-5)
    assert ui.viewer.layers["2"].data[0][4, 4] == 9


@pytest.mark.parametrize("name", ["BR2__M1", "BR2__M1/Images"])
def test_a_plate_is_chosen_by_its_name_or_its_path(make_napari_viewer, tmp_path, name):
    for value, plate in enumerate(["BR1__M1", "BR2__M1"], 1):
        (tmp_path / plate / "Images").mkdir(parents=True)
        file = tmp_path / plate / "Images" / "r01c01f01p01-ch1sk1fk1fl1.tiff"
        tifffile.imwrite(file, np.full((8, 8), value, np.uint8))
    (image,) = ns.open_plate(make_napari_viewer(), tmp_path, plate=name)
    assert np.asarray(image.data[0]).max() == 2
