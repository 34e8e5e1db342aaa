"""Which cells lie inside drawn shapes."""

from typing import Any, NamedTuple

import numpy as np
from skimage.measure import points_in_poly

from napari_ssmd.arrays import Array
from napari_ssmd.gui.layers.cells import Cells, to_world


class Outline(NamedTuple):
    """World coordinates. A shape drawn in a time series holds for its own frame and plane only."""

    plane: Array
    corners: Array


def outlines(layer: Any) -> list[Outline]:
    found = []
    for data, kind in zip(layer.data, layer.shape_type, strict=True):
        world = to_world(layer, np.asarray(data))
        corners = world[:, -2:]
        if kind == "ellipse":  # stored as its bounding box
            turn = np.linspace(0, 2 * np.pi, 64)[:, None]
            corners = (
                corners.mean(axis=0)
                + (
                    np.cos(turn) * (corners[1] - corners[0])
                    + np.sin(turn) * (corners[3] - corners[0])
                )
                / 2
            )
        if kind not in ("line", "path"):
            found.append(Outline(world[0, :-2], corners))
    return found


def rows_inside(cells: Cells, shapes: list[Outline]) -> set[int]:
    inside: set[int] = set()
    for plane, corners in shapes:
        rows = cells.rows_near(corners.min(axis=0), corners.max(axis=0))
        centres, radii = cells.locate(rows)
        chosen = points_in_poly(np.nan_to_num(centres[:, -2:], nan=-1e12), corners)
        if len(plane) == centres.shape[1] - 2 > 0:
            reach = np.where(cells.has_frames, 0.5 * abs(cells.layer.scale[0]), radii)
            chosen &= np.abs(centres[:, 0] - plane[0]) <= reach
        inside |= set(rows[chosen].tolist())
    return inside
