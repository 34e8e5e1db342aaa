"""A gallery of cells, and what drives the score of the one that was clicked."""

from typing import Any

import numpy as np
import pandas as pd
from qtpy.QtCore import QSize, Qt
from qtpy.QtGui import QIcon, QImage, QPixmap
from qtpy.QtWidgets import QCheckBox, QListWidget, QListWidgetItem

from napari_ssmd.arrays import Array
from napari_ssmd.gui.controllers.inspection import CROP_PIXELS, GALLERIES, crop, gallery_rows
from napari_ssmd.gui.controllers.workspace import Workspace
from napari_ssmd.gui.layers.cells import locate
from napari_ssmd.gui.widgets.common import Choice, Panel, text_label
from napari_ssmd.gui.widgets.table_view import TableView
from napari_ssmd.progress import Progress
from napari_ssmd.table.columns import WELL

CROPS = 24


class CellsTab(Panel):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.kind = Choice(lambda kind: self.refresh(), GALLERIES)
        self.gallery = QListWidget()
        self.gallery.setViewMode(QListWidget.ViewMode.IconMode)
        self.gallery.setResizeMode(QListWidget.ResizeMode.Adjust)
        self.gallery.setMovement(QListWidget.Movement.Static)
        self.gallery.setIconSize(QSize(CROP_PIXELS, CROP_PIXELS))
        self.gallery.setGridSize(QSize(CROP_PIXELS + 10, CROP_PIXELS + 24))
        self.gallery.setStyleSheet("QListWidget::item { margin: 0; padding: 0; border: none; }")
        self.gallery.itemClicked.connect(
            lambda item: workspace.navigator.go_to_cell(item.data(Qt.ItemDataRole.UserRole))
        )
        self.about, self.features = text_label(), TableView()
        self.fill = QCheckBox(
            "Fill with score", checked=True, toolTip="Untick to see the cells inside their outlines"
        )
        self.fill.toggled.connect(workspace.painter.fill_cells)
        self.add("Gallery", self.kind, self.fill)
        self.add(self.gallery, stretch=3)
        self.add(self.about)
        self.add(self.features, stretch=2)
        self.follow(self.refresh, workspace.painter.cells_changed)
        self.follow(self._explain, workspace.navigator.cell_explained)

    def showEvent(self, event: Any) -> None:
        super().showEvent(event)
        self.refresh()

    def refresh(self) -> None:
        painter, data, kind = self.workspace.painter, self.state.data, self.kind.value
        result, shown, layers = painter.result, painter.shown, painter.image_layers()
        if not self.isVisible():
            return
        if result is None or data is None or not shown:
            self.gallery.clear()
            self.about.setText(
                "Fit first." if result is None else "To see cells, open the images under Data."
            )
            return

        def work(progress: Progress) -> list[tuple[int, str, Array]]:
            rows = gallery_rows(
                result, np.concatenate([cells.rows for cells in shown]), kind, CROPS
            )
            rows, (centres, radii) = locate(shown, rows)
            crops: list[tuple[int, str, Array]] = []
            for row, centre in zip(rows.tolist(), centres, strict=True):
                progress("Cropping", len(crops) / len(rows))
                score = result.store.read(row, 1)["score"][0]
                well = data.keys[WELL].iloc[row] if WELL in data.keys else ""
                crops.append(
                    (row, f"{well} {score:z.2f}".strip(), crop(layers, centre, np.median(radii)))
                )
            return crops

        self.workspace.gallery_jobs.start(work, self._show_crops)

    def _show_crops(self, crops: list[tuple[int, str, Array]]) -> None:
        self.gallery.clear()
        for row, caption, pixels in crops:
            image = QImage(
                pixels.tobytes(),
                CROP_PIXELS,
                CROP_PIXELS,
                3 * CROP_PIXELS,
                QImage.Format.Format_RGB888,
            )
            item = QListWidgetItem(QIcon(QPixmap.fromImage(image)), caption)
            item.setData(Qt.ItemDataRole.UserRole, row)
            self.gallery.addItem(item)
        if not self.features.frame_model.rowCount() or not crops:
            self.about.setText(
                "Click a cell, here or in the image, to see what drives its score."
                if crops
                else "There are no such cells."
            )

    def _explain(self, about: str, features: pd.DataFrame) -> None:
        self.about.setText(about)
        self.features.show_frame(features)
        self.features.stretch_first_column()
