"""What do I have, and which wells are what? All else is folded away."""

from collections.abc import Callable
from functools import partial
from typing import Any

from qtpy.QtCore import QTimer

from napari_ssmd.errors import listing
from napari_ssmd.gui.controllers.workspace import Workspace
from napari_ssmd.gui.widgets.advanced_box import AdvancedBox, changed_options
from napari_ssmd.gui.widgets.common import Fold, Panel, scrolling
from napari_ssmd.gui.widgets.controls_box import ControlsBox
from napari_ssmd.gui.widgets.features_box import FeaturesBox
from napari_ssmd.gui.widgets.files_box import FilesBox
from napari_ssmd.gui.widgets.filter_box import FilterBox
from napari_ssmd.gui.widgets.gates_box import GatesBox
from napari_ssmd.gui.widgets.inputs_box import InputsBox
from napari_ssmd.gui.widgets.measure_box import MeasureBox
from napari_ssmd.screen.result import Result

MEASURE = "Measure images"
LAYOUT_MILLISECONDS = 30  # until an opened fold has its size


class SetupTab(Panel):
    def __init__(self, workspace: Workspace, lead_on: Callable[[Result], None]) -> None:
        super().__init__(workspace)
        self._lead_on = lead_on
        self.inputs, self.measure = InputsBox(workspace), MeasureBox(workspace)
        self.controls, self.features = ControlsBox(workspace), FeaturesBox(workspace)
        self.gates, self.filter = GatesBox(workspace), FilterBox(workspace)
        self.files, self.advanced = FilesBox(workspace), AdvancedBox(workspace)
        folded = {
            MEASURE: self.measure,
            "Features": self.features,
            "Gates": self.gates,
            "Row filter": self.filter,
            "Advanced": self.advanced,
            "Files and columns": self.files,
        }
        self.folds = {title: Fold(title, box) for title, box in folded.items()}
        page = Panel(workspace)
        page.column.setSpacing(2)
        page.column.addWidget(self.inputs)
        for fold in self.folds.values():
            page.column.addWidget(fold)
            fold.button.toggled.connect(partial(self._bring_into_view, fold))
        page.column.insertWidget(page.column.indexOf(self.folds["Features"]), self.controls, 1)
        page.column.addStretch()
        self.area = scrolling(page)
        self.column.setContentsMargins(0, 0, 0, 0)
        self.add(self.area, stretch=1)
        self._scrolling = QTimer(self, singleShot=True, interval=LAYOUT_MILLISECONDS)
        self._scrolling.timeout.connect(self._scroll)
        self._opened: Fold | None = None
        state = self.state
        self.follow(self._show, state.options_changed, state.cutoff_changed, state.result_changed)
        self.follow(self._show, workspace.painter.gating.changed)
        self.follow(self._result_arrived, state.result_changed)
        layers = workspace.viewer.layers.events
        self.follow(self._show_measure, layers.inserted, layers.removed, workspace.images.changed)
        self.follow(self._table_changed, state.data_changed)
        self._table_changed()
        self._show()

    def showEvent(self, event: Any) -> None:
        self.measure.refresh()  # another plugin may have given a layer features meanwhile
        self._show_measure()
        super().showEvent(event)

    def _table_changed(self) -> None:
        """Beside a table it stays, folded, since the images may be another plate's."""
        self.folds[MEASURE].button.setChecked(self.state.data is None)
        self._show_measure()

    def _show_measure(self, event: object = None) -> None:
        self.folds[MEASURE].setVisible(self.measure.has_objects)

    def _result_arrived(self) -> None:
        if self.state.result is not None:
            self._lead_on(self.state.result)

    def _bring_into_view(self, fold: Fold, is_open: bool) -> None:
        if is_open and self.state.data is not None:
            self._opened = fold
            self._scrolling.start()

    def _scroll(self) -> None:
        if self._opened:
            self.area.verticalScrollBar().setValue(self._opened.y())

    def _show(self) -> None:
        data, options = self.state.data, self.state.experiment.shown_inputs.options
        self.controls.setVisible(data is not None)
        for title in ("Features", "Gates", "Row filter", "Advanced"):
            self.folds[title].setVisible(data is not None)
        is_chosen = options.features is not None or bool(options.exclude_features)
        self.folds["Features"].set_badge(self.features.badge, is_chosen)
        self.folds["Gates"].set_badge(self._gates_badge(), bool(options.gates))
        filters = [f"{name} = {listing(kept, 2)}" for name, kept in options.where.items()]
        self.folds["Row filter"].set_badge(listing(filters, 1) or "all rows", bool(filters))
        changed = changed_options(options)
        badge = f"{len(changed)} changed ({listing(changed, 1)})" if changed else "defaults"
        self.folds["Advanced"].set_badge(badge, bool(changed))
        roles = ", ".join(data.roles) if data else ""
        self.folds["Files and columns"].set_badge(roles and f"found {roles}", bool(options.roles))

    def _gates_badge(self) -> str:
        gates, rows = self.state.options.gates, self.workspace.painter.gating.rows
        if not gates:
            return "none"
        names = listing(gates, 2)
        return names if rows is None else f"remove {rows.is_gated.mean():.0%} by {names}"
