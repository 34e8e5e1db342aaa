"""Names and borders of the wells of a mosaic, which keep their size on screen."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from napari_ssmd.arrays import Array
from napari_ssmd.gui.layers.marks import mark, marked
from napari_ssmd.io.images.mosaic import Geometry
from napari_ssmd.report.style import ROLE_COLOURS
from napari_ssmd.table.well_names import parse_well

WELLS, SELECTED = "wells", "selected mosaic well"
BORDER_PIXELS = 2
NAME_PIXELS = 32  # the smallest well on screen that is named
ROOMY_PIXELS = 150  # the smallest well on screen whose name fits in the gap above it
CLEAR = "#00000000"


def _headings(wells: list[str]) -> list[str]:
    """For an overview, only the top row is named: any other name would lie on the well above."""
    rows = [parse_well(well) or (0, 0) for well in wells]
    top = min(row for row, _ in rows)
    return [well if row == top else "" for well, (row, _) in zip(wells, rows, strict=True)]


class WellOutlines:
    def __init__(self, viewer: Any, geometry: Geometry) -> None:
        self._viewer, self._geometry, self._camera = viewer, geometry, viewer.scene.camera
        self._camera.events.zoom.connect(self._fit)

    def colour(self, roles: Mapping[str, str]) -> None:
        wells = self._geometry.wells
        colours = [ROLE_COLOURS.get(roles.get(well, ""), CLEAR) for well in wells]
        if (layer := marked(self._viewer, WELLS)) is not None:
            layer.edge_color = colours
            return
        self._add(
            WELLS,
            [self._box(well) for well in wells],
            name="wells",
            edge_color=colours,
            features={"well": wells, "heading": _headings(wells)},
            text={"string": "{well}", "size": 8, "color": "white", "anchor": "upper_left"},
        )

    def select(self, well: str | None) -> None:
        layer = marked(self._viewer, SELECTED)
        if well is None or well not in self._geometry.wells:
            if layer is not None:
                self._viewer.layers.remove(layer)
        elif layer is None:
            self._add(SELECTED, [self._box(well, 2)], name="selected well", edge_color="white")
        else:
            layer.data = [self._box(well, 2)]
            layer.editable = False

    def _box(self, well: str, margins: int = 1) -> Array:
        """In the gap between wells, which is a twelfth of a well or more."""
        origin, size = self._geometry.well_origin(well), self._geometry.well_size
        margin = margins * size.max() / 64
        return np.array([origin - margin, origin + size + margin]) - 0.5

    def _add(self, kind: str, boxes: list[Array], **looks: Any) -> None:
        selection = self._viewer.layers.selection
        active = selection.active
        layer = self._viewer.add_shapes(
            boxes,
            shape_type="rectangle",
            edge_width=self._width(),
            face_color="transparent",
            opacity=1,
            metadata=mark(kind),
            **looks,
        )
        layer.editable, selection.active = False, active
        self._fit()

    def _width(self) -> float:
        """In steps of two, because each change makes napari triangulate every border again."""
        return float(2 ** np.round(np.log2(BORDER_PIXELS / self._camera.zoom)))

    def _fit(self, event: object = None) -> None:
        for kind in (WELLS, SELECTED):
            layer = marked(self._viewer, kind)
            if layer is not None and set(layer.edge_width) != {self._width()}:
                layer.edge_width = self._width()
                layer.refresh()
        if (layer := marked(self._viewer, WELLS)) is not None:
            pixels = self._camera.zoom * self._geometry.well_size.min()
            layer.text.visible = pixels > NAME_PIXELS
            string = "{well}" if pixels > ROOMY_PIXELS else "{heading}"
            if layer.text.string.format != string:
                layer.text.string = string
                layer.refresh_text()

    def close(self) -> None:
        self._camera.events.zoom.disconnect(self._fit)
        self.select(None)
