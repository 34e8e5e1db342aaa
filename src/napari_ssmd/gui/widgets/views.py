"""A chooser above one figure or table, as the Result tab and the QC dock both have."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.figure import Figure
from qtpy.QtWidgets import QStackedWidget

from napari_ssmd.gui.controllers.workspace import Workspace
from napari_ssmd.gui.widgets.common import Choice, Panel, scrolling, text_label
from napari_ssmd.gui.widgets.figure_view import FigureView
from napari_ssmd.gui.widgets.table_view import TableView
from napari_ssmd.screen.result import Result


class Plot(NamedTuple):
    draw: Callable[[Figure], object]
    height: int = 0


class Table(NamedTuple):
    frame: pd.DataFrame
    on_row: Callable[[int], None] | None = None


View = Callable[[Result], Plot | Table | str]


class Views(Panel):
    """Only the chosen view is made, and only while it can be seen."""

    def __init__(self, workspace: Workspace, views: Mapping[str, View]) -> None:
        super().__init__(workspace)
        self.views = views
        self.chooser = Choice(lambda name: self.refresh(), views)
        self.plot, self.table, self.text = FigureView(workspace), TableView(), text_label()
        self.stack = QStackedWidget()
        self._pages = {Plot: scrolling(self.plot), Table: self.table, str: scrolling(self.text)}
        for page in self._pages.values():
            self.stack.addWidget(page)
        self.column.setContentsMargins(0, 0, 0, 0)
        self.add(self.stack, stretch=1)
        self._is_behind = True
        self.follow(self.refresh, self.state.result_changed)
        self.follow(self._fall_behind, self.state.cutoff_changed)

    def _fall_behind(self) -> None:
        self._is_behind = True

    def showEvent(self, event: Any) -> None:
        super().showEvent(event)
        if self._is_behind:
            self.refresh()

    def refresh(self) -> None:
        self._is_behind = not self.isVisible()
        if self._is_behind:
            return
        result = self.state.result
        view = (
            "There is no result yet. Choose the controls and press Fit."
            if result is None
            else self.views[self.chooser.value](result)
        )
        self.stack.setCurrentWidget(self._pages[type(view)])
        if isinstance(view, Plot):
            self.plot.setMinimumHeight(view.height)
            self.plot.draw(view.draw)
        elif isinstance(view, Table):
            self.table.on_row = view.on_row
            self.table.show_frame(view.frame)
        else:
            self.text.setText(view)
