"""What the dock shows whatever its tab: the verdict, messages, progress, Fit and Export."""

from collections.abc import Callable
from functools import partial
from typing import Any, get_args

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QMenu, QProgressBar, QPushButton, QStackedWidget

from napari_ssmd.errors import counted
from napari_ssmd.gui.controllers.saver import Saver
from napari_ssmd.gui.controllers.workspace import Workspace
from napari_ssmd.gui.model.experiment import Inputs
from napari_ssmd.gui.widgets.common import Dialogs, Line, Panel, as_tip, button, row, text_label
from napari_ssmd.io.writers import Format
from napari_ssmd.report.style import ALERT_COLOUR, DECISION_COLOURS, ROLE_COLOURS
from napari_ssmd.screen.assessment.decisions import worst_decision

LONGEST_MESSAGE = 600  # letters; more would push the tabs out of a small screen
_BAR = "QLabel {{ border-left: 5px solid {}; border-radius: 0; padding: 0 4px; {} }}"


class Complaint(Panel):
    """An error, in full. It takes its room from the tabs, so that the footer does not move."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.text = text_label()
        self.text.setStyleSheet(_BAR.format(ALERT_COLOUR, ""))
        self.dismiss = button("×", partial(self._say, "", False), "Hide this message")
        self.dismiss.setFixedWidth(24)
        self.column.setContentsMargins(0, 0, 0, 0)
        self.add(self.text, self.dismiss)
        self._inputs: Inputs | None = None
        self.follow(self._say, self.state.said)
        self.follow(self._drop_if_answered, self.state.options_changed)
        self.hide()

    def _say(self, text: str, is_error: bool) -> None:
        half = LONGEST_MESSAGE // 2  # the cause stands first and the remedy last
        if len(text) > LONGEST_MESSAGE:
            text = f"{text[:half]} … {text[-half:]}"
        self.text.setText(text if is_error else "")
        self.setVisible(is_error and bool(text))
        self._inputs = self.state.inputs

    def _drop_if_answered(self) -> None:
        if self._inputs != self.state.inputs:
            self._say("", False)


class Footer(Panel):
    def __init__(
        self, workspace: Workspace, fit: Callable[[], None], show_table: Callable[[str], None]
    ) -> None:
        super().__init__(workspace)
        self.saver = Saver(workspace)
        self.verdict, self.status, self.progress = text_label(), Line(), QProgressBar()
        self.verdict.setAlignment(Qt.AlignmentFlag.AlignVCenter)
        line = self.fontMetrics().lineSpacing()
        self.verdict.setFixedHeight(3 * line + 2)
        self.cancel = button("Cancel", self._cancel)
        self._status_or_progress = QStackedWidget()
        self._status_or_progress.addWidget(self.status)
        self._status_or_progress.addWidget(row(self.progress, self.cancel))
        self._status_or_progress.setFixedHeight(line + 8)
        self.warnings = button("", partial(show_table, "Warnings"))
        self.tables = button("Tables", partial(show_table, ""), "Whole tables, under the canvas")
        self.fit = button("Fit", fit, "Fit the signature and judge it on held-out wells")
        self.fit.setStyleSheet("font-weight: bold;")
        self.export = QPushButton("Export")
        self.export.setMenu(self._export_menu())
        self.column.setContentsMargins(0, 0, 0, 0)
        self.column.setSpacing(2)
        self.column.addWidget(self.verdict)
        self.column.addWidget(self._status_or_progress)
        buttons = row(self.warnings, self.tables, self.fit, self.export)
        for at in range(buttons.layout().count()):
            buttons.layout().setStretch(at, 1)  # equal, whatever their texts
        self.column.addWidget(buttons)
        for jobs in (workspace.jobs, workspace.image_jobs):
            jobs.busy_changed.connect(self._show_busy)
        workspace.jobs.progressed.connect(self._show_progress)
        state = self.state
        self.follow(self._say, state.said)
        self.follow(self._show, state.result_changed, state.options_changed, state.hits_changed)
        self.follow(self._show_first_step, workspace.images.changed)
        self._show()

    def _export_menu(self) -> QMenu:
        menu, saver = QMenu(self), self.saver

        def add(title: str, dialog: Any, *arguments: Any) -> Any:
            action = menu.addAction(f"{title}…")
            action.triggered.connect(lambda: dialog(self, title, *arguments))
            return action

        for format in get_args(Format):
            export = partial(saver.export_tables, format=format)
            add(f"Report and {format} tables", Dialogs.directory, export)
        add("List of kept wells", Dialogs.save, "cherry_picks.csv", saver.export_cherry_picks)
        add("Score and class images", Dialogs.directory, saver.export_images)
        menu.addSeparator()
        add("Save the signature", Dialogs.save, "signature.json", saver.save_signature)
        analysis = add("Save the analysis", Dialogs.save, "analysis.json", saver.save_analysis)

        def enable() -> None:
            for action in menu.actions():
                needed = self.state.data if action is analysis else self.state.result
                action.setEnabled(needed is not None)

        menu.aboutToShow.connect(enable)
        return menu

    def _cancel(self) -> None:
        self.workspace.jobs.cancel()
        self.workspace.image_jobs.cancel()
        self.state.said.emit("Cancelled. Nothing was changed.", False)

    def _show_progress(self, stage: str, share: float) -> None:
        self.progress.setFormat(stage)
        self.progress.setValue(round(100 * share))

    def _show_busy(self, *_: object) -> None:
        is_busy = self.workspace.jobs.is_busy
        self._status_or_progress.setCurrentIndex(is_busy or self.workspace.image_jobs.is_busy)
        self.fit.setDisabled(is_busy)
        self._show_progress("Working", 0)

    def _say(self, text: str, is_error: bool) -> None:
        self.status.say(("" if is_error else text) or self._standing_remark())

    def _standing_remark(self) -> str:
        outcome = self.state.outcome
        if self.state.experiment.is_stale:
            return "Something has changed since the fit. Press Fit again."
        return (
            f"With the saved signature {outcome.applied.name}"
            if outcome and outcome.applied
            else ""
        )

    def _show_first_step(self) -> None:
        if self.state.data is None:
            self._show()

    def _show(self) -> None:
        result, grey = self.state.result, ROLE_COLOURS["sample"]
        if result is None:
            text, colour, style = self._next_step(), grey, ""
        elif self.state.experiment.is_stale:
            text, colour, style = f"Out of date: {result.verdict()}", grey, "font-style: italic;"
        else:
            colour = DECISION_COLOURS.get(worst_decision(result.plates) or "", grey)
            text, style = result.verdict(), "font-weight: bold;"
        self.verdict.setText(text)
        self.verdict.setToolTip(as_tip(text))
        self.verdict.setStyleSheet(_BAR.format(colour, style))
        self.status.say(self._standing_remark())
        count = len(result.warnings) if result else 0
        self.warnings.setText(counted(count, "warning") if count else "Notes")
        self.warnings.setStyleSheet(f"border: 1px solid {ALERT_COLOUR};" if count else "")
        for one in (self.warnings, self.tables):
            one.setEnabled(result is not None)

    def _next_step(self) -> str:
        options = self.state.options
        if self.state.data is None:
            has_images = self.state.experiment.images.images is not None
            return "Press Measure, or open a table." if has_images else "Open a folder or a table."
        lacking = [side for side in ("positive", "negative") if not getattr(options, side)]
        return f"Tick the {' and the '.join(lacking)} control." if lacking else "Press Fit."
