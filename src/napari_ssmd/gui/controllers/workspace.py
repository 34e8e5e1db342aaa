"""What the docks can do. One workspace serves all docks of a viewer."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from napari_ssmd import api
from napari_ssmd.errors import InputError
from napari_ssmd.gui.controllers.images import Images
from napari_ssmd.gui.controllers.jobs import Runner
from napari_ssmd.gui.controllers.navigator import Navigator
from napari_ssmd.gui.controllers.opener import Opener
from napari_ssmd.gui.controllers.painter import Painter
from napari_ssmd.gui.controllers.picker import Picker
from napari_ssmd.gui.model.hit_list import HitList
from napari_ssmd.gui.model.state import State
from napari_ssmd.io.analysis import AppliedSignature
from napari_ssmd.notices import doubt
from napari_ssmd.progress import Progress
from napari_ssmd.screen.options import FITTING_OPTIONS
from napari_ssmd.screen.scoring.signature import Signature
from napari_ssmd.table.columns import PLATE, WELL

_LABELS_CHANGED = doubt(
    "labels",
    "The labels were edited or swapped after the table was read, and the table does not know. "
    "If cells have changed, measure them again.",
)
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
        self.confirm: Callable[[str], bool] = lambda question: False  # until a dock can ask
        self.jobs, self.image_jobs, self.outline_jobs = Runner(), Runner(), Runner()
        self.gallery_jobs, self.hit_cell_jobs, self.hit_size_jobs = Runner(), Runner(), Runner()
        self.painter = Painter(viewer, self.state)
        self.navigator = Navigator(self.painter)
        self.picker = Picker(self.painter, self.navigator)
        self.images = Images(self.painter, self.image_jobs.start)
        self.opener = Opener(self.images, self.start, lambda text: self.confirm(text), self.fit)
        self._docks = 0
        for runner in self.runners:
            runner.failed.connect(self.complain)
            self.state.opened.connect(runner.cancel)  # whatever it does is for the last experiment
        self.state.well_selected.connect(self._go_to_well)
        viewer.layers.events.inserted.connect(self.adopt_layer)

    @property
    def runners(self) -> list[Runner]:
        of_views = (self.gallery_jobs, self.hit_cell_jobs, self.hit_size_jobs)
        of_the_canvas = (self.navigator.runner, self.picker.runner, *self.painter.runners)
        return [self.jobs, self.image_jobs, self.outline_jobs, *of_views, *of_the_canvas]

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
            self.opener.close()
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

    def adopt_layer(self, event: object = None) -> None:
        """An empty dock takes a layer's features unasked."""
        is_empty = self.state.data is None and self.state.experiment.images.images is None
        if is_empty and not self.jobs.is_busy and (layers := self.opener.feature_layers()):
            self.opener.open_layers(layers[-1:])

    # The canvas

    def show_wells(self, colour_by: str) -> None:
        self.state.update(colour_by=colour_by, shows_wells=True)
        self.images.hide()

    def show_images(self) -> None:
        """Of the selected well's plate, or else of the first plate that the table has."""
        result, well, found = self.painter.result, self.state.well, self.images.found
        own = (
            self.images.of_plate(result.wells[PLATE][well]) if result and well is not None else None
        )
        self.state.update(shows_wells=False)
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

        def work(progress: Progress) -> HitList:
            source, options = inputs.request()
            if applied is None:
                result = api.fit(source, options=options, progress=progress)
            else:
                changes = options.model_dump(exclude=set(FITTING_OPTIONS))
                result = api.apply(applied.signature, source, progress=progress, **changes)
            progress("Listing hits", 0)
            if inputs.label_changes:
                result = replace(result, own_notices=[*result.own_notices, _LABELS_CHANGED])
            return HitList(result)

        self.start(work, lambda hits: self.state.set_result(hits, inputs, applied))

    def repeat(self) -> None:
        """Do again what gave the current result, as after an exclusion."""
        self.fit(self.state.outcome.applied if self.state.outcome else None)

    def resize_hits(self, percent: float) -> None:
        if (result := self.state.result) is not None:
            self.hit_size_jobs.start(
                lambda progress: HitList(result.with_hit_percent(percent)), self.state.set_hit_size
            )

    def apply_signature(self, path: Path) -> None:
        def done(signature: Signature) -> None:
            self.state.adopt_options_of(signature)
            self.fit(AppliedSignature(name=path.name, signature=signature))

        self.start(lambda progress: Signature.load(path), done)
