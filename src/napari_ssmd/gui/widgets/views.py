"""A chooser above one figure or table."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.figure import Figure
from qtpy.QtCore import QSize, Qt
from qtpy.QtWidgets import QMenu, QPushButton, QStackedWidget

from napari_ssmd.gui.controllers.workspace import Workspace
from napari_ssmd.gui.widgets.common import Choice, Dialogs, Panel, row, scrolling, text_label
from napari_ssmd.gui.widgets.figure_view import FigureView
from napari_ssmd.gui.widgets.table_view import TableView
from napari_ssmd.report.figure_files import FIGURE_FORMATS, save_figure
from napari_ssmd.screen.result import Result

NO_RESULT = "There is no result yet. Under Set up, tick the controls, and press Fit."
LARGE_SHARE = 0.85  # of the screen


class Plot(NamedTuple):
    draw: Callable[[Figure], object]
    height: int = 0


class Table(NamedTuple):
    frame: pd.DataFrame
    on_row: Callable[[int], None] | None = None


View = Callable[[Result], Plot | Table | str]


def plot_of(draw: Callable[..., object]) -> View:
    return lambda result: Plot(partial(draw, result=result))


class Views(Panel):
    """Only the chosen view is made, and only while it can be seen."""

    def __init__(self, workspace: Workspace, views: Mapping[str, View]) -> None:
        super().__init__(workspace)
        self.views = views
        self.chooser = Choice(lambda name: self.refresh(), views)
        self.plot, self.table, self.text = FigureView(workspace), TableView(), text_label()
        self.more = QPushButton("⋯")
        self.more.setFixedWidth(44)
        self.more.setToolTip("Open large, or save the figure")
        self.more.setMenu(self._menu())
        self.large: Views | None = None
        self._shown: Plot | Table | str = ""
        self.text.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.stack = QStackedWidget()
        self._pages = {Plot: scrolling(self.plot), Table: self.table, str: scrolling(self.text)}
        for page in self._pages.values():
            self.stack.addWidget(page)
        self.column.setContentsMargins(0, 0, 0, 0)
        self.add(self.stack, stretch=1)
        self._is_behind = True
        self.follow(self.refresh, self.state.result_changed, self.state.hits_changed)
        self.follow(self._fall_behind, self.state.cutoff_changed)

    def sizeHint(self) -> QSize:
        """A figure's own would crowd out the list above it."""
        return self.plot.minimumSizeHint()

    def _menu(self) -> QMenu:
        menu = QMenu(self.more)
        menu.addAction("Open large").triggered.connect(self._open_large)
        savers = [menu.addAction(f"Save the figure as {kind.upper()}…") for kind in FIGURE_FORMATS]
        for action, kind in zip(savers, FIGURE_FORMATS, strict=True):
            action.triggered.connect(partial(self._ask_to_save, kind))

        def enable() -> None:
            for action in savers:
                action.setEnabled(isinstance(self._shown, Plot))

        menu.aboutToShow.connect(enable)
        return menu

    def _open_large(self) -> None:
        if self.large is None:
            self.large = Views(self.workspace, self.views)
            self.large.setParent(self, Qt.WindowType.Window)
            self.large.setWindowTitle("napari-ssmd")
            self.large.column.insertWidget(0, row(self.large.chooser, self.large.more))
            self.large.resize(self.screen().availableSize() * LARGE_SHARE)
        self.large.chooser.setCurrentIndex(self.chooser.currentIndex())
        self.large.show()
        self.large.raise_()
        self.large.refresh()

    def _ask_to_save(self, kind: str, *_: object) -> None:
        plot = self._shown
        assert isinstance(plot, Plot)

        def save(path: Path) -> None:
            self.workspace.start(
                lambda progress: save_figure(plot.draw, path, kind),
                lambda saved: self.state.said.emit(f"Saved {path}", False),
            )

        Dialogs.save(self, "Save the figure", f"{self.chooser.value}.{kind}", save)

    def show_view(self, name: str) -> None:
        self.chooser.setCurrentText(name)
        self.refresh()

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
        view = NO_RESULT if result is None else self.views[self.chooser.value](result)
        self._shown = view
        self.stack.setCurrentWidget(self._pages[type(view)])
        if isinstance(view, Plot):
            self.plot.setMinimumHeight(view.height)
            self.plot.draw(view.draw)
        elif isinstance(view, Table):
            self.table.on_row = view.on_row
            self.table.show_frame(view.frame)
        else:
            self.text.setText(view)
