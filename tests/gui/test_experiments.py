"""One experiment at a time: what is shown depends on its inputs, and on nothing before them."""

import json

import numpy as np
import pytest
from driver import Driver
from qtpy.QtWidgets import QAbstractButton, QComboBox, QLabel, QLineEdit
from simulated import CONTROLS, plate, screen

from napari_ssmd.gui.layers import wells
from napari_ssmd.gui.widgets.table_view import TableView
from napari_ssmd.io.analysis import Analysis


def all_that_is_shown(ui):
    """Every text, tick and table of every tab and fold, and the canvas."""
    shown = [ui.verdict, [layer.name for layer in ui.viewer.layers]]
    if picture := wells.shown_picture(ui.viewer):
        shown += [picture.values.round(5).tobytes(), picture.classes.tobytes()]
    for title in ("Features", "Advanced", "Files and columns"):
        ui.unfold(title)
    for title in ("Set up", "Plates", "Hits", "Cells"):
        tab = ui.tab(title)
        kinds = (QLabel, QAbstractButton, QLineEdit, QComboBox, TableView)
        for widget in (one for kind in kinds for one in tab.findChildren(kind)):
            if not widget.isVisible():
                continue
            if isinstance(widget, TableView):
                shown.append(widget.frame_model.frame.to_csv())
            elif isinstance(widget, QComboBox):
                shown.append(widget.currentText())
            else:
                shown.append(getattr(widget, "full_text", widget.text()))
    return shown


@pytest.mark.parametrize("seed", range(2))
def test_any_sequence_ends_like_a_fresh_dock_with_the_same_inputs(ui, tmp_path, seed):
    random = np.random.default_rng(seed)
    for at, name in enumerate("ab"):
        table = screen(2 + at, controls=6, samples=6, features=3, effect=9 - 3 * at)
        table.loc[table["treatment"].isin([f"c{at}", "c4"]), ["f0", "f1"]] += 8
        table.assign(treatment=table["treatment"].replace("drug", "pos")).to_csv(
            tmp_path / f"{name}.csv", index=False
        )

    def reopen_dock():
        ui.close()
        ui.viewer.layers.clear()
        Driver.__init__(ui, ui.viewer, ui.qtbot, ui.monkeypatch)

    def open_table():
        ui.drop(tmp_path / f"{random.choice(['a', 'b'])}.csv")
        ui.state.change(permutations=0)

    def with_result(action):
        return lambda: (ui.state.result or ui.fit(), action())

    actions = [
        open_table,
        lambda: (reopen_dock(), open_table()),
        ui.fit,
        lambda: ui.state.change(gates={"f2": (-2 - random.random(), None)}),
        lambda: ui.state.change(exclude_features=["f1"]),
        lambda: ui.state.mark_values(["c1"], random.choice(["ignore", "clear"])),
        lambda: ui.state.exclude("P1", f"A0{random.integers(1, 5)}"),
        lambda: ui.state.undo_exclusion(),
        with_result(lambda: ui.state.set_cutoff(round(random.normal(), 2))),
        with_result(lambda: ui.workspace.resize_hits(int(random.integers(100)))),
        with_result(lambda: ui.state.decide(np.array([13, 14]), random.choice(["kept", None]))),
    ]
    open_table()
    for at in [*random.permutation(len(actions)), *random.integers(2, len(actions), 8)]:
        actions[at]()
        ui.settle()
    ui.fit()
    ui.state.select_plate("P1")
    ui.menu("Save the analysis", tmp_path / "final.json")
    shown, summary = all_that_is_shown(ui), ui.state.result.summary()

    reopen_dock()
    ui.opener.open_analysis(Analysis.load(tmp_path / "final.json"))
    ui.settle()
    assert ui.fit().summary() == summary
    ui.state.select_plate("P1")
    assert all_that_is_shown(ui) == shown


