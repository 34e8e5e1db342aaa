"""Trying the nucleus finder on the field in view, before anything is measured."""

from collections.abc import Callable
from typing import Any

import numpy as np
from napari.layers import Image
from napari.utils import DirectLabelColormap

from napari_ssmd.arrays import Array
from napari_ssmd.errors import InputError
from napari_ssmd.gui.controllers.workspace import Workspace
from napari_ssmd.gui.layers.marks import keeping_selection, mark, marked, placement, users_layers
from napari_ssmd.gui.layers.removal import remove_layers
from napari_ssmd.io.images.plate import Field
from napari_ssmd.measuring.field import Unreadable, read_stack
from napari_ssmd.measuring.finding import likely_channel, with_found_nuclei
from napari_ssmd.measuring.layers import plan_layers
from napari_ssmd.measuring.plan import Finder, Plan, column_prefixes
from napari_ssmd.measuring.plates import plan_without_masks
from napari_ssmd.progress import Progress
from napari_ssmd.table.columns import PLATE, SITE, TIME, WELL

OUTLINES = "outlines"


class Outlines:
    """The images are the experiment's folders, or else the user's flat Image layers."""

    def __init__(self, workspace: Workspace) -> None:
        self.workspace, self.viewer = workspace, workspace.viewer

    def image_layers(self) -> list[Any]:
        layers = [one for one in users_layers(self.viewer, Image) if one.ndim == 2 and not one.rgb]
        return [one for one in layers if one.data.shape == layers[0].data.shape]

    def channels(self) -> list[str]:
        """As the table will name them."""
        if found := self.workspace.images.found:
            return column_prefixes([channel.name for channel in found[0].channels], [])
        if self.workspace.images.choice.images:  # they are still being read
            return []
        return column_prefixes([layer.name for layer in self.image_layers()], [])

    def planner(self) -> Callable[[], Plan]:
        """To be called in a job."""
        found, layers = self.workspace.images.found, self.image_layers()
        return lambda: plan_without_masks(found) if found else plan_layers(layers, None)

    def guess_channel(self, done: Callable[[str], None]) -> None:
        plan = self.planner()
        self.workspace.outline_jobs.start(lambda progress: likely_channel(plan(), progress), done)

    def show(self, finder: Finder, done: Callable[[int, float], None]) -> None:
        """`done` gets the number of nuclei, and the diameter that was used."""
        plate, make_plan = self.workspace.painter.plate, self.planner()
        if self.workspace.images.found and plate is None:
            self.workspace.complain("Choose the images above the tabs, to see outlines on them.")
            return
        keys: dict[str, object] = {}
        if plate is None:
            place = placement(self.image_layers()[0])
        else:
            field = self._field_in_view()
            keys = {PLATE: plate.images.name, WELL: field.well, SITE: field.site, TIME: field.time}
            place = {"translate": plate.geometry.origin(field)}
            tile = plate.geometry.tile
            if self.viewer.scene.camera.zoom * tile.max() < min(self.viewer.canvas.size) / 2:
                self.workspace.navigator.look_at(place["translate"] + tile / 2, tile.max())

        def work(progress: Progress) -> tuple[Array, float]:
            plan = with_found_nuclei(make_plan(), finder, progress)
            own = next((one for one in plan.fields if one.keys.items() <= keys.items()), None)
            if own is None or own.labels is None or plan.diameter is None:
                raise InputError("The field in view lacks a channel. Move to another.")
            try:
                return read_stack(own.labels)[0], plan.diameter
            except Unreadable as error:
                raise InputError(f"{error}. Move to another field.") from error

        def draw(found: tuple[Array, float]) -> None:
            self.hide()
            colours = DirectLabelColormap(color_dict={None: "yellow", 0: "transparent"})
            with keeping_selection(self.viewer):
                layer = self.viewer.add_labels(
                    found[0],
                    name="nuclei found",
                    colormap=colours,
                    opacity=1,
                    metadata=mark(OUTLINES),
                    **place,
                )
            layer.contour, layer.editable = 1, False
            done(int(found[0].max()), found[1])

        self.workspace.outline_jobs.start(work, draw)

    def hide(self) -> None:
        self.workspace.outline_jobs.cancel()
        remove_layers(self.viewer, [marked(self.viewer, OUTLINES)])

    def _field_in_view(self) -> Field:
        plate = self.workspace.painter.plate
        assert plate is not None
        geometry, dims = plate.geometry, self.viewer.dims
        time = geometry.times[0]
        if len(geometry.times) > 1:
            step = dims.current_step[-len(geometry.shape)]
            time = geometry.times[min(step, len(geometry.times) - 1)]
        corner = np.array(self.viewer.scene.camera.center[-2:]) - geometry.tile / 2
        return min(
            sorted(plate.images.fields),
            key=lambda field: (field.time != time, np.hypot(*(geometry.origin(field) - corner))),
        )
