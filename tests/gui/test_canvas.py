"""The canvas shows the result, and only the result."""

import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose
from qtpy.QtCore import QPoint, QPointF, Qt
from qtpy.QtGui import QWheelEvent
from qtpy.QtWidgets import QApplication, QDockWidget
from simulated import CONTROLS, plate, screen

import napari_ssmd as ns
from napari_ssmd.gui.layers import wells
from napari_ssmd.gui.layers.marks import MARK, marked
from napari_ssmd.gui.qc_dock import QcDock
from napari_ssmd.gui.signature_dock import SignatureDock


def centres(viewer):
    grid = wells.shown_picture(viewer).grid
    return grid.places * grid.pitch + grid.pitch // 2


def of_wells(viewer, kind):
    return marked(viewer, kind).data[tuple(centres(viewer).T)]


def test_each_wells_pixels_hold_its_score(viewer):
    result = ns.fit(screen(3, samples=9), **CONTROLS)
    image, classes = ns.add_well_layers(viewer, result)
    scores = result.wells["mean_score"]
    assert_allclose(image.data[tuple(centres(viewer).T)], scores, rtol=1e-6)
    assert len(np.unique(image.data[np.isfinite(image.data)])) == len(scores)
    assert (
        classes.data[tuple(centres(viewer).T)] == 1 + (scores > result.signature.cutoff.value)
    ).all()
    assert marked(viewer, wells.NAMES).features["name"][:3].tolist() == ["P1", "P2", "P3"]
    assert ns.add_well_layers(viewer, result, "f2") == (image, classes)
    assert_allclose(of_wells(viewer, wells.VALUES), result.profiles.means[:, 2], rtol=1e-6)
    with pytest.raises(ns.InputError, match="Did you mean 'hit call'"):
        ns.add_well_layers(viewer, result, "hit cal")


def test_wells_without_places_are_shown_too(viewer):
    result = ns.fit(plate().drop(columns="well"), **CONTROLS)
    ns.add_well_layers(viewer, result)
    assert_allclose(of_wells(viewer, wells.VALUES), result.wells["mean_score"], rtol=1e-6)


def test_wells_are_hovered_picked_and_selected_on_the_canvas(ui, tmp_path):
    table = plate(6, samples=6, effect=9)
    ui.open_table(table, tmp_path, group="treatment", positive=[], negative=["DMSO"])
    for well in range(0, 12, 2):
        ui.click_image(centres(ui.viewer)[well])
    assert ui.state.options.positive == table["well"][:12:2].tolist()
    ui.fit()
    ui.hover(centres(ui.viewer)[13])
    assert ui.viewer.canvas.overlays["text"].text.startswith("B02, ")
    ui.click_image(centres(ui.viewer)[13])
    assert ui.state.well == 13
    for at, what in enumerate(ui.dock.canvas.choice.values):
        ui.choose(ui.dock.canvas.choice, ui.dock.canvas.choice.itemText(at))
        assert wells.shown_picture(ui.viewer).what == what


def test_a_dropped_folder_needs_three_clicks_and_a_well_opens_its_images(ui, sample):
    ui.drop(sample.tables[0].parent)
    assert ui.dock.setup.inputs.labels.text() == "✓ Labels"
    controls = ui.tab("Set up").controls
    ui.click_item(
        controls.values, controls.values.frame_model.frame["value"].tolist().index("activator"), 2
    )
    assert ui.fit().grade() == "excellent"
    ui.choose(ui.dock.canvas.choice, "wells by hit call")
    assert ui.workspace.painter.plate is None
    ui.click_image(centres(ui.viewer)[14])
    geometry = ui.workspace.painter.plate.geometry
    assert_allclose(
        ui.viewer.scene.camera.center[-2:], geometry.well_origin("B03") + geometry.well_size / 2
    )
    assert marked(ui.viewer, wells.VALUES) is None


@pytest.fixture
def small(sample, tmp_path):
    """Two rows of the simulated plate as plate A, and another plate B with the same labels."""
    table = ns.read_table(sample.tables, sample.platemap).drop(columns=["Metadata_Well"])
    table = table[table["well"].str[0] < "C"].filter(regex="^(?!Metadata_|plate)")
    for name in "AB":
        if name == "B":
            table["treatment"] = table["treatment"].replace(
                {"activator": "DMSO", "DMSO": "activator"}
            )
        table.assign(plate=name).to_csv(tmp_path / f"{name}.csv", index=False)
    for folder in (sample.images, sample.labels):
        (tmp_path / folder.name).mkdir()
        for file in folder.glob("[AB]*"):
            shutil.copy(file, tmp_path / folder.name)
    return tmp_path


def check_colours(ui):
    """Every layer of ours that shows scores or classes shows those of the current result."""
    result, painter = ui.workspace.painter.result, ui.workspace.painter
    if (picture := wells.shown_picture(ui.viewer)) is not None and result is not None:
        scores = result.wells["mean_score"]
        assert picture.result.store is result.store
        if picture.what == "score":
            assert_allclose(of_wells(ui.viewer, wells.VALUES), scores, rtol=1e-6)
        if marked(ui.viewer, wells.CLASSES) is not None:
            classes = 1 + (scores > result.signature.cutoff.value)
            assert (of_wells(ui.viewer, wells.CLASSES) == classes).all()
    elif picture is not None:
        assert not of_wells(ui.viewer, wells.VALUES).any()
    for layer in ui.viewer.layers:
        kind = layer.metadata.get(MARK, {}).get("kind")
        if kind in ("score", "class"):
            assert result is not None
            assert painter.plate_name == ui.state.data.plates[0]
            pixels, table = np.asarray(layer.data[0]), ui.state.data.table
            origins = np.array([painter.plate.geometry.well_origin(w) for w in table["well"]])
            at = np.round(origins + table[["centroid-0", "centroid-1"]].to_numpy()).astype(int)
            expected = result.scores["ssmd_score"]
            if kind == "class":
                expected = 1 + (expected > result.signature.cutoff.value)
            else:
                assert np.mean(layer.contrast_limits) == pytest.approx(
                    result.signature.cutoff.value, abs=1e-5
                )
            assert_allclose(pixels[tuple(at.T)], expected, atol=1e-5)


