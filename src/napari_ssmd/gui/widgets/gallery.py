"""Crops of cells that lead to them in the image."""

from collections.abc import Callable

import numpy as np
from qtpy.QtCore import QSize, Qt
from qtpy.QtGui import QIcon, QImage, QPixmap
from qtpy.QtWidgets import QListWidget, QListWidgetItem

from napari_ssmd.arrays import Array
from napari_ssmd.gui.controllers.inspection import CROP_PIXELS, crop
from napari_ssmd.gui.controllers.workspace import Workspace
from napari_ssmd.gui.layers.cells import locate
from napari_ssmd.progress import Progress

CROPS = 24


class Gallery(QListWidget):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self.workspace = workspace
        self.setViewMode(QListWidget.ViewMode.IconMode)
        self.setResizeMode(QListWidget.ResizeMode.Adjust)
        self.setMovement(QListWidget.Movement.Static)
        self.setIconSize(QSize(CROP_PIXELS, CROP_PIXELS))
        self.setGridSize(QSize(CROP_PIXELS + 10, CROP_PIXELS + 24))
        self.setStyleSheet("QListWidget::item { margin: 0; padding: 0; border: none; }")
        self.itemClicked.connect(
            lambda item: workspace.navigator.go_to_cell(item.data(Qt.ItemDataRole.UserRole))
        )

    def fill(
        self,
        choose: Callable[[Array], Array],
        caption: Callable[[int], str],
        then: Callable[[], None] = lambda: None,
    ) -> None:
        """`choose` picks among the rows that are on the image. Both run off the Qt thread."""
        shown, layers = self.workspace.painter.shown, self.workspace.painter.image_layers()

        def work(progress: Progress) -> list[tuple[int, str, Array]]:
            rows, (centres, radii) = locate(
                shown, choose(np.concatenate([cells.rows for cells in shown]))
            )
            crops: list[tuple[int, str, Array]] = []
            for row, centre in zip(rows.tolist(), centres, strict=True):
                progress("Cropping", len(crops) / len(rows))
                crops.append((row, caption(row), crop(layers, centre, np.median(radii))))
            return crops

        def done(crops: list[tuple[int, str, Array]]) -> None:
            self.clear()
            for row, text, pixels in crops:
                side, format = CROP_PIXELS, QImage.Format.Format_RGB888
                image = QImage(pixels.tobytes(), side, side, 3 * side, format)
                item = QListWidgetItem(QIcon(QPixmap.fromImage(image)), text)
                item.setData(Qt.ItemDataRole.UserRole, row)
                self.addItem(item)
            then()

        self.workspace.gallery_jobs.start(work, done)
