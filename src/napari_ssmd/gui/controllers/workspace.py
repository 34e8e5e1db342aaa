"""What the docks can do. One workspace serves all docks of a viewer."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from napari.layers import Labels, Points
from psygnal import Signal

from napari_ssmd import api
from napari_ssmd.errors import InputError
from napari_ssmd.gui.controllers.jobs import Runner
from napari_ssmd.gui.controllers.navigator import Navigator
from napari_ssmd.gui.controllers.painter import Painter
from napari_ssmd.gui.controllers.picker import Picker
from napari_ssmd.gui.layers.marks import MARK
from napari_ssmd.gui.layers.plate import PlateLayers
from napari_ssmd.gui.model.loaded_table import LoadedTable, Origin, layer_table, load
from napari_ssmd.gui.model.state import State, fit_request
from napari_ssmd.io.analysis import Analysis
from napari_ssmd.io.images.folders import find_images
from napari_ssmd.io.images.plate import PlateImages
from napari_ssmd.progress import Progress
from napari_ssmd.screen.options import FITTING_OPTIONS, FitOptions
from napari_ssmd.screen.result import Result
from napari_ssmd.screen.scoring.signature import Signature
from napari_ssmd.table.columns import PLATE, WELL, Roles

SUGGESTED_OPTIONS = "napari-ssmd options"  # layer metadata with which a layer proposes its controls
_NAMES_A_MAP = re.compile(r"plate.?map|layout|barcode", re.I)
_workspaces: dict[int, Workspace] = {}


class ImageChoice(NamedTuple):
    images: Path | None = None
    labels: Path | None = None
    pattern: str | None = None


class Workspace:
    images_changed = Signal()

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
        self.image_choice = ImageChoice()
        self.found_plates: list[PlateImages] = []
        self._docks = 0
        self._applied: Signature | None = None
        for runner in self.runners:
            runner.failed.connect(self.complain)
        self.state.well_selected.connect(self._go_to_well)
        viewer.layers.events.inserted.connect(self.adopt_layer)

    @property
    def runners(self) -> list[Runner]:
        others = (self.navigator.runner, self.picker.runner, *self.painter.runners)
        return [self.jobs, self.gallery_jobs, *others]

    def release(self) -> None:
        """When the last dock closes, work stops and the viewer is left as it is."""
        self._docks -= 1
        if not self._docks:
            for runner in self.runners:
                with suppress(RuntimeError):  # at exit, PySide may have deleted it first
                    runner.blockSignals(True)
                    runner.cancel()
            self.picker.close()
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
        self, origin: Origin, roles: Roles | None = None, options: FitOptions | None = None
    ) -> None:
        self.attempted = origin
        chosen = self.state.options.roles if roles is None else roles

        def done(data: LoadedTable) -> None:
            self.state.options = self.state.options.updated(roles=chosen)
            self._set_data(data, options)

        self.start(lambda progress: load(origin, chosen, partial(progress, "Reading")), done)

    def _set_data(
        self, data: LoadedTable, options: FitOptions | None = None, analysis: Analysis | None = None
    ) -> None:
        self._watch([layer for layer, _ in data.origin.layers])
        self.attempted = data.origin
        self.state.set_data(data, options, analysis.picks if analysis else None)
        self.painter.update()

    def open_tables(self, paths: Sequence[Path]) -> None:
        """The plate map and the column roles belonged to the last table, and go with it."""
        self.load(Origin(paths, reading=self.attempted.reading), {})

    def open_platemap(self, paths: Sequence[Path]) -> None:
        if self.state.data is None:
            self.complain("Open the table first, then its plate map.")
        else:
            self.load(replace(self.origin, platemap=paths))

    def open_dropped(self, paths: Sequence[Path]) -> None:
        """An analysis, or tables with any plate map; a lone map joins the current table."""
        if paths[0].suffix == ".json":
            self.open_analysis(paths[0])
            return
        maps = [path for path in paths if _NAMES_A_MAP.search(path.name)]
        if len(maps) < len(paths):
            self.load(
                Origin([path for path in paths if path not in maps], maps, self.attempted.reading),
                {},
            )
        else:
            self.open_platemap(maps)

    def feature_layers(self) -> list[Any]:
        layers = [layer for layer in self.viewer.layers if isinstance(layer, Labels | Points)]
        return [layer for layer in layers if MARK not in layer.metadata and layer.features.shape[1]]

    def open_layers(self, layers: Sequence[Any]) -> None:
        suggested = layers[0].metadata.get(SUGGESTED_OPTIONS)
        self.load(
            Origin(layers=_snapshots(layers)),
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

    # Images

    def match_images(self, choice: ImageChoice) -> None:
        """Show what matches; nothing is loaded until `show_images`."""
        self.image_choice, self.found_plates = choice, []
        self.images_changed.emit()
        if images := choice.images:
            table = self.state.data.table if self.state.data else None
            self.start(lambda progress: find_images(images, *choice[1:], table), self._set_found)

    def _set_found(self, plates: list[PlateImages]) -> None:
        self.found_plates = plates
        self.images_changed.emit()

    def show_images(self, name: str | None = None, then: Callable[[], None] = lambda: None) -> None:
        """`name` is one of the found plates, or the table's plate that unnamed images show."""
        images = next(
            (plate for plate in self.found_plates if plate.name == name), self.found_plates[0]
        )

        def done(plate: PlateLayers) -> None:
            self.painter.chosen_layer = None
            self.painter.show_plate(plate, name or images.name or None)
            self.images_changed.emit()
            then()

        self.start(lambda progress: PlateLayers(images), done)

    def _go_to_well(self) -> None:
        assert self.state.result is not None
        plate, well = self.state.result.wells.iloc[self.state.well][[PLATE, WELL]]
        go = partial(self.navigator.go_to_well, plate, well)
        if (
            self.painter.plate
            and plate != self.painter.plate_name
            and plate in [one.name for one in self.found_plates]
        ):
            self.show_images(plate, go)
        else:
            go()

    # Results

    def fit(self, signature: Signature | None = None) -> None:
        """Fit, or apply the given signature to the table."""
        inputs = self.state.inputs

        def work(progress: Progress) -> Result:
            source, options = fit_request(inputs)
            if signature is None:
                return api.fit(source, options=options, progress=progress)
            changes = options.model_dump(exclude_defaults=True, exclude=set(FITTING_OPTIONS))
            if not (options.positive and options.negative):
                changes = {
                    k: v for k, v in changes.items() if k not in ("group", "positive", "negative")
                }
            return api.apply(signature, source, progress=progress, **changes)

        def done(result: Result) -> None:
            self._applied = signature
            self.state.set_result(result, inputs)
            self.painter.update()

        self.start(work, done)

    def repeat(self) -> None:
        """Do again what gave the current result, as after an exclusion."""
        self.fit(self._applied)

    def apply_signature(self, path: Path) -> None:
        self.start(lambda progress: Signature.load(path), self.fit)

    def open_analysis(self, given: Path | Analysis) -> None:
        def work(progress: Progress) -> tuple[Analysis, LoadedTable]:
            analysis = given if isinstance(given, Analysis) else Analysis.load(given)
            # Picks within one well switch its role off for the fit; finding cells needs it.
            roles = {
                role: name
                for role, name in analysis.options.roles.items()
                if name or not analysis.picks
            }
            data = load(
                Origin(analysis.tables, analysis.platemap, analysis.reading),
                roles,
                partial(progress, "Reading"),
            )
            if analysis.picks:
                analysis.picks.mark(data.table)
            return analysis, data

        def show(plates: list[PlateImages]) -> None:
            self._set_found(plates)
            self.show_images()

        def done(loaded: tuple[Analysis, LoadedTable]) -> None:
            analysis, data = loaded
            self._set_data(data, analysis.options, analysis)
            choice = self.image_choice = ImageChoice(
                analysis.images, analysis.labels, analysis.image_pattern
            )
            if images := choice.images:
                self.start(lambda progress: find_images(images, *choice[1:], data.table), show)

        self.start(work, done)


def _snapshots(layers: Sequence[Any]) -> list[tuple[Any, Any]]:
    return [(layer, layer_table(layer, isinstance(layer, Labels))) for layer in layers]
