"""Going through the hits: find them, look at their cells, and keep or reject them."""

from functools import partial

import numpy as np
from qtpy.QtWidgets import QLineEdit

from napari_ssmd.errors import counted
from napari_ssmd.gui.controllers.saver import Saver
from napari_ssmd.gui.controllers.workspace import Workspace
from napari_ssmd.gui.model.hit_list import UNDECIDED, HitList
from napari_ssmd.gui.widgets.common import Choice, Dialogs, Panel, button, row, text_label
from napari_ssmd.gui.widgets.hit_cells import HitCells
from napari_ssmd.gui.widgets.result_tab import plot_of, well_columns_first
from napari_ssmd.gui.widgets.views import Table, Views
from napari_ssmd.io.analysis import Decision
from napari_ssmd.report import screen_figures
from napari_ssmd.report.style import cell_text, heading
from napari_ssmd.screen.result import Result
from napari_ssmd.table.columns import PLATE, WELL
from napari_ssmd.table.values import EMPTY

TABLE = "Table of hits"
HITS, WEAK, ALL_SAMPLES = "All hits", "Weak", "All samples"
ANY = "any"
_DECISIONS = {ANY: "Any decision", UNDECIDED: "undecided", "kept": "kept", "rejected": "rejected"}


class HitsTab(Panel):
    def __init__(self, workspace: Workspace, saver: Saver) -> None:
        super().__init__(workspace)
        self._list: HitList | None = None
        self._listed = np.empty(0, int)  # the hit in each row of the table
        self.follow(self._take_result, self.state.result_changed)  # before the views refresh
        self.views = Views(
            workspace,
            {
                TABLE: self._table,
                "Likeness": plot_of(screen_figures.likeness),
                "Dual flashlight": plot_of(screen_figures.flashlight),
            },
        )
        self.search = QLineEdit(placeholderText="Search", clearButtonEnabled=True)
        self.search.textChanged.connect(self._refresh)
        self.likeness = Choice(self._refresh, [HITS, *screen_figures.LIKENESSES, WEAK, ALL_SAMPLES])
        self.decision = Choice(self._refresh)
        self.decision.offer(_DECISIONS, ANY, list(_DECISIONS.values()))
        self.filter_column, self.filter_value = Choice(self._filter_by), Choice(self._refresh)
        self._filters = [
            row(self.likeness, self.decision),
            row(self.search, self.filter_column, self.filter_value),
        ]
        self.cells, self.about = HitCells(workspace), text_label()
        self.keep = button("Keep", partial(self._decide, "kept"))
        self.reject = button("Reject", partial(self._decide, "rejected"))
        self.undecide = button("Clear", partial(self._decide, None), "Leave this hit undecided")
        title = "Export the kept wells as a cherry-pick list"
        self.export = button(
            "Export kept…",
            lambda: Dialogs.save(self, title, "cherry_picks.csv", saver.export_cherry_picks),
            title,
        )
        self.add(self.views.chooser, self.views.more)
        for filters in self._filters:
            self.column.addWidget(filters)
        self.add(self.views, stretch=1)
        self.add(self.about)
        self.column.addWidget(self.cells)
        self.add(self.keep, self.reject, self.undecide, self.export)
        self.views.chooser.activated.connect(self._refresh)
        self.views.table.selectionModel().selectionChanged.connect(self._row_highlighted)
        self.follow(self._refresh, self.state.decisions_changed)
        self.follow(self._show_selection, self.state.well_selected, self.state.result_changed)
        self._take_result()
        self._show_selection()

    @property
    def _hit(self) -> int | None:
        return self._list.hit_of(self.state.well) if self._list else None

    def _take_result(self) -> None:
        result = self.state.result
        self._list, self._listed = HitList(result) if result else None, np.empty(0, int)
        columns = result.described_by if result else []
        self.filter_column.offer(["", *columns], None, ["Filter by…", *map(heading, columns)])
        self._offer_values()

    def _offer_values(self) -> None:
        column = self.filter_column.value
        values = self._list.values(column) if self._list and column else []
        self.filter_value.offer(values, None, [value or EMPTY for value in values])
        self.filter_value.setVisible(bool(values))

    def _filter_by(self, column: str) -> None:
        self._offer_values()
        self._refresh()

    def _refresh(self, *_: object) -> None:
        for filters in self._filters:
            filters.setVisible(self.views.chooser.value == TABLE)
        self.views.refresh()
        self._show_selection()

    def _table(self, result: Result) -> Table | str:
        hits, wanted = self._list, {}
        assert hits is not None
        if self.filter_value.value is not None:
            wanted[self.filter_column.value] = self.filter_value.value
        if self.likeness.value in screen_figures.LIKENESSES:
            wanted["likeness"] = self.likeness.value
        shown = hits.matching(self.search.text(), wanted)
        decisions = hits.decisions(self.state.decisions)
        if self.likeness.value == HITS:
            shown &= hits.table["hit"].to_numpy()
        if self.likeness.value == WEAK:
            shown &= hits.table["weak"].to_numpy()
        if self.decision.value != ANY:
            shown &= decisions == self.decision.value
        listed = self._listed = hits.order[shown[hits.order]]
        if not len(listed):
            return f"None of the {counted(len(hits.table), 'sample')} passes these filters."
        decision = "decision"
        while decision in hits.table:  # a plate map may have a column of this name
            decision += "_"
        first = dict.fromkeys(
            [result.treatment_column or WELL, *hits.keys, decision, "percent_of_positive", "ssmd"]
        )
        table = well_columns_first(
            hits.table.assign(**{decision: decisions}),
            *(name for name in first if name not in (PLATE, WELL)),
            "likeness",
            "cell_share",
            "replicates_agreeing",
            "replicates",
            "q_value",
        )
        return Table(table.iloc[listed], lambda at: self._choose(listed[at]))

    def _choose(self, hit: int) -> None:
        assert self._list is not None
        if hit != self._hit:
            self.state.select_well(int(self._list.strongest_wells[hit]))

    def _row_highlighted(self, *_: object) -> None:
        """So that the arrow keys choose hits too."""
        table = self.views.table
        for index in table.selectionModel().selectedRows():
            self._choose(self._listed[table.frame_model.order[index.row()]])

    def _decide(self, decision: Decision | None) -> None:
        assert self._list is not None
        assert self._hit is not None
        self.state.decide(self._list.wells_of(self._hit), decision)
        self.views.table.setFocus()

    def _show_selection(self) -> None:
        hits, hit, table = self._list, self._hit, self.views.table
        for one in (self.keep, self.reject, self.undecide):
            one.setEnabled(hit is not None)
        self.export.setEnabled(hits is not None)
        if hits is None:
            self.about.clear()
            return
        decisions = hits.decisions(self.state.decisions)
        text = (
            f"{counted(int(hits.table['hit'].sum()), 'hit')}: {(decisions == 'kept').sum():,} "
            f"kept, {(decisions == 'rejected').sum():,} rejected."
        )
        table.clearSelection()
        if hit is not None:
            own = hits.table.iloc[hit]
            well = hits.result.wells.iloc[self.state.well]
            treatment = hits.result.treatment_column
            name = f"{well[WELL]} {cell_text(well[treatment]) if treatment else ''}".strip()
            facts = [own["likeness"] or ("a hit" if own["hit"] else "no hit"), decisions[hit]]
            text += f"\n{name}: {', '.join(filter(None, facts))}."
            for at in np.flatnonzero(self._listed == hit):
                table.selectRow(int(np.argmax(table.frame_model.order == at)))
        self.about.setText(text)
