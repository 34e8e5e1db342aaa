"""What the docks can do. One workspace serves all docks of a viewer."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from napari.layers import Labels, Points

from napari_ssmd import api
from napari_ssmd.errors import InputError
from napari_ssmd.gui.controllers.images import ImageChoice, Images
from napari_ssmd.gui.controllers.jobs import Runner
from napari_ssmd.gui.controllers.navigator import Navigator
from napari_ssmd.gui.controllers.painter import Painter
from napari_ssmd.gui.controllers.picker import Picker
from napari_ssmd.gui.layers.marks import MARK
from napari_ssmd.gui.model.loaded_table import LoadedTable, Origin, layer_table, load
from napari_ssmd.gui.model.state import State, fit_request
from napari_ssmd.io.analysis import Analysis, AppliedSignature
from napari_ssmd.io.inputs import FoundInputs, find_inputs
from napari_ssmd.progress import Progress
from napari_ssmd.screen.options import FITTING_OPTIONS, FitOptions
from napari_ssmd.screen.result import Result
from napari_ssmd.screen.scoring.signature import Signature
from napari_ssmd.table.columns import PLATE, WELL, Roles
from napari_ssmd.table.features import numeric_columns

SUGGESTED_OPTIONS = "napari-ssmd options"  # layer metadata with which a layer proposes its controls
_workspaces: dict[int, Workspace] = {}


class Workspace:
    @classmethod
    def of(cls, viewer: Any) -> Workspace:
        """Each dock gets its own proxy of the viewer; the hash is the viewer's."""
        if hash(viewer) not in _workspaces:
            _workspaces[hash(viewer)] = cls(viewer)
        workspace = _workspaces[hash(viewer)]
        workspace._docks += 1
        return workspace

    def __init__(self, viewer: Any) -> None:
        self.viewer, self.state = viewer, State()
        self.painter, self.jobs = Painter(viewer, self.state), Runner()
        self.navigator, self.gallery_jobs = Navigator(self.painter), Runner()
        self.picker = Picker(self.painter, self.navigator)
        self.attempted = Origin()  # kept when loading fails, to try again with reading options
        self.image_jobs, self.hit_cell_jobs = Runner(), Runner()
        self.images = Images(self.painter, self.image_jobs.start)
        self._mapped_images: tuple[Path | None, Sequence[Path]] = (None, ())
        self._docks = 0
        self._served: set[object] = set()  # layers that a table from a file was painted on
        for runner in self.runners:
            runner.failed.connect(self.complain)
        self.state.well_selected.connect(self._go_to_well)
        viewer.layers.events.inserted.connect(self.adopt_layer)

    @property
    def runners(self) -> list[Runner]:
        others = (self.navigator.runner, self.picker.runner, *self.painter.runners)
        return [self.jobs, self.gallery_jobs, self.hit_cell_jobs, self.image_jobs, *others]

    def release(self) -> None:
        """When the last dock closes, work stops and the viewer is left as it is."""
        self._docks -= 1
        if not self._docks:
            for runner in self.runners:
                with suppress(RuntimeError):  # at exit, PySide may have deleted it first
                    runner.blockSignals(True)
                    runner.cancel()
            self.picker.close()
            self.painter.close()
            self.viewer.layers.events.inserted.disconnect(self.adopt_layer)
            self._watch([])
            del _workspaces[hash(self.viewer)]

    def complain(self, message: str) -> None:
        self.state.said.emit(message, True)

    def start(
        self,
        work: Callable[[Progress], Any],
        done: Callable[[Any], None],
        refused: Callable[[InputError], None] | None = None,
    ) -> None:
        self.state.said.emit("", False)
        self.jobs.start(work, done, refused)

    # Data

    @property
    def origin(self) -> Origin:
        return self.state.data.origin if self.state.data else Origin()

    def load(
        self,
        origin: Origin,
        roles: Roles | None = None,
        options: FitOptions | None = None,
        then: Callable[[], None] = lambda: None,
    ) -> None:
        self.attempted = origin
        chosen = self.state.options.roles if roles is None else roles

        def done(data: LoadedTable) -> None:
            self.state.options = self.state.options.updated(roles=chosen)
            self._set_data(data, options)
            then()

        self.start(lambda progress: load(origin, chosen, partial(progress, "Reading")), done)

    def _set_data(
        self, data: LoadedTable, options: FitOptions | None = None, analysis: Analysis | None = None
    ) -> None:
        self._watch([layer for layer, _ in data.origin.layers])
        self.attempted = data.origin
        is_first, is_another = self.state.data is None, not self.state.is_same_table(data)
        if is_another:
            self.painter.chosen_layer, self.painter.asks_for_wells = self._lone_labels(data), False
        self.painter.wells.show(None)
        self.state.set_data(data, options, analysis.picks if analysis else None)
        folder = self.images.choice.images
        # Images chosen before any table are its own, and an OME-Zarr table names its labels.
        if folder and (is_first or folder in data.origin.tables):
            self.images.choose(self.images.choice)
        else:
            self.images.follow_table(is_another)

    def _lone_labels(self, data: LoadedTable) -> Any:
        """The one Labels layer, unless it has cells of its own or was another table's."""
        layers = [
            one
            for one in self.viewer.layers
            if isinstance(one, Labels) and MARK not in one.metadata
        ]
        if self.painter.chosen_layer is not None:
            self._served.add(self.painter.chosen_layer.unique_id)
        if len(layers) != 1 or data.origin.layers or not data.may_be_of_one_image:
            return None
        is_taken = (
            layers[0].unique_id in self._served or len(numeric_columns(layers[0].features)) > 2
        )
        return None if is_taken else layers[0]

    def open_tables(self, paths: Sequence[Path]) -> None:
        """The plate map and the column roles belonged to the last table, and go with it."""
        if paths[0].suffix == ".json":
            self.open_analysis(paths[0])
        else:
            # Of a folder whose tables were refused, the map still holds.
            maps = () if self.attempted is self.origin else self.attempted.platemap
            if self.state.data is None:
                maps = maps or self.platemap_of_images
            self.load(Origin(paths, maps, self.attempted.reading), {})

    @property
    def platemap_of_images(self) -> Sequence[Path]:
        """The map that came with the chosen images, for a table that is measured from them."""
        folder, paths = self._mapped_images
        return paths if folder == self.images.choice.images else ()

    def open_platemap(self, paths: Sequence[Path]) -> None:
        if self.images.choice.images:
            self._mapped_images = self.images.choice.images, paths
        if self.state.data is not None:
            self.load(replace(self.origin, platemap=paths))
        elif self.images.choice.images:
            self.state.said.emit("The plate map will be joined when you press Measure.", False)
        else:
            self.complain("Open the table first, then its plate map.")

    def open_dropped(self, paths: Sequence[Path]) -> None:
        """An analysis, or whatever these files and folders hold."""
        if paths[0].suffix == ".json":
            self.open_analysis(paths[0])
            return

        def done(found: FoundInputs) -> None:
            choice = ImageChoice(found.images, found.labels)
            is_whole = found.images or any(path.is_dir() for path in paths)
            show = partial(self.images.choose, choice, {}) if is_whole else lambda: None
            if found.tables:
                origin = Origin(found.tables, found.platemap, self.attempted.reading)
                self.load(origin, {}, then=show)
            elif self._is_another_experiment(found):
                self._close_table()
                show()
                self.state.said.emit(
                    "This folder has images and a plate map of its own, so the last table is "
                    "closed. Press Measure, or open its table.",
                    False,
                )
            else:
                if found.platemap and (self.state.data or not found.images):
                    self.open_platemap(found.platemap)
                show()
            if found.images:
                self._mapped_images = found.images, found.platemap

        self.start(lambda progress: find_inputs(paths), done)

    def _is_another_experiment(self, found: FoundInputs) -> bool:
        """Its map would otherwise relabel the wells of the open table."""
        if self.state.data is None or not (found.images and found.platemap):
            return False
        images = self.images.choice.images
        return found.images != images and bool(images or self.origin.platemap)

    def _close_table(self) -> None:
        self._watch([])
        self.attempted = Origin()
        self.state.close_table()

    def feature_layers(self) -> list[Any]:
        layers = [layer for layer in self.viewer.layers if isinstance(layer, Labels | Points)]
        return [layer for layer in layers if MARK not in layer.metadata and layer.features.shape[1]]

    def open_layers(self, layers: Sequence[Any], notes: Sequence[str] = ()) -> None:
        suggested = layers[0].metadata.get(SUGGESTED_OPTIONS)
        self.load(
            Origin(layers=_snapshots(layers), notes=notes),
            {},
            FitOptions().updated(**suggested) if suggested else None,
        )

    def adopt_layer(self, event: object = None) -> None:
        if self.state.data is None and not self.jobs.is_busy and (layers := self.feature_layers()):
            self.open_layers(layers[-1:])

    def _watch(self, layers: list[Any]) -> None:
        for layer, _ in self.origin.layers:
            layer.events.features.disconnect(self._layer_changed)
        for layer in layers:
            layer.events.features.connect(self._layer_changed)

    def _layer_changed(self, event: object = None) -> None:
        if not self.painter.is_writing:
            self.load(
                replace(self.origin, layers=_snapshots([layer for layer, _ in self.origin.layers]))
            )

    def show_wells(self, colour_by: str) -> None:
        self.state.colour_by, self.painter.asks_for_wells = colour_by, True
        self.images.hide()

    def show_images(self) -> None:
        """Of the selected well's plate, or else of the first plate that the table has."""
        result, well, found = self.painter.result, self.state.well, self.images.found
        own = (
            self.images.of_plate(result.wells[PLATE][well]) if result and well is not None else None
        )
        self.painter.asks_for_wells = False
        if found:
            self.images.show(own or min(found, key=lambda one: self.images.plate_of(one) is None))
        else:
            self.painter.update()
            self.viewer.reset_view()

    def _go_to_well(self) -> None:
        result = self.painter.result
        if result is None:
            return
        plate, well = result.wells.iloc[self.state.well][[PLATE, WELL]]
        go = partial(self.navigator.go_to_well, plate, well)
        if images := self.images.of_plate(plate):
            self.images.show(images, go)
        else:
            go()

    # Results

    def fit(self, applied: AppliedSignature | None = None) -> None:
        """Fit, or apply the given signature to the table."""
        inputs = self.state.inputs

        def work(progress: Progress) -> Result:
            source, options = fit_request(inputs)
            if applied is None:
                return api.fit(source, options=options, progress=progress)
            changes = options.model_dump(exclude=set(FITTING_OPTIONS))
            return api.apply(applied.signature, source, progress=progress, **changes)

        self.start(work, lambda result: self.state.set_result(result, inputs, applied))

    def repeat(self) -> None:
        """Do again what gave the current result, as after an exclusion."""
        self.fit(self.state.applied)

    def apply_signature(self, path: Path) -> None:
        def done(signature: Signature) -> None:
            self.state.adopt_options_of(signature)
            self.fit(AppliedSignature(name=path.name, signature=signature))

        self.start(lambda progress: Signature.load(path), done)

    def open_analysis(self, given: Path | Analysis) -> None:
        def work(progress: Progress) -> tuple[Analysis, LoadedTable]:
            analysis = given if isinstance(given, Analysis) else Analysis.load(given)
            # Picks within one well switch its role off for the fit; finding cells needs it.
            roles = {
                role: name
                for role, name in analysis.options.roles.items()
                if name or not analysis.picks
            }
            origin = Origin(analysis.tables, analysis.platemap, analysis.reading)
            data = load(origin, roles, partial(progress, "Reading"))
            if analysis.picks:
                analysis.picks.mark(data.table)
            return analysis, data

        def done(loaded: tuple[Analysis, LoadedTable]) -> None:
            analysis, data = loaded
            self._set_data(data, analysis.options, analysis)
            self.state.set_decisions(analysis.decisions)
            choice = ImageChoice(
                analysis.images, analysis.labels, analysis.image_pattern, analysis.label_set
            )
            self._mapped_images = analysis.images, data.origin.platemap
            self.images.choose(choice, analysis.image_plates, analysis.shown_plate)
            if analysis.applied:
                self.fit(analysis.applied)

        self.start(work, done)


def _snapshots(layers: Sequence[Any]) -> list[tuple[Any, Any]]:
    return [(layer, layer_table(layer, isinstance(layer, Labels))) for layer in layers]
