import numpy as np
import pandas as pd
from qtpy.QtCore import Qt
from simulated import CONTROLS, screen


def qc_tab(ui, title):
    ui.click(ui.dock.result.open_qc)
    qc = next(w for name, w in ui.viewer.window.dock_widgets.items() if "QC" in name)
    bar = qc.tabs.tabBar()
    ui.click(bar, bar.tabRect(["Plates", "Hits", "Doses"].index(title)).center())
    return qc.tabs.currentWidget()


def listed(tab):
    return tab.views.table.frame_model.frame


def test_hits_are_found_and_shown_beside_the_controls(fitted):
    ui, tab = fitted, qc_tab(fitted, "Hits")
    wells = ui.state.result.wells
    assert len(listed(tab)) == ui.state.result.hits["hit"].sum()
    ui.qtbot.keyClicks(tab.search, "COMPOUND")
    ui.choose(tab.filter_column, "treatment")
    ui.choose(tab.filter_value, "compound B")
    assert set(listed(tab)["treatment"]) == {"compound B"}
    ui.click_item(tab.views.table, 0)
    ui.qtbot.keyClick(tab.views.table, Qt.Key.Key_Down)
    ui.settle()
    assert wells["Metadata_Well"][ui.state.well] == listed(tab)["Metadata_Well"].iloc[1]
    own, positive, negative = (label.pixmap().toImage() for label in tab.cells.pictures)
    assert not own.isNull()
    assert own != positive != negative
    assert ui.window.height() <= 768

    ui.choose(tab.views.chooser, "Likeness")
    far = wells["off_axis_distance"].idxmax()
    point = wells.loc[far, ["held_out_score", "off_axis_distance"]]
    ui.click(tab.views.plot.canvas, ui.on_plot(tab.views.plot, *point))
    assert ui.state.well == far


def test_decisions_outlive_a_refit_and_a_save_but_not_their_table(ui, tmp_path):
    table = screen(2, controls=6, samples=4, features=1, effect=20)
    table.loc[table["treatment"].isin(["c1", "c2"]), "f0"] += 15
    ui.open_table(table, tmp_path, **CONTROLS, treatment="treatment", permutations=0)
    ui.fit()
    tab = qc_tab(ui, "Hits")
    for name, press in (("c1", tab.keep), ("c2", tab.reject)):
        ui.click_item(tab.views.table, listed(tab)["treatment"].tolist().index(name))
        ui.click(press)
    ui.workspace.repeat()
    ui.settle()
    ui.choose(tab.decision, "rejected")
    assert listed(tab)["treatment"].tolist() == ["c2"]
    ui.browse(tab.export, tmp_path / "picks.csv")
    kept = table.loc[table["treatment"] == "c1", ["plate", "well", "treatment"]]
    assert pd.read_csv(tmp_path / "picks.csv").to_numpy().tolist() == kept.to_numpy().tolist()

    decisions = ui.state.decisions
    ui.dock.saver.save_analysis(tmp_path / "a.json")
    ui.settle()
    table.to_csv(tmp_path / "other.csv", index=False)
    ui.workspace.open_tables([tmp_path / "other.csv"])
    ui.settle()
    assert ui.state.decisions == {}
    ui.workspace.open_analysis(tmp_path / "a.json")
    ui.settle()
    assert ui.state.decisions == decisions


def test_a_point_of_a_searched_curve_leads_to_its_well(fitted):
    ui, tab = fitted, qc_tab(fitted, "Doses")
    result = ui.state.result
    ui.qtbot.keyClicks(tab.search, "inactive")
    assert "compound D: > 30" in tab.views.plot.figure.axes[0].get_legend().texts[0].get_text()
    tab.search.clear()
    ui.click_item(
        tab.treatments, tab.treatments.frame_model.frame["name"].tolist().index("compound B")
    )
    points = result.dose_points
    point = points[result.wells["treatment"].to_numpy()[points["well"]] == "compound B"].iloc[-1]
    ui.click(
        tab.views.plot.canvas, ui.on_plot(tab.views.plot, np.log10(point["dose"]), point["percent"])
    )
    assert ui.state.well == point["well"]
