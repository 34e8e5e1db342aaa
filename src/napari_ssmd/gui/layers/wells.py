"""All plates side by side as layers: scores, classes, control outlines and names."""

from __future__ import annotations

from typing import Any
from zlib import crc32

import numpy as np
import pandas as pd
from napari.layers import Image, Labels
from napari.utils import Colormap, DirectLabelColormap

from napari_ssmd.arrays import Array
from napari_ssmd.gui.layers.looks import make_room_for_bar, title_bar
from napari_ssmd.gui.layers.marks import MARK, mark, marked
from napari_ssmd.gui.layers.painting import CLASS_COLOURS
from napari_ssmd.gui.layers.removal import guard_removals, remove_layers
from napari_ssmd.gui.layers.well_grid import WellGrid
from napari_ssmd.gui.layers.well_picture import CLASS, SCORE, WellPicture
from napari_ssmd.report.style import ROLE_COLOURS
from napari_ssmd.screen.result import Result
from napari_ssmd.table.well_names import ROW_NAMES

VALUES, CLASSES, OUTLINES, NAMES = KINDS = (
    "well values",
    "well classes",
    "well roles",
    "well names",
)
PICTURE = "napari-ssmd picture"  # the metadata key of what the values layer shows
_FITTER = "napari-ssmd names"
OUTLINED = ("negative", "positive", "excluded", "selected", "ignored")
MOST_PLATES_WITH_AXES = 4  # on more, the rows' letters would touch
PIXELS_PER_LETTER = 8  # at the names' size, with room between two names


def add_well_layers(viewer: Any, result: Result, colour_by: str = SCORE) -> tuple[Image, Labels]:
    """Show every plate's wells in plate layout, with plate names and outlined controls.

    Calling again updates the same layers. Hovering names a well and what it holds.

    Parameters
    ----------
    viewer : napari.Viewer
    result : Result
    colour_by : str
        ``score``, ``class``, ``hit call``, ``% of the positive control``, ``% positive cells``,
        ``cell count`` or a feature.

    Returns
    -------
    Image, Labels
        Each well's value, by default its `mean_score`, and its class: 1 is negative, 2 positive
        and 3 unscored. The classes are hidden unless they are what is asked for.
    """
    picture = WellPicture.of(result, colour_by)
    layers = show_wells(viewer, picture)
    outline_wells(viewer, picture.grid, result.profiles.wells["role"].to_numpy())
    return layers


def shown_picture(viewer: Any) -> WellPicture | None:
    layer = marked(viewer, VALUES)
    return None if layer is None else layer.metadata[PICTURE]


def well_at(viewer: Any, world: Array) -> int | None:
    layer = marked(viewer, VALUES)
    if layer is None:
        return None
    return layer.metadata[PICTURE].grid.well_at(layer.world_to_data(world))


def show_wells(viewer: Any, picture: WellPicture) -> tuple[Image, Labels]:
    guard_removals(viewer)
    grid, earlier = picture.grid, shown_picture(viewer)
    is_new = earlier is None or not earlier.grid.wells.equals(grid.wells)
    if is_new:
        remove_wells(viewer)
    where = _placement(viewer, grid)
    values, classes = grid.pixels(picture.values, np.nan), grid.pixels(picture.classes, 0)
    if (image := marked(viewer, VALUES)) is None:
        limits = picture.limits
        image = viewer.add_image(values, contrast_limits=limits, metadata=mark(VALUES), **where)
    else:
        image.data = values
    image.metadata[PICTURE] = picture
    image.name = picture.title
    image.colormap = Colormap(
        picture.colours, name=f"ssmd {crc32(repr(picture.colours).encode()):x}"
    )
    image.contrast_limits_range = image.contrast_limits = picture.limits
    image.colorbar.visible = len(picture.colours) > 2 and picture.what != CLASS
    title_bar(image)
    image.visible = True
    labels = _labels(viewer, CLASSES, "wells: class", classes, CLASS_COLOURS, where)
    labels.features = pd.DataFrame(
        {"index": list(CLASS_COLOURS), "class": ["negative", "positive", "unscored"]}
    )
    labels.visible = picture.what == CLASS
    if marked(viewer, NAMES) is None:
        _add_names(viewer, grid, where)
    if _hover not in viewer.mouse_move_callbacks:
        viewer.mouse_move_callbacks.append(_hover)
    if is_new:
        viewer.layers.selection.active = image
        look_at_pixels(viewer, np.array([[0, 0], values.shape]))
    if image.colorbar.visible and (is_new or earlier is None or earlier.result is None):
        make_room_for_bar(viewer)
    return image, labels


