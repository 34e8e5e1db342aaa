"""The cells that a gate removes, as a layer over the image."""

from collections.abc import Callable
from typing import Any

import numpy as np
from napari.utils import DirectLabelColormap

from napari_ssmd.arrays import Array
from napari_ssmd.gui.layers.cells import Cells, PaintedCells
from napari_ssmd.gui.layers.marks import mark, marked, placement
from napari_ssmd.gui.layers.painting import RowTable
from napari_ssmd.gui.layers.row_images import FIRST_ROW

GATED, GATED_COLOUR = "gated", "#FF2D6B"


def prepare_gated(cells: Cells, is_gated: Array) -> Callable[[Any], None]:
    """This may be slow. The step that it returns shows the layer, on the Qt thread."""
    source = cells.layer
    if isinstance(cells, PaintedCells):
        table = RowTable(np.append(np.zeros(FIRST_ROW), is_gated).astype(np.uint8))
        levels = [table.over(level) for level in cells.row_levels]
        data = levels if source.multiscale else levels[0]
    else:
        data = source.data[is_gated[cells.rows]]

    def show(viewer: Any) -> None:
        if (layer := marked(viewer, GATED, source)) is not None:
            layer.data = data
            viewer.layers.move(viewer.layers.index(layer), len(viewer.layers))
            return
        shared = {
            "name": f"{source.name} gated",
            "metadata": mark(GATED, source),
            **placement(source),
        }
        if isinstance(cells, PaintedCells):
            colours = DirectLabelColormap(
                color_dict={None: "transparent", 0: "transparent", 1: GATED_COLOUR}
            )
            viewer.add_labels(
                data, colormap=colours, multiscale=source.multiscale, cache=False, **shared
            )
        else:
            viewer.add_points(
                data, face_color=GATED_COLOUR, size=source.current_size, ndim=source.ndim, **shared
            )

    return show
