"""A sortable view of a DataFrame that stays quick at a million rows."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from qtpy.QtCore import QAbstractTableModel, QModelIndex, QSize, Qt
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QAbstractItemView, QHeaderView, QTableView

from napari_ssmd.gui.widgets.common import as_tip
from napari_ssmd.report.style import DECISION_COLOURS, cell_text, heading

_Role = Qt.ItemDataRole
WIDEST_COLUMN = 230
LONGEST_WITHOUT_TIP = 12
_COLOURS = {str(decision): colour for decision, colour in DECISION_COLOURS.items()}
_COLOURS |= {"kept": _COLOURS["pass"], "rejected": _COLOURS["repeat"]}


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
        if role not in (_Role.DisplayRole, _Role.ToolTipRole, _Role.DecorationRole):
            return None
        text = cell_text(self.frame.iat[self.order[index.row()], index.column()])
        if role == _Role.DecorationRole:
            is_decision = self.frame.columns[index.column()] == "decision" and text in _COLOURS
            return QColor(_COLOURS[text]) if is_decision else None
        if role == _Role.DisplayRole:
            return text
        return as_tip(text) if len(text) > LONGEST_WITHOUT_TIP else ""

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
        self.on_letter: dict[str, Callable[[], None]] = {}  # by the capital letter of a key
        self.setModel(self.frame_model)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.setWordWrap(False)
        self.setIconSize(QSize(5, 12))
        self.setMinimumHeight(90)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 5)
        header = self.horizontalHeader()
        header.setResizeContentsPrecision(30)
        header.setStretchLastSection(True)
        header.setMinimumSectionSize(24)
        # Room for an arrow in every heading would take a third of a narrow table.
        header.setStyleSheet("QHeaderView::section { padding: 1px 3px; }")
        header.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        header.setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        self.setSortingEnabled(True)
        header.setSortIndicatorShown(False)
        self.clicked.connect(self._clicked)

    def sizeHint(self) -> QSize:
        """The layout gives it more where there is room."""
        return QSize(200, self.minimumHeight())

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
        wraps = self.wordWrap()
        self.setWordWrap(False)  # or a narrow column would stay narrow
        self.resizeColumnsToContents()
        self.setWordWrap(wraps)
        for column in range(frame.shape[1]):
            self.setColumnWidth(column, min(self.columnWidth(column), WIDEST_COLUMN))

    def fit_width(self, stretching: int) -> None:
        """One column's long texts give way, so that nothing needs scrolling sideways."""
        header = self.horizontalHeader()
        header.setStretchLastSection(False)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        if stretching < header.count():
            header.setSectionResizeMode(stretching, QHeaderView.ResizeMode.Stretch)

    def chosen_rows(self) -> list[Any]:
        """By their labels in the frame."""
        rows = [index.row() for index in self.selectionModel().selectedRows()]
        return self.frame_model.frame.index[self.frame_model.order[rows]].tolist()

    def highlight(self, label: object) -> None:
        """The row with this label in the frame, or none."""
        shown = self.frame_model.frame.index[self.frame_model.order]
        if label not in shown:
            self.clearSelection()
        elif label not in self.chosen_rows():
            self.setCurrentIndex(self.model().index(shown.get_loc(label), 0))

    def keyPressEvent(self, event: Any) -> None:
        if action := self.on_letter.get(event.text().upper()):
            action()
        else:
            super().keyPressEvent(event)

    def _clicked(self, index: QModelIndex) -> None:
        if self.on_row:
            self.on_row(int(self.frame_model.order[index.row()]))
