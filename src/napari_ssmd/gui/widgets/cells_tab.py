"""What do they look like?"""

from typing import Any

import pandas as pd
from qtpy.QtWidgets import QCheckBox

from napari_ssmd.gui.controllers.inspection import GALLERIES, gallery_rows
from napari_ssmd.gui.controllers.workspace import Workspace
from napari_ssmd.gui.widgets.common import Choice, Line, Panel, row, text_label
from napari_ssmd.gui.widgets.gallery import CROPS, Gallery
from napari_ssmd.gui.widgets.table_view import TableView
from napari_ssmd.gui.widgets.views import Views, plot_of
from napari_ssmd.report import fit_figures
from napari_ssmd.screen.result import Result


def _describe_classes(result: Result) -> str:
    cutoff = result.signature.cutoff
    text = (
        f"{result.count_positive():,} of {result.well_scores.scored.sum():,.0f} rows are positive "
        f"at {cutoff.value:z.2f}; drag the line to move it."
    )
    for own in result.cutoffs.itertuples():
        if own.method == cutoff.method:
            text += f" Sensitivity {own.sensitivity:.0%}, specificity {own.specificity:.0%}."
    if result.details and result.details.regularization.well_factors:
        text += " Fitted for wells; Advanced > level: cell may class cells better."
    return text


class CellsTab(Panel):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.views = Views(workspace, {"Scores": plot_of(fit_figures.histogram)})
        self.views.chooser.setParent(self)
        self.views.chooser.hide()
        self.classes, self.kind = text_label(), Choice(lambda kind: self.refresh(), GALLERIES)
        self.gallery = Gallery(workspace)
        self.about, self.features = Line(), TableView()
        self.fill = QCheckBox(
            "Fill with score", checked=True, toolTip="Untick to see the cells inside their outlines"
        )
        self.fill.toggled.connect(workspace.painter.fill_cells)
        self._gallery_row = row(self.kind, self.fill)
        self.add(self.views, stretch=4)
        self.add(self.classes, self.views.more)
        self.column.addWidget(self._gallery_row)
        self.add(self.gallery, stretch=3)
        self.add(self.about)
        self.add(self.features, stretch=3)
        state = self.state
        self.follow(self.refresh, workspace.painter.cells_changed, state.result_changed)
        self.follow(self._show_classes, state.cutoff_changed, state.result_changed)
        self.follow(self._show_cell, state.cell_explained)
        self._show_classes()

    def showEvent(self, event: Any) -> None:
        super().showEvent(event)
        self.refresh()

    def _show_classes(self) -> None:
        result = self.state.result
        self.classes.setText(_describe_classes(result) if result else "")
        self.views.more.setVisible(result is not None)

    def refresh(self) -> None:
        painter, data, kind = self.workspace.painter, self.state.data, self.kind.value
        result, has_cells = painter.result, bool(painter.result and painter.shown)
        self.gallery.clear()
        for widget in (self._gallery_row, self.gallery):
            widget.setVisible(has_cells)
        self._show_cell()
        if result is None or data is None or not has_cells or not self.isVisible():
            return

        def caption(row: int) -> str:
            well = data.well_name(row)
            return f"{well} {result.store.read(row, 1)['score'][0]:z.2f}".strip()

        self.gallery.fill(
            lambda rows: gallery_rows(result, rows, kind, CROPS), caption, self._say_if_empty
        )

    def _say_if_empty(self) -> None:
        if not self.gallery.count():
            self.about.say("There are no such cells.")

    def _show_cell(self) -> None:
        outcome = self.state.outcome
        cell = outcome.cell if outcome else None
        self.features.setVisible(cell is not None)
        self.features.show_frame(cell.features if cell else pd.DataFrame())
        self.features.fit_width(0)
        if cell or not outcome:
            self.about.say(cell.about if cell else "")
        elif self.workspace.painter.shown:
            self.about.say("Click a cell, here or in the image, to see what drives its score.")
        else:
            self.about.say("To see cells, open the images under Set up.")
