"""The dock under the canvas, where whole tables and the warnings have the width that they need."""

from collections.abc import Callable
from functools import partial

import napari
import numpy as np
import pandas as pd
from qtpy.QtCore import QSize, Qt
from qtpy.QtWidgets import QDockWidget, QLineEdit, QMainWindow

from napari_ssmd.gui.model.hit_list import containing
from napari_ssmd.gui.model.wording import in_the_window
from napari_ssmd.gui.widgets.base_dock import Dock
from napari_ssmd.gui.widgets.common import Choice
from napari_ssmd.gui.widgets.views import Table, Views
from napari_ssmd.notices import notes_of, warnings_of
from napari_ssmd.report.decision import strongest_first, z_prime_point
from napari_ssmd.report.screen_figures import hit_wells
from napari_ssmd.report.style import heading
from napari_ssmd.report.text import estimates, methods_paragraph
from napari_ssmd.screen.assessment.decisions import worst_first
from napari_ssmd.screen.columns_taken import columns_taken
from napari_ssmd.screen.result import Result
from napari_ssmd.table.columns import CLASS, PLATE, SCORE, WELL
from napari_ssmd.table.values import EMPTY, natural_key, text_column

HEIGHT = 240  # pixels, for eight rows
MOST_FILTER_VALUES = 2000  # a longer menu is slow to open; the search finds the rest


def _leading(table: pd.DataFrame, *names: str) -> pd.DataFrame:
    first = [name for name in names if name in table]
    return table[[*first, *table.columns.drop(first)]]


def _warnings_and_notes(result: Result) -> str:
    parts = warnings_of(result.notices, in_the_window) or ["There are no warnings."]
    notes = [
        *notes_of(result.notices, in_the_window),
        z_prime_point(result),
        *columns_taken(result),
    ]
    return "\n\n".join(
        [*parts, "\n".join(["Notes, which ask for no action:", *filter(None, notes)])]
    )


class QcDock(Dock):
    def __init__(self, napari_viewer: "napari.viewer.Viewer") -> None:
        super().__init__(napari_viewer)
        self.search = QLineEdit(placeholderText="Search", clearButtonEnabled=True)
        self.filter_column, self.filter_value = Choice(self._refresh), Choice(self._refresh)
        tables: dict[str, Callable[[Result], Table | str]] = {
            "Plates": self._plates,
            "Each positive control": lambda result: Table(result.positive_controls),
            "Hits": self._hits,
            "Doses": self._doses,
            "Wells": lambda result: Table(result.wells, self.state.select_well),
            "Rows": self._rows,
            "Estimates": lambda result: Table(estimates(result)),
            "Weights": lambda result: Table(result.weights),
            "Cutoffs": lambda result: Table(result.cutoffs),
            "Other methods": self._comparison,
            "Columns left out": lambda result: Table(
                pd.DataFrame(result.dropped.items(), columns=["column", "reason"])
            ),
            "Methods paragraph": methods_paragraph,
            "Warnings": _warnings_and_notes,
        }
        views = {name: partial(self._filtered, make) for name, make in tables.items()}
        self.views = Views(self.workspace, views)
        self.search.textChanged.connect(self._refresh)
        self.add(
            self.views.chooser, self.search, self.filter_column, self.filter_value, self.views.more
        )
        self.add(self.views, stretch=1)
        self.setMinimumSize(300, HEIGHT // 2)
        self.follow(self._clear_search, self.state.opened)
        self.follow(self._refresh, self.state.cutoff_changed)

    def sizeHint(self) -> QSize:
        return QSize(600, HEIGHT)

    def take_place(self, window: QMainWindow, holder: QDockWidget) -> None:
        below = Qt.DockWidgetArea.BottomDockWidgetArea
        if not holder.isFloating() and window.dockWidgetArea(holder) != below:
            # So that the docks beside the canvas keep their height, and the window its size.
            window.setCorner(Qt.Corner.BottomLeftCorner, Qt.DockWidgetArea.LeftDockWidgetArea)
            window.setCorner(Qt.Corner.BottomRightCorner, Qt.DockWidgetArea.RightDockWidgetArea)
            window.addDockWidget(below, holder)
            window.resizeDocks([holder], [HEIGHT], Qt.Orientation.Vertical)

    def show_view(self, name: str) -> None:
        """Without a name, the last table."""
        is_text = self.views.chooser.value == "Warnings"
        self.views.show_view(name or ("Plates" if is_text else self.views.chooser.value))

    def _clear_search(self) -> None:
        self.search.clear()

    def _refresh(self, *_: object) -> None:
        self.views.refresh()

    def _filtered(self, make: Callable[[Result], Table | str], result: Result) -> Table | str:
        view = make(result)
        for widget in (self.search, self.filter_column, self.filter_value):
            widget.setEnabled(isinstance(view, Table))
        if not isinstance(view, Table):
            return view
        frame, on_row = view
        texts = [name for name, kind in frame.dtypes.items() if kind.kind not in "fi"]
        self.filter_column.offer(["", *texts], None, ["Filter by…", *map(heading, texts)])
        is_shown, values = containing(frame[texts], self.search.text()), []
        if column := self.filter_column.value:
            values = sorted(set(text_column(frame[column])), key=natural_key)[:MOST_FILTER_VALUES]
        self.filter_value.offer(values, None, [value or EMPTY for value in values])
        self.filter_value.setEnabled(bool(values))
        if values:
            is_shown &= text_column(frame[column]) == self.filter_value.value
        rows = np.flatnonzero(is_shown)
        shown = frame if is_shown.all() else frame.iloc[rows]
        return Table(shown, (lambda at: on_row(int(rows[at]))) if on_row else None)

    def _plates(self, result: Result) -> Table:
        plates = _leading(worst_first(result.plates), PLATE, "decision", "reason", "ssmd")
        return Table(plates, lambda at: self.state.select_plate(plates[PLATE].iloc[at]))

    def _hits(self, result: Result) -> Table:
        hits, wells = strongest_first(result.hits.reset_index(drop=True)), hit_wells(result)
        keys = [*result.assessment.hits.keys, result.treatment_column or WELL]
        hits = _leading(hits, *dict.fromkeys(keys), "hit", "percent_of_positive")
        return Table(hits, lambda at: self.state.select_well(int(wells[hits.index[at]])))

    def _doses(self, result: Result) -> Table | str:
        if result.dose_response is None or result.dose_points is None:
            return "No dose series was found. Choose the treatment and the dose under Advanced."
        wells = result.dose_points.groupby("series")["well"].last()
        return Table(result.dose_response, lambda at: self.state.select_well(int(wells[at])))

    def _rows(self, result: Result) -> Table | str:
        if result.source.is_streamed:
            return "This table is streamed from disk. Export the tables to get every row's score."
        scores = _leading(result.scores, PLATE, WELL, SCORE, CLASS)
        return Table(scores, self.workspace.navigator.go_to_cell)

    def _comparison(self, result: Result) -> Table | str:
        if result.comparison is None:
            return "Tick 'compare methods' under Advanced and fit again."
        return Table(result.comparison)
