"""Controls on the image: showing them, and picking them by clicks and shapes."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from napari.layers import Shapes

from napari_ssmd.arrays import Array
from napari_ssmd.gui.controllers.jobs import Runner
from napari_ssmd.gui.controllers.navigator import Navigator
from napari_ssmd.gui.controllers.painter import Painter
from napari_ssmd.gui.layers import shapes
from napari_ssmd.gui.layers.cells import CellPlaces, Cells, locate
from napari_ssmd.gui.layers.marks import mark, marked, users_layers
from napari_ssmd.gui.layers.painting import CLASS_COLOURS, NEGATIVE, POSITIVE
from napari_ssmd.gui.model.controls import well_roles
from napari_ssmd.progress import Progress

CLICK_PIXELS = 4  # a pointer that moves further is dragging the view


class Picker:
    """A click marks a cell while the user is picking controls, and otherwise explains it."""

    def __init__(self, painter: Painter, navigator: Navigator) -> None:
        self.painter, self.viewer, self.state = painter, painter.viewer, painter.state
        self.navigator, self.runner = navigator, Runner()
        self.state.options_changed.connect(self._show_controls)
        painter.cells_changed.connect(self._show_controls)
        self.viewer.mouse_drag_callbacks.append(self._on_mouse)

    def close(self) -> None:
        if self._on_mouse in self.viewer.mouse_drag_callbacks:
            self.viewer.mouse_drag_callbacks.remove(self._on_mouse)

    def _show_controls(self) -> None:
        data, picks = self.state.data, self.state.experiment.picks
        if self.painter.plate and data and marked(self.viewer, "wells") is not None:
            roles = well_roles(self.state.inputs).items()
            own = {well: role for (plate, well), role in roles if self.painter.shows_plate(plate)}
            self.painter.plate.outline_wells(self.viewer, own)
        if picks and self.painter.shown:
            self.runner.start(
                partial(_picked_places, self.painter.shown, picks.positive, picks.negative),
                self._show_picks,
            )
        elif (layer := marked(self.viewer, "picks")) is not None:
            self.viewer.layers.remove(layer)

    def _show_picks(self, found: tuple[CellPlaces, list[str]]) -> None:
        (centres, radii), colours = found
        layer, active = marked(self.viewer, "picks"), self.viewer.layers.selection.active
        if layer is None:
            layer = self.viewer.add_points(
                ndim=centres.shape[1], name="picked controls", metadata=mark("picks")
            )
            self.viewer.layers.selection.active = active
        layer.data = centres
        if len(centres):
            layer.size, layer.face_color = radii, colours
        layer.selected_data = set()

    def pick_in_shapes(self) -> None:
        layers = users_layers(self.viewer, Shapes)
        active = self.viewer.layers.selection.active
        drawn = shapes.outlines(active if active in layers else layers[-1]) if layers else []
        if not drawn or not self.painter.shown:
            lacking = (
                "Draw around the cells in a Shapes layer first."
                if self.painter.shown
                else "Open the table's images or layer first."
            )
            self.state.said.emit(lacking, True)
            return
        cells = self.painter.shown
        self.runner.start(
            lambda progress: set().union(*(shapes.rows_inside(one, drawn) for one in cells)),
            self.state.mark_rows,
        )

    def _on_mouse(self, viewer: Any, event: Any) -> Iterator[None]:
        start, world, active = (
            np.array(event.pos),
            np.array(event.position),
            viewer.layers.selection.active,
        )
        if (
            event.button != 1
            or viewer.dims.ndisplay != 2
            or (active is not None and active.mode != "pan_zoom")
        ):
            return
        yield
        while event.type == "mouse_move":
            yield
        if np.abs(np.array(event.pos) - start).max() <= CLICK_PIXELS:
            self.click(world)

    def click(self, world: Array) -> None:
        rows = (cells.row_at(world) for cells in reversed(self.painter.shown))
        row = next((row for row in rows if row is not None), None)
        if row is not None and self.state.is_picking_cells:
            self.state.mark_rows([row])
        elif row is not None:
            self.navigator.go_to_cell(row, move=False)
        else:
            self.painter.wells.click(world)


def _picked_places(
    shown: list[Cells], positive: list[int], negative: list[int], progress: Progress
) -> tuple[CellPlaces, list[str]]:
    rows, places = locate(shown, np.array([*positive, *negative], int))
    return places, [
        CLASS_COLOURS[POSITIVE if is_positive else NEGATIVE]
        for is_positive in np.isin(rows, positive)
    ]
