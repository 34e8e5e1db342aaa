"""A searchable checklist of features."""

from functools import partial
from typing import Any

from qtpy.QtCore import QAbstractListModel, QModelIndex, Qt
from qtpy.QtWidgets import QLineEdit, QListView, QMenu, QPushButton

from napari_ssmd.errors import InputError
from napari_ssmd.gui.controllers.workspace import Workspace
from napari_ssmd.gui.widgets.common import TICK_BOXES, Panel, button, text_label
from napari_ssmd.table.families import families
from napari_ssmd.table.features import named_by

HEIGHT = 330  # pixels, for ten features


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


class FeaturesBox(Panel):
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
        self.families = QPushButton("Families")
        self.families.setToolTip("Tick or untick a whole compartment, channel or kind")
        self.families.setMenu(QMenu(self.families))
        self.families.menu().aboutToShow.connect(self._offer_families)
        self.patterns = QLineEdit(placeholderText="names or patterns, as *Costes*; *_DNA")
        self.patterns.editingFinished.connect(self._read_patterns)
        self.add(self.search, self.families)
        self.add(self.list, stretch=1)
        self.add("leave out", self.patterns)
        self.add(
            self.tick_shown,
            self.untick_shown,
            button("As detected", lambda: self.state.change(features=None, exclude_features=[])),
        )
        self.add(self.counts)
        self.setMinimumHeight(HEIGHT)
        self._names: list[str] = []
        self._detected: list[str] = []
        self._reasons: dict[str, str] = {}
        self._known: tuple[object, ...] = ()
        self.follow(self._show, self.state.options_changed, self.state.result_changed)
        self._show()

    @property
    def badge(self) -> str:
        ticked = len(self.model.ticked)
        return (
            f"{ticked:,}"
            if ticked == len(self._detected)
            else f"{ticked:,} of {len(self._detected):,}"
        )

    def _show(self) -> None:
        data, options = self.state.data, self.state.options
        if data is None:
            self._known, self._names = (), []
            self.counts.clear()
            self._filter()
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
        result = self.workspace.painter.result
        dropped = result.dropped if result else {}
        self.model.reasons = {
            name: why for name, why in (dropped | self._reasons).items() if why != "not selected"
        }
        chosen = self._detected if options.features is None else options.features
        excluded = named_by(options.exclude_features, chosen).values()
        self.model.ticked = set(chosen).difference(*excluded)
        self.patterns.setText("; ".join(options.exclude_features))
        self.families.setEnabled(bool(families(self._detected)))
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
        """A pattern gives way to a tick on one of its features."""
        patterns = named_by(self.state.options.exclude_features, names)
        self.state.change(
            features=[name for name in self._names if name in names],
            exclude_features=[pattern for pattern, found in patterns.items() if not found],
        )

    def _read_patterns(self) -> None:
        patterns = [text.strip() for text in self.patterns.text().split(";") if text.strip()]
        if patterns != self.state.options.exclude_features:
            self.state.change(exclude_features=patterns)

    def _offer_families(self) -> None:
        menu, heading = self.families.menu(), ""
        menu.clear()
        for family in families(self._detected):
            if family.heading != heading:
                heading = family.heading
                menu.addAction(heading).setEnabled(False)
            members = set().union(*named_by(family.patterns, self._detected).values())
            action = menu.addAction(f"{family.name.replace('&', '&&')} ({len(members):,})")
            action.setCheckable(True)
            action.setChecked(not members.isdisjoint(self.model.ticked))
            action.toggled.connect(partial(self._set_family, family.patterns, members))

    def _set_family(self, patterns: tuple[str, ...], members: set[str], is_on: bool) -> None:
        options = self.state.options
        others = [pattern for pattern in options.exclude_features if pattern not in patterns]
        if not is_on:
            used = [p for p, found in named_by(patterns, members).items() if found]
            self.state.change(exclude_features=[*others, *used])
        elif others != options.exclude_features and options.features is None:
            self.state.change(exclude_features=others)
        else:
            self._choose(self.model.ticked | members)
