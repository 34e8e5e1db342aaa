"""Which rows the gates remove, kept up to date and shown on the image, with or without a fit."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals
from psygnal import Signal

from napari_ssmd.arrays import Array
from napari_ssmd.gui.controllers.jobs import Runner
from napari_ssmd.gui.layers.cells import Cells
from napari_ssmd.gui.layers.gated import GATED, prepare_gated
from napari_ssmd.gui.layers.marks import MARK, keeping_selection, mark
from napari_ssmd.gui.layers.removal import remove_layers
from napari_ssmd.gui.model.loaded_table import LoadedTable
from napari_ssmd.gui.model.state import State
from napari_ssmd.progress import Progress, Step
from napari_ssmd.screen.options import FitOptions
from napari_ssmd.screen.wells.gates import gate_reasons
from napari_ssmd.screen.wells.placement import Placement


class GatedRows(NamedTuple):
    """For each row of the table: the gate that it fails, and which control it is."""

    reasons: pd.Categorical
    sides: Array

    @classmethod
    def of(cls, data: LoadedTable, options: FitOptions, step: Step) -> GatedRows:
        placement = data.placement(options)
        columns = [name for name in placement.columns if name in data.source.preview]
        reasons, sides = zip(
            *data.source.map(partial(_judged, placement), columns, step), strict=True
        )
        return cls(union_categoricals(reasons), np.concatenate(sides))

    @property
    def is_gated(self) -> Array:
        return self.reasons.codes >= 0

    def describe(self) -> str:
        gated, sides = self.is_gated, {"positive": 1, "negative": -1}
        shares = [
            f"{gated[self.sides == side].mean():.1%} of the {role} control"
            for role, side in sides.items()
            if (self.sides == side).any()
        ]
        line = f"{gated.sum():,} of {len(gated):,} rows are gated"
        return f"{line}: {' and '.join(shares)}." if shares else f"{line}."


def _judged(placement: Placement, piece: pd.DataFrame) -> tuple[pd.Categorical, Array]:
    has_controls = placement.group in piece
    sides = placement.sides(piece) if has_controls else np.zeros(len(piece), np.int8)
    return gate_reasons(piece, placement.options.gates), sides


class Gating:
    changed = Signal()

    def __init__(self, viewer: Any, state: State, shown: Callable[[], list[Cells]]) -> None:
        self.viewer, self.state, self._shown = viewer, state, shown
        self.rows: GatedRows | None = None
        self.runner = Runner()
        self._known: tuple[object, ...] = ()
        state.options_changed.connect(self._options_changed)

    @property
    def _key(self) -> tuple[object, ...]:
        options = self.state.options
        return self.state.data, options.gates, options.group, options.positive, options.negative

    def _options_changed(self) -> None:
        if self._key != self._known:
            self.update()

    def update(self) -> None:
        data, options = self.state.data, self.state.options
        is_same_table = self._known[:1] == (data,)
        if self._key != self._known:
            self._known, self.rows = self._key, None
        is_gating = data is not None and any(name in data.numeric for name in options.gates)
        shown, known = self._shown() if is_gating and is_same_table else [], self.rows
        wanted = [mark(GATED, cells.layer)[MARK] for cells in shown]
        marks = ((layer, layer.metadata.get(MARK, {})) for layer in self.viewer.layers)
        remove_layers(
            self.viewer,
            [one for one, own in marks if own.get("kind") == GATED and own not in wanted],
        )
        if data is None or not is_gating:
            self.runner.cancel()
            self.changed.emit()
            return

        def work(progress: Progress) -> tuple[GatedRows, list[Callable[[Any], None]]]:
            rows = known or GatedRows.of(data, options, partial(progress, "Gating"))
            return rows, [prepare_gated(cells, rows.is_gated) for cells in shown]

        def done(outcome: tuple[GatedRows, list[Callable[[Any], None]]]) -> None:
            self.rows, steps = outcome
            with keeping_selection(self.viewer):
                for show in steps:
                    show(self.viewer)
            self.changed.emit()

        self.runner.start(work, done)
