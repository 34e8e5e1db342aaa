import numpy as np
import pandas as pd
from qtpy.QtCore import QPoint, Qt
from simulated import CONTROLS, plate

NAMES = {
    "f0": "Cells_Intensity_Mean_DNA",
    "f1": "Cells_Intensity_Mean_ER",
    "f2": "Nuclei_Texture_Contrast_DNA_3",
    "f3": "Nuclei_Correlation_Costes_ER_AGP",
}


def test_a_family_and_a_pattern_are_left_out(ui, tmp_path):
    table = plate().rename(columns=NAMES).assign(Laufnummer=range(24))
    ui.open_table(table, tmp_path, **CONTROLS)
    tab = ui.unfold("Features")
    menu = tab.families.menu()
    menu.popup(tab.families.mapToGlobal(QPoint(0, 0)))
    action = next(action for action in menu.actions() if action.text() == "DNA (2)")
    ui.click(menu, menu.actionGeometry(action).center())
    ui.qtbot.keyClicks(tab.patterns, "; *Costes*")
    ui.qtbot.keyClick(tab.patterns, Qt.Key.Key_Return)
    assert ui.fit().signature.features == [NAMES["f1"]]
    taken = ui.table("Warnings").views.text.text()
    assert "well = well" in taken
    assert "Left out by a guess: Laufnummer" in taken


def test_the_label_image_settles_which_column_holds_the_labels(ui, tmp_path):
    layer = ui.viewer.add_labels(np.arange(1, 25).reshape(4, 6).repeat(5, 0).repeat(5, 1))
    cells = plate().drop(columns=["plate", "well"])
    ids = pd.DataFrame({"Object No": range(24), "Cell ID": range(1, 25)})
    ui.open_table(pd.concat([ids, cells], axis=1), tmp_path, **CONTROLS)
    ui.choose(ui.unfold("Files and columns").paint_on, layer.name)
    scores = ui.fit().scores["ssmd_score"]
    assert ui.pixel("score", (0, 0)) == np.float32(scores[0])
    assert "labels are taken from 'Cell ID'" in ui.dock.setup.inputs.mismatch.text()
