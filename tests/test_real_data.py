"""Public data, read in place. These tests skip where it is absent."""

import json

import numpy as np
import pandas as pd
import pytest
from grades import graded, transfer
from hits import CONTROLS, nucleus_screen, zhang
from numpy.testing import assert_allclose

import napari_ssmd as ns
from napari_ssmd.io.images.folders import find_images
from napari_ssmd.table.features import detect_features

POSITIVES = ["BRD-K50691590-001-02-2", "BRD-K60230970-001-10-0"]


@pytest.mark.parametrize(
    ("path", "rows", "wells", "feature", "no_feature"),
    [
        ("cellprofiler/ExampleHuman", 289, 1, "Nuclei_AreaShape_Area", "Cells_Location_Center_X"),
        ("cellprofiler/two-row-header", 40, 4, "Cells_AreaShape_Area", "Nuclei_Parent_AllNuclei"),
        ("cellprofiler/jump-per-site", 125, 2, "Nuclei_AreaShape_Area", "Cells_Parent_Nuclei"),
        ("cellprofiler/test-SQ00014613.sqlite", 12, 2, "Cells_AreaShape_Area", "TableNumber"),
        ("cellprofiler/DefaultDB.db", 262, 2, "Cells_AreaShape_Area", "ImageNumber"),
        ("incarta", 576, 12, "Primary Target Area wv1", "Primary Target cg X wv1"),
        ("fiji/Results.csv", 391, 0, "Area", "X"),
        ("paired/effluent.csv", 11, 0, "state_SS", "sample"),
    ],
)
def test_exports_load(real, path, rows, wells, feature, no_feature):
    table = ns.read_table(real / path)
    features, dropped = detect_features(table, {})
    assert (len(table), len(set(table.get("Metadata_Well", [])))) == (rows, wells)
    assert feature in features
    assert no_feature in dropped


def test_the_lincs_plate(real, command, tmp_path):
    table = next((real / "lincs").glob("SQ00015054*"))
    flags = ["--group", "Metadata_broad_sample", "--negative", "DMSO"]
    flags += [part for name in POSITIVES for part in ("--positive", name)]
    fit, new = tmp_path / "fit", tmp_path / "new"
    assert command("fit", table, *flags, "--out", fit).status == 0
    from_python = ns.fit(ns.read_table(table), "Metadata_broad_sample", POSITIVES, "DMSO").summary()
    for summary in (from_python, json.loads((fit / "summary.json").read_text())):
        assert summary["held_out"]["ssmd"] == pytest.approx(31.02, abs=0.005)
    assert command("apply", fit / "signature.json", table, "--out", new).status == 0
    scores = [pd.read_csv(out / "scores.csv")["ssmd_score"] for out in (fit, new)]
    assert_allclose(*scores, atol=1e-12)


def test_136_plates_equal_pandas(real):
    lincs = real / "lincs"
    result = ns.fit(
        lincs / "cell_count", "broad_sample", POSITIVES, "", platemap=lincs / "platemap"
    )
    maps = pd.read_csv(lincs / "barcode_platemap.csv", index_col=0)["Plate_Map_Name"]
    expected = []
    for plate in result.plates["Metadata_Plate"]:
        counts = pd.read_csv(next((lincs / "cell_count" / plate).glob("*.csv")))
        layout = pd.read_csv(lincs / "platemap" / f"{maps[plate]}.txt", sep="\t")
        sample = layout.set_index("well_position")["broad_sample"][counts["Image_Metadata_Well"]]
        positive, negative = (
            counts["cell_count"][chosen.to_numpy()]
            for chosen in (sample.isin(POSITIVES), sample.isna())
        )
        gap = negative.mean() - positive.mean()
        expected.append(gap / np.sqrt(positive.var() + negative.var()))
    assert (len(expected), len(result.wells)) == (136, 52_223)
    assert_allclose(result.plates["ssmd"], expected)


def test_the_mucin_plates_that_zhang_fails_do_not_pass(real):
    result, plates = graded(zhang(real, "mucin"), "mucin")
    passes = plates["decision"] == "pass"
    assert plates["fails"].sum() == 11
    assert passes[plates["fails"]].sum() <= 2
    assert passes[~plates["fails"]].sum() >= 58
    assert len(result.warnings) <= 3


@pytest.mark.parametrize("name", ["HTIF00019", "HTIF00023"])
def test_a_plate_of_another_batch_is_not_called_dead(real, name):
    table = nucleus_screen(real, "pos")
    table = table[(table["Metadata_Batch"] == 1) | (table["Metadata_Plate"] == name)]
    last = ns.fit(table, **CONTROLS).plates.iloc[-1]
    assert (last["decision"], last["reason"]) == ("check", "the signature does not fit this plate")


@pytest.mark.parametrize(("new", "expected"), [([3, 4], True), ([5, 6, 7, 8], False)])
def test_a_signature_transfers_within_its_batch_only(real, new, expected):
    table = nucleus_screen(real, "pos")
    assert transfer(table, "Metadata_LibraryPlate", [1, 2], new).transfers is expected


def test_plates_with_two_positive_wells_are_graded(real):
    plates = graded(zhang(real, "cvb3"), "cvb3")[1]
    assert (len(plates), plates["borrowed_variance"].all()) == (20, True)
    assert "not gradable" not in set(plates["grade"])


def test_plates_of_images_are_recognised(real):
    (plate,) = find_images(real / "bbbc013")
    assert plate.describe().startswith("96 wells, 640 × 640 pixels; channels: channel 1, channel 2")
    (zarr,) = find_images(next((real / "ome-zarr-layout").rglob("*.zarr")))
    assert zarr.labels is not None
