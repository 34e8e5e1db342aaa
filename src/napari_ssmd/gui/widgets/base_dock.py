"""What both docks do as parts of napari's window."""

from functools import partial
from typing import Any

from qtpy.QtCore import QEvent, Qt, QTimer
from qtpy.QtWidgets import QDockWidget, QMainWindow, QMessageBox

from napari_ssmd.gui.controllers.workspace import Workspace
from napari_ssmd.gui.widgets.common import Panel


def _release(lease: list[Workspace], *_: object) -> None:
    """Only once, whether the dock is closed, deleted or both."""
    if lease:
        lease.pop().release()


class Dock(Panel):
    """Shares the viewer's workspace, and lets go of it when the dock is closed."""

    def __init__(self, viewer: Any) -> None:
        super().__init__(Workspace.of(viewer))
        self._docking = QTimer(self, singleShot=True, interval=0)
        self._docking.timeout.connect(self._settle_in)
        self._lease = [self.workspace]
        self._window: QMainWindow | None = None
        self.destroyed.connect(partial(_release, self._lease))

    def event(self, event: QEvent) -> bool:
        # napari takes a closed dock's widget out of the window without deleting it.
        if event.type() == QEvent.Type.ParentChange and self.parent() is None:
            self._closed()
        elif event.type() == QEvent.Type.ParentChange:
            self._docking.start()
        return bool(super().event(event))

    def _closed(self) -> None:
        """Closing cannot ask first. So the window keeps unsaved work, until a dock opens again."""
        if self._lease and self._window is not None and self.state.experiment.unsaved:
            self._window.destroyed.connect(partial(_release, [self._lease.pop()]))
        self._window = None
        _release(self._lease)

    def _settle_in(self) -> None:
        """Replace an earlier copy of this dock."""
        holder = self.parent()
        window = holder.parent() if isinstance(holder, QDockWidget) else None
        if not isinstance(window, QMainWindow) or not self._lease:
            return
        self._window = window
        for other in window.findChildren(type(self)):
            if other is not self and isinstance(other.parent(), QDockWidget):
                self.workspace.viewer.window.remove_dock_widget(other.parent())
        self.take_place(window, holder)
        holder.show()

    def take_place(self, window: QMainWindow, holder: QDockWidget) -> None:
        """Where napari puts it is right, unless a dock knows better."""

    def confirm(self, question: str) -> bool:
        answers = QMessageBox.StandardButton
        box = QMessageBox(
            QMessageBox.Icon.Question, "napari-ssmd", question, answers.Yes | answers.No, self
        )
        box.setDefaultButton(answers.No)
        box.setTextFormat(Qt.TextFormat.PlainText)
        return bool(box.exec() == answers.Yes)
