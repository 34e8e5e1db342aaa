"""Which wells are what: by value, on the plate, or on the image."""

from functools import partial
from typing import Any, get_args

from qtpy.QtCore import QModelIndex
from qtpy.QtWidgets import QCheckBox, QLineEdit, QRadioButton, QWidget

from napari_ssmd.gui.controllers.workspace import Workspace
from napari_ssmd.gui.model.controls import TICKS, Mark, describe_controls, obvious_ticks, well_roles
from napari_ssmd.gui.widgets.common import Choice, Line, Panel, button, row
from napari_ssmd.gui.widgets.plate_picker import PlatePicker
from napari_ssmd.gui.widgets.value_list import FIRST_TICK, ValueList, value_counts
from napari_ssmd.io.analysis import PICKED
from napari_ssmd.table.columns import PLATE, WELL
from napari_ssmd.table.well_names import parse_well

_TITLES = {"": "(choose a column)", WELL: "(wells)", PICKED: "(cells on the image)"}


class ControlsBox(Panel):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.group = Choice(self._set_group)
        self.search = QLineEdit(placeholderText="Search", clearButtonEnabled=True, maximumWidth=110)
        self.search.textChanged.connect(self._show_values)
        self.values = ValueList()
        self.values.clicked.connect(self._toggle)
        self.brushes = {mark: QRadioButton(mark) for mark in get_args(Mark)}
        for mark, radio in self.brushes.items():
            radio.clicked.connect(partial(self._set_brush, mark))
        self._set_brush("positive")
        self.brushes["positive"].setChecked(True)
        self.plate, self.picker = Choice(lambda name: self._show_plate()), PlatePicker()
        self.picker.picked.connect(self.state.mark_wells)
        self.by_click = QCheckBox("cells by clicks", toolTip="Mark cells by clicking them")
        self.by_click.toggled.connect(lambda is_on: setattr(self.state, "is_picking_cells", is_on))
        self.state.is_picking_cells = False
        self.by_shapes = button(
            "cells in shapes",
            workspace.picker.pick_in_shapes,
            "Draw around cells in a Shapes layer, then click here",
        )
        self.counts = Line()

        beside = Panel(workspace)
        beside.column.setContentsMargins(0, 0, 0, 0)
        beside.column.setSpacing(0)
        beside.setFixedWidth(135)
        widgets: list[QWidget] = [self.plate, *self.brushes.values(), self.by_click, self.by_shapes]
        beside.add("Or mark wells as")
        for widget in widgets:
            beside.column.addWidget(widget)
        beside.column.addStretch()
        self.column.setContentsMargins(0, 0, 0, 0)
        self.add("Controls in", self.group, self.search)
        self.add(self.values, stretch=1)
        self.add(row(self.picker, beside), stretch=1)
        self.add(self.counts)
        self._counted: tuple[object, ...] = ()
        self._all_values = value_counts(None, "")
        self.follow(self._show, self.state.options_changed)
        self.follow(self._offer_cells, workspace.painter.cells_changed)
        self._show()
        self._offer_cells()

    def showEvent(self, event: Any) -> None:
        self.state.is_picking_wells = True
        super().showEvent(event)

    def hideEvent(self, event: Any) -> None:
        self.state.is_picking_wells = False
        super().hideEvent(event)

    def _set_brush(self, mark: Mark, *_: object) -> None:
        self.state.brush = mark

    def _set_group(self, name: str) -> None:
        data = self.state.data
        ticks: dict[str, list[str]] = {tick: [] for tick in TICKS}
        if data is not None and name in data.table:
            ticks = obvious_ticks(data.table[name])
        self.state.change(group=name, **ticks)

    def _offer_cells(self) -> None:
        for widget in (self.by_click, self.by_shapes):
            widget.setVisible(bool(self.workspace.painter.shown))

    def _show(self) -> None:
        data, group = self.state.data, self.state.options.group
        if (data, group) != self._counted:
            self._counted, self._all_values = (data, group), value_counts(data, group)
            names = ["", *(data.table.columns if data else []), *([PICKED] * (group == PICKED))]
            self.group.offer(names, group, [_TITLES.get(name, name) for name in names])
            self.plate.offer(data.plates if data else [])
            self.plate.setVisible(len(self.plate.values) > 1)
        self._show_values()
        self._show_plate()
        self.counts.say(describe_controls(self.state.inputs))

    def _show_values(self, *_: object) -> None:
        counts, search = self._all_values, self.search.text().casefold()
        counts = counts.loc[[text for text in counts.index if search in text]]
        self.values.show_values(counts, {tick: getattr(self.state.options, tick) for tick in TICKS})

    def _show_plate(self) -> None:
        data, plate, roles = self.state.data, self.plate.value, well_roles(self.state.inputs)
        wells = [] if data is None else data.wells.loc[data.wells[PLATE] == plate, WELL]
        self.picker.show_wells(
            {well: roles.get((plate, well), "sample") for well in wells if parse_well(well)}
        )

    def _toggle(self, index: QModelIndex) -> None:
        if index.column() >= FIRST_TICK:
            tick = list(TICKS)[index.column() - FIRST_TICK]
            mark: Mark = "clear" if self.values.is_ticked(index) else tick
            self.state.mark_values([self.values.value_at(index)], mark)
