"""Moving the view to a well or a cell, and explaining that cell."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from napari_ssmd.arrays import Array
from napari_ssmd.gui.controllers import inspection
from napari_ssmd.gui.controllers.jobs import Runner
from napari_ssmd.gui.controllers.painter import Painter
from napari_ssmd.gui.layers.cells import CellPlaces, locate
from napari_ssmd.gui.layers.marks import mark, marked
from napari_ssmd.gui.model.experiment import CellExplanation
from napari_ssmd.io.images.mosaic import priority
from napari_ssmd.progress import Progress
from napari_ssmd.table.columns import PLATE, WELL

CELL_VIEW_RADII = 7  # a cell is shown with its nearest neighbours


class Navigator:
    def __init__(self, painter: Painter) -> None:
        self.painter, self.viewer, self.state = painter, painter.viewer, painter.state
        self.runner = Runner()

    def go_to_cell(self, row: int, move: bool = True) -> None:
        result, cells = self.painter.result, self.painter.shown
        gated = self.painter.gating.rows
        reason = gated.reasons[row] if gated and gated.is_gated[row] else None
        if result is None and reason is None:
            return

        def work(progress: Progress) -> tuple[CellPlaces, tuple[str, Any] | None]:
            places = locate(cells, np.array([row]))[1]
            if result is None or reason:
                return places, None
            return places, inspection.explain_cell(result, row, partial(progress, "Reading"))

        def done(found: tuple[CellPlaces, tuple[str, Any] | None]) -> None:
            (centres, radii), explanation = found
            if move and len(centres):
                self.look_at(centres[0], 2 * CELL_VIEW_RADII * radii[0])
            if len(centres):
                self._ring(centres[0], radii[0])
            if explanation:
                if result and self.state.result and self.state.result.store is result.store:
                    self.state.explain_cell(CellExplanation(*explanation))
            else:
                self.state.said.emit(f"Row {row + 1:,} is gated: {reason}.", False)

        self.runner.start(work, done)

    def _ring(self, centre: Array, radius: float) -> None:
        layer, active = marked(self.viewer, "selection"), self.viewer.layers.selection.active
        if layer is not None:
            self.viewer.layers.remove(layer)
        self.viewer.add_points(
            [centre],
            name="selected cell",
            size=2.8 * radius,
            face_color="transparent",
            border_color="white",
            border_width=0.04,
            metadata=mark("selection"),
        )
        if active is not None and active in self.viewer.layers:
            self.viewer.layers.selection.active = active

    def go_to_well(self, plate: str, well: str) -> None:
        data, cells = self.state.data, self.painter.shown
        if (
            self.painter.plate
            and data
            and not data.origin.layers
            and well in self.painter.plate.geometry.wells
        ):
            self.painter.plate.mark_well(
                self.viewer, well if self.painter.shows_plate(plate) else None
            )
            if self.painter.shows_plate(plate):
                box = self.painter.plate.well_box(well)
                self.look_at(box.mean(axis=0), 1.15 * (box[1] - box[0]).max())
        elif cells and data:

            def work(progress: Progress) -> CellPlaces:
                return locate(
                    cells, np.flatnonzero((data.keys[PLATE] == plate) & (data.keys[WELL] == well))
                )[1]

            def done(places: CellPlaces) -> None:
                if len(places.centres):
                    low, high = places.centres.min(axis=0), places.centres.max(axis=0)
                    self.look_at(
                        (low + high)[-2:] / 2,
                        1.1 * (high - low)[-2:].max() + 2 * places.radii.max(),
                    )

            self.runner.start(work, done)

    def look_at(self, centre: Array, extent: float) -> None:
        priority.view_is_reading()
        dims, camera = self.viewer.dims, self.viewer.scene.camera
        for axis, position in zip(
            range(dims.ndim - len(centre), dims.ndim - 2), centre, strict=False
        ):
            dims.set_point(axis, position)
        camera.center = tuple(centre[-dims.ndisplay :])
        camera.zoom = min(self.viewer.canvas.size) / extent
