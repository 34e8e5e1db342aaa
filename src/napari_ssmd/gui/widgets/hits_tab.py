"""Which compounds do I take?"""

from functools import partial

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QLabel, QLineEdit, QPushButton, QSlider

from napari_ssmd.errors import counted
from napari_ssmd.gui.controllers.workspace import Workspace
from napari_ssmd.gui.model.hit_list import FILTERS, HitList
from napari_ssmd.gui.widgets.common import Choice, Line, Panel, button, ignore_wheel, row
from napari_ssmd.gui.widgets.hit_cells import HitCells
from napari_ssmd.gui.widgets.table_view import TableView
from napari_ssmd.gui.widgets.views import Plot, Views, plot_of
from napari_ssmd.report import dose_figures, screen_figures
from napari_ssmd.report.style import SERIES_COLOURS
from napari_ssmd.screen.assessment.hits.choices import HitDecision
from napari_ssmd.screen.result import Result

CURVE, FLASHLIGHT = "Dose curve", "Flashlight"
LARGEST_SIZE = 150  # percent; a hit may be stronger than the positive control


class HitsTab(Panel):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.shown = Choice(self._list, FILTERS)
        self.search = QLineEdit(placeholderText="Search", clearButtonEnabled=True)
        self.search.textChanged.connect(self._list)
        self.list = TableView()
        self.list.setSelectionMode(TableView.SelectionMode.ExtendedSelection)
        self.list.selectionModel().selectionChanged.connect(self._row_highlighted)
        self.least = QSlider(Qt.Orientation.Horizontal, maximum=LARGEST_SIZE, pageStep=10)
        self.least.setToolTip("The least effect of a hit, in percent of the positive control")
        ignore_wheel(self.least)
        self.least.valueChanged.connect(self._size_moved)
        self.least.sliderReleased.connect(self._size_moved)
        self.count, self.tally, self.about = QLabel(minimumWidth=215), Line(), Line()
        self.keep = self._decider("Keep", "K", "kept")
        self.reject = self._decider("Reject", "R", "rejected")
        self.undecide = self._decider("Clear", "C", None)
        self.follow(self._show, self.state.result_changed, self.state.hits_changed)
        self.views = Views(
            workspace,
            {
                CURVE: self._curves,
                FLASHLIGHT: plot_of(screen_figures.flashlight),
                "Likeness": plot_of(screen_figures.likeness),
            },
        )
        self.cells = HitCells(workspace)
        self._controls = [
            row(self.shown, self.search, self.views.chooser, self.views.more),
            row(self.least, self.count),
            self.list,
            row(self.keep, self.reject, self.undecide, self.tally),
            self.about,
        ]
        self._controls[3].layout().setStretch(3, 1)
        for widget in self._controls:
            self.column.addWidget(widget, int(widget is self.list))
        below = row(self.views, self.cells)
        below.layout().setStretch(0, 1)
        self.add(below, stretch=1)
        self.follow(self._show_selection, self.state.selection_changed)
        self._has_curves: bool | None = None
        self._show()

    def _decider(self, text: str, key: str, decision: HitDecision | None) -> QPushButton:
        decide = partial(self._decide, decision)
        self.list.on_letter[key] = decide
        return button(f"{text} ({key})", decide, f"Or press {key} in the list")

    @property
    def _hits(self) -> HitList | None:
        return self.state.outcome.hits if self.state.outcome else None

    def _show(self) -> None:
        result = self.state.result
        for widget in self._controls:
            widget.setVisible(result is not None)
        if result is None:
            return
        if self._has_curves != (has_curves := result.dose_response is not None):
            self._has_curves = has_curves
            self.views.chooser.setCurrentText(CURVE if has_curves else FLASHLIGHT)
        self.least.blockSignals(True)
        self.least.setValue(round(result.options.hit_percent))
        self.least.blockSignals(False)
        self._show_count(result.options.hit_percent)
        self._list()

    def _show_count(self, percent: float) -> None:
        assert self.state.result is not None
        count = self.state.result.assessment.hits.count_at(percent)
        noun = "hit" if self.state.result.options.treatment else "well"
        self.count.setText(f"≥ {percent:g}% of control: {counted(count, noun)}")

    def _size_moved(self, *_: object) -> None:
        self._show_count(self.least.value())
        if not self.least.isSliderDown():
            self.workspace.resize_hits(self.least.value())

    def _list(self, *_: object) -> None:
        if hits := self._hits:
            self.list.show_frame(hits.listed(self.shown.value, self.search.text()))
            self.list.fit_width(0)
            self.tally.say(hits.tally())
            self._show_selection()

    def _row_highlighted(self, *_: object) -> None:
        """By a click, or by the arrow keys."""
        hits, chosen = self._hits, self.list.chosen_rows()
        if hits and chosen and hits.compound_of(self.state.well) not in chosen:
            self.state.select_well(int(hits.compounds["well"][chosen[-1]]))
        else:
            self._show_chosen()

    def _show_selection(self) -> None:
        if hits := self._hits:
            self.list.highlight(hits.compound_of(self.state.well))
            self._show_chosen()

    def _show_chosen(self) -> None:
        hits = self._hits
        compound = hits.compound_of(self.state.well) if hits else None
        for one in (self.keep, self.reject, self.undecide):
            one.setEnabled(bool(self.list.chosen_rows()))
        if hits and compound is not None:
            self.about.say(hits.describe(compound))
        elif hits:
            self.about.say(hits.overview(self.list.model().rowCount()))
        if self.views.chooser.value == CURVE:
            self.views.refresh()

    def _decide(self, decision: HitDecision | None) -> None:
        """Then on to the next row, which is found first, since a filter may drop these."""
        hits, chosen, model = self._hits, self.list.chosen_rows(), self.list.frame_model
        if hits is None or not chosen:
            return
        shown = model.frame.index[model.order]
        following = shown[shown.get_indexer(chosen).max() + 1 :][:1]
        self.state.decide(hits.wells_of(chosen), decision)
        for compound in following if decision else ():
            self.list.highlight(compound)
        self.list.setFocus()

    def _curves(self, result: Result) -> Plot | str:
        hits = self._hits
        if result.dose_response is None or hits is None:
            return "No dose series was found. Choose the treatment and the dose under Advanced."
        series = hits.compounds["series"].reindex(self.list.chosen_rows(), fill_value=-1)
        chosen = [at for at in series if at >= 0] or hits.series_of(self.state.well)
        if not chosen:
            return "Click a compound to see its curve. Ctrl-click others to compare."
        chosen = chosen[: len(SERIES_COLOURS)]
        return Plot(partial(dose_figures.overlay, result=result, chosen=chosen))
