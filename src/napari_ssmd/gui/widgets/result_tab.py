"""The signature's figures and tables."""

from collections.abc import Callable
from functools import partial

import pandas as pd

from napari_ssmd.errors import counted
from napari_ssmd.gui.controllers.workspace import Workspace
from napari_ssmd.gui.model.wording import in_the_window
from napari_ssmd.gui.widgets.common import Panel, button, text_label
from napari_ssmd.gui.widgets.views import Plot, Table, View, Views
from napari_ssmd.notices import notes_of, warnings_of
from napari_ssmd.report import fit_figures, screen_figures
from napari_ssmd.report.decision import key_points
from napari_ssmd.report.text import estimates, methods_paragraph
from napari_ssmd.screen.columns_taken import columns_taken
from napari_ssmd.screen.result import Result
from napari_ssmd.table.columns import CLASS, PLATE, SCORE, WELL

MOST_GUESSES = 2  # the rest are under "Columns left out"


def plot_of(draw: Callable[..., object]) -> View:
    return lambda result: Plot(partial(draw, result=result))


def well_columns_first(table: pd.DataFrame, *first: str) -> pd.DataFrame:
    """In a narrow dock, what matters must stand left; one plate's name need not be repeated."""
    plate = [PLATE] if PLATE in table and table[PLATE].nunique() > 1 else []
    leading = [name for name in (*plate, WELL, *first) if name in table]
    return table[[*leading, *(name for name in table.columns if name not in (*leading, PLATE))]]


def _warnings_and_notes(result: Result) -> str:
    parts = warnings_of(result.notices, in_the_window) or ["There are no warnings."]
    if notes := notes_of(result.notices, in_the_window):
        parts += ["Notes, which ask for no action:", *notes]
    return "\n\n".join(parts)


class ResultTab(Panel):
    def __init__(self, workspace: Workspace, open_qc: Callable[[], None]) -> None:
        super().__init__(workspace)
        self.views = Views(
            workspace,
            {
                "Scores": plot_of(fit_figures.histogram),
                "Plate": self._plate,
                "Estimates": lambda result: Table(estimates(result)),
                "ROC curve": plot_of(fit_figures.roc),
                "Weights": plot_of(fit_figures.weights),
                "Eigenvalues": plot_of(fit_figures.spectrum),
                "Table of wells": lambda result: Table(
                    well_columns_first(result.wells, "mean_score", "fraction_positive", "role"),
                    self.state.select_well,
                ),
                "Table of rows": self._rows,
                "Table of weights": lambda result: Table(result.weights),
                "Table of cutoffs": lambda result: Table(result.cutoffs),
                "Other methods": lambda result: (
                    "Tick 'compare methods' under Advanced and fit again."
                    if result.comparison is None
                    else Table(result.comparison)
                ),
                "Warnings": _warnings_and_notes,
                "Columns left out": lambda result: Table(
                    pd.DataFrame(result.dropped.items(), columns=["column", "reason"])
                ),
                "Methods paragraph": methods_paragraph,
            },
        )
        self.decision, self.classes = text_label(), text_label()
        self.warnings = button("", lambda: self.show_view("Warnings"))
        self.open_qc = button("Plate QC and hits", open_qc)
        self.taken = text_label()
        self.taken.setStyleSheet("font-size: 8pt;")
        self.add(self.decision)
        self.add(self.warnings, self.open_qc)
        self.add(self.views.chooser, self.views.more)
        self.add(self.views, stretch=5)
        self.add(self.classes)
        self.add(self.taken)
        self.follow(self._show, self.state.result_changed)
        self.follow(self._show_classes, self.state.cutoff_changed)
        self._show()

    def show_view(self, name: str) -> None:
        self.views.chooser.setCurrentText(name)
        self.views.refresh()

    def _show(self) -> None:
        result = self.state.result
        self.warnings.setVisible(bool(result and result.warnings))
        for label in (self.decision, self.classes, self.taken):
            label.clear()
        if result:
            self.warnings.setText(counted(len(result.warnings), "warning"))
            self.taken.setText(" ".join(columns_taken(result, MOST_GUESSES)))
            self.decision.setText("\n".join(key_points(result)))
            self._show_classes()

    def _show_classes(self) -> None:
        result = self.state.result
        assert result is not None
        cutoff = result.signature.cutoff
        text = (
            f"Cutoff {cutoff.value:z.2f} ({cutoff.method}): {result.count_positive():,} of "
            f"{result.well_scores.scored.sum():,.0f} rows are positive."
        )
        for own in result.cutoffs.itertuples():
            if own.method == cutoff.method:
                text += f" Sensitivity {own.sensitivity:.0%}, specificity {own.specificity:.0%}."
        if cutoff.method != "manual":
            text += " Drag to move it."
        if result.details and result.details.regularization.well_factors:
            text += " Fitted for wells; Advanced > level: cell may class cells better."
        self.classes.setText(text)

    def _plate(self, result: Result) -> Plot:
        """The plate of the selected well, or the first."""
        plates = result.wells[PLATE].iloc[self.state.well or 0 :][:1].tolist()
        values = screen_figures.well_values(result, screen_figures.SCORE)
        return Plot(partial(screen_figures.heat_maps, result=result, values=values, plates=plates))

    def _rows(self, result: Result) -> Table | str:
        fitted = self.state.fitted
        if fitted and fitted.data and fitted.data.is_streamed:
            return "This table is streamed from disk. Export the tables to get every row's score."
        return Table(
            well_columns_first(result.scores, SCORE, CLASS), self.workspace.navigator.go_to_cell
        )
