"""The QC dock: which plates can be trusted, which wells are hits, and how potent they are."""

from functools import partial

import napari
import pandas as pd
from qtpy.QtWidgets import QTabWidget

from napari_ssmd.gui.controllers.saver import Saver
from napari_ssmd.gui.widgets.base_dock import Dock
from napari_ssmd.gui.widgets.common import Choice, Panel, button, row, text_label
from napari_ssmd.gui.widgets.doses_tab import DosesTab
from napari_ssmd.gui.widgets.hits_tab import HitsTab
from napari_ssmd.gui.widgets.result_tab import plot_of, well_columns_first
from napari_ssmd.gui.widgets.table_view import TableView
from napari_ssmd.gui.widgets.views import Plot, Table, Views
from napari_ssmd.report import screen_figures
from napari_ssmd.screen.result import Result
from napari_ssmd.table.columns import PLATE, WELL

HEAT_MAPS = ("This plate", "All plates")
MAP_HEIGHT = 100  # pixels for a row of small maps
PLATES_PER_PAGE = 48


class QcDock(Dock):
    def __init__(self, napari_viewer: "napari.viewer.Viewer") -> None:
        super().__init__(napari_viewer)
        self.plates, self.about = TableView(), text_label()
        self.plates.on_row = self._select_plate
        self.views = Views(
            self.workspace,
            {
                HEAT_MAPS[0]: partial(self._heat_maps, False),
                HEAT_MAPS[1]: partial(self._heat_maps, True),
                "SSMD by plate": plot_of(screen_figures.plate_intervals),
                "Well series": plot_of(screen_figures.well_series),
                "Table of plates": lambda result: Table(result.plates, self._select_plate),
                "Each positive control": lambda result: Table(
                    well_columns_first(result.positive_controls)
                ),
            },
        )
        self.shows, self.page = (Choice(lambda value: self.views.refresh()) for _ in range(2))
        self.views.chooser.activated.connect(self._show_choosers)
        self.exclude_well = button("Exclude well", partial(self._exclude, True))
        self.exclude_plate = button("Exclude plate", partial(self._exclude, False))
        self.undo = button("Undo", self._undo, "Take back the last exclusion")
        plates = Panel(self.workspace)
        plates.add(self.plates, stretch=2)
        plates.add(self.views.chooser, self.shows, self.page, self.views.more)
        plates.add(self.views, stretch=5)
        self.hits = HitsTab(self.workspace, Saver(self.workspace, self.confirm))
        self.doses = DosesTab(self.workspace)
        self.tabs = QTabWidget()
        for title, tab in (("Plates", plates), ("Hits", self.hits), ("Doses", self.doses)):
            self.tabs.addTab(tab, title)
        self.tabs.currentChanged.connect(self._make_room)
        self._exclusions = row(self.exclude_well, self.exclude_plate, self.undo)
        self.add(self.tabs, stretch=1)
        self.column.addWidget(self.about)
        self.column.addWidget(self._exclusions)
        self.add_status()
        self._plate: str | None = None
        self._well: str | None = None
        self.follow(self._show, self.state.result_changed)
        self.follow(self._well_selected, self.state.well_selected)
        self._show()

    def _show(self) -> None:
        result = self.state.result
        if result is None:
            self._plate = self._well = None
            self.plates.show_frame(pd.DataFrame())
            self.about.clear()
        else:
            first = [PLATE, "decision", "ssmd", "z_prime", "reason"]
            self.plates.show_frame(result.plates[[*first, *result.plates.columns.drop(first)]])
            names = result.plates[PLATE].tolist()
            if self._plate not in names:
                self._plate, self._well = next(iter(names), None), None
            self.shows.offer(
                [screen_figures.SCORE, screen_figures.CELL_COUNT, *result.signature.features]
            )
            starts = range(0, len(names), PLATES_PER_PAGE)
            self.page.offer(
                starts,
                None,
                [f"{start + 1} to {min(start + PLATES_PER_PAGE, len(names))}" for start in starts],
            )
            self.views.refresh()
        self._show_choosers()
        self._show_selection()

    def _make_room(self, *_: object) -> None:
        """Hits have their own line and buttons, and a small screen has no room for both."""
        for widget in (self.about, self._exclusions):
            widget.setVisible(self.tabs.currentWidget() is not self.hits)

    def _show_choosers(self, *_: object) -> None:
        self.shows.setVisible(self.views.chooser.value in HEAT_MAPS)
        self.page.setVisible(self.views.chooser.value == HEAT_MAPS[1] and len(self.page.values) > 1)

    def _heat_maps(self, of_all: bool, result: Result) -> Plot | str:
        names, what = result.plates[PLATE].tolist(), self.shows.value
        if not names:
            return "The table has no wells, so there are no plates to show."
        what = (
            what
            if what in (screen_figures.CELL_COUNT, *result.signature.features)
            else screen_figures.SCORE
        )
        start = min(self.page.value or 0, len(names) - 1)
        shown = (
            names[start : start + PLATES_PER_PAGE]
            if of_all
            else [name for name in names if name == self._plate] or names[:1]
        )
        columns = 3 if len(shown) > 4 else 2
        draw = partial(
            screen_figures.heat_maps,
            result=result,
            values=screen_figures.well_values(result, what),
            label=what,
            plates=shown,
            columns=columns,
        )
        return Plot(draw, 70 + MAP_HEIGHT * -(-len(shown) // columns) if len(shown) > 4 else 0)

    def _select_plate(self, at: int) -> None:
        assert self.state.result is not None
        self._plate, self._well = self.state.result.plates[PLATE].iloc[at], None
        self._follow_selection()

    def _well_selected(self) -> None:
        assert self.state.result is not None
        earlier = self._plate
        self._plate, self._well = self.state.result.wells.iloc[self.state.well][[PLATE, WELL]]
        self._follow_selection(redraw=earlier != self._plate)

    def _follow_selection(self, redraw: bool = True) -> None:
        if redraw and self.views.chooser.value == HEAT_MAPS[0]:
            self.views.refresh()
        self._show_selection()

    def _show_selection(self) -> None:
        result, options = self.state.result, self.state.options
        self.exclude_plate.setEnabled(result is not None and len(result.plates) > 1)
        self.exclude_well.setEnabled(self._well is not None)
        self.undo.setEnabled(self.state.can_undo)
        self.exclude_plate.setText(
            ("Include" if self._plate in options.exclude_plates else "Exclude") + " plate"
        )
        is_excluded = f"{self._plate}:{self._well}".lstrip(":") in options.exclude_wells
        self.exclude_well.setText(
            f"{'Include' if is_excluded else 'Exclude'} well {self._well or ''}".replace("&", "&&")
        )
        if result is None or self._plate is None:
            return
        plate = result.plates.set_index(PLATE).loc[self._plate]
        lines = [f"{self._plate or 'The plate'}: {plate['decision']}, {plate['reason']}."]
        for well in (
            result.wells[(result.wells[PLATE] == self._plate) & (result.wells[WELL] == self._well)]
            .iloc[:1]
            .to_dict("records")
        ):
            annotations = [
                well.get(column)
                for column in dict.fromkeys([options.group, *options.treatment_columns])
                if column != WELL
            ]
            lines.append(
                f"{self._well}: {', '.join(filter(None, [well['role'], *annotations]))}, score "
                f"{well['mean_score']:z.2f}."
            )
        self.about.setText("\n".join(lines))

    def _exclude(self, well_only: bool) -> None:
        assert self._plate is not None
        self.state.exclude(self._plate, self._well if well_only else None)
        self._repeat()

    def _undo(self) -> None:
        self.state.undo_exclusion()
        self._repeat()

    def _repeat(self) -> None:
        self._show_selection()
        self.workspace.repeat()