def test_no_sequence_of_actions_leaves_a_stale_colour(ui, small):
    random, workspace, state = np.random.default_rng(0), ui.workspace, ui.state
    folders = small / "images", small / "labels"
    ui.drop(small / "A.csv", *folders)
    state.change(positive="activator", permutations=0)

    def delete_a_layer():
        if ui.viewer.layers:
            ui.viewer.layers.pop(int(random.integers(len(ui.viewer.layers))))

    def swap():
        state.change(positive=state.options.negative, negative=state.options.positive)
        workspace.fit()

    actions = [
        workspace.fit,
        swap,
        delete_a_layer,
        lambda: ui.drop(small / f"{random.choice(['A', 'B'])}.csv", *folders),
        lambda: state.set_cutoff(random.normal()),
        lambda: workspace.show_wells(random.choice(["score", "class", "hit call"])),
        workspace.show_images,
        lambda: workspace.images.pair(workspace.images.found[0], state.data.plates[0]),
    ]
    ui.fit()
    assert ui.layer("score") is not None
    for at in random.permutation(np.tile(range(len(actions)), 2)):
        actions[at]()
        ui.settle()
        check_colours(ui)


def test_images_are_not_painted_until_their_plate_is_known(ui, small):
    ui.drop(small / "A.csv", small / "B.csv", small / "images", small / "labels")
    ui.state.change(positive="activator", exclude_plates=["B"])
    ui.fit()
    assert not [layer for layer in ui.viewer.layers if "score" in layer.name]
    assert "Choose the plate" in ui.message
    ui.choose(ui.tab("Set up").inputs.plate, "A")
    assert ui.message == ""
    assert ui.layer("score") is not None


def test_an_applied_signature_is_named_and_saved(ui, tmp_path):
    ns.fit(plate(), **CONTROLS).signature.save(tmp_path / "week1.json")
    ui.open_table(plate(seed=1), tmp_path)
    ui.open_menu("Apply a saved signature", tmp_path / "week1.json")
    summary = ui.state.result.summary()
    assert ui.message == "With the saved signature week1.json"
    assert ui.dock.setup.controls.counts.full_text.count("12 wells") == 2
    ui.menu("Save the analysis", tmp_path / "a.json")
    (tmp_path / "week1.json").unlink()
    assert ns.run(tmp_path / "a.json").summary() == summary
    ui.fit()
    assert "week1" not in ui.message
    ui.browse(ui.tab("Set up").inputs.table, tmp_path / "a.json")
    assert ui.state.result.summary() == summary


def test_each_dock_opens_once_in_its_place(ui):
    for dock in (QcDock, QcDock):
        holder = ui.viewer.window.add_dock_widget(dock(ui.viewer), name=str(object()), area="right")
        ui.settle()
    holders = [one.widget() for one in ui.window.findChildren(QDockWidget)]
    assert [type(one) for one in holders if isinstance(one, QcDock | SignatureDock)] == [
        SignatureDock,
        QcDock,
    ]
    assert ui.window.dockWidgetArea(holder) == Qt.DockWidgetArea.BottomDockWidgetArea
    assert ui.window.height() <= 768


def test_a_figure_opens_large_and_is_saved(ui, tmp_path):
    ui.open_table(plate(), tmp_path, **CONTROLS)
    ui.fit()
    views = ui.dock.plates.views
    ui.menu("Open large", tmp_path, views.more)
    assert views.large.plot.width() > views.plot.width()
    assert views.large.plot.figure.axes
    for kind, start in {"PNG": b"\x89PNG", "SVG": b"<?xml"}.items():
        ui.menu(kind, tmp_path / "figure", views.more)
        assert (tmp_path / f"figure.{kind.lower()}").read_bytes().startswith(start)


def test_the_wheel_changes_no_option(ui, tmp_path):
    ui.open_table(plate(), tmp_path)
    box, buttons = ui.unfold("Advanced").fields["design"].native, Qt.MouseButton.NoButton
    turn = (QPoint(), QPoint(0, -120), buttons, Qt.KeyboardModifier(0), Qt.ScrollPhase(0), False)
    QApplication.sendEvent(box, QWheelEvent(QPointF(5, 5), QPointF(5, 5), *turn))
    assert ui.state.options.design == "unequal"


def test_wells_have_no_gaps_and_their_frames_go_before_they_would_alias(viewer):
    image, _ = ns.add_well_layers(viewer, ns.fit(plate(), **CONTROLS))
    first, second = centres(viewer)[:2]
    assert np.isfinite(image.data[first[0], first[1] : second[1]]).all()
    assert image.name_overlay.visible
    for zoom, opacity in ((0.5, 0), (2, 1)):
        viewer.scene.camera.zoom = zoom
        assert marked(viewer, wells.OUTLINES).opacity == opacity


def test_the_canvas_renders_both_classes(fitted):
    fitted.state.select_well(4)
    fitted.settle()
    red, _, blue, _ = fitted.viewer.screenshot(flash=False).astype(int).transpose(2, 0, 1)
    assert (red - blue > 100).any()
    assert (blue - red > 100).any()
