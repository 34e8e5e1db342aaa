"""Removing layers quickly, and without crashing napari."""

from collections.abc import Iterable
from typing import Any

from qtpy.QtWidgets import QApplication, QOpenGLWidget


def remove_layers(viewer: Any, layers: Iterable[Any]) -> None:
    """Together, since napari collects all garbage after each removal. None counts as no layer."""
    if present := [layer for layer in layers if layer is not None and layer in viewer.layers]:
        guard_removals(viewer)
        with viewer.layers.batched_update():
            for layer in present:
                viewer.layers.remove(layer)


def guard_removals(viewer: Any) -> None:
    """napari 0.9 frees a layer's buffers in whichever OpenGL context is current.

    Under Qt 6 that can be the window's own, and the next drawing then crashes.
    """
    viewer.layers.events.removing.connect(_make_the_canvas_current)


def _make_the_canvas_current(event: object) -> None:
    widgets = QApplication.allWidgets() if QApplication.instance() else []
    canvases = [one for one in widgets if isinstance(one, QOpenGLWidget) and one.isValid()]
    if canvases:
        max(
            canvases, key=lambda one: (one.isVisible(), one.isActiveWindow(), one.width())
        ).makeCurrent()
