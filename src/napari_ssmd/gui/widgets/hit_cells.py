"""A few cells of the selected well, beside a few of each control's."""

from typing import Any

import numpy as np
from qtpy.QtCore import Qt
from qtpy.QtGui import QImage, QPixmap
from qtpy.QtWidgets import QGridLayout, QLabel

from napari_ssmd.arrays import Array
from napari_ssmd.gui.controllers.inspection import CROP_PIXELS, crop
from napari_ssmd.gui.controllers.workspace import Workspace
from napari_ssmd.gui.layers.cells import locate
from napari_ssmd.gui.widgets.common import Panel, text_label
from napari_ssmd.progress import Progress

CAPTIONS = ("This well", "Positive control", "Negative control")
SIDE = 2  # cells along each side of a picture
PICTURE_PIXELS = 116  # three fit the dock's width


def typical_rows(rows: Array, scores: Array, count: int) -> Array:
    """At evenly spaced ranks of the score, since the best cells would flatter any well."""
    rows = rows[np.isfinite(scores[rows])]
    ranked, count = rows[np.argsort(scores[rows], kind="stable")], min(count, len(rows))
    return ranked[(2 * np.arange(count) + 1) * len(rows) // max(2 * count, 1)]


def _tiled(crops: list[Array]) -> Array:
    tiles = np.zeros((SIDE * SIDE, CROP_PIXELS, CROP_PIXELS, 3), np.uint8)
    for tile, pixels in zip(tiles, crops, strict=False):
        tile[1:-1, 1:-1] = pixels[1:-1, 1:-1]
    return np.vstack([np.hstack(list(tiles[at : at + SIDE])) for at in range(0, len(tiles), SIDE)])


class HitCells(Panel):
    """Takes no room while there is nothing to show."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.pictures = [QLabel() for _ in CAPTIONS]
        self._captions = [text_label(caption) for caption in CAPTIONS]
        grid = QGridLayout()
        grid.setVerticalSpacing(0)
        for at, (caption, picture) in enumerate(zip(self._captions, self.pictures, strict=True)):
            grid.addWidget(caption, 0, at)
            grid.addWidget(picture, 1, at)
        self.column.setContentsMargins(0, 0, 0, 0)
        self.column.addLayout(grid)
        self._show([])
        self.follow(
            self.refresh,
            self.state.well_selected,
            self.state.result_changed,
            workspace.painter.cells_changed,
        )

    def showEvent(self, event: Any) -> None:
        super().showEvent(event)
        self.refresh()

    def refresh(self) -> None:
        painter, well = self.workspace.painter, self.state.well
        result, shown, layers = painter.result, painter.shown, painter.image_layers()
        if result is None or well is None or not (shown and layers and self.isVisible()):
            self.workspace.hit_cell_jobs.cancel()
            self._show([])
            return
        for picture in self.pictures:  # the last well's cells must not pass for this one's
            picture.clear()

        def work(progress: Progress) -> list[Array]:
            records, rows = result.store.read(), np.concatenate([cells.rows for cells in shown])
            sides, is_own = records["side"][rows], records["well"][rows] == well
            places = [
                locate(shown, typical_rows(rows[chosen], records["score"], SIDE * SIDE))[1]
                for chosen in (is_own, sides == 1, sides == -1)
            ]
            if not len(places[0].centres):
                return []
            # One scale for all, so that a change in size shows.
            radius = float(np.median(np.concatenate([one.radii for one in places])))
            pictures: list[Array] = []
            for one in places:
                progress("Cropping", len(pictures) / len(places))
                pictures.append(_tiled([crop(layers, centre, radius) for centre in one.centres]))
            return pictures

        self.workspace.hit_cell_jobs.start(work, self._show)

    def _show(self, pictures: list[Array]) -> None:
        for label in (*self._captions, *self.pictures):
            label.setVisible(bool(pictures))
        for label, pixels in zip(self.pictures, pictures, strict=False):
            size = len(pixels)
            image = QImage(pixels.tobytes(), size, size, 3 * size, QImage.Format.Format_RGB888)
            smooth = Qt.TransformationMode.SmoothTransformation
            label.setFixedSize(PICTURE_PIXELS, PICTURE_PIXELS)
            label.setPixmap(QPixmap.fromImage(image).scaledToWidth(PICTURE_PIXELS, smooth))
