"""The dock: set up an experiment, then read which plates to repeat and which hits to take."""

from pathlib import Path
from typing import Any

import napari
from qtpy.QtCore import QSize
from qtpy.QtWidgets import QDockWidget, QMainWindow, QTabWidget

from napari_ssmd.gui.widgets.base_dock import Dock
from napari_ssmd.gui.widgets.canvas_choice import CanvasChoice
from napari_ssmd.gui.widgets.cells_tab import CellsTab
from napari_ssmd.gui.widgets.common import Panel
from napari_ssmd.gui.widgets.footer import Complaint, Footer
from napari_ssmd.gui.widgets.hits_tab import HitsTab
from napari_ssmd.gui.widgets.plates_tab import PlatesTab
from napari_ssmd.gui.widgets.setup_tab import SetupTab
from napari_ssmd.screen.result import Result

WIDTH, LEAST_HEIGHT = 430, 120  # pixels; the canvas keeps half of a 1366-pixel screen


class SignatureDock(Dock):
    def __init__(self, napari_viewer: "napari.viewer.Viewer") -> None:
        super().__init__(napari_viewer)
        workspace = self.workspace
        workspace.confirm = self.confirm
        # Left to its contents, the dock would push the window off a small screen.
        self.setMinimumSize(WIDTH, LEAST_HEIGHT)
        self.tabs, self.canvas = QTabWidget(usesScrollButtons=False), CanvasChoice(workspace)
        self.tabs.setCornerWidget(self.canvas)
        self.complaint = Complaint(workspace)
        self.footer = Footer(workspace, self._fit, self._show_table)
        self._make_tabs()
        self.add(self.tabs, stretch=1)
        self.column.addWidget(self.complaint)
        self.column.addWidget(self.footer)
        self.setAcceptDrops(True)
        self.follow(self._make_tabs, self.state.opened)
        self.follow(self._cell_arrived, self.state.cell_explained)
        workspace.adopt_layer()

    def sizeHint(self) -> QSize:
        return QSize(WIDTH, 600)

    def take_place(self, window: QMainWindow, holder: QDockWidget) -> None:
        """napari widens its window by the dock, even beyond the screen."""
        if window.width() > window.screen().availableGeometry().width():
            window.showMaximized()

    def _make_tabs(self) -> None:
        """Anew for each experiment, so that not even a search or an open fold carries over."""
        earlier: list[Panel] = [self.tabs.widget(at) for at in range(self.tabs.count())]
        self.tabs.clear()
        for tab in earlier:
            tab.retire()
        self.plates, self.hits = PlatesTab(self.workspace), HitsTab(self.workspace)
        self.cells = CellsTab(self.workspace)
        # Made last, so that the others have a result by the time that it leads on to them.
        self.setup = SetupTab(self.workspace, self._show_answer)
        tabs = {"Set up": self.setup, "Plates": self.plates, "Hits": self.hits, "Cells": self.cells}
        for title, tab in tabs.items():
            self.tabs.addTab(tab, title)

    def _fit(self) -> None:
        if not (self.state.options.positive and self.state.options.negative):
            self.tabs.setCurrentWidget(self.setup)
        self.workspace.fit()

    def _show_answer(self, result: Result) -> None:
        if self.tabs.currentWidget() is self.setup:
            self.tabs.setCurrentWidget(self.plates if len(result.plates) else self.cells)

    def _cell_arrived(self) -> None:
        self.tabs.setCurrentWidget(self.cells)

    def _show_table(self, name: str) -> None:
        window = self.workspace.viewer.window
        holder, dock = window.add_plugin_dock_widget("napari-ssmd", "Plate QC and hits")
        holder.show()
        dock.show_view(name)

    def dragEnterEvent(self, event: Any) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: Any) -> None:
        event.acceptProposedAction()
        self.workspace.opener.open_dropped(
            [Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()]
        )
