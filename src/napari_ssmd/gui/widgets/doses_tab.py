"""The treatments that have a dose series, and the curves of the chosen ones."""

from functools import partial

from qtpy.QtWidgets import QLineEdit

from napari_ssmd.gui.controllers.workspace import Workspace
from napari_ssmd.gui.model.hit_list import containing
from napari_ssmd.gui.widgets.common import Panel
from napari_ssmd.gui.widgets.table_view import TableView
from napari_ssmd.gui.widgets.views import Plot, Views
from napari_ssmd.report import dose_figures
from napari_ssmd.report.compounds import potencies
from napari_ssmd.report.style import SERIES_COLOURS
from napari_ssmd.screen.result import Result


class DosesTab(Panel):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.search = QLineEdit(placeholderText="Search treatments", clearButtonEnabled=True)
        self.search.textChanged.connect(self._list)
        self.treatments = TableView()
        self.treatments.setSelectionMode(TableView.SelectionMode.ExtendedSelection)
        self.treatments.setToolTip("Ctrl-click to overlay several curves")
        self.follow(self._list, self.state.result_changed)  # before the curve is drawn
        self.views = Views(workspace, {"Dose response": self._curves})
        self.treatments.selectionModel().selectionChanged.connect(lambda *_: self.views.refresh())
        self.add(self.search, self.views.more)
        self.add(self.treatments, stretch=2)
        self.add(self.views, stretch=3)
        self._list()

    def _list(self, *_: object) -> None:
        if self.state.result is not None:
            table = potencies(self.state.result)
            self.treatments.show_frame(
                table[containing(table[["name", "status"]], self.search.text())]
            )
            self.treatments.selectRow(0)

    def _curves(self, result: Result) -> Plot | str:
        if result.dose_response is None:
            return "No dose series was found. Choose the treatment and the dose under Advanced."
        model = self.treatments.frame_model
        rows = [index.row() for index in self.treatments.selectionModel().selectedRows()]
        chosen = list(model.frame.index[model.order[rows]])[: len(SERIES_COLOURS)]
        if not chosen:
            return "Choose a treatment to see its curve."
        return Plot(partial(dose_figures.overlay, result=result, chosen=chosen))
