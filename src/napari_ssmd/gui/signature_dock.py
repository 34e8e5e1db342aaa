"""The Signature dock: from a table to scored cells."""

from functools import partial
from pathlib import Path
from typing import Any, get_args

import napari
from qtpy.QtWidgets import QMenu, QPushButton, QTabWidget

from napari_ssmd.gui.controllers.saver import Saver
from napari_ssmd.gui.widgets.advanced_tab import AdvancedTab
from napari_ssmd.gui.widgets.base_dock import Dock
from napari_ssmd.gui.widgets.cells_tab import CellsTab
from napari_ssmd.gui.widgets.common import Dialogs, button, scrolling
from napari_ssmd.gui.widgets.controls_tab import ControlsTab
from napari_ssmd.gui.widgets.data_tab import DataTab
from napari_ssmd.gui.widgets.features_tab import FeaturesTab
from napari_ssmd.gui.widgets.gates_tab import GatesTab
from napari_ssmd.gui.widgets.result_tab import ResultTab
from napari_ssmd.io.writers import Format


class SignatureDock(Dock):
    def __init__(self, napari_viewer: "napari.viewer.Viewer") -> None:
        super().__init__(napari_viewer)
        workspace = self.workspace
        self.saver = Saver(workspace, self.confirm)
        self.data, self.controls = DataTab(workspace), ControlsTab(workspace)
        self.features, self.advanced = FeaturesTab(workspace), AdvancedTab(workspace)
        self.result, self.cells = ResultTab(workspace, self._open_qc), CellsTab(workspace)
        self.gates = GatesTab(workspace)
        self.tabs = QTabWidget(usesScrollButtons=False)
        self.tabs.tabBar().setStyleSheet("QTabBar::tab { padding: 3px 4px; min-width: 0; }")
        self._pages = {}
        for name in ("data", "controls", "features", "gates", "advanced", "result", "cells"):
            tab = getattr(self, name)
            self._pages[name] = scrolling(tab) if name in ("data", "advanced") else tab
            self.tabs.addTab(self._pages[name], name.capitalize())
        self.fit = button("Fit", self._fit, "Fit the signature and judge it on held-out wells")
        self.fit.setStyleSheet("font-weight: bold;")
        self.files = QPushButton("Open, save, export")
        self.files.setMenu(self._file_menu())
        self.add(self.tabs, stretch=1)
        self.add_status()
        self.add(self.fit, self.files)
        self.setAcceptDrops(True)
        workspace.jobs.busy_changed.connect(self.fit.setDisabled)
        self.follow(self._data_arrived, self.state.data_changed)
        self.follow(self._result_arrived, self.state.result_changed)
        self.follow(self._cell_arrived, workspace.navigator.cell_explained)
        workspace.adopt_layer()

    def show_tab(self, name: str) -> None:
        self.tabs.setCurrentWidget(self._pages[name])

    def _result_arrived(self) -> None:
        if self.state.result is not None:
            self.show_tab("result")

    def _data_arrived(self) -> None:
        """With a table the tab stays, since the user may have more to open or to correct."""
        data = self.state.data
        if data is None:
            self.show_tab("data")
            return
        notes = " See the notes under Data." if data.source.record.warnings else ""
        self.state.said.emit(data.describe() + notes, False)

    def _fit(self) -> None:
        options = self.state.options
        if self.state.data is not None and not (options.positive and options.negative):
            self.show_tab("controls")
        self.workspace.fit()

    def _cell_arrived(self, *_: object) -> None:
        if not self.result.views.table.hasFocus():
            self.show_tab("cells")

    def _file_menu(self) -> QMenu:
        workspace, menu = self.workspace, QMenu(self)

        def add(parent: QMenu, title: str, dialog: Any, *arguments: Any) -> Any:
            action = parent.addAction(f"{title}…")
            action.triggered.connect(lambda: dialog(self, title, *arguments))
            return action

        add(menu, "Open an analysis", Dialogs.open, workspace.open_analysis)
        needs_data = [
            add(menu, "Save the analysis", Dialogs.save, "analysis.json", self.saver.save_analysis),
            add(menu, "Apply a saved signature", Dialogs.open, workspace.apply_signature),
        ]
        needs_result = [
            add(
                menu,
                "Save the signature",
                Dialogs.save,
                "signature.json",
                self.saver.save_signature,
            )
        ]
        menu.addSeparator()
        for format in get_args(Format):
            export = partial(self.saver.export_tables, format=format)
            needs_result.append(
                add(menu, f"Export the report and {format} tables", Dialogs.directory, export)
            )
        needs_result.append(
            add(menu, "Export score and class images", Dialogs.directory, self.saver.export_images)
        )

        def enable() -> None:
            for action in [*needs_data, *needs_result]:
                action.setEnabled(
                    (self.state.data if action in needs_data else self.state.result) is not None
                )

        menu.aboutToShow.connect(enable)
        return menu

    def _open_qc(self) -> None:
        holder, _ = self.workspace.viewer.window.add_plugin_dock_widget(
            "napari-ssmd", "Plate QC and hits"
        )
        holder.show()
        holder.raise_()

    def dragEnterEvent(self, event: Any) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: Any) -> None:
        event.acceptProposedAction()
        self.workspace.open_dropped(
            [Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()]
        )
