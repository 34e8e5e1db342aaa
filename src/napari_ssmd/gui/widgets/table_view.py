"""A sortable view of a DataFrame that stays quick at a million rows."""

import html
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from qtpy.QtCore import QAbstractTableModel, QModelIndex, Qt
from qtpy.QtWidgets import QAbstractItemView, QHeaderView, QTableView

from napari_ssmd.report.style import cell_text, heading

_Role = Qt.ItemDataRole
WIDEST_COLUMN = 230
LONGEST_WITHOUT_TIP = 20


class FrameModel(QAbstractTableModel):
    def __init__(self) -> None:
        super().__init__()
        self.frame, self.order = pd.DataFrame(), np.empty(0, int)

    def set_frame(self, frame: pd.DataFrame) -> None:
        self.beginResetModel()
        self.frame, self.order = frame, np.arange(len(frame))
        self.endResetModel()

    def rowCount(self, parent: QModelIndex | None = None) -> int:
        return len(self.order)

    def columnCount(self, parent: QModelIndex | None = None) -> int:
        return self.frame.shape[1]

    def data(self, index: QModelIndex, role: int = _Role.DisplayRole) -> Any:
        if role not in (_Role.DisplayRole, _Role.ToolTipRole):
            return None
        text = cell_text(self.frame.iat[self.order[index.row()], index.column()])
        if role == _Role.DisplayRole:
            return text
        return f"<p>{html.escape(text)}</p>" if len(text) > LONGEST_WITHOUT_TIP else ""

    def headerData(
        self, section: int, orientation: Qt.Orientation, role: int = _Role.DisplayRole
    ) -> Any:
        is_name = orientation == Qt.Orientation.Horizontal and role == _Role.DisplayRole
        return (
            heading(self.frame.columns[section])
            if is_name and section < self.frame.shape[1]
            else None
        )

    def sort(self, column: int, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder) -> None:
        if 0 <= column < self.frame.shape[1]:
            self.beginResetModel()
            values = self.frame.iloc[:, column].reset_index(drop=True)
            if values.dtype == object:
                values = values.map(str, na_action="ignore")
            self.order = values.sort_values(
                ascending=order == Qt.SortOrder.AscendingOrder, kind="stable"
            ).index.to_numpy()
            self.endResetModel()


class TableView(QTableView):
    """`on_row` gets the clicked row's position in the frame, however the view is sorted."""

    def __init__(self, model: FrameModel | None = None) -> None:
        super().__init__()
        self.frame_model = FrameModel() if model is None else model
        self.on_row: Callable[[int], None] | None = None
        self.setModel(self.frame_model)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.setWordWrap(False)
        self.setMinimumHeight(90)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 5)
        header = self.horizontalHeader()
        header.setResizeContentsPrecision(30)
        header.setStretchLastSection(True)
        header.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        header.setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        self.setSortingEnabled(True)
        self.clicked.connect(self._clicked)

    def show_frame(self, frame: pd.DataFrame) -> None:
        """A table with the same columns keeps its sorting and its scroll position."""
        header, is_same = (
            self.horizontalHeader(),
            self.frame_model.frame.columns.equals(frame.columns),
        )
        position = self.verticalScrollBar().value()
        self.frame_model.set_frame(frame)
        if is_same:
            self.frame_model.sort(header.sortIndicatorSection(), header.sortIndicatorOrder())
            self.verticalScrollBar().setValue(position)
        else:
            header.setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        self.resizeColumnsToContents()
        for column in range(frame.shape[1]):
            self.setColumnWidth(column, min(self.columnWidth(column), WIDEST_COLUMN))

    def stretch_first_column(self) -> None:
        """Long names are cut short, so that the numbers beside them stay in view."""
        self.horizontalHeader().setStretchLastSection(False)
        self.resizeColumnsToContents()
        self.horizontalHeader().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)

    def _clicked(self, index: QModelIndex) -> None:
        if self.on_row:
            self.on_row(int(self.frame_model.order[index.row()]))
