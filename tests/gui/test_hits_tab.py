import numpy as np
import pandas as pd
from qtpy.QtCore import QPoint, Qt
from simulated import CONTROLS, screen

import napari_ssmd as ns


def listed(tab):
    return tab.list.frame_model.frame


def test_a_compound_is_shown_with_its_curve_and_its_cells(fitted):
    ui, tab = fitted, fitted.tab("Hits")
    result = ui.state.result
    assert listed(tab)["compound"].tolist() == ["compound A", "compound C", "compound B"]
    assert not tab.list.horizontalScrollBar().maximum()
    ui.click_item(tab.list, 1)
    ui.qtbot.keyClick(tab.list, Qt.Key.Key_Down)
    ui.settle()
    assert result.wells["treatment"][ui.state.well] == "compound B"
    own, positive, negative = (label.pixmap().toImage() for label in tab.cells.pictures)
    assert not own.isNull()
    assert own != positive != negative
    assert ui.window.height() <= 768

    points = result.dose_points
    point = points[result.wells["treatment"].to_numpy()[points["well"]] == "compound B"].iloc[-4]
    plot = tab.views.plot
    ui.click(plot.canvas, ui.on_plot(plot, np.log10(point["dose"]), point["percent"]))
    assert ui.state.well == point["well"]

    ui.choose(tab.shown, "All samples")
    ui.qtbot.keyClicks(tab.search, "G05")
    assert listed(tab)["potency"].tolist() == ["> 30"]


def test_the_dragged_size_gives_what_a_fit_with_it_would(fitted, sample):
    ui, tab = fitted, fitted.tab("Hits")
    store, y = ui.state.result.store, tab.least.height() // 2
    start, end = (QPoint(round(tab.least.width() * share), y) for share in (0.29, 0.6))
    ui.qtbot.mousePress(tab.least, Qt.MouseButton.LeftButton, pos=start)
    ui.qtbot.mouseMove(tab.least, end)
    size, while_dragging = tab.least.value(), tab.count.text()
    ui.qtbot.mouseRelease(tab.least, Qt.MouseButton.LeftButton, pos=end)
    ui.settle()
    fresh = ns.run(sample.model_copy(update={"options": sample.options.updated(hit_percent=size)}))
    assert size > 80
    assert while_dragging.endswith(f": {fresh.hits['hit'].sum()} wells")
    assert (ui.verdict, ui.state.result.summary()) == (fresh.verdict(), fresh.summary())
    assert ui.state.result.store is store


def test_decisions_are_made_by_key_and_reach_every_output(ui, tmp_path):
    table = screen(2, controls=6, samples=4, features=1, effect=20)
    table.loc[table["treatment"].isin(["c1", "c2"]), "f0"] += 15
    ui.open_table(table, tmp_path, **CONTROLS, treatment="treatment", permutations=0)
    ui.fit()
    tab = ui.tab("Hits")
    first, second = listed(tab)["compound"]
    ui.click_item(tab.list, 0)
    ui.qtbot.keyClicks(tab.list, "rk")
    ui.fit()
    ui.choose(tab.shown, "Rejected")
    assert listed(tab)["compound"].tolist() == [first]

    ui.menu("kept wells", tmp_path / "picks.csv")
    kept = table.loc[table["treatment"] == second, ["plate", "well", "treatment"]]
    assert pd.read_csv(tmp_path / "picks.csv").to_numpy().tolist() == kept.to_numpy().tolist()
    ui.menu("csv tables", tmp_path / "out")
    for name in ("hits", "well_hits"):
        decided = pd.read_csv(tmp_path / f"out/{name}.csv").dropna(subset="decision")
        assert dict(decided[["treatment", "decision"]].to_numpy()) == {
            first: "rejected",
            second: "kept",
        }
    top = (
        (tmp_path / "out/report.html").read_text("utf-8").split('id="top"')[1].split("</section")[0]
    )
    assert f"<td>{second}</td>" in top
    assert f"<td>{first}</td>" not in top
    assert f"Rejected (1):</b> {first}" in top

    ui.menu("Save the analysis", tmp_path / "a.json")
    assert ns.run(tmp_path / "a.json").hits.equals(ui.state.result.hits)


def test_whole_tables_are_searched_and_filtered(fitted):
    dock = fitted.table("Hits")
    fitted.choose(dock.filter_column, "treatment")
    fitted.choose(dock.filter_value, "compound B")
    fitted.qtbot.keyClicks(dock.search, "c1")
    assert dock.views.table.frame_model.frame["Metadata_Well"].tolist() == ["C10"]
    fitted.click_item(dock.views.table, 0)
    assert fitted.state.result.wells["Metadata_Well"][fitted.state.well] == "C10"


def test_the_report_shows_cells_from_files_or_layers(fitted, sample, tmp_path):
    ui = fitted
    ns.write_results(ns.run(sample), tmp_path / "run")
    ui.menu("csv tables", tmp_path / "files")
    ui.opener.open_layers(ui.viewer.open_sample("napari-ssmd", "plate")[-1:])
    ui.settle()
    ui.fit()
    ui.menu("csv tables", tmp_path / "layers")
    for folder in ("run", "files", "layers"):
        report = (tmp_path / folder / "report.html").read_text("utf-8")
        assert report.count('<img alt="Cells"') == 5
