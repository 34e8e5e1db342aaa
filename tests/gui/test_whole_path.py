import json
import threading

import numpy as np
import pandas as pd
import pytest
import tifffile
from numpy.testing import assert_allclose
from qtpy.QtCore import Qt
from simulated import CONTROLS, plate, screen

import napari_ssmd as ns
from napari_ssmd import api
from napari_ssmd.gui.widgets.plate_picker import PlatePicker


def cell_position(ui, row):
    cell = ui.state.data.table.iloc[row]
    origin = ui.workspace.painter.plate.geometry.well_origin(cell["Metadata_Well"])
    return origin + cell[["centroid-0", "centroid-1"]].to_numpy(float)


def open_table(ui, table, folder, **options):
    ui.open_table(table, folder, **CONTROLS | options)


def test_from_files_to_coloured_cells_and_exports(ui, sample, tmp_path):
    ui.browse(ui.tab("Set up").inputs.table, *sample.tables)
    inputs = ui.dock.setup.inputs
    ui.browse(inputs.platemap, *sample.platemap)
    ui.browse(inputs.images, sample.images)
    ui.browse(inputs.labels, sample.labels)
    assert {chip.text()[0] for chip in (inputs.table, inputs.platemap, inputs.labels)} == {"✓"}

    controls = ui.tab("Set up").controls
    values = controls.values.frame_model.frame["value"].tolist()
    ui.click_item(controls.values, values.index("activator"), 2)
    assert controls.counts.full_text.count("16 wells") == 2
    features = ui.unfold("Features")
    ui.qtbot.keyClicks(features.search, "eccen")
    ui.click_item(features.list, 0)

    result = ui.fit()
    assert "eccentricity" not in result.signature.features
    assert ui.verdict == result.verdict()
    assert result.grade() == "excellent"
    assert ui.window.width() <= 1366
    assert ui.window.height() <= 768
    for row in range(0, len(result.scores), 151):
        score, kind = result.scores.iloc[row][["ssmd_score", "ssmd_class"]]
        assert ui.pixel("score", cell_position(ui, row)) == pytest.approx(score, abs=1e-5)
        assert ui.pixel("class", cell_position(ui, row)) == 1 + (kind == "positive")

    ui.menu("csv tables", tmp_path / "tables")
    assert_allclose(
        pd.read_csv(tmp_path / "tables/scores.csv")["ssmd_score"], result.scores["ssmd_score"]
    )
    ui.menu("images", tmp_path / "images")
    scores, classes = (
        tifffile.imread(tmp_path / f"images/A01_{k}.tif") for k in ("score", "class")
    )
    at = tuple(cell_position(ui, 0).round().astype(int))
    assert (scores.dtype, classes.dtype) == (np.float32, np.uint8)
    assert scores[at] == pytest.approx(result.scores["ssmd_score"][0])

    layers = list(ui.viewer.layers)
    ui.click(ui.unfold("Features").tick_shown)
    assert ui.verdict.startswith("Out of date")
    again = ui.fit()
    assert list(ui.viewer.layers) == layers
    assert ui.pixel("score", cell_position(ui, 0)) == pytest.approx(again.scores["ssmd_score"][0])


def test_numbers_lead_to_cells(fitted):
    ui, views = fitted, fitted.tab("Cells").views
    geometry, result = ui.workspace.painter.plate.geometry, ui.state.result

    def centre():
        return ui.viewer.scene.camera.center[-2:]

    start, end = (ui.on_plot(views.plot, x, 1) for x in (0, 1))
    ui.drag(views.plot.canvas, start, end)
    cutoff, scores = ui.state.result.signature.cutoff.value, result.scores["ssmd_score"]
    moved = np.flatnonzero(scores.between(0.3, 0.8))[0]
    assert cutoff == pytest.approx(1, abs=0.05)
    assert ui.pixel("class", cell_position(ui, moved)) == 1
    assert f"{(scores > cutoff).sum():,} of" in ui.dock.cells.classes.text()
    assert not ui.state.experiment.is_stale

    views = ui.tab("Plates").views
    ui.click(views.plot.canvas, ui.on_plot(views.plot, 4, 2))
    assert_allclose(centre(), geometry.well_origin("C05") + geometry.well_size / 2)

    views = ui.table("Wells").views
    views.table.sortByColumn(
        result.wells.columns.get_loc("mean_score"), Qt.SortOrder.DescendingOrder
    )
    ui.click_item(views.table, 0)
    best = result.wells.loc[result.wells["mean_score"].idxmax(), "Metadata_Well"]
    assert_allclose(centre(), geometry.well_origin(best) + geometry.well_size / 2)

    cells = ui.tab("Cells")
    ui.click_item(cells.gallery, 0)
    assert_allclose(centre(), cell_position(ui, scores.idxmax()), atol=3)
    ui.click_image(cell_position(ui, 40))
    assert cells.about.full_text.startswith(f"Row 41: score {scores[40]:.2f}")
    assert cells.features.frame_model.frame["adds to score"].sum() == pytest.approx(
        scores[40], abs=0.05
    )

    ui.choose(cells.kind, "misclassified controls")
    wrong = result.scores.iloc[cells.gallery.item(0).data(Qt.ItemDataRole.UserRole)]
    assert (wrong["treatment"] == "activator") != (wrong["ssmd_held_out_score"] > cutoff)


