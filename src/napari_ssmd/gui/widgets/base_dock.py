"""What both docks show whatever their tab: the verdict, messages and progress."""

from functools import partial
from typing import Any

from qtpy.QtCore import QEvent, QSize, QTimer
from qtpy.QtWidgets import QDockWidget, QMainWindow, QMessageBox, QProgressBar

from napari_ssmd.gui.controllers.workspace import Workspace
from napari_ssmd.gui.widgets.canvas_choice import CanvasChoice
from napari_ssmd.gui.widgets.common import Panel, button, row, text_label
from napari_ssmd.report.style import ALERT_COLOUR, DECISION_COLOURS, ROLE_COLOURS
from napari_ssmd.screen.assessment.decisions import worst_decision
from napari_ssmd.screen.options import FitOptions

DOCK_WIDTH, LEAST_HEIGHT = 400, 120
LONGEST_MESSAGE = 420
_BAR = "QLabel {{ border-left: 5px solid {}; border-radius: 0; padding: 2px 4px; {} }}"


def _release(lease: list[Workspace], *_: object) -> None:
    """Only once, whether the dock is closed, deleted or both."""
    if lease:
        lease.pop().release()


class Dock(Panel):
    """Shares the viewer's workspace, and lets go of it when the dock is closed."""

    def __init__(self, viewer: Any) -> None:
        super().__init__(Workspace.of(viewer))
        self._docking = QTimer(self, singleShot=True, interval=0)
        self._docking.timeout.connect(self._take_a_tab)
        # Left to their contents, two docks would push the window off a small screen.
        self.setMinimumSize(DOCK_WIDTH, LEAST_HEIGHT)
        self.verdict, self.message, self.progress = text_label(), text_label(), QProgressBar()
        self.cancel = button("Cancel", self._cancel)
        self.progress_row = row(self.progress, self.cancel)
        self.progress_row.hide()
        self.message.hide()
        self.workspace.jobs.progressed.connect(self._show_progress)
        self.workspace.jobs.busy_changed.connect(self._show_busy)
        self.workspace.image_jobs.busy_changed.connect(self._show_busy)
        self._options_at_error: FitOptions | None = None
        self.follow(self._say, self.state.said)
        self.follow(self._drop_old_error, self.state.options_changed)
        self.follow(self._show_verdict, self.state.result_changed, self.state.options_changed)
        self._lease = [self.workspace]
        self.destroyed.connect(partial(_release, self._lease))
        self._show_verdict()

    def sizeHint(self) -> QSize:
        return QSize(DOCK_WIDTH, 700)

    def add_status(self) -> None:
        self.canvas = CanvasChoice(self.workspace)
        for widget in (self.canvas, self.verdict, self.message, self.progress_row):
            self.column.addWidget(widget)

    def event(self, event: QEvent) -> bool:
        # napari takes a closed dock's widget out of the window without deleting it.
        if event.type() == QEvent.Type.ParentChange and self.parent() is None:
            _release(self._lease)
        elif event.type() == QEvent.Type.ParentChange:
            self._docking.start()
        return bool(super().event(event))

    def _take_a_tab(self) -> None:
        """Replace an earlier copy of this dock, and share one place with the other dock."""
        holder = self.parent()
        window = holder.parent() if isinstance(holder, QDockWidget) else None
        if not isinstance(window, QMainWindow) or not self._lease:
            return
        for other in window.findChildren(Dock):
            if other is self or not isinstance(other.parent(), QDockWidget):
                continue
            if not other.parent().isFloating():
                window.tabifyDockWidget(other.parent(), holder)
            if type(other) is type(self):
                self.workspace.viewer.window.remove_dock_widget(other.parent())
        holder.show()
        holder.raise_()

    def confirm(self, question: str) -> bool:
        box = QMessageBox(
            QMessageBox.Icon.Question,
            "Replace?",
            question,
            QMessageBox.StandardButton.Yes | QMessageBox.StandardButton.No,
            self,
        )
        box.setTextFormat(self.message.textFormat())
        return bool(box.exec() == QMessageBox.StandardButton.Yes)

    def _cancel(self) -> None:
        self.workspace.jobs.cancel()
        self.workspace.image_jobs.cancel()
        self.state.said.emit("Cancelled. Nothing was changed.", False)

    def _show_progress(self, stage: str, share: float) -> None:
        self.progress.setFormat(stage)
        self.progress.setValue(round(100 * share))

    def _show_busy(self, is_busy: bool) -> None:
        self.progress_row.setVisible(
            self.workspace.jobs.is_busy or self.workspace.image_jobs.is_busy
        )
        self._show_progress("Working", 0)

    def _say(self, text: str, is_error: bool) -> None:
        half = LONGEST_MESSAGE // 2  # the cause stands first and the remedy last
        self.message.setText(
            text if len(text) <= LONGEST_MESSAGE else f"{text[:half]} … {text[-half:]}"
        )
        self.message.setStyleSheet(
            _BAR.format(ALERT_COLOUR if is_error else ROLE_COLOURS["sample"], "")
        )
        self.message.setVisible(bool(text))
        self._options_at_error = self.state.options if is_error else None

    def _drop_old_error(self) -> None:
        if self._options_at_error not in (None, self.state.options):
            self._say("", False)

    def _show_verdict(self) -> None:
        result, is_stale = self.state.result, self.state.is_stale
        self.verdict.setVisible(result is not None)
        if result is not None:
            verdict, applied = result.verdict(), self.state.applied
            if applied:
                verdict = f"With the saved signature {applied.name}: {verdict}"
            self.verdict.setText(f"Out of date: fit again. {verdict}" if is_stale else verdict)
            colour = (
                ROLE_COLOURS["sample"]
                if is_stale
                else DECISION_COLOURS.get(
                    worst_decision(result.plates) or "", ROLE_COLOURS["sample"]
                )
            )
            self.verdict.setStyleSheet(
                _BAR.format(colour, "font-style: italic;" if is_stale else "font-weight: bold;")
            )
