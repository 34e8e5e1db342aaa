import numpy as np
import pytest
from qtpy.QtCore import Qt

from napari_ssmd.gui.layers.gated import GATED


def test_a_dragged_gate_shows_its_cells_before_any_fit(ui, sample):
    ui.workspace.opener.open_analysis(sample)
    ui.settle()
    tab, table = ui.unfold("Gates"), ui.state.data.table
    ui.choose(tab.across, "area")
    limits = table["area"].quantile([0.1, 0.9])
    ui.drag(tab.plot.canvas, *(ui.on_plot(tab.plot, limit, 5) for limit in limits))
    low, high = ui.state.options.gates["area"]
    assert [low, high] == pytest.approx(limits.tolist(), rel=0.03)
    gated = ~table["area"].between(low, high)
    assert f"{gated.sum():,} of {len(table):,} rows are gated" in tab.about.text()
    origin = ui.workspace.painter.plate.geometry.well_origin("A01")
    first = table[table["well"] == "A01"]
    pixels = [ui.pixel(GATED, origin + at) for at in first[["centroid-0", "centroid-1"]].to_numpy()]
    assert pixels == gated[first.index].tolist()

    row = tab.gallery.item(0).data(Qt.ItemDataRole.UserRole)
    ui.click_item(tab.gallery, 0)
    assert gated[row]
    assert ui.message.startswith(f"Row {row + 1} is gated: area ")
    assert np.array_equal(ui.fit().scores["ssmd_score"].isna(), gated)
    ui.click(ui.unfold("Gates").remove)
    assert (ui.state.options.gates, ui.layer(GATED)) == ({}, None)


def test_a_frame_on_a_scatter_and_a_typed_limit(ui, sample):
    ui.browse(ui.tab("Set up").inputs.table, *sample.tables)
    tab, table = ui.unfold("Gates"), ui.state.data.table
    ui.choose(tab.up, "eccentricity")
    corners = table[[tab.across.value, "eccentricity"]].quantile([0.1, 0.9])
    ui.drag(tab.plot.canvas, *(ui.on_plot(tab.plot, *corner) for corner in corners.to_numpy()))
    for name, limits in corners.items():
        assert ui.state.options.gates[name] == pytest.approx(limits.tolist(), rel=0.05)
    tab.low.selectAll()
    ui.qtbot.keyClicks(tab.low, "12,5")
    ui.qtbot.keyClick(tab.low, Qt.Key.Key_Return)
    assert ui.state.options.gates[tab.across.value][0] == 12.5
    tab.low.selectAll()
    ui.qtbot.keyClicks(tab.low, "1,000")
    ui.qtbot.keyClick(tab.low, Qt.Key.Key_Return)
    assert "'1,000' is no number" in ui.message
    assert tab.low.text() == "12.5"
