"""Keeps the colour bar and the classes from hiding what they explain."""

from __future__ import annotations

import weakref
from typing import Any

import numpy as np

from napari_ssmd.gui.layers.marks import MARK
from napari_ssmd.gui.layers.removal import guard_removals

BAR_PIXELS = 100  # napari's colour bar with its tick labels and margins
VOLUME_OPACITY = 0.25


def show_colour_bar(viewer: Any, image: Any) -> None:
    """Layers that share a scale share one bar."""
    guard_removals(viewer)
    was_visible = image.colorbar.visible
    image.colorbar.visible = not any(
        layer != image
        and layer.metadata.get(MARK, {}).get("kind") == "score"
        and layer.visible
        and layer.colorbar.visible
        and layer.colormap.name == image.colormap.name
        and np.allclose(layer.contrast_limits, image.contrast_limits)
        for layer in viewer.layers
    )
    title_bar(image)
    if image.colorbar.visible and not was_visible:
        make_room_for_bar(viewer)


def title_bar(image: Any) -> None:
    """napari's colour bar has no title, so the layer's name stands beside it."""
    image.name_overlay.position = image.colorbar.position
    image.name_overlay.visible = image.colorbar.visible


def make_room_for_bar(viewer: Any) -> None:
    """Move an overview aside. A view that the user has zoomed in stays as it is."""
    camera, width = viewer.scene.camera, viewer.canvas.size[1]
    if viewer.dims.ndisplay != 2 or width < 2 * BAR_PIXELS:
        return
    low, high = viewer.layers.extent.world[:, viewer.dims.displayed[-1]]
    left, right = width / 2 + (np.array([low, high]) - camera.center[-1]) * camera.zoom
    if left >= 0 and width - BAR_PIXELS < right <= width:
        camera.zoom *= min((width - BAR_PIXELS - min(left, BAR_PIXELS / 10)) / (right - left), 1)
        camera.center = (*camera.center[:-1], high - (width / 2 - BAR_PIXELS) / camera.zoom)


def keep_see_through(viewer: Any, classes: Any) -> None:
    """Outlines in a plane. napari draws none in a volume, where the classes turn faint."""
    dims, reference = viewer.dims, weakref.ref(classes)

    def restyle(event: object = None) -> None:
        if (layer := reference()) is None:
            dims.events.ndisplay.disconnect(restyle)
        elif dims.ndisplay == 3 and layer.ndim > 2:
            layer.contour, layer.opacity = 0, VOLUME_OPACITY
        else:
            layer.contour, layer.opacity = 1, 1

    dims.events.ndisplay.connect(restyle)
    restyle()
