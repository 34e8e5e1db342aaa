"""Choosing the controls: by value, on the plate, or on the image."""

from functools import partial
from typing import Any, get_args

import numpy as np
import pandas as pd
from qtpy.QtCore import QModelIndex, Qt
from qtpy.QtWidgets import QCheckBox, QLineEdit, QRadioButton

from napari_ssmd.gui.controllers.workspace import Workspace
from napari_ssmd.gui.model.state import TICKS, Mark, State
from napari_ssmd.gui.widgets.common import TICK_BOXES, Choice, Panel, button, row, text_label
from napari_ssmd.gui.widgets.plate_picker import PlatePicker
from napari_ssmd.gui.widgets.table_view import FrameModel, TableView
from napari_ssmd.io.analysis import PICKED
from napari_ssmd.table.columns import PLATE, WELL
from napari_ssmd.table.values import EMPTY, matches, text_codes
from napari_ssmd.table.well_names import parse_well

MOST_VALUES = 20_000


class _ValueModel(FrameModel):
    """The last three columns show as tick boxes."""

    def data(self, index: QModelIndex, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        if index.column() < 2:
            return super().data(index, role)
        if role != Qt.ItemDataRole.CheckStateRole:
            return None
        is_ticked = self.frame.iat[self.order[index.row()], index.column()]
        return Qt.CheckState.Checked if is_ticked else Qt.CheckState.Unchecked


def _value_counts(state: State) -> pd.DataFrame:
    """Each value of the control column with its rows; spellings that differ in case are one."""
    data, group = state.data, state.options.group
    if data is None or group not in data.table:
        return pd.DataFrame({"value": pd.Series(dtype=object), "rows": pd.Series(dtype=int)})
    codes, texts = text_codes(data.table[group])
    table = pd.DataFrame(
        {"value": texts, "rows": np.bincount(codes, data.counts, len(texts)).astype(int)}
    )
    table = table[table["rows"] > 0]
    if len(table) > 30 and group != WELL:  # controls have the most rows, so they come first
        table = table.nlargest(MOST_VALUES, "rows")
    return table.groupby(table["value"].map(str.casefold), sort=False).agg(
        {"value": "first", "rows": "sum"}
    )


class ControlsTab(Panel):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.group = Choice(
            lambda name: self.state.change(group=name, positive=[], negative=[], ignore=[])
        )
        self.search = QLineEdit(placeholderText="search", clearButtonEnabled=True, maximumWidth=100)
        self.search.textChanged.connect(self._show_values)
        self.values = TableView(_ValueModel())
        self.values.setSelectionMode(TableView.SelectionMode.NoSelection)
        self.values.setStyleSheet(TICK_BOXES)
        self.values.clicked.connect(self._toggle)
        self.brushes = {mark: QRadioButton(mark) for mark in get_args(Mark)}
        for mark, radio in self.brushes.items():
            radio.clicked.connect(partial(self._set_brush, mark))
        self.brushes[self.state.brush].setChecked(True)
        self.plate, self.picker = Choice(lambda name: self._show_plate()), PlatePicker()
        self.picker.picked.connect(self.state.mark_wells)
        self.by_click = QCheckBox("Mark cells by clicking them")
        self.by_click.toggled.connect(lambda is_on: setattr(self.state, "is_picking_cells", is_on))
        self.by_shapes = button(
            "Mark cells in shapes",
            workspace.picker.pick_in_shapes,
            "Draw around cells in a Shapes layer, then click here",
        )
        self.counts = text_label()

        self.add("Tick values of", self.group, self.search)
        self.add(self.values, stretch=4)
        self.add(row("or drag:", *self.brushes.values()))
        self.column.addWidget(self.plate)
        self.add(self.picker, stretch=5)
        self.add(self.by_click, self.by_shapes)
        self.add(self.counts)
        self._counted: tuple[object, ...] = ()
        self._all_values = _value_counts(self.state)
        self.follow(self._show, self.state.options_changed)
        self._show()

    def showEvent(self, event: Any) -> None:
        self.state.is_picking_wells = True
        super().showEvent(event)

    def hideEvent(self, event: Any) -> None:
        self.state.is_picking_wells = False
        super().hideEvent(event)

    def _set_brush(self, mark: Mark, *_: object) -> None:
        self.state.brush = mark

    def _show(self) -> None:
        data, group = self.state.data, self.state.options.group
        if (data, group) != self._counted:
            self._counted, self._all_values = (data, group), _value_counts(self.state)
            names = [""] if data is None else ["", *data.table.columns]
            if group == PICKED:
                names.append(PICKED)
            shown = {"": "(choose a column)", WELL: "(wells)", PICKED: "(cells on the image)"}
            self.group.offer(names, group, [shown.get(name, name) for name in names])
            self.plate.offer(data.plates if data else [])
            self.plate.setVisible(len(self.plate.values) > 1)
        self._show_values()
        self._show_plate()
        self.counts.setText(self.state.describe_controls())

    def _show_values(self, *_: object) -> None:
        table, options = self._all_values, self.state.options
        table = table[
            np.array([self.search.text().casefold() in text for text in table.index], bool)
        ]
        ticks = {mark: matches(table["value"], getattr(options, mark)) for mark in TICKS}
        self.values.show_frame(table.assign(**ticks, value=table["value"].replace("", EMPTY)))
        self.values.stretch_first_column()

    def _show_plate(self) -> None:
        data, plate, roles = self.state.data, self.plate.value, self.state.well_roles()
        wells = [] if data is None else data.wells.loc[data.wells[PLATE] == plate, WELL]
        self.picker.show_wells(
            {well: roles.get((plate, well), "sample") for well in wells if parse_well(well)}
        )

    def _toggle(self, index: QModelIndex) -> None:
        if index.column() >= 2:
            model = self.values.frame_model
            value, _, *ticks = model.frame.iloc[model.order[index.row()]]
            self.state.mark_values(
                [value], "clear" if ticks[index.column() - 2] else TICKS[index.column() - 2]
            )
