"""The dock on tables that come from layers."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from simulated import CONTROLS, plate

import napari_ssmd as ns


@pytest.fixture
def cells(ui):
    """A row of 40 cells without wells; the first 20 are brighter."""
    labels = np.zeros((20, 400), int)
    labels[5:15] = np.where(np.arange(400) % 10 < 8, np.arange(400) // 10 + 1, 0)
    values = np.random.default_rng(0).normal(size=(40, 2)) + 6 * (np.arange(40) < 20)[:, None]
    features = pd.DataFrame(values, columns=["mean", "peak"]).assign(label=np.arange(1, 41))
    layer = ui.viewer.add_labels(labels, features=features, name="cells")
    ui.settle()
    return layer


def test_the_sample_opens_from_the_menu_and_is_ready_to_fit(ui, sample):
    *_, layer = ui.viewer.open_sample("napari-ssmd", "plate")
    pixels, columns = layer.data.copy(), layer.features.copy()
    ui.settle()
    result = ui.fit()
    assert result.held_out == ns.run(sample).held_out
    assert_allclose(layer.features["ssmd_score"], result.scores["ssmd_score"])
    assert layer.features["ssmd_class"].dtype == "category"
    pd.testing.assert_frame_equal(layer.features[columns.columns], columns)
    assert (layer.data == pixels).all()
    assert not ui.state.experiment.is_stale
    assert ui.fit().signature.features == result.signature.features


def test_points_keep_their_colours_under_a_layer_of_classes(ui):
    table = plate(cells=3)
    table.loc[5, "f0":"f3"] = np.nan
    points = ui.viewer.add_points(np.arange(144).reshape(72, 2), features=table)
    ui.settle()
    ui.state.change(**CONTROLS)
    classes = ui.fit().scores["ssmd_class"].cat.codes
    assert len(np.unique(points.face_color, axis=0)) == 1
    assert points.features["ssmd_class"].cat.codes.equals(classes)
    colours = ui.layer("class").face_color
    assert len({(code, *rgb) for code, rgb in zip(classes, colours, strict=True)}) == 3
    assert len(np.unique(colours, axis=0)) == 3


def test_controls_are_picked_by_clicks_and_shapes(ui, cells, tmp_path):
    controls = ui.tab("Set up").controls
    ui.click(
        controls.by_click,
        controls.by_click.rect().topLeft() + controls.by_click.rect().center() / 6,
    )
    for cell in range(5):
        ui.click_image((10, 10 * cell + 4))
    ui.viewer.add_shapes([[[0, 299], [19, 399]]], shape_type="rectangle")
    ui.click(controls.brushes["negative"])
    ui.click(controls.by_shapes)
    assert (ui.state.experiment.picks.positive, ui.state.experiment.picks.negative) == (
        [*range(5)],
        [*range(30, 40)],
    )
    result = ui.fit()
    assert cells.features["ssmd_class"].tolist() == ["positive"] * 20 + ["negative"] * 20
    ui.menu("Save the analysis", tmp_path / "a.json")
    assert ns.run(tmp_path / "a.json").signature.weights == result.signature.weights


def test_layers_can_be_renamed_and_removed(ui, cells):
    ui.state.mark_rows(range(8))
    ui.state.brush = "negative"
    ui.state.mark_rows(range(32, 40))
    ui.fit()
    ui.layer("score").name, cells.name = "mine", "renamed"
    ui.viewer.layers.remove(ui.layer("class"))
    ui.state.set_cutoff(0.1)
    ui.fit()
    assert ui.layer("score").name == "mine"
    assert ui.pixel("class", (10, 4)) == 2
    ui.viewer.layers.clear()
    assert ui.fit().held_out.ssmd > 2
    assert (len(ui.viewer.layers), ui.message) == (0, "")


def test_new_features_make_the_result_out_of_date(ui, cells):
    cells.features = cells.features.assign(treatment=["drug"] * 20 + ["DMSO"] * 20)
    ui.settle()
    ui.state.change(**CONTROLS)
    ui.fit()
    cells.features = cells.features.assign(extra=np.arange(40) % 7)
    ui.settle()
    assert ui.state.experiment.is_stale
    assert ui.fit().signature.features == ["mean", "peak", "extra"]


def test_a_table_from_a_file_paints_a_chosen_layer(ui, cells, tmp_path):
    table = cells.features.assign(treatment=["drug"] * 20 + ["DMSO"] * 20)[::-1]
    table.to_csv(tmp_path / "t.csv", index=False)
    ui.browse(ui.tab("Set up").inputs.table, tmp_path / "t.csv")
    ui.choose(ui.unfold("Files and columns").paint_on, "cells")
    ui.state.change(**CONTROLS)
    assert ui.fit().scores["ssmd_score"].iloc[-1] == pytest.approx(ui.pixel("score", (10, 4)))
    ui.menu("images", tmp_path / "out")
    assert {path.name for path in (tmp_path / "out").glob("*.tif")} == {
        "cells_class.tif",
        "cells_score.tif",
    }


def test_points_without_wells_are_cells_and_get_no_grade(ui):
    table = plate(60).drop(columns=["plate", "well"])
    ui.viewer.add_points(np.arange(240).reshape(120, 2), features=table)
    ui.settle()
    ui.state.change(**CONTROLS)
    assert "too few wells for a grade" in ui.fit().verdict()


def test_layers_that_are_named_after_wells(ui):
    for well, cells in plate(3, cells=4).groupby("well"):
        features = cells.drop(columns=["plate", "well"]).reset_index(drop=True)
        ui.viewer.add_labels(np.arange(1, 5).reshape(2, 2), features=features, name=well)
    ui.settle()
    ui.choose(ui.unfold("Files and columns").layer, "all of these")
    ui.state.change(**CONTROLS)
    assert ui.fit().wells["Metadata_Well"].tolist() == [f"A0{n}" for n in range(1, 7)]


def test_a_lone_layer_is_painted_unasked_and_cleared_for_another_table(ui, tmp_path):
    layer = ui.viewer.add_labels(np.arange(1, 25).reshape(4, 6))
    table = plate().drop(columns=["plate", "well"]).assign(label=range(1, 25))
    ui.open_table(table, tmp_path, **CONTROLS)
    assert ui.fit().scores["ssmd_score"][0] == pytest.approx(ui.pixel("score", (0, 0)))
    (tmp_path / "other").mkdir()
    ui.open_table(table[::-1], tmp_path / "other", **CONTROLS)
    ui.fit()
    assert list(ui.viewer.layers) == [layer]
    assert "ssmd_score" not in layer.features