def test_every_view_draws_in_both_themes(fitted):
    ui = fitted

    for views in (
        lambda: ui.table("Plates").views,
        lambda: ui.tab("Plates").views,
        lambda: ui.tab("Hits").views,
    ):
        views = views()
        for name in views.views:
            ui.choose(views.chooser, name)
            shown = views.stack.currentWidget()
            assert (
                views.table.model().rowCount()
                if shown is views.table
                else (views.plot.figure.axes if shown.widget() is views.plot else views.text.text())
            )
    dark = views.plot.figure.get_facecolor()
    ui.viewer.theme = "light"
    assert sum(views.plot.figure.get_facecolor()) > sum(dark) + 1


def test_wells_and_plates_are_excluded_with_one_click_and_restored(ui, tmp_path):
    open_table(ui, screen(3, samples=12), tmp_path)
    first, qc = ui.fit(), ui.dock.plates
    listed = qc.list.frame_model.frame
    assert listed["ssmd"].is_monotonic_increasing
    assert not qc.list.horizontalScrollBar().maximum()
    ui.click_item(qc.list, listed["plate"].tolist().index("P2"))
    ui.click(qc.views.plot.canvas, ui.on_plot(qc.views.plot, 2, 1))
    ui.click(qc.exclude_well)
    assert ui.state.result.summary()["excluded"]["wells"] == ["P2:B03"]
    assert "35 wells" in ui.dock.setup.controls.counts.full_text
    ui.click(qc.exclude_plate)
    assert ui.state.result.plates["grade"][1] == "excluded"
    ui.click(qc.undo)
    ui.click(qc.undo)
    assert ui.state.result.summary() == first.summary()


def test_controls_are_dragged_on_the_plate(ui, tmp_path):
    open_table(ui, plate(), tmp_path, positive=[], negative=[])
    controls = ui.tab("Set up").controls

    def well(row, column):
        return controls.picker.cell(row, column).center().toPoint()

    ui.drag(controls.picker, well(0, 0), well(1, 1))
    ui.click(controls.brushes["negative"])
    ui.drag(controls.picker, well(0, 1), well(1, 2))
    assert ui.state.options.positive == ["A01", "B01"]
    assert controls.counts.full_text == "Positive: 2 wells. Negative: 4 wells."


@pytest.mark.parametrize(("last", "shape"), [("B03", (2, 3)), ("AF48", (32, 48))])
def test_the_picker_takes_any_plate(qtbot, last, shape):
    picker = PlatePicker()
    qtbot.addWidget(picker)
    picker.resize(390, 220)
    picker.show_wells({"A01": "sample", last: "sample"})
    with qtbot.waitSignal(picker.picked) as signal:
        point = picker.cell(shape[0] - 1, shape[1] - 1).center().toPoint()
        qtbot.mouseClick(picker, Qt.MouseButton.LeftButton, pos=point)
    assert signal.args == [[last]]


def test_a_dropped_table_and_map_show_the_plate(ui, inputs):
    ui.drop(inputs / "no-treatments.csv", inputs / "platemap-grid.csv")
    assert list(ui.dock.setup.controls.picker.roles.values()).count("negative") == 12


def test_columns_and_options_can_be_changed(ui, tmp_path):
    table = pd.concat([plate(effect=3 * t).assign(Timepoint=t) for t in (0, 1)])
    open_table(ui, table.rename(columns={"well": "spot"}).assign(other="A01"), tmp_path)
    ui.choose(ui.unfold("Files and columns").roles["well"], "spot")
    rows = ui.unfold("Row filter")
    ui.choose(rows.filter_column, "Timepoint")
    for row in (0, 1):
        ui.click_item(rows.values, row, 2)
    assert ui.dock.setup.folds["Row filter"].badge == "Timepoint = 0, 1"
    ui.click_item(rows.values, 0, 2)
    ui.choose(ui.unfold("Advanced").fields["regularization"].native, "ridge")
    expected = ns.fit(plate(), **CONTROLS, regularization="ridge")
    assert ui.fit().held_out == expected.held_out


