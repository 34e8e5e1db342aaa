"""How our layers are marked, found again and placed."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

MARK = "napari-ssmd"  # the metadata key by which our layers are found again, whatever their name


def levels_of(layer: Any) -> list[Any]:
    return list(layer.data) if layer.multiscale else [layer.data]


def placement(layer: Any) -> dict[str, Any]:
    return {
        name: getattr(layer, name)
        for name in ("scale", "translate", "rotate", "shear", "affine", "units")
    }


def marked(viewer: Any, kind: str, source: Any = None) -> Any:
    wanted = mark(kind, source)[MARK]
    return next((layer for layer in viewer.layers if layer.metadata.get(MARK) == wanted), None)


def mark(kind: str, source: Any = None) -> dict[str, Any]:
    return {MARK: {"kind": kind, "source": None if source is None else str(source.unique_id)}}


def users_layers(viewer: Any, kind: Any) -> list[Any]:
    return [one for one in viewer.layers if isinstance(one, kind) and MARK not in one.metadata]


@contextmanager
def keeping_selection(viewer: Any) -> Iterator[None]:
    """napari selects each new layer, which would take the brush off a mask that is being edited."""
    active = viewer.layers.selection.active
    yield
    if active is not None and MARK not in active.metadata and active in viewer.layers:
        viewer.layers.selection.active = active
