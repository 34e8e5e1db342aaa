"""The treatments that have a dose series, and the curve of the chosen one."""

from functools import partial

import numpy as np
import pandas as pd
from qtpy.QtWidgets import QLineEdit

from napari_ssmd.gui.controllers.workspace import Workspace
from napari_ssmd.gui.model.hit_list import containing
from napari_ssmd.gui.widgets.common import Panel
from napari_ssmd.gui.widgets.table_view import TableView
from napari_ssmd.gui.widgets.views import Plot, Views
from napari_ssmd.report import dose_figures
from napari_ssmd.screen.result import Result


class DosesTab(Panel):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self._treatment: object = None  # by name, so that the choice outlives a refit
        self.search = QLineEdit(placeholderText="Search treatments", clearButtonEnabled=True)
        self.search.textChanged.connect(self._list)
        self.treatments = TableView()
        self.treatments.selectionModel().selectionChanged.connect(self._row_highlighted)
        self.follow(self._list, self.state.result_changed)  # before the curve is drawn
        self.views = Views(workspace, {"Dose response": self._curve})
        self.add(self.search, self.views.more)
        self.add(self.treatments, stretch=2)
        self.add(self.views, stretch=3)
        self._list()

    def _list(self, *_: object) -> None:
        table = self.state.result.dose_response if self.state.result else None
        self.treatments.setVisible(table is not None)
        if table is None:
            self.treatments.show_frame(pd.DataFrame())
            return
        table = table.iloc[
            np.lexsort([-table["largest_effect"].abs(), table["status"] != "fitted"])
        ]
        first = [table.columns[0], "status", "ec50"]
        if (table["unit"].fillna("") != "").any():
            first.append("unit")
        table = table[containing(table[first[:2]], self.search.text())]
        self.treatments.show_frame(table[[*first, *table.columns.drop(first)]])
        names = table.iloc[self.treatments.frame_model.order, 0].tolist()
        if names:
            self.treatments.selectRow(
                names.index(self._treatment) if self._treatment in names else 0
            )

    def _row_highlighted(self, *_: object) -> None:
        model = self.treatments.frame_model
        for index in self.treatments.selectionModel().selectedRows():
            treatment = model.frame.iloc[model.order[index.row()], 0]
            if treatment != self._treatment:
                self._treatment = treatment
                self.views.refresh()

    def _curve(self, result: Result) -> Plot | str:
        if result.dose_response is None:
            return "No dose series was found. Choose the treatment and the dose under Advanced."
        found = np.flatnonzero(result.dose_response.iloc[:, 0] == self._treatment)
        if not len(found):
            return "Choose a treatment to see its curve."
        return Plot(partial(dose_figures.curve, result=result, series=int(found[0])))
