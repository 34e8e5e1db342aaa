"""Finds the table's cells among the viewer's layers, and keeps them painted."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from napari.layers import Image, Labels, Points
from psygnal import Signal
from qtpy.QtCore import QTimer

from napari_ssmd.arrays import Array
from napari_ssmd.errors import InputError
from napari_ssmd.gui.controllers.gating import Gating
from napari_ssmd.gui.controllers.jobs import Runner
from napari_ssmd.gui.controllers.well_canvas import WellCanvas, picture_of
from napari_ssmd.gui.layers.cells import Cells, LabelCells, PointCells
from napari_ssmd.gui.layers.marks import MARK, keeping_selection, mark, marked, users_layers
from napari_ssmd.gui.layers.mosaic_cells import MosaicCells, centroid_points
from napari_ssmd.gui.layers.painting import Scores
from napari_ssmd.gui.layers.plate import PlateLayers
from napari_ssmd.gui.layers.removal import guard_removals, remove_layers
from napari_ssmd.gui.layers.row_images import Mismatch
from napari_ssmd.gui.layers.well_picture import WellPicture
from napari_ssmd.gui.layers.wells import CLASSES, VALUES
from napari_ssmd.gui.model.loaded_table import LoadedTable
from napari_ssmd.gui.model.state import State
from napari_ssmd.gui.model.wording import complaint
from napari_ssmd.progress import Progress
from napari_ssmd.screen.result import Result
from napari_ssmd.table.columns import CLASS, LABEL, PLATE, SCORE

_PAINTED = ("score", "class")


class _Drawing(NamedTuple):
    """All that is to be shown, made off the Qt thread."""

    cells: list[Cells]
    score_values: Array
    steps: list[Callable[[Any], None]]
    picture: WellPicture | None
    problem: str


class Painter:
    """Our layers are a function of the data, the result and the images. `update` computes it."""

    cells_changed = Signal()
    checked = Signal(str)

    def __init__(self, viewer: Any, state: State) -> None:
        self.viewer, self.state = viewer, state
        self.wells = WellCanvas(viewer, state)
        self.cells: list[Cells] = []
        self.plate: PlateLayers | None = None
        self.plate_name: str | None = None  # the table's plate that the images show, if known
        self.is_writing = False
        self._linked: tuple[object, ...] = ()
        self._drawn: tuple[object, object] = (None, None)
        self._score_values = np.empty(0)
        self._written: list[Any] = []  # layers whose features hold our columns
        self._hidden: list[Any] = []
        self._watched: list[Any] = []
        self._linker, self._checker = Runner(), Runner()
        self.gating = Gating(viewer, state, lambda: self.shown)
        self.runners = self._linker, self._checker, self.gating.runner
        self.cells_changed.connect(self.gating.update)
        state.cutoff_changed.connect(self._reclassify)
        state.hits_changed.connect(self._reclassify_wells)
        state.result_changed.connect(self._result_changed)
        viewer.layers.events.removed.connect(self._layer_removed)
        guard_removals(viewer)

    def close(self) -> None:
        self.viewer.layers.events.removed.disconnect(self._layer_removed)
        self._watch([])

    @property
    def result(self) -> Result | None:
        """The result, if its rows are the rows of the current table."""
        outcome = self.state.outcome
        return outcome.result if outcome and outcome.inputs.data is self.state.data else None

    @property
    def chosen_layer(self) -> Any:
        return self.state.experiment.paint_on

    def paint_on(self, layer: Any) -> None:
        if self.chosen_layer is not None:
            self.state.labels_changed()
        self.state.update(paint_on=layer)
        self.update()

    @property
    def shown(self) -> list[Cells]:
        """A mosaic's cells need only its images, not the hidden layer of labels."""
        return [
            cells
            for cells in self.cells
            if cells.layer in self.viewer.layers or (self.plate and isinstance(cells, MosaicCells))
        ]

    def shows_plate(self, name: str) -> bool:
        return self.plate is not None and name == self.plate_name

    def scores(self) -> Scores:
        assert self.state.result is not None
        return _scores(self._score_values, self.state.result)

    def show_plate(self, plate: PlateLayers | None, name: str | None = None) -> None:
        if plate is not self.plate:
            earlier, self.plate, self.cells = self.plate, None, []
            if earlier:
                earlier.remove_from(self.viewer)
            if plate:
                self.state.update(paint_on=None, shows_wells=False)
                self.wells.show(None)
                for layer in users_layers(self.viewer, Image | Labels):
                    layer.visible = False  # it would show through the plate
                plate.add_to(self.viewer)
                plate.outline_wells(self.viewer, {})
                self.viewer.reset_view()
        self.plate, self.plate_name = plate, name
        self.update()

    def _result_changed(self) -> None:
        """A result that went with its table is redrawn once the images have followed."""
        if self.state.result is not None:
            self.update()

    def update(self) -> None:
        data, result = self.state.data, self.result
        if data is None:
            self._clear()
            return
        key = (data, self.plate, self.plate_name, self.chosen_layer)
        known = self.shown if key == self._linked and self.plate else []
        self._withdraw(data, result, is_relinked=key != self._linked)
        find = self._finder_for(data, known if not data.origin.layers else [])
        has_layers = any(layer in self.viewer.layers for layer in self._sources(data))
        needs_wells = self.state.experiment.shows_wells or not (self.plate or has_layers)
        what, group = self.state.experiment.colour_by, self.state.options.group

        def work(progress: Progress) -> _Drawing:
            try:
                cells, problem = find(), ""
            except InputError as error:
                cells, problem = [], complaint(error)
            picture = picture_of(data, result, what, group) if needs_wells else None
            if result is None or not cells:
                return _Drawing(cells, np.empty(0), [], picture, problem)
            values = np.ascontiguousarray(result.store.read()["score"])
            steps = [one.prepare(_scores(values, result)) for one in cells]
            return _Drawing(cells, values, steps, picture, problem)

        def done(drawing: _Drawing) -> None:
            self.cells, self._score_values, self._linked = drawing.cells, drawing.score_values, key
            with keeping_selection(self.viewer):
                self._present(drawing)
            if self.result is not result:  # the cutoff was dragged meanwhile
                self._reclassify()
            if drawing.problem:
                self.checked.emit(drawing.problem)
            else:
                self._checker.start(partial(_check, self.cells), self.checked.emit)

        self._checker.cancel()
        self._linker.start(work, done)

    def _clear(self) -> None:
        self._linker.cancel()
        self._checker.cancel()
        self.cells, self._linked, self._drawn = [], (), (None, None)
        self._sweep([])
        self._watch([])
        self.wells.show(None)
        self.cells_changed.emit()
        self.checked.emit("")

    def _withdraw(self, data: LoadedTable, result: Result | None, is_relinked: bool) -> None:
        """At once, since the new drawing may take a while and the verdict is already there."""
        earlier, self._drawn = self._drawn, (data, result and result.store)
        if is_relinked:
            self.cells = []
            self._sweep([])
        if earlier[0] is not data:
            self.wells.show(None)
        if earlier != self._drawn:
            self._score_values = np.empty(0)
            hidden = [layer for layer in self._ours(*_PAINTED, VALUES, CLASSES) if layer.visible]
            for layer in hidden:
                layer.visible = False
            self._hidden += [layer for layer in hidden if _kind(layer) in _PAINTED]

    def _sources(self, data: LoadedTable) -> list[Any]:
        chosen = [] if self.chosen_layer is None else [self.chosen_layer]
        return [layer for layer, _ in data.origin.layers] or chosen

    def _ours(self, *kinds: str) -> list[Any]:
        return [layer for layer in self.viewer.layers if _kind(layer) in kinds]

    def _layer_removed(self, event: Any) -> None:
        had_plate = self.plate is not None
        if self.plate and not any(layer in self.viewer.layers for layer in self.plate.layers):
            self.plate = self.plate_name = None
        if event.value == self.chosen_layer:
            self.state.update(paint_on=None)
        # napari is still changing its list, and may be about to remove more.
        if len(self.shown) < len(self.cells) or (had_plate and self.plate is None):
            self.cells = self.shown
            QTimer.singleShot(0, self._tidy)

    def _tidy(self) -> None:
        self._sweep(self.shown if self.is_painted else [])
        self.cells_changed.emit()

    def _watch(self, layers: list[Any]) -> None:
        """Colours must follow labels that the user edits."""
        for layer in self._watched:
            for event in _edits(layer):
                event.disconnect(self._source_edited)
        self._watched = layers
        for layer in layers:
            for event in _edits(layer):
                event.connect(self._source_edited)

    def _source_edited(self, event: object = None) -> None:
        self._linked = ()
        self.state.labels_changed()
        self.update()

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
        if plate is None or (name is not None and data.rows == len(data.wells)):
            return list  # a table of wells has no cells to show

        def on_plate() -> list[Cells]:
            if name is None:
                raise InputError(
                    "Nothing says which plate of the table these images show, so nothing is "
                    "painted. Choose the plate under Set up."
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

    def _present(self, drawing: _Drawing) -> None:
        for cells in self.cells:
            if _kind(cells.layer) == "centroids" and cells.layer not in self.viewer.layers:
                for old in self._ours("centroids"):
                    self.viewer.layers.remove(old)
                self.viewer.add_layer(cells.layer)
            if isinstance(cells, MosaicCells) and cells.mosaic not in cells.plate.mosaics:
                cells.plate.mosaics.append(cells.mosaic)
        self.cells = drawing.cells
        painted = self.shown if drawing.steps else []
        self._sweep(painted)
        for cells, show in zip(drawing.cells, drawing.steps, strict=False):
            if cells in painted:
                if isinstance(cells, MosaicCells):
                    cells.layer.visible = False  # its colours by id would muddy the scores
                show(self.viewer)
        for layer in self._hidden:
            layer.visible = True
        self._hidden = []
        if painted and (names := marked(self.viewer, "wells")) is not None:
            self.viewer.layers.move(self.viewer.layers.index(names), len(self.viewer.layers))
        self.wells.show(drawing.picture)
        self._watch([cells.layer for cells in self.shown if MARK not in cells.layer.metadata])
        self.write_features()
        self.cells_changed.emit()

    def _sweep(self, painted: list[Cells]) -> None:
        """Remove whatever of ours does not belong to these cells."""
        sources = [cells.layer for cells in painted]
        wanted = [mark(kind, source)[MARK] for kind in _PAINTED for source in sources]
        stale = [layer for layer in self._ours(*_PAINTED) if layer.metadata[MARK] not in wanted]
        stale += [
            one for one in self._ours("centroids") if one not in [c.layer for c in self.cells]
        ]
        stale += self._ours("selection") if not painted else []
        stale += self._ours("wells", "selected mosaic well") if self.plate is None else []
        remove_layers(self.viewer, stale)
        with self._writing():
            for layer in self._written:
                if layer not in sources:
                    layer.features = layer.features.drop(columns=[SCORE, CLASS], errors="ignore")
        self._written = [layer for layer in self._written if layer in sources]

    @contextmanager
    def _writing(self) -> Iterator[None]:
        self.is_writing = True
        try:
            yield
        finally:
            self.is_writing = False

    @property
    def is_painted(self) -> bool:
        return self.result is not None and len(self._score_values) == self.result.store.rows

    def write_features(self) -> None:
        with self._writing():
            for cells in self.shown if self.is_painted else ():
                cells.write_features(self.scores())
                if SCORE in cells.layer.features and cells.layer not in self._written:
                    self._written.append(cells.layer)

    def _reclassify(self) -> None:
        for cells in self.shown if self.is_painted else ():
            cells.reclassify(self.viewer, self.scores())
        self._reclassify_wells()

    def _reclassify_wells(self) -> None:
        if self.result is not None:
            self.wells.reclassify(self.result)

    def fill_cells(self, is_on: bool) -> None:
        for cells in self.shown:
            if (layer := marked(self.viewer, "score", cells.layer)) is not None:
                layer.visible = is_on

    def image_layers(self) -> list[Any]:
        return [layer for layer in users_layers(self.viewer, Image) if layer.visible]


def _scores(values: Array, result: Result) -> Scores:
    signature = result.signature
    return Scores.of(
        values, signature.classify(values), signature.cutoff.value, result.options.sign
    )


def _kind(layer: Any) -> str | None:
    return layer.metadata.get(MARK, {}).get("kind")


def _edits(layer: Any) -> list[Any]:
    return [layer.events.data, *([layer.events.paint] if isinstance(layer, Labels) else [])]


def _check(cells: list[Cells], progress: Progress) -> str:
    mismatch = sum((one.check(partial(progress, "Checking")) for one in cells), Mismatch())
    notes = [
        f"The labels are taken from {name!r}, which matches the label image best."
        for name in {one.label_column for one in cells} - {LABEL}
    ]
    return " ".join([*notes, mismatch.describe()]).strip()
