"""The folders of images, and which plate of the table each plate of images shows."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from psygnal import Signal

from napari_ssmd.gui.controllers.painter import Painter
from napari_ssmd.gui.layers.plate import PlateLayers
from napari_ssmd.io.images.folders import find_images
from napari_ssmd.io.images.plate import PlateImages
from napari_ssmd.io.names.plates import plate_key


class ImageChoice(NamedTuple):
    images: Path | None = None
    labels: Path | None = None
    pattern: str | None = None
    label_set: str | None = None


class Images:
    """Images are painted only for a plate of the same name, or one that the user paired."""

    changed = Signal()

    def __init__(self, painter: Painter, start: Callable[..., None]) -> None:
        self.painter, self.state, self._start = painter, painter.state, start
        self.choice = ImageChoice()
        self.found: list[PlateImages] = []
        self.pairs: dict[str, str] = {}  # from the images' name for a plate to the table's

    @property
    def shown(self) -> PlateImages | None:
        return self.painter.plate.images if self.painter.plate else None

    def plate_of(self, images: PlateImages) -> str | None:
        plates = self.state.data.plates if self.state.data else []
        if images.name in self.pairs and (len(plates) == 1 or self.pairs[images.name] in plates):
            return plates[0] if len(plates) == 1 else self.pairs[images.name]
        alike = (plate for plate in plates if plate_key(plate) == plate_key(images.name))
        return next(alike, None) if images.name else None

    def of_plate(self, plate: str) -> PlateImages | None:
        return next((images for images in self.found if self.plate_of(images) == plate), None)

    def choose(
        self, choice: ImageChoice, pairs: dict[str, str] | None = None, first: str | None = None
    ) -> None:
        """Find the images and show the plate `first`, or else one that the table has."""
        data, earlier = self.state.data, self.shown
        if choice.images != self.choice.images or pairs is not None:
            self.pairs = dict(pairs or {})
        elif earlier:
            first = earlier.name
        self.choice, self.found = choice, []
        self.painter.show_plate(None)
        self.changed.emit()

        def done(found: list[PlateImages]) -> None:
            self.found = found
            is_lone_pair = data is not None and len(found) == len(data.plates) == 1
            # A table that names no plate cannot contradict the images that were chosen for it.
            if data and is_lone_pair and not (found[0].name and "plate" in data.roles):
                self.pairs.setdefault(found[0].name, data.plates[0])
            self.changed.emit()
            self.show(min(found, key=lambda one: (one.name != first, self.plate_of(one) is None)))

        if folder := choice.images:
            table = data.table if data else None
            self._start(
                lambda progress: find_images(
                    folder, choice.labels, choice.pattern, table, choice.label_set
                ),
                done,
            )

    def show(self, images: PlateImages, then: Callable[[], Any] = lambda: None) -> None:
        def done(plate: PlateLayers) -> None:
            self.painter.show_plate(plate, self.plate_of(images))
            self.changed.emit()
            then()

        if self.painter.plate and self.shown is images:
            done(self.painter.plate)
        else:
            self._start(lambda progress: PlateLayers(images), done)

    def hide(self) -> None:
        self.painter.show_plate(None)
        self.changed.emit()

    def pair(self, images: PlateImages, plate: str | None) -> None:
        self.pairs = {name: own for name, own in self.pairs.items() if name != images.name}
        if plate is not None:
            self.pairs[images.name] = plate
        self.show(images)

    def follow_table(self, is_another: bool) -> None:
        """What the user paired held for the last table."""
        if is_another:
            self.pairs = {}
        shown, plate = self.shown, self.painter.plate
        name = self.plate_of(shown) if shown else None
        self.painter.show_plate(None if is_another and name is None else plate, name)
        self.changed.emit()
