"""The folders of images, and which plate of the table each plate of images shows."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from psygnal import Signal

from napari_ssmd.gui.controllers.painter import Painter
from napari_ssmd.gui.layers.plate import PlateLayers
from napari_ssmd.gui.model.experiment import ImageChoice
from napari_ssmd.io.images.folders import find_images
from napari_ssmd.io.images.pictures import plate_shown
from napari_ssmd.io.images.plate import PlateImages


class Images:
    """Images are painted only for a plate of the same name, or one that the user paired."""

    changed = Signal()

    def __init__(self, painter: Painter, start: Callable[..., None]) -> None:
        self.painter, self.state, self._start = painter, painter.state, start
        self._found: tuple[ImageChoice | None, list[PlateImages]] = None, []

    @property
    def choice(self) -> ImageChoice:
        return self.state.experiment.images

    @property
    def found(self) -> list[PlateImages]:
        choice, found = self._found
        return found if choice is self.choice else []

    @property
    def shown(self) -> PlateImages | None:
        return self.painter.plate.images if self.painter.plate else None

    def plate_of(self, images: PlateImages) -> str | None:
        plates = self.state.data.plates if self.state.data else []
        return plate_shown(images, plates, self.state.experiment.image_plates)

    def of_plate(self, plate: str) -> PlateImages | None:
        return next((images for images in self.found if self.plate_of(images) == plate), None)

    def choose(self, choice: ImageChoice) -> None:
        """Other images or labels for the open experiment."""
        earlier, shown = self.choice, self.shown
        had_labels = any(plate.labels for plate in self.found)
        self.state.update(images=choice)
        if choice.images != earlier.images:
            self.state.update(image_plates={})
        if had_labels and (choice.labels, choice.label_set) != (earlier.labels, earlier.label_set):
            self.state.labels_changed()
        self.find(shown.name if shown else None)

    def find(self, first: str | None = None) -> None:
        """Find the chosen images and show the plate `first`, or else one that the table has."""
        data, choice = self.state.data, self.choice
        self._found = None, []
        self.painter.show_plate(None)
        self.changed.emit()

        def done(found: list[PlateImages]) -> None:
            self._found = choice, found
            is_lone_pair = data is not None and len(found) == len(data.plates) == 1
            # A table that names no plate cannot contradict the images that were chosen for it.
            if data and is_lone_pair and not (found[0].name and "plate" in data.roles):
                pairs = {found[0].name: data.plates[0], **self.state.experiment.image_plates}
                self.state.update(image_plates=pairs)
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
        pairs = dict(self.state.experiment.image_plates)
        pairs.pop(images.name, None)
        if plate is not None:
            pairs[images.name] = plate
        self.state.update(image_plates=pairs)
        self.show(images)

    def follow_table(self) -> None:
        """Its plates may have other names now."""
        shown = self.shown
        self.painter.show_plate(self.painter.plate, self.plate_of(shown) if shown else None)
        self.changed.emit()
