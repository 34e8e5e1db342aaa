"""A gallery of cells, and what drives the score of the one that was clicked."""

from typing import Any

import pandas as pd
from qtpy.QtWidgets import QCheckBox

from napari_ssmd.gui.controllers.inspection import GALLERIES, gallery_rows
from napari_ssmd.gui.controllers.workspace import Workspace
from napari_ssmd.gui.widgets.common import Choice, Panel, text_label
from napari_ssmd.gui.widgets.gallery import CROPS, Gallery
from napari_ssmd.gui.widgets.table_view import TableView


class CellsTab(Panel):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.kind = Choice(lambda kind: self.refresh(), GALLERIES)
        self.gallery = Gallery(workspace)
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
        result, shown = painter.result, painter.shown
        if not self.isVisible():
            return
        if result is None or data is None or not shown:
            self.gallery.clear()
            self.about.setText(
                "Fit first." if result is None else "To see cells, open the images under Data."
            )
            return

        def caption(row: int) -> str:
            well = data.well_name(row)
            return f"{well} {result.store.read(row, 1)['score'][0]:z.2f}".strip()

        self.gallery.fill(lambda rows: gallery_rows(result, rows, kind, CROPS), caption, self._hint)

    def _hint(self) -> None:
        if not self.gallery.count():
            self.about.setText("There are no such cells.")
        elif not self.features.frame_model.rowCount():
            self.about.setText("Click a cell, here or in the image, to see what drives its score.")

    def _explain(self, about: str, features: pd.DataFrame) -> None:
        self.about.setText(about)
        self.features.show_frame(features)
        self.features.stretch_first_column()
