"""Finds the table's cells among the viewer's layers, and keeps them painted."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Points
from psygnal import Signal

from napari_ssmd.arrays import Array
from napari_ssmd.errors import InputError
from napari_ssmd.gui.controllers.jobs import Runner
from napari_ssmd.gui.layers.cells import Cells, LabelCells, PointCells
from napari_ssmd.gui.layers.marks import MARK, mark, marked
from napari_ssmd.gui.layers.mosaic_cells import MosaicCells, centroid_points
from napari_ssmd.gui.layers.painting import Scores
from napari_ssmd.gui.layers.plate import PlateLayers
from napari_ssmd.gui.layers.row_images import Mismatch
from napari_ssmd.gui.model.loaded_table import LoadedTable
from napari_ssmd.gui.model.state import State
from napari_ssmd.progress import Progress
from napari_ssmd.screen.result import Result
from napari_ssmd.table.columns import LABEL, PLATE


class Painter:
    cells_changed = Signal()
    checked = Signal(str)

    def __init__(self, viewer: Any, state: State) -> None:
        self.viewer, self.state = viewer, state
        self.cells: list[Cells] = []
        self.plate: PlateLayers | None = None
        self.plate_name: str | None = None  # the table's plate that the images show
        self.chosen_layer: Any = None
        self.is_writing = False
        self._linked: tuple[object, ...] = ()
        self._score_values = np.empty(0)
        self.runners = self._linker, self._checker = Runner(), Runner()
        state.cutoff_changed.connect(self._reclassify)

    @property
    def result(self) -> Result | None:
        """The result, if its rows are the rows of the current table."""
        fitted = self.state.fitted
        return self.state.result if fitted and fitted.data is self.state.data else None

    @property
    def shown(self) -> list[Cells]:
        return [cells for cells in self.cells if cells.layer in self.viewer.layers]

    def shows_plate(self, name: str) -> bool:
        """Whether the images are of this plate of the table; a lone plate need not be named."""
        data = self.state.data
        return name == self.plate_name or (data is not None and len(data.plates) == 1)

    def scores(self) -> Scores:
        assert self.state.result is not None
        return Scores.of(
            self._score_values, self.state.result.signature.classify(self._score_values)
        )

    def show_plate(self, plate: PlateLayers, name: str | None) -> None:
        if self.plate:
            self.plate.remove_from(self.viewer)
        self.plate, self.plate_name = plate, name
        plate.add_to(self.viewer)
        plate.outline_wells(self.viewer, {})
        self.viewer.reset_view()
        self.update()

    def update(self) -> None:
        """Find the table's cells, and paint them if there is a result."""
        data, result = self.state.data, self.result
        if data is None:
            return
        key = (data, self.plate, self.plate_name)
        find = self._finder_for(
            data,
            self.shown if key == self._linked and self.plate and not data.origin.layers else [],
        )

        def work(progress: Progress) -> tuple[list[Cells], Array, list[Callable[[Any], None]]]:
            cells = find()
            if result is None or not cells:
                return cells, np.empty(0), []
            values = np.ascontiguousarray(result.store.read()["score"])
            scores = Scores.of(values, result.signature.classify(values))
            return cells, values, [one.prepare(scores) for one in cells]

        def done(outcome: tuple[list[Cells], Array, list[Callable[[Any], None]]]) -> None:
            self.cells, self._score_values, steps = outcome
            self._linked = key
            self._present(steps)
            self._checker.start(partial(_check, self.cells), self.checked.emit)

        def refused(error: InputError) -> None:
            self.cells = []
            self._remove_paintings()
            self.cells_changed.emit()
            self.checked.emit(str(error))

        if result is None:
            self.cells = []
        self._linker.start(work, done, refused)

    def _finder_for(self, data: LoadedTable, known: list[Cells]) -> Callable[[], list[Cells]]:
        """Decided on the Qt thread; the returned search runs off it."""
        plate, name, layer = self.plate, self.plate_name, self.chosen_layer
        if known:
            return lambda: known
        if data.origin.layers:
            starts = np.cumsum([0, *(len(table) for _, table in data.origin.layers)])
            spans = [
                (one, np.arange(*starts[at : at + 2]))
                for at, (one, _) in enumerate(data.origin.layers)
                if one in self.viewer.layers
            ]
            return lambda: [
                LabelCells(one, data.keys, rows)
                if isinstance(one, Labels)
                else PointCells(one, rows)
                for one, rows in spans
            ]
        if layer is not None and layer in self.viewer.layers:
            return lambda: [LabelCells(layer, data.keys, np.arange(data.rows))]
        if plate is None or data.rows == len(data.wells):  # a table of wells has no cells to show
            return list

        def on_plate() -> list[Cells]:
            if name is None and len(data.plates) > 1:
                raise InputError(
                    "The table has several plates. Choose the one that the images show."
                )
            rows = (
                np.flatnonzero(data.keys[PLATE] == name)
                if len(data.plates) > 1
                else np.arange(data.rows)
            )
            if plate.labels:
                return [MosaicCells(plate, data.keys, rows)]
            rows, points = centroid_points(data.keys, rows, plate)
            size = float(plate.geometry.tile.max()) / 60
            return [
                PointCells(
                    Points(
                        points, name="cells", size=size, border_width=0, metadata=mark("centroids")
                    ),
                    rows,
                )
            ]

        return on_plate

    def _present(self, steps: list[Callable[[Any], None]]) -> None:
        for cells in self.cells:
            if (
                cells.layer.metadata.get(MARK) == mark("centroids")[MARK]
                and cells.layer not in self.viewer.layers
            ):
                if (old := marked(self.viewer, "centroids")) is not None:
                    self.viewer.layers.remove(old)
                self.viewer.add_layer(cells.layer)
            if isinstance(cells, MosaicCells) and cells.mosaic not in cells.plate.mosaics:
                cells.plate.mosaics.append(cells.mosaic)
        for cells, show in zip(self.cells, steps, strict=False):
            if cells.layer in self.viewer.layers:
                if isinstance(cells, MosaicCells):
                    cells.layer.visible = False  # its colours by id would muddy the scores
                show(self.viewer)
        if steps and (names := marked(self.viewer, "wells")) is not None:
            self.viewer.layers.move(self.viewer.layers.index(names), len(self.viewer.layers))
        self.write_features()
        self.cells_changed.emit()

    def _remove_paintings(self) -> None:
        """Scores of another table must not stay on these cells."""
        for source in filter(None, [self.chosen_layer, self.plate and self.plate.labels_layer]):
            for kind in ("score", "class"):
                if (layer := marked(self.viewer, kind, source)) is not None:
                    self.viewer.layers.remove(layer)

    @property
    def is_painted(self) -> bool:
        return self.result is not None and len(self._score_values) == self.result.store.rows

    def write_features(self) -> None:
        self.is_writing = True
        try:
            for cells in self.shown if self.is_painted else ():
                cells.write_features(self.scores())
        finally:
            self.is_writing = False

    def _reclassify(self) -> None:
        for cells in self.shown if self.is_painted else ():
            cells.reclassify(self.viewer, self.scores())

    def fill_cells(self, is_on: bool) -> None:
        for cells in self.shown:
            if (layer := marked(self.viewer, "score", cells.layer)) is not None:
                layer.visible = is_on

    def image_layers(self) -> list[Any]:
        return [
            layer
            for layer in self.viewer.layers
            if isinstance(layer, Image) and layer.visible and MARK not in layer.metadata
        ]


def _check(cells: list[Cells], progress: Progress) -> str:
    mismatch = sum((one.check(partial(progress, "Checking")) for one in cells), Mismatch())
    notes = [
        f"The labels are taken from {name!r}, which matches the label image best."
        for name in {one.label_column for one in cells} - {LABEL}
    ]
    return " ".join([*notes, mismatch.describe()]).strip()
