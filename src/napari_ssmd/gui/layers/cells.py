"""The cells of a table as they appear in the viewer: in a Labels layer or as Points."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from napari.utils.colormaps.standardize_color import transform_color

from napari_ssmd.arrays import Array
from napari_ssmd.errors import InputError
from napari_ssmd.gui.layers.label_choice import best_label_column
from napari_ssmd.gui.layers.painting import (
    CLASS_COLOURS,
    Painting,
    Scores,
    layer_rows,
    time_column,
    write_label_features,
)
from napari_ssmd.gui.layers.row_images import FIRST_ROW, Boxes, Mismatch, compare
from napari_ssmd.progress import Step
from napari_ssmd.table.columns import LABEL, centroid_columns, label_ids

MOST_PIXELS_SEARCHED = 200_000_000
POINT_RADIUS = 20


class Places(NamedTuple):
    """World coordinates and radii of cells; NaN for those that cannot be found."""

    centres: Array
    radii: Array


def to_world(layer: Any, points: Array) -> Array:
    """`layer.data_to_world` for many points at once."""
    origin = np.array(layer.data_to_world(np.zeros(layer.ndim)))
    return origin + points @ (
        np.array([layer.data_to_world(axis) for axis in np.eye(layer.ndim)]) - origin
    )


class Cells(ABC):
    """`rows` are the ascending table rows that `layer` shows. `locate`, `prepare` and `check` may
    be slow and run off the Qt thread; the rest are quick and run on it."""

    layer: Any
    rows: Array
    label_column = LABEL
    has_frames = True  # whether a first axis beyond y and x is time, not depth

    @abstractmethod
    def row_at(self, world: Array) -> int | None: ...

    @abstractmethod
    def locate(self, rows: Array) -> Places: ...

    @abstractmethod
    def prepare(self, scores: Scores) -> Callable[[Any], None]:
        """Compute what painting needs, and return the step that shows it in a viewer."""

    @abstractmethod
    def reclassify(self, viewer: Any, scores: Scores) -> None: ...

    @abstractmethod
    def write_features(self, scores: Scores) -> None: ...

    def rows_near(self, low: Array, high: Array) -> Array:
        """At least the rows whose cells lie in this box of world y and x."""
        return self.rows

    def check(self, step: Step) -> Mismatch:
        return Mismatch()

    def images(self, scores: Scores) -> Iterator[tuple[str, Any]]:
        """Names and pixels of the images to export."""
        return iter(())


class PaintedCells(Cells):
    """Cells that have pixels, given as a row image per resolution."""

    row_levels: list[Any]
    _painting: Painting | None = None

    def row_at(self, world: Array) -> int | None:
        at = np.round(self.layer.world_to_data(world)).astype(int)
        if (at < 0).any() or (at >= self.row_levels[0].shape).any():
            return None
        row = int(self.row_levels[0][tuple(at)]) - FIRST_ROW
        return row if row >= 0 else None

    def prepare(self, scores: Scores) -> Callable[[Any], None]:
        painting = Painting(self.row_levels, scores)

        def show(viewer: Any) -> None:
            self._painting = painting
            painting.show(viewer, self.layer)

        return show

    def reclassify(self, viewer: Any, scores: Scores) -> None:
        if self._painting:
            self._painting.reclassify(viewer, self.layer, scores)

    def _places(self, boxes: Boxes) -> Places:
        centres, low = to_world(self.layer, boxes.centres), to_world(self.layer, boxes.low)
        return Places(
            centres, np.abs(centres - low)[:, -2:].max(axis=1) + np.abs(self.layer.scale[-2:]).max()
        )


class LabelCells(PaintedCells):
    def __init__(self, layer: Any, keys: pd.DataFrame, rows: Array) -> None:
        if LABEL not in keys:
            raise InputError(
                f"The table has no label column to find its cells in {layer.name!r}. Choose one "
                "under Columns."
            )
        own = keys.iloc[rows]
        if not layer.multiscale and layer.data.size <= MOST_PIXELS_SEARCHED:
            self.label_column = best_label_column(own, np.asarray(layer.data))
        self.layer, self.rows, self._ids, self._times = (
            layer,
            rows,
            label_ids(own[self.label_column]),
            time_column(own, layer),
        )
        self.row_levels = layer_rows(layer, self._ids, rows, self._times)
        self._mismatch, self.has_frames = Mismatch(), self._times is not None
        if self.row_levels[0].size <= MOST_PIXELS_SEARCHED:
            columns = centroid_columns(own, in_pixels=True)
            # With a scale, centroids may have been measured in pixels or in world units.
            is_plain = np.allclose(to_world(layer, np.ones((1, layer.ndim))), 1)
            centroids = own[columns].to_numpy(float) if columns and is_plain else None
            labels = np.asarray(layer.data[0] if layer.multiscale else layer.data)
            self._mismatch, is_right = compare(
                labels, np.asarray(self.row_levels[0]), self._boxes, centroids
            )
            if not is_right:
                counts = self._mismatch.describe() or "Its cells lie elsewhere."
                raise InputError(
                    f"The table describes other cells than {layer.name!r}, so nothing is painted. "
                    f"{counts} Choose the layer that was measured."
                )

    @cached_property
    def _boxes(self) -> Boxes:
        level = next(
            (one for one in self.row_levels if one.size <= MOST_PIXELS_SEARCHED),
            self.row_levels[-1],
        )
        factors = np.divide(self.row_levels[0].shape, level.shape)
        return Boxes(*(corner * factors for corner in Boxes.of(np.asarray(level), self.rows)))

    def locate(self, rows: Array) -> Places:
        at = np.searchsorted(self.rows, rows)
        return self._places(Boxes(self._boxes.low[at], self._boxes.high[at]))

    def write_features(self, scores: Scores) -> None:
        write_label_features(self.layer, self._ids, self.rows, self._times, scores)

    def check(self, step: Step) -> Mismatch:
        return self._mismatch

    def images(self, scores: Scores) -> Iterator[tuple[str, Any]]:
        classes, values = Painting([], scores).pixels(self.row_levels[0])
        yield f"{self.layer.name}_class", classes
        yield f"{self.layer.name}_score", values


class PointCells(Cells):
    """Point i is row `rows[i]`. The points are coloured in place."""

    def __init__(self, layer: Any, rows: Array) -> None:
        if len(layer.data) != len(rows):
            raise InputError(
                f"{layer.name!r} has {len(layer.data):,} points and the table {len(rows):,} rows. "
                "Load the layer again."
            )
        self.layer, self.rows = layer, rows

    def row_at(self, world: Array) -> int | None:
        offsets = np.abs(self.layer.data - self.layer.world_to_data(world))
        distances = np.hypot(*offsets[:, -2:].T) + np.where(
            (offsets[:, :-2] > 0.5).any(axis=1), np.inf, 0
        )
        if len(distances) != len(self.rows) or not len(distances):
            return None
        at = int(distances.argmin())
        return int(self.rows[at]) if distances[at] <= self.layer.size[at] else None

    def locate(self, rows: Array) -> Places:
        centres = to_world(self.layer, self.layer.data[np.searchsorted(self.rows, rows)])
        return Places(centres, np.full(len(rows), POINT_RADIUS * np.abs(self.layer.scale[-1])))

    def prepare(self, scores: Scores) -> Callable[[Any], None]:
        return lambda viewer: self.reclassify(viewer, scores)

    def reclassify(self, viewer: Any, scores: Scores) -> None:
        if len(self.layer.data) == len(self.rows):
            self.layer.face_color = transform_color(list(CLASS_COLOURS.values()))[
                scores.classes[self.rows] - 1
            ]

    def write_features(self, scores: Scores) -> None:
        if len(self.layer.data) == len(self.rows):
            self.layer.features = self.layer.features.assign(**scores.columns(self.rows))


def locate(shown: list[Cells], rows: Array) -> tuple[Array, Places]:
    """Those of the rows that can be found, in their order, and their places."""
    size = max((cells.layer.ndim for cells in shown), default=2)
    centres, radii = np.zeros((len(rows), size)), np.full(len(rows), np.nan)
    for cells in shown:
        own = np.isin(rows, cells.rows)
        centres[own, size - cells.layer.ndim :], radii[own] = cells.locate(rows[own])
    found = np.isfinite(radii)
    return rows[found], Places(centres[found], radii[found])
