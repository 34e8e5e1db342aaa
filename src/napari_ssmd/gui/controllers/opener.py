"""Opening files and layers: as another experiment, or as a further part of the open one."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from napari.layers import Labels, Points

from napari_ssmd.errors import listing
from napari_ssmd.gui.controllers.images import Images
from napari_ssmd.gui.layers.marks import users_layers
from napari_ssmd.gui.model.experiment import Experiment, ImageChoice
from napari_ssmd.gui.model.loaded_table import LoadedTable, Origin, layer_table, load
from napari_ssmd.io.analysis import Analysis, AppliedSignature
from napari_ssmd.io.inputs import FoundInputs, find_inputs
from napari_ssmd.io.read_options import ReadOptions
from napari_ssmd.progress import Progress
from napari_ssmd.screen.options import FitOptions
from napari_ssmd.table.columns import Roles
from napari_ssmd.table.features import numeric_columns

SUGGESTED_OPTIONS = "napari-ssmd options"  # layer metadata with which a layer proposes its controls
MOST_COLUMNS_OF_BARE_LABELS = 2  # an index and a label; more are somebody's measurements


class Opener:
    def __init__(
        self,
        images: Images,
        start: Callable[..., None],
        confirm: Callable[[str], bool],
        apply: Callable[[AppliedSignature], None],
    ) -> None:
        self.images, self.painter = images, images.painter
        self.viewer, self.state = self.painter.viewer, self.painter.state
        self._start, self._confirm, self._apply = start, confirm, apply
        self.reading = ReadOptions()  # of the last attempt, which may have failed
        self._retry: Callable[[ReadOptions], None] | None = None
        self._served: set[object] = set()  # layers that a table from a file was painted on
        self._watched: list[Any] = []

    @property
    def origin(self) -> Origin:
        return self.state.data.origin if self.state.data else Origin()

    def close(self) -> None:
        self._watch(Origin())

    # Another experiment

    def begin(self, experiment: Experiment, shown_plate: str | None = None) -> bool:
        """False if the user would rather keep the open one."""
        unsaved = self.state.experiment.unsaved
        if unsaved and not self._confirm(
            f"The open experiment has work that is not saved: {listing(unsaved)}. To keep it, "
            "answer No and choose Export > Save the analysis. Discard it?"
        ):
            return False
        if (served := self.state.experiment.paint_on) is not None:
            self._served.add(served.unique_id)
        if experiment.data is not None:
            experiment = replace(experiment, paint_on=self._lone_labels(experiment.data))
        self._arrived(experiment.data)
        self.state.open(experiment)
        self.images.find(shown_plate)
        return True

    def _open(self, origin: Origin, experiment: Experiment) -> None:
        def retry(reading: ReadOptions) -> None:
            self._open(replace(origin, reading=reading), experiment)

        self.reading, self._retry = origin.reading, retry
        self._start(
            lambda progress: load(origin, experiment.options, partial(progress, "Reading")),
            lambda data: self.begin(replace(experiment, data=data)),
        )

    @property
    def _first_reading(self) -> ReadOptions:
        """Reading options hold for the table that they were given for, or before any."""
        return self.reading if self.state.data is None else ReadOptions()

    def open_tables(self, paths: Sequence[Path]) -> None:
        """Images and a map that were chosen before any table are its own."""
        if paths[0].suffix == ".json":
            self.open_analysis(paths[0])
            return
        waiting = Experiment() if self.state.data else self.state.experiment
        self._open(Origin(paths, waiting.platemap, self._first_reading), waiting)

    def open_layers(self, layers: Sequence[Any], notes: Sequence[str] = ()) -> None:
        options = FitOptions().updated(**layers[0].metadata.get(SUGGESTED_OPTIONS, {}))
        self._open(Origin(layers=snapshots(layers), notes=notes), Experiment(options=options))

    def open_dropped(self, paths: Sequence[Path]) -> None:
        """An analysis, or whatever these files and folders hold."""
        if paths[0].suffix == ".json":
            self.open_analysis(paths[0])
            return

        def done(found: FoundInputs) -> None:
            choice = ImageChoice(found.images, found.labels)
            whole = Experiment(images=choice, platemap=found.platemap)
            are_files = not any(path.is_dir() for path in paths)  # a folder is a whole experiment
            if found.tables and are_files and not found.platemap:
                self.open_tables(found.tables)
            elif found.tables:
                self._open(Origin(found.tables, found.platemap, self._first_reading), whole)
            elif self._is_another_experiment(found):
                self.begin(whole)
            else:
                if found.images:
                    self.images.choose(choice)
                if found.platemap:
                    self.open_platemap(found.platemap)

        self._start(lambda progress: find_inputs(paths), done)

    def _is_another_experiment(self, found: FoundInputs) -> bool:
        """Images without a table belong to the open one only if it lacks what they bring."""
        own = self.state.experiment.images.images
        if not found.images or found.images == own:
            return False
        return bool(own or self.origin.layers or (found.platemap and self.origin.platemap))

    def open_analysis(self, given: Path | Analysis) -> None:
        def work(progress: Progress) -> tuple[Analysis, LoadedTable]:
            analysis = given if isinstance(given, Analysis) else Analysis.load(given)
            origin = Origin(analysis.tables, analysis.platemap, analysis.reading)
            data = load(origin, analysis.options, partial(progress, "Reading"))
            if analysis.picks:
                analysis.picks.mark(data.table)  # refuses a table that has changed
            return analysis, data

        def done(loaded: tuple[Analysis, LoadedTable]) -> None:
            saved, data = loaded
            experiment = Experiment(
                data,
                saved.options,
                saved.picks,
                decisions=saved.decisions,
                images=ImageChoice(
                    saved.images, saved.labels, saved.image_pattern, saved.label_set
                ),
                image_plates=saved.image_plates,
            )
            if self.begin(experiment, saved.shown_plate) and saved.applied:
                self._apply(saved.applied)

        self._start(work, done)

    def _lone_labels(self, data: LoadedTable) -> Any:
        """The one Labels layer, unless it has cells of its own or was another table's."""
        layers = users_layers(self.viewer, Labels)
        if len(layers) != 1 or data.origin.layers or not data.may_be_of_one_image:
            return None
        has_own = len(numeric_columns(layers[0].features)) > MOST_COLUMNS_OF_BARE_LABELS
        return None if has_own or layers[0].unique_id in self._served else layers[0]

    def feature_layers(self) -> list[Any]:
        return [one for one in users_layers(self.viewer, Labels | Points) if one.features.shape[1]]

    # The same experiment

    def reload(
        self, origin: Origin, roles: Roles | None = None, then: Callable[[], None] = lambda: None
    ) -> None:
        changes = {} if roles is None else {"roles": roles}
        options = self.state.options.updated(**changes)

        def done(data: LoadedTable) -> None:
            is_new_table = origin.tables != self.origin.tables
            self._arrived(data)
            self.state.set_data(data, self.state.options.updated(**changes))
            if is_new_table or self.state.experiment.images.images in origin.tables:
                self.images.find()  # an OME-Zarr table names its labels
            else:
                self.images.follow_table()
            then()

        self._start(lambda progress: load(origin, options, partial(progress, "Reading")), done)

    def open_platemap(self, paths: Sequence[Path]) -> None:
        if self.state.data is not None:
            self.reload(replace(self.origin, platemap=paths))
        else:
            self.state.update(platemap=paths)
            self.state.data_changed.emit()

    def read_again(self, reading: ReadOptions) -> None:
        """The files that were just refused, or else the open ones."""
        self.reading = reading
        if self._retry:
            self._retry(reading)
        elif self.origin.tables:
            self.reload(replace(self.origin, reading=reading))

    def _arrived(self, data: LoadedTable | None) -> None:
        origin = data.origin if data else Origin()
        self.reading, self._retry = origin.reading, None
        self._watch(origin)

    def _watch(self, origin: Origin) -> None:
        for layer in self._watched:
            layer.events.features.disconnect(self._layer_changed)
        self._watched = [layer for layer, _ in origin.layers]
        for layer in self._watched:
            layer.events.features.connect(self._layer_changed)

    def _layer_changed(self, event: object = None) -> None:
        if not self.painter.is_writing:
            self.reload(replace(self.origin, layers=snapshots(self._watched)))


def snapshots(layers: Sequence[Any]) -> list[tuple[Any, Any]]:
    return [(layer, layer_table(layer, isinstance(layer, Labels))) for layer in layers]
