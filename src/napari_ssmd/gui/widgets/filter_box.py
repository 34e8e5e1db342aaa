"""Keeping only the rows that have certain values."""

from qtpy.QtCore import QModelIndex

from napari_ssmd.gui.controllers.workspace import Workspace
from napari_ssmd.gui.widgets.common import NONE, Choice, Panel, button
from napari_ssmd.gui.widgets.value_list import ValueList, value_counts
from napari_ssmd.table.values import EMPTY, matches

HEIGHT = 130  # pixels, for five values


class FilterBox(Panel):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.filter_column = Choice(lambda name: self._show())
        self.values = ValueList()
        self.values.setFixedHeight(HEIGHT)
        self.values.clicked.connect(self._toggle)
        self.clear = button("Keep all rows", lambda: self.state.change(where={}))
        self.add("By", self.filter_column, self.clear)
        self.add(self.values)
        self.follow(self._show, self.state.options_changed)
        self._show()

    def _show(self) -> None:
        data, where = self.state.data, self.state.options.where
        names = [NONE, *(data.table.columns if data else [])]
        is_chosen = self.filter_column.value in names[1:]
        self.filter_column.offer(names, None if is_chosen else next(iter(where), NONE))
        counts = value_counts(data, self.filter_column.value)
        self.values.show_values(counts, {"keep": where.get(self.filter_column.value, [])})

    def _toggle(self, index: QModelIndex) -> None:
        value, column = self.values.value_at(index), self.filter_column.value
        where = dict(self.state.options.where)
        kept = where.pop(column, [])
        is_it = matches(["" if one == EMPTY else one for one in kept], [value])
        kept = [one for one, gone in zip(kept, is_it, strict=True) if not gone]
        kept += [] if is_it.any() else [value]
        self.state.change(where={**where, column: kept} if kept else where)
