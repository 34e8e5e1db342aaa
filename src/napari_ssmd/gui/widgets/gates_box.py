"""Dragging the ranges that cells must lie in."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.widgets import RectangleSelector, SpanSelector
from qtpy.QtWidgets import QLineEdit

from napari_ssmd.arrays import Array
from napari_ssmd.gui.controllers.workspace import Workspace
from napari_ssmd.gui.layers.gated import GATED_COLOUR
from napari_ssmd.gui.widgets.common import Choice, Panel, button, text_label
from napari_ssmd.gui.widgets.figure_view import FigureView
from napari_ssmd.gui.widgets.gallery import CROPS, Gallery
from napari_ssmd.io.text.numbers import possible_marks
from napari_ssmd.report.style import ROLE_COLOURS, plain
from napari_ssmd.screen.wells.gates import describe_gates, is_gated
from napari_ssmd.table.features import feature_matrix

HISTOGRAM = ""
BINS = 60
HEIGHT = 400  # pixels, for the plot and a row of cells
LEAST_DRAG = 0.01  # of the axis; less is a click


def _with_point(text: str) -> str:
    """1,000 could be one or a thousand, and stays as it is, to be refused."""
    return text.replace(",", ".") if possible_marks(text) == "," else text


class GatesBox(Panel):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.across, self.up = (Choice(lambda name: self._show()) for _ in range(2))
        self.plot, self.gallery, self.about = (
            FigureView(workspace),
            Gallery(workspace),
            text_label(),
        )
        self.low, self.high = (QLineEdit(placeholderText="open") for _ in range(2))
        for edit in (self.low, self.high):
            edit.editingFinished.connect(self._typed)
        self.remove = button("Remove", self._remove, "Remove the gates on the columns shown")
        self._selector: Any = None
        self.add(self.across, "against", self.up)
        self.add(self.plot, stretch=3)
        self.add("keep from", self.low, "to", self.high, self.remove)
        self.add(self.about)
        self.add(self.gallery, stretch=2)
        self.setMinimumHeight(HEIGHT)
        self.follow(self._show, workspace.painter.gating.changed)

    def showEvent(self, event: Any) -> None:
        super().showEvent(event)
        self._show()

    @property
    def _columns(self) -> list[str]:
        return list(dict.fromkeys(filter(None, [self.across.value, self.up.value])))

    def _show(self) -> None:
        data, gates = self.state.data, self.state.options.gates
        self.setEnabled(data is not None)
        if not self.isVisible() or data is None:
            return
        names = [name for name in data.numeric if not name.startswith("Metadata_")]
        areas = [name for name in names if "area" in name.casefold()]
        first = next(iter([*gates, *areas]), None)
        self.across.offer(names, None if self.across.value in names else first)
        self.up.offer([HISTOGRAM, *names], None, ["(histogram)", *names])
        if not names:
            return
        for edit, limit in zip(
            (self.low, self.high), gates.get(self.across.value, (None, None)), strict=True
        ):
            edit.setText("" if limit is None else f"{limit:g}")
        self.remove.setEnabled(not gates.keys().isdisjoint(self._columns))
        table = data.source.preview
        values = feature_matrix(table[self._columns], self._columns)
        usable = {name: limits for name, limits in gates.items() if name in table}
        self.plot.draw(partial(self._draw, values, is_gated(table, usable)))
        self._show_cells()

    def _draw(self, values: Array, gated: Array, figure: Figure) -> None:
        if self._selector is not None:
            self._selector.disconnect_events()
        axes, is_finite = figure.subplots(), np.isfinite(values).all(axis=1)
        groups, colours = (
            [values[is_finite & own] for own in (~gated, gated)],
            [ROLE_COLOURS["sample"], GATED_COLOUR],
        )
        axes.set_xlabel(plain(self.across.value))
        if values.shape[1] == 1:
            axes.hist(
                [group[:, 0] for group in groups], BINS, color=colours, stacked=True, log=True
            )
            axes.set_ylabel("rows")
            span = LEAST_DRAG * np.ptp(axes.get_xlim())
            self._selector = SpanSelector(
                axes, lambda *limits: self._dragged(limits), "horizontal", minspan=span
            )
            return
        for group, colour in zip(groups, colours, strict=True):
            axes.plot(*group.T, ".", color=colour, markersize=2)
        axes.set_ylabel(plain(self.up.value))
        self._selector = RectangleSelector(
            axes, self._framed, minspanx=3, minspany=3, spancoords="pixels"
        )

    def _framed(self, start: Any, end: Any) -> None:
        self._dragged((start.xdata, end.xdata), (start.ydata, end.ydata))

    def _dragged(self, *ranges: tuple[float, ...]) -> None:
        rounded = [tuple(float(f"{limit:.4g}") for limit in sorted(one)) for one in ranges]
        self.state.change(
            gates=self.state.options.gates | dict(zip(self._columns, rounded, strict=True))
        )

    def _typed(self) -> None:
        if not self.across.value or not (self.low.isModified() or self.high.isModified()):
            return
        limits = tuple(_with_point(edit.text().strip()) for edit in (self.low, self.high))
        gates = dict(self.state.options.gates)
        gates.pop(self.across.value, None)
        changed = {**gates, self.across.value: limits} if any(limits) else gates
        if not self.state.change(gates=changed):
            self._show()  # the limits that still hold

    def _remove(self) -> None:
        gates = self.state.options.gates
        self.state.change(gates={name: gates[name] for name in gates if name not in self._columns})

    def _show_cells(self) -> None:
        rows, gates = self.workspace.painter.gating.rows, self.state.options.gates
        self.gallery.clear()
        if rows is None:
            self.about.setText(
                "" if gates else "Drag over the range to keep. Cells outside it get no score."
            )
            return
        self.about.setText(f"Gates: {describe_gates(gates)}. {rows.describe()}")

        def spread_out(shown: Array) -> Array:
            gated = shown[rows.is_gated[shown]]
            return gated[:: max(1, len(gated) // CROPS)][:CROPS]

        data = self.state.data

        if data and self.workspace.painter.shown:
            self.gallery.fill(spread_out, lambda row: data.well_name(row) or f"row {row + 1}")
