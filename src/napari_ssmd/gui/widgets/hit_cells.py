"""A few cells of the selected well, beside a few of each control's."""

from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtGui import QImage, QPixmap
from qtpy.QtWidgets import QGridLayout, QLabel

from napari_ssmd.arrays import Array
from napari_ssmd.gui.controllers.inspection import typical_cells
from napari_ssmd.gui.controllers.workspace import Workspace
from napari_ssmd.gui.widgets.common import Panel, text_label
from napari_ssmd.progress import Progress

CAPTIONS = ("This well", "Positive", "Negative")
PICTURE_PIXELS = (122, 60, 60)  # what a small screen leaves beside the curve


class HitCells(Panel):
    """Takes no room while there is nothing to show."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.pictures = [QLabel() for _ in CAPTIONS]
        self._captions = [text_label(caption) for caption in CAPTIONS]
        self.setStyleSheet("QLabel { font-size: 8pt; padding: 0; }")
        grid = QGridLayout()
        grid.setVerticalSpacing(0)
        for at, (caption, picture) in enumerate(zip(self._captions, self.pictures, strict=True)):
            # The well stands large, above the two controls.
            line, column, span = (0, 0, 2) if at == 0 else (2, at - 1, 1)
            grid.addWidget(caption, line, column, 1, span)
            grid.addWidget(picture, line + 1, column, 1, span)
        grid.setHorizontalSpacing(2)
        grid.setRowStretch(4, 1)
        self.column.setContentsMargins(0, 0, 0, 0)
        self.column.addLayout(grid)
        self._show([])
        self.follow(
            self.refresh,
            self.state.selection_changed,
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

        def work(progress: Progress) -> list[Array | None]:
            records = result.store.read()
            groups = [records["well"] == well, records["side"] == 1, records["side"] == -1]
            pictures = typical_cells(shown, layers, records["score"], groups)
            return [] if pictures[0] is None else pictures

        self.workspace.hit_cell_jobs.start(work, self._show)

    def _show(self, pictures: list[Array | None]) -> None:
        for label in (*self._captions, *self.pictures):
            label.setVisible(bool(pictures))
        for label, pixels, side in zip(self.pictures, pictures, PICTURE_PIXELS, strict=False):
            if pixels is None:
                continue
            size = len(pixels)
            image = QImage(pixels.tobytes(), size, size, 3 * size, QImage.Format.Format_RGB888)
            smooth = Qt.TransformationMode.SmoothTransformation
            label.setFixedSize(side, side)
            label.setPixmap(QPixmap.fromImage(image).scaledToWidth(side, smooth))
