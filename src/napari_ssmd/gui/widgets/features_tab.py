"""A searchable checklist of features."""

from typing import Any

from qtpy.QtCore import QAbstractListModel, QModelIndex, Qt
from qtpy.QtWidgets import QLineEdit, QListView

from napari_ssmd.errors import InputError
from napari_ssmd.gui.controllers.workspace import Workspace
from napari_ssmd.gui.widgets.common import TICK_BOXES, Panel, button, text_label


class _FeatureModel(QAbstractListModel):
    def __init__(self) -> None:
        super().__init__()
        self.shown: list[str] = []
        self.ticked: set[str] = set()
        self.reasons: dict[str, str] = {}

    def rowCount(self, parent: QModelIndex | None = None) -> int:
        return len(self.shown)

    def data(self, index: QModelIndex, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        name = self.shown[index.row()]
        if role == Qt.ItemDataRole.CheckStateRole:
            return Qt.CheckState.Checked if name in self.ticked else Qt.CheckState.Unchecked
        if role == Qt.ItemDataRole.DisplayRole:
            return f"{name}   ({self.reasons[name]})" if name in self.reasons else name
        return None

    def show(self, names: list[str]) -> None:
        if names != self.shown:
            self.beginResetModel()
            self.shown = names
            self.endResetModel()
        elif names:
            self.dataChanged.emit(self.index(0), self.index(len(names) - 1))


class FeaturesTab(Panel):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.search = QLineEdit(placeholderText="search", clearButtonEnabled=True)
        self.search.textChanged.connect(self._filter)
        self.model, self.list = _FeatureModel(), QListView(uniformItemSizes=True)
        self.list.setModel(self.model)
        self.list.setSelectionMode(QListView.SelectionMode.NoSelection)
        self.list.setStyleSheet(
            "QListView::item { min-height: 20px; margin: 0; padding: 0; border: none; }"
            + TICK_BOXES
        )
        self.list.clicked.connect(
            lambda index: self._choose(self.model.ticked ^ {self.model.shown[index.row()]})
        )
        self.tick_shown = button(
            "Tick shown", lambda: self._choose(self.model.ticked | set(self.model.shown))
        )
        self.untick_shown = button(
            "Untick shown", lambda: self._choose(self.model.ticked - set(self.model.shown))
        )
        self.counts = text_label()
        self.add(self.search)
        self.add(self.list, stretch=1)
        self.add(
            self.tick_shown,
            self.untick_shown,
            button("As detected", lambda: self.state.change(features=None)),
        )
        self.add(self.counts)
        self._names: list[str] = []
        self._detected: list[str] = []
        self._reasons: dict[str, str] = {}
        self._known: tuple[object, ...] = ()
        self.follow(self._show, self.state.options_changed, self.state.result_changed)
        self._show()

    def _show(self) -> None:
        data, options = self.state.data, self.state.options
        if data is None:
            return
        key = (
            data,
            options.group,
            options.pair,
            options.treatment,
            options.dose,
            list(options.where),
        )
        if key != self._known:
            try:
                self._detected, self._reasons = data.features(options)
            except InputError:  # reported when the user fits
                return
            self._known, numeric = key, set(data.numeric)
            self._names = self._detected + [
                name
                for name in self._reasons
                if name in numeric and not name.startswith("Metadata_")
            ]
        result, fitted = self.state.result, self.state.fitted
        dropped = result.dropped if result and fitted and fitted.data is data else {}
        self.model.reasons = {
            name: why for name, why in (dropped | self._reasons).items() if why != "not selected"
        }
        self.model.ticked = set(self._detected if options.features is None else options.features)
        self.counts.setText(
            f"{len(self.model.ticked):,} of {len(self._names):,} numeric columns are ticked. Ids, "
            "positions and metadata start unticked."
        )
        self._filter()

    def _filter(self, *_: object) -> None:
        terms = self.search.text().casefold().split()
        self.model.show(
            [name for name in self._names if all(term in name.casefold() for term in terms)]
        )

    def _choose(self, names: set[str]) -> None:
        self.state.change(features=[name for name in self._names if name in names])