def test_bad_input_keeps_the_state_and_the_result(ui, tmp_path):
    open_table(ui, plate(), tmp_path)
    result, data = ui.fit(), ui.state.data
    (tmp_path / "<b>.csv").write_bytes(b"\x00\x01\x02")
    ui.browse(ui.tab("Set up").inputs.table, tmp_path / "<b>.csv")
    assert "<b>.csv is a binary file" in ui.message
    assert ui.dock.complaint.text.textFormat() == Qt.TextFormat.PlainText
    ui.open_menu("Apply a saved signature", tmp_path / "t.csv")
    assert "no signature" in ui.message
    ui.state.change(positive=[])
    ui.fit()
    assert "No positive control" in ui.message
    assert (ui.state.result, ui.state.data) == (result, data)
    ui.state.change(confidence=2)
    assert "confidence" in ui.message
    ui.state.change(positive=result.options.positive)
    assert ui.message == ""


def test_a_saved_signature_scores_new_data(ui, tmp_path):
    open_table(ui, plate(), tmp_path)
    signature = ui.fit().signature
    ui.menu("Save the signature", tmp_path / "s.json")
    open_table(ui, plate(seed=1), tmp_path)
    ui.open_menu("Apply a saved signature", tmp_path / "s.json")
    assert_allclose(
        ui.state.result.scores["ssmd_score"], signature.score(plate(seed=1))["ssmd_score"]
    )


def test_replacing_results_needs_a_yes(ui, tmp_path):
    open_table(ui, plate(), tmp_path)
    ui.fit()
    summary = tmp_path / "summary.json"
    summary.write_text("{}")
    for answer in (False, True):
        ui.says_yes = answer
        ui.menu("csv tables", tmp_path)
        assert bool(json.loads(summary.read_text())) == answer


def test_a_saved_analysis_reopens_and_runs(fitted, tmp_path):
    ui = fitted
    ui.state.change(exclude_wells=["A01"], regularization="ridge")
    result = ui.fit()
    ui.menu("Save the analysis", tmp_path / "a.json")
    open_table(ui, plate(), tmp_path)
    ui.viewer.layers.clear()
    ui.open_menu("A saved analysis", tmp_path / "a.json")
    assert ui.fit().summary() == result.summary() == ns.run(tmp_path / "a.json").summary()
    assert ui.pixel("score", cell_position(ui, 99)) == pytest.approx(
        result.scores["ssmd_score"][99]
    )


def test_a_large_file_is_not_loaded_whole(ui, sample, monkeypatch):
    monkeypatch.setattr("napari_ssmd.io.sources.files.STREAM_ABOVE_BYTES", 0)
    ui.workspace.opener.open_analysis(sample)
    ui.settle()
    assert len(ui.state.data.table) == 96
    result = ui.fit()
    assert result.held_out.ssmd == pytest.approx(ns.run(sample).held_out.ssmd)
    ui.click_item(ui.tab("Cells").gallery, 0)
    assert f"score {result.scores['ssmd_score'].max():.2f}" in ui.dock.cells.about.full_text


@pytest.mark.parametrize("how", ["cancel", "close"])
def test_a_running_fit_can_be_left(ui, tmp_path, monkeypatch, how):
    open_table(ui, plate(), tmp_path)
    go, ended, fit = threading.Event(), threading.Event(), api.fit

    def slow_fit(source, *, options, progress):
        progress("Waiting", 0.5)
        go.wait(30)
        try:
            return fit(source, options=options, progress=progress)
        finally:
            ended.set()

    monkeypatch.setattr(api, "fit", slow_fit)
    ui.qtbot.mouseClick(ui.dock.footer.fit, Qt.MouseButton.LeftButton)
    ui.qtbot.waitUntil(lambda: ui.dock.footer.progress.value() == 50)
    ui.click(ui.dock.footer.cancel) if how == "cancel" else ui.close()
    go.set()
    ui.qtbot.waitUntil(ended.is_set)
    ui.settle()
    assert ui.state.result is None


def test_the_lincs_plate_gives_the_same_figure_as_python(ui, real):
    ui.browse(ui.tab("Set up").inputs.table, next((real / "lincs").glob("SQ00015054*")))
    positives = ["BRD-K50691590-001-02-2", "BRD-K60230970-001-10-0"]
    ui.state.change(group="Metadata_broad_sample", positive=positives, negative="DMSO")
    ui.fit()
    assert ui.verdict.startswith("SSMD 31.0 (")


def test_a_dragged_cutoff_is_saved_and_lasts_as_long_as_its_scale(ui, tmp_path):
    open_table(ui, plate(), tmp_path)
    ui.fit()
    ui.state.set_cutoff(0.375)
    assert not ui.state.experiment.is_stale
    ui.menu("Save the analysis", tmp_path / "analysis.json")
    assert ns.run(tmp_path / "analysis.json").signature.cutoff.value == 0.375
    assert ui.fit().signature.cutoff.value == 0.375
    ui.state.change(features=["f0", "f2"])
    assert ui.fit().signature.cutoff.method == "midpoint"
