"""A plate on disk as layers."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from napari.utils.notifications import show_warning
from qtpy.QtCore import QCoreApplication, QTimer

from napari_ssmd.arrays import Array
from napari_ssmd.atomic import PathLike
from napari_ssmd.errors import InputError, listing
from napari_ssmd.gui.layers.marks import mark, marked
from napari_ssmd.gui.layers.removal import remove_layers
from napari_ssmd.gui.layers.well_outlines import WellOutlines
from napari_ssmd.io.images.folders import find_images
from napari_ssmd.io.images.mosaic import ChannelReader, Geometry, Mosaic
from napari_ssmd.io.images.pictures import channel_colours
from napari_ssmd.io.images.plate import Channel, PlateImages

REDRAW_MILLISECONDS = 1000
SAMPLED_FIELDS = 6


class PlateLayers:
    """Making this reads files and needs no Qt; `add_to` is the quick part."""

    def __init__(self, images: PlateImages) -> None:
        self.images, self.geometry = images, Geometry(images)
        self.problems: dict[str, None] = {}
        self.channels = [self._mosaic(channel) for channel in images.channels]
        self.labels = self._mosaic(images.labels) if images.labels else None
        self.mosaics = [*self.channels, *filter(None, [self.labels])]
        self.limits = [self._contrast(mosaic) for mosaic in self.channels]
        self.layers: list[Any] = []
        self.labels_layer: Any = None
        self._outlines: WellOutlines | None = None
        self._drawn = self._reported = 0
        for mosaic in self.mosaics:
            mosaic.warm()

    def _mosaic(self, channel: Channel) -> Mosaic:
        return Mosaic(
            self.geometry, channel.stacks, channel.dtype, ChannelReader(channel, self.problems)
        )

    def _contrast(self, mosaic: Mosaic) -> tuple[float, float]:
        """From a few fields; left to napari, it would read the whole plate."""
        fields = list(mosaic.fields)[:: max(1, len(mosaic.fields) // SAMPLED_FIELDS)]
        tiles = [mosaic.read(field, self.geometry.depth // 2, 4) for field in fields]
        values = np.concatenate([[0.0], *(tile.ravel() for tile in tiles if tile is not None)])
        low, high = np.nanquantile(values, [0.001, 0.999])
        return float(low), float(max(high, low + 1e-6) if high > low else low + 1)

    def add_to(self, viewer: Any) -> list[Any]:
        shared = {"multiscale": True, "cache": False}
        colours = channel_colours([channel.name for channel in self.images.channels])
        for index, (channel, mosaic) in enumerate(
            zip(self.images.channels, self.channels, strict=True)
        ):
            self.layers.append(
                viewer.add_image(
                    mosaic.levels,
                    name=channel.name,
                    colormap=colours[index],
                    blending="additive",
                    contrast_limits=self.limits[index],
                    rgb=False,
                    **shared,
                )
            )
        if self.labels and self.images.labels:
            self.labels_layer = viewer.add_labels(
                self.labels.levels,
                name=self.images.labels.name,
                opacity=0.3,
                metadata=mark("plate labels"),
                **shared,
            )
            self.layers.append(self.labels_layer)
        self._report()
        if application := QCoreApplication.instance():
            timer = QTimer(application, interval=REDRAW_MILLISECONDS)
            timer.timeout.connect(lambda: self._redraw(viewer, timer))
            timer.start()
        return list(self.layers)

    def remove_from(self, viewer: Any) -> None:
        if self._outlines:
            self._outlines.close()
            self._outlines = None
        derived = (
            [marked(viewer, kind, self.labels_layer) for kind in ("score", "class")]
            if self.labels
            else []
        )
        others = [marked(viewer, "wells"), marked(viewer, "centroids")]
        remove_layers(viewer, [*self.layers, *derived, *others])

    def _redraw(self, viewer: Any, timer: QTimer) -> None:
        """Show thumbnails as they arrive, until the last of these layers is gone."""
        if not any(layer in viewer.layers for layer in self.layers):
            for mosaic in self.mosaics:
                mosaic.close()
            timer.stop()
            timer.timeout.disconnect()
            timer.deleteLater()
            return
        self._report()
        if (loaded := sum(mosaic.loaded for mosaic in self.mosaics)) != self._drawn:
            self._drawn = loaded
            for layer in viewer.layers:
                if getattr(layer, "multiscale", False) and layer.data_level > 2:
                    layer.refresh()

    def _report(self) -> None:
        if new := list(self.problems)[self._reported :]:
            self._reported += len(new)
            show_warning(listing(new, 3))

    def well_box(self, well: str) -> Array:
        origin = self.geometry.well_origin(well)
        return np.array([origin, origin + self.geometry.well_size])

    def outline_wells(self, viewer: Any, roles: Mapping[str, str]) -> None:
        """Draw every well's name, and the controls' outlines in their colours."""
        self._outlines_in(viewer).colour(roles)

    def mark_well(self, viewer: Any, well: str | None) -> None:
        """Frame the selected well; None, or a well without images, removes the frame."""
        self._outlines_in(viewer).select(well)

    def _outlines_in(self, viewer: Any) -> WellOutlines:
        self._outlines = self._outlines or WellOutlines(viewer, self.geometry)
        return self._outlines


def open_plate(
    viewer: Any,
    images: PathLike,
    labels: PathLike | None = None,
    *,
    pattern: str | None = None,
    plate: str | None = None,
) -> list[Any]:
    """Add a folder of images, or an OME-Zarr plate, as a lazy multiscale mosaic in plate layout.

    Parameters
    ----------
    viewer : napari.Viewer
    images : str or Path
    labels : str or Path, optional
        A folder of label images, or for OME-Zarr the name of one.
    pattern : str, optional
        For names that are not recognised: a regular expression with the groups well (or row and
        column), site, channel, z, time and plate.
    plate : str, optional
        Chooses among several plates in the folder, by its name or by the path before the well.

    Returns
    -------
    list of layers
        An Image layer per channel, then the Labels layer if there are labels.
    """
    plates = find_images(images, labels, pattern)
    chosen = [one for one in plates if plate in (None, one.name)]
    chosen = chosen or [one for one in plates if plate in one.prefixes]
    if len(chosen) != 1:
        raise InputError(
            f"{images} holds the plates {listing(repr(one.name) for one in plates)}. Choose one "
            "with plate=."
        )
    for remark in chosen[0].notes:
        show_warning(remark)
    return PlateLayers(chosen[0]).add_to(viewer)
