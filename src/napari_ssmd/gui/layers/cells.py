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
from napari_ssmd.gui.layers.label_choice import Match, best_link, telling_images
from napari_ssmd.gui.layers.label_objects import LabelObjects
from napari_ssmd.gui.layers.marks import MARK, levels_of, mark, marked, placement
from napari_ssmd.gui.layers.painting import (
    CLASS_COLOURS,
    Painting,
    Scores,
    layer_rows,
    time_column,
    write_label_features,
)
from napari_ssmd.gui.layers.row_images import FIRST_ROW, Boxes, Mismatch, RowLookup, frame_numbers
from napari_ssmd.progress import Step
from napari_ssmd.table.columns import LABEL, label_ids

MOST_PIXELS_SEARCHED = 200_000_000
POINT_RADIUS = 20  # pixels; a usual cell, where no mask gives its size


class CellPlaces(NamedTuple):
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
    def locate(self, rows: Array) -> CellPlaces: ...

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

    def _places(self, boxes: Boxes) -> CellPlaces:
        centres, low = to_world(self.layer, boxes.centres), to_world(self.layer, boxes.low)
        return CellPlaces(
            centres, np.abs(centres - low)[:, -2:].max(axis=1) + np.abs(self.layer.scale[-2:]).max()
        )


class LabelCells(PaintedCells):
    def __init__(self, layer: Any, keys: pd.DataFrame, rows: Array) -> None:
        if LABEL not in keys:
            raise InputError(
                f"The table has no label column to find its cells in {layer.name!r}. Choose one "
                "under Files and columns."
            )
        own = keys.iloc[rows]
        self.layer, self.rows, self._times = layer, rows, time_column(own, layer)
        self._mismatch, self.has_frames = Mismatch(), self._times is not None
        labels = levels_of(layer)[0]
        if labels.size <= MOST_PIXELS_SEARCHED:
            self._ids = self._matched_ids(own, np.asarray(labels))
        else:
            self._ids = label_ids(own[LABEL])
        self.row_levels = layer_rows(layer, self._ids, rows, self._times)

    def _matched_ids(self, own: pd.DataFrame, labels: Array) -> Array:
        frames = np.zeros(len(own), int)
        if self._times is None:
            labels = labels[None]
        else:
            frames = frame_numbers(self._times, len(labels))
        images = [np.flatnonzero(frames == frame) for frame in range(len(labels))]
        samples = [
            (own.iloc[at], LabelObjects(one)) for at, one in zip(images, labels, strict=True)
        ]
        telling = [samples[at] for at in telling_images(own, images)]
        link = best_link(telling, self.layer.name, self._from_world)
        self.label_column, ids = link.column, label_ids(own[link.column]).copy()
        for at in images:
            RowLookup(ids[at], at)  # refuses repeated ids, which explain any misses
        matches = [link.match(*sample) for sample in samples]
        for at, match in zip(images, matches, strict=True):
            ids[at] = match.ids
        self._mismatch = sum((match.mismatch for match in matches), Mismatch())
        present, held = sum(one.present for one in matches), sum(one.held for one in matches)
        if not Match(ids, self._mismatch, present, held).is_right:
            raise InputError(
                f"The table describes other cells than {self.layer.name!r}, so nothing is painted. "
                f"{self._mismatch.describe()} Choose the layer that was measured."
            )
        return ids

    def _from_world(self, points: Array) -> Array:
        corners = to_world(
            self.layer, np.vstack([np.zeros(self.layer.ndim), np.eye(self.layer.ndim)[-2:]])
        )[:, -2:]
        return (points - corners[0]) @ np.linalg.inv(corners[1:] - corners[0])

    @cached_property
    def _boxes(self) -> Boxes:
        level = next(
            (one for one in self.row_levels if one.size <= MOST_PIXELS_SEARCHED),
            self.row_levels[-1],
        )
        factors = np.divide(self.row_levels[0].shape, level.shape)
        return Boxes(*(corner * factors for corner in Boxes.of(np.asarray(level), self.rows)))

    def locate(self, rows: Array) -> CellPlaces:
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
    """Point i is row `rows[i]`. A user's points keep their colours: the classes go on a copy."""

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

    def locate(self, rows: Array) -> CellPlaces:
        centres = to_world(self.layer, self.layer.data[np.searchsorted(self.rows, rows)])
        return CellPlaces(centres, np.full(len(rows), POINT_RADIUS * np.abs(self.layer.scale[-1])))

    def prepare(self, scores: Scores) -> Callable[[Any], None]:
        def show(viewer: Any) -> None:
            if self._class_layer(viewer) is None:
                active = viewer.layers.selection.active
                viewer.add_points(
                    ndim=self.layer.ndim,
                    name=f"{self.layer.name} class",
                    metadata=mark("class", self.layer),
                )
                viewer.layers.selection.active = active
            self.reclassify(viewer, scores)

        return show

    def _class_layer(self, viewer: Any) -> Any:
        return self.layer if MARK in self.layer.metadata else marked(viewer, "class", self.layer)

    def reclassify(self, viewer: Any, scores: Scores) -> None:
        layer = self._class_layer(viewer)
        if layer is None:
            return
        if len(self.layer.data) != len(self.rows):
            viewer.layers.remove(layer)
            return
        if layer != self.layer:
            self._follow(layer)
        colours = transform_color(list(CLASS_COLOURS.values()))
        layer.face_color = colours[scores.classes[self.rows] - 1]

    def _follow(self, copy: Any) -> None:
        if not np.array_equal(copy.data, self.layer.data):
            copy.data, copy.selected_data = self.layer.data.copy(), set()
        for name, value in placement(self.layer).items():
            setattr(copy, name, value)
        copy.size, copy.shown, copy.editable = self.layer.size, self.layer.shown, False

    def write_features(self, scores: Scores) -> None:
        if len(self.layer.data) == len(self.rows):
            self.layer.features = self.layer.features.assign(**scores.columns(self.rows))


def locate(shown: list[Cells], rows: Array) -> tuple[Array, CellPlaces]:
    """Those of the rows that can be found, in their order, and their places."""
    size = max((cells.layer.ndim for cells in shown), default=2)
    centres, radii = np.zeros((len(rows), size)), np.full(len(rows), np.nan)
    for cells in shown:
        own = np.isin(rows, cells.rows)
        centres[own, size - cells.layer.ndim :], radii[own] = cells.locate(rows[own])
    found = np.isfinite(radii)
    return rows[found], CellPlaces(centres[found], radii[found])