def test_another_experiment_replaces_all_of_the_last_after_a_question(fitted, tmp_path):
    ui = fitted
    ui.click_item(ui.tab("Cells").gallery, 0)
    ui.state.change(gates={"area": (300, None)}, regularization="ridge")
    plate().rename(columns={"f0": "area"}).to_csv(tmp_path / "next.csv", index=False)
    ui.says_yes, earlier = False, ui.state.experiment
    ui.drop(tmp_path / "next.csv")
    assert "not saved: gates" in ui.questions[0]
    assert ui.state.experiment is earlier

    ui.says_yes = True
    ui.drop(tmp_path / "next.csv")
    changed = ui.state.options.model_dump(exclude_defaults=True)
    assert changed == {"group": "treatment", "negative": ["DMSO"]}
    assert (ui.workspace.images.found, ui.state.outcome) == ([], None)
    assert {layer.name for layer in ui.viewer.layers} == {
        "wells",
        "wells: class",
        "plate names",
        "controls",
    }


def test_saved_work_is_not_asked_about(ui, tmp_path):
    ui.open_table(plate(), tmp_path, **CONTROLS, exclude_wells=["A01"])
    ui.menu("Save the analysis", tmp_path / "a.json")
    ui.drop(tmp_path / "t.csv")
    assert ui.questions == []


def test_an_edited_mask_keeps_the_selection_and_marks_what_is_exported(ui, tmp_path):
    table = plate().assign(label=range(1, 25))
    mask = ui.viewer.add_labels(np.arange(1, 25).reshape(4, 6).repeat(5, 0), features=table)
    ui.settle()
    ui.state.change(**CONTROLS)
    ui.fit()
    ui.viewer.layers.selection.active = mask
    mask.brush_size = 1
    mask.paint((0, 0), 2)
    ui.settle()
    assert ui.viewer.layers.selection.active == mask
    assert ui.verdict.startswith("Out of date")

    ui.menu("Save the signature", tmp_path / "s.json")
    assert "Fit again first" in ui.message
    ui.menu("csv tables", tmp_path / "out")
    assert "out of date" in json.loads((tmp_path / "out/summary.json").read_text())["warnings"][0]
    assert "labels were edited" in " ".join(ui.fit().warnings)


def test_obvious_controls_are_ticked_and_the_footer_stays_put(ui, tmp_path):
    place = ui.dock.footer.fit.mapTo(ui.window, ui.dock.footer.fit.rect().center())
    kinds = {"drug": "Positive Control", "DMSO": "Negative Control", "c0": "No Cell Control"}
    table = plate(samples=4).assign(compound="x")
    ui.open_table(table.assign(wellType=table["treatment"].replace(kinds)), tmp_path)
    options = ui.state.options
    assert [*options.positive, *options.negative, *options.ignore] == list(kinds.values())
    ui.fit()
    ui.state.change(confidence=2)
    ui.settle()
    assert ui.dock.footer.fit.mapTo(ui.window, ui.dock.footer.fit.rect().center()) == place


def test_the_dock_names_plates_as_the_fit_does(ui, tmp_path):
    ui.open_table(screen(2).assign(Batch=lambda t: t["plate"], plate="P"), tmp_path, **CONTROLS)
    assert ui.state.data.plates == ui.fit().plates["Metadata_Plate"].tolist() == ["P1_P", "P2_P"]


def test_closing_the_dock_keeps_unsaved_work(ui, tmp_path):
    ui.open_table(plate(), tmp_path, **CONTROLS, exclude_wells=["A01"])
    verdict = ui.fit().verdict()
    ui.viewer.window.remove_dock_widget("all")
    Driver.__init__(ui, ui.viewer, ui.qtbot, ui.monkeypatch)
    assert (ui.state.options.exclude_wells, ui.verdict) == (["A01"], verdict)
    ui.workspace.release()  # as the window does when it is destroyed


def test_a_dragged_cutoff_is_not_reset_in_silence(ui, tmp_path):
    ui.open_table(plate(), tmp_path, **CONTROLS)
    ui.fit()
    ui.state.set_cutoff(0.7)
    assert (ui.fit().signature.cutoff.value, ui.message) == (0.7, "")
    ui.state.change(exclude_wells=["A01"])
    assert ui.fit().signature.cutoff.value != 0.7
    assert "dragged cutoff is reset" in ui.message
