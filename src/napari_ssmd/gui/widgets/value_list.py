"""The values of a column, with tick boxes beside them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from qtpy.QtCore import QModelIndex, Qt

from napari_ssmd.gui.model.loaded_table import LoadedTable
from napari_ssmd.gui.widgets.common import TICK_BOXES
from napari_ssmd.gui.widgets.table_view import FrameModel, TableView
from napari_ssmd.table.columns import WELL
from napari_ssmd.table.values import EMPTY, matches, text_codes

MOST_VALUES = 20_000
MOST_IN_THEIR_OWN_ORDER = 30
FIRST_TICK = 2  # the column after the value and its rows


def value_counts(data: LoadedTable | None, column: str) -> pd.DataFrame:
    """Each value with its rows; spellings that differ in case are one."""
    if data is None or column not in data.table:
        return pd.DataFrame({"value": pd.Series(dtype=object), "rows": pd.Series(dtype=int)})
    codes, texts = text_codes(data.table[column])
    rows = np.bincount(codes, data.counts, len(texts)).astype(int)
    table = pd.DataFrame({"value": texts, "rows": rows})[rows > 0]
    if len(table) > MOST_IN_THEIR_OWN_ORDER and column != WELL:
        table = table.nlargest(MOST_VALUES, "rows")  # controls have the most rows
    spelled = table.groupby(table["value"].map(str.casefold), sort=False)
    return spelled.agg({"value": "first", "rows": "sum"})


class _ValueModel(FrameModel):
    """The last columns show as tick boxes."""

    def data(self, index: QModelIndex, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        if index.column() < FIRST_TICK:
            return super().data(index, role)
        if role != Qt.ItemDataRole.CheckStateRole:
            return None
        is_ticked = self.frame.iat[self.order[index.row()], index.column()]
        return Qt.CheckState.Checked if is_ticked else Qt.CheckState.Unchecked


class ValueList(TableView):
    def __init__(self) -> None:
        super().__init__(_ValueModel())
        self.setSelectionMode(TableView.SelectionMode.NoSelection)
        self.setStyleSheet(TICK_BOXES)

    def show_values(self, counts: pd.DataFrame, ticked: Mapping[str, list[str]]) -> None:
        ticks = {name: matches(counts["value"], values) for name, values in ticked.items()}
        self.show_frame(counts.assign(**ticks, value=counts["value"].replace("", EMPTY)))
        self.fit_width(0)

    def value_at(self, index: QModelIndex) -> str:
        return str(self.frame_model.frame.iat[self.frame_model.order[index.row()], 0])

    def is_ticked(self, index: QModelIndex) -> bool:
        return bool(self.frame_model.frame.iat[self.frame_model.order[index.row()], index.column()])