def outline_wells(viewer: Any, grid: WellGrid, roles: Array) -> None:
    """`roles` has one of OUTLINED, or anything else, for each well."""
    codes, active = pd.Index(OUTLINED).get_indexer(roles) + 1, viewer.layers.selection.active
    colours: dict[int | None, str] = {
        code: ROLE_COLOURS.get(role, "white") for code, role in enumerate(OUTLINED, 1)
    }
    where = _placement(viewer, grid)
    layer = _labels(viewer, OUTLINES, "controls", grid.outlines(codes), colours, where)
    if _FITTER not in layer.metadata:
        layer.metadata[_FITTER] = _OutlineFader(layer)
        viewer.scene.camera.events.zoom.connect(layer.metadata[_FITTER].fit)
    layer.metadata[_FITTER].fit_to(viewer.scene.camera.zoom)
    viewer.layers.selection.active = active


def remove_wells(viewer: Any) -> None:
    remove_layers(viewer, [marked(viewer, kind) for kind in KINDS])
    if _hover in viewer.mouse_move_callbacks:
        viewer.mouse_move_callbacks.remove(_hover)
        viewer.canvas.overlays["text"].visible = False


def look_at_pixels(viewer: Any, corners: Array) -> None:
    layer, camera = marked(viewer, VALUES), viewer.scene.camera
    low, high = corners * layer.scale + layer.translate
    camera.center = tuple((low + high) / 2)
    camera.zoom = float(min(np.array(viewer.canvas.size) * (0.9, 0.85) / (high - low)))


def _placement(viewer: Any, grid: WellGrid) -> dict[str, Any]:
    """Below whatever else the viewer holds, and as wide."""
    if (layer := marked(viewer, VALUES)) is not None:
        return {"scale": layer.scale, "translate": layer.translate}
    extents = [one.extent.world[:, -2:] for one in viewer.layers if MARK not in one.metadata]
    if not (extents := [extent for extent in extents if np.isfinite(extent).all()]):
        return {}
    low, high = np.min(extents, axis=(0, 1)), np.max(extents, axis=(0, 1))
    scale = max(high[1] - low[1], 1) / (grid.index.shape[1] * grid.pitch)
    return {"scale": (scale, scale), "translate": (high[0] + scale, low[1])}


def _labels(
    viewer: Any,
    kind: str,
    name: str,
    data: Array,
    colours: dict[int | None, str],
    where: dict[str, Any],
) -> Labels:
    if (layer := marked(viewer, kind)) is not None:
        layer.data = data
        return layer
    palette = DirectLabelColormap(color_dict={None: "transparent", 0: "transparent", **colours})
    layer = viewer.add_labels(
        data, name=name, colormap=palette, opacity=1, metadata=mark(kind), **where
    )
    layer.editable = False
    return layer


def _add_names(viewer: Any, grid: WellGrid, where: dict[str, Any]) -> None:
    rows, columns = grid.plate_shape
    has_axes = len(grid.plates) <= MOST_PLATES_WITH_AXES and rows <= len(ROW_NAMES)
    above = -1.4 if has_axes else -max(0.8, rows / 12)
    texts = [
        (np.add(corner, (above, columns / 2)), name)
        for corner, name in zip(grid.corners, grid.plates, strict=True)
    ]
    for corner in grid.corners if has_axes else ():
        texts += [(np.add(corner, (row + 0.5, -0.5)), ROW_NAMES[row]) for row in range(rows)]
        every = -(-columns // 12)
        texts += [
            (np.add(corner, (-0.5, at + 0.5)), str(at + 1)) for at in range(0, columns, every)
        ]
    layer = viewer.add_points(
        np.array([place for place, _ in texts]) * grid.pitch - 0.5,
        name="plate names",
        face_color="transparent",
        border_width=0,
        border_color="transparent",
        features={"name": [text for _, text in texts]},
        text={"string": "{name}", "size": 8, "color": "#909090"},
        metadata=mark(NAMES),
        **where,
    )
    layer.editable = False
    if len(grid.plates) > 1:
        room = columns * grid.pitch * layer.scale[-1] / max(map(len, grid.plates))
        layer.metadata[_FITTER] = _NameFitter(layer.text, room)
        viewer.scene.camera.events.zoom.connect(layer.metadata[_FITTER].fit)


class _NameFitter:
    """Names keep their size on screen, so they would overlap when many plates are in view.

    The camera holds its listeners weakly, so this ends with the layer.
    """

    def __init__(self, text: Any, room_per_letter: float) -> None:
        self.text, self.room_per_letter = text, room_per_letter

    def fit(self, event: Any) -> None:
        self.text.visible = bool(event.value * self.room_per_letter > PIXELS_PER_LETTER)


class _OutlineFader:
    """Lines that are thinner than a pixel of the screen would come and go in stripes."""

    def __init__(self, layer: Any) -> None:
        self.layer = layer

    def fit(self, event: Any) -> None:
        self.fit_to(event.value)

    def fit_to(self, zoom: float) -> None:
        self.layer.opacity = float(zoom * self.layer.scale[-1] >= 1)


def _hover(viewer: Any, event: Any) -> None:
    picture, overlay = shown_picture(viewer), viewer.canvas.overlays["text"]
    well = well_at(viewer, np.array(event.position))
    if picture is not None and well is not None:
        overlay.update({"text": picture.describe(well), "position": "top_left"})
    overlay.visible = well is not None
