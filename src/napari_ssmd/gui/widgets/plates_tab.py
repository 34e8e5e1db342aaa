"""Which plates do I repeat?"""

from functools import partial

import pandas as pd
from qtpy.QtCore import QTimer

from napari_ssmd.gui.controllers.workspace import Workspace
from napari_ssmd.gui.widgets.common import Choice, Line, Panel, button
from napari_ssmd.gui.widgets.table_view import TableView
from napari_ssmd.gui.widgets.views import Plot, Views, plot_of
from napari_ssmd.report import fit_figures, screen_figures
from napari_ssmd.report.style import fixed
from napari_ssmd.screen.assessment.decisions import worst_first
from napari_ssmd.screen.result import Result
from napari_ssmd.table.columns import PLATE, WELL
from napari_ssmd.table.values import as_text

THIS_PLATE, ALL_PLATES = "This plate", "All plates"
MAP_HEIGHT = 100  # pixels for a row of small maps
PLATES_PER_PAGE = 48
WIDEST_NAME = 110  # pixels, which leaves the reason a third of the dock
FEW_PLATES = 3  # whose list leaves the room to the map


class PlatesTab(Panel):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.list, self.about = TableView(), Line()
        self.list.setWordWrap(True)
        # A reason is wrapped, never cut, once the columns have their widths.
        self._wrapping = QTimer(self, singleShot=True, interval=0)
        self._wrapping.timeout.connect(self.list.resizeRowsToContents)
        self.list.horizontalHeader().sectionResized.connect(lambda *_: self._wrapping.start())
        self.list.selectionModel().selectionChanged.connect(self._row_highlighted)
        self.shows, self.page = (Choice(lambda value: self.views.refresh()) for _ in range(2))
        self.follow(self._show, self.state.result_changed)  # before the map is drawn
        self.views = Views(
            workspace,
            {
                THIS_PLATE: partial(self._heat_maps, False),
                ALL_PLATES: partial(self._heat_maps, True),
                "Intervals": plot_of(screen_figures.plate_intervals),
                "Well series": plot_of(screen_figures.well_series),
                "ROC curve": plot_of(fit_figures.roc),
                "Weights": plot_of(fit_figures.weights),
                "Eigenvalues": plot_of(fit_figures.spectrum),
            },
        )
        self.views.chooser.activated.connect(self._show_choosers)
        self.exclude_well = button(
            "", partial(self._exclude, True), "Click a well on the map first"
        )
        self.exclude_plate = button("", partial(self._exclude, False))
        self.undo = button("Undo", self._undo, "Take back the last exclusion")
        self.add(self.list, stretch=1)
        self.add(self.views.chooser, self.shows, self.page, self.views.more)
        self.add(self.views, stretch=1)
        self.add(self.about)
        self.add(self.exclude_well, self.exclude_plate, self.undo)
        self._mapped: str | None = None
        self.follow(self._show_selection, self.state.selection_changed, self.state.options_changed)
        self._show()

    @property
    def _plate(self) -> str | None:
        return self.state.outcome.plate if self.state.outcome else None

    @property
    def _well(self) -> pd.Series | None:
        result, well = self.state.result, self.state.well
        return None if result is None or well is None else result.wells.iloc[well]

    def _show(self) -> None:
        result = self.state.result
        names = result.plates[PLATE].tolist() if result else []
        self.list.setVisible(bool(names))
        if result is not None and names:
            plates = worst_first(result.plates).set_index(PLATE, drop=False)
            plates = plates[[PLATE, "decision", "ssmd", "z_prime", "reason"]]
            self.list.show_frame(plates.round({"z_prime": 2}).rename(columns={PLATE: "plate"}))
            self.list.setColumnWidth(0, min(self.list.columnWidth(0), WIDEST_NAME))
            self.list.fit_width(4)
            self._wrapping.start()
            self.column.setStretch(0, int(len(names) > FEW_PLATES))
            self.shows.offer(
                [screen_figures.SCORE, screen_figures.CELL_COUNT, *result.signature.features]
            )
        starts = range(0, len(names), PLATES_PER_PAGE)
        pages = [f"{start + 1} to {min(start + PLATES_PER_PAGE, len(names))}" for start in starts]
        self.page.offer(starts, None, pages)
        self._mapped = self._plate
        self._show_choosers()
        self._show_selection()

    def _show_choosers(self, *_: object) -> None:
        view = self.views.chooser.value
        self.shows.setVisible(view in (THIS_PLATE, ALL_PLATES) and bool(self.page.values))
        self.page.setVisible(view == ALL_PLATES and len(self.page.values) > 1)

    def _heat_maps(self, of_all: bool, result: Result) -> Plot | str:
        names = result.plates[PLATE].tolist()
        if not names:
            return "The table has no wells, so there are no plates to show."
        shown = names[self.page.value :][:PLATES_PER_PAGE] if of_all else [self._plate or ""]
        is_crowded = len(shown) > 4
        columns = 3 if is_crowded else 2
        draw = partial(
            screen_figures.heat_maps,
            result=result,
            values=screen_figures.well_values(result, self.shows.value),
            label=self.shows.value,
            plates=shown,
            columns=columns,
        )
        return Plot(draw, MAP_HEIGHT * (1 + len(shown) // columns) if is_crowded else 0)

    def _row_highlighted(self, *_: object) -> None:
        for plate in self.list.chosen_rows():
            if plate != self._plate:
                self.state.select_plate(plate)

    def _show_selection(self) -> None:
        result, options, plate, well = (
            self.state.result,
            self.state.options,
            self._plate,
            self._well,
        )
        self.list.highlight(plate)
        if plate != self._mapped and self.views.chooser.value == THIS_PLATE:
            self.views.refresh()
        self._mapped = plate
        name = "" if well is None else well[WELL]
        is_well_out = f"{plate}:{name}".lstrip(":") in options.exclude_wells
        self.exclude_well.setText(f"{_verb(is_well_out)} well {name}".strip().replace("&", "&&"))
        self.exclude_well.setEnabled(well is not None)
        self.exclude_plate.setText(f"{_verb(plate in options.exclude_plates)} plate")
        self.exclude_plate.setEnabled(result is not None and len(result.plates) > 1)
        self.undo.setEnabled(bool(self.state.experiment.earlier_exclusions))
        self.about.say(self._describe(result) if result and plate is not None else "")

    def _describe(self, result: Result) -> str:
        if (well := self._well) is not None:
            held = (
                as_text(well.get(name)) for name in (result.options.group, result.treatment_column)
            )
            facts = dict.fromkeys(filter(None, [well[WELL], well["role"], *held]))
            return f"{', '.join(facts)}: score {well['mean_score']:z.2f}."
        plate = result.plates.set_index(PLATE).loc[self._plate]
        if pd.isna(plate["low"]):
            return f"{self._plate}: {plate['grade']}."
        limits = f"{fixed(plate['low'])} to {fixed(plate['high'])}"
        return f"{self._plate}: SSMD {limits} with {result.options.confidence:.0%} confidence."

    def _exclude(self, well_only: bool) -> None:
        assert self._plate is not None
        well = self._well
        self.state.exclude(self._plate, well[WELL] if well_only and well is not None else None)
        self.workspace.repeat()

    def _undo(self) -> None:
        self.state.undo_exclusion()
        self.workspace.repeat()


def _verb(is_excluded: bool) -> str:
    return "Include" if is_excluded else "Exclude"
