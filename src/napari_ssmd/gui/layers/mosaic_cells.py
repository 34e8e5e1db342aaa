"""The cells of a table on a plate mosaic, matched by plate, well, site, time and label."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.errors import InputError, listing
from napari_ssmd.gui.layers.cells import CellPlaces, PaintedCells
from napari_ssmd.gui.layers.field_rows import FieldRows, rows_by_field
from napari_ssmd.gui.layers.label_choice import Sample, best_link, telling_images
from napari_ssmd.gui.layers.label_objects import LabelObjects
from napari_ssmd.gui.layers.painting import Painting, Scores
from napari_ssmd.gui.layers.plate import PlateLayers
from napari_ssmd.gui.layers.row_images import NO_ROW, Boxes, Mismatch, RowLookup
from napari_ssmd.io.images.mosaic import Mosaic, priority
from napari_ssmd.io.images.plate import Field
from napari_ssmd.progress import Step
from napari_ssmd.table.columns import LABEL, centroid_columns, label_ids
from napari_ssmd.table.objects import is_in_micrometres


def centroid_points(keys: pd.DataFrame, rows: Array, plate: PlateLayers) -> tuple[Array, Array]:
    """The rows that can be placed, and their positions on the mosaic."""
    columns = centroid_columns(keys, in_pixels=True) or centroid_columns(keys)
    if not columns:
        raise InputError(
            "With neither label images nor centroid columns, cells cannot be shown. Wells still "
            "can."
        )
    zyx = np.hstack([np.zeros((len(keys), 3 - len(columns))), keys[columns].to_numpy(float)])
    if is_in_micrometres(columns[-1]):
        if not plate.images.pixel_size or plate.geometry.depth > 1:
            raise InputError(
                f"{columns[-1]!r} is in µm, and the images do not give the size of their pixels "
                "along every axis, so cells cannot be placed. Choose label images, or export "
                "centroids in pixels."
            )
        zyx /= plate.images.pixel_size
    points, fields = np.full((len(keys), len(plate.geometry.shape)), np.nan), plate.images.fields
    for field, own in rows_by_field(keys, rows, plate.geometry).items():
        if field in fields:
            points[own] = plate.geometry.position(field, zyx[own])
    placed = np.flatnonzero(np.isfinite(points).all(axis=1))
    return placed, points[placed]


class _Verdict(NamedTuple):
    lookup: RowLookup | None  # None where the table is not of this field's cells
    boxes: Boxes
    mismatch: Mismatch


class MosaicCells(PaintedCells):
    """Each field is compared with the table when it is first needed, and only then painted."""

    def __init__(self, plate: PlateLayers, keys: pd.DataFrame, rows: Array) -> None:
        assert plate.labels is not None
        assert plate.images.labels is not None
        if LABEL not in keys:
            raise InputError(
                "The table has no label column to find its cells in the label images. Choose one "
                "under Files and columns."
            )
        self.layer, self.plate, self._labels = plate.labels_layer, plate, plate.labels
        self._keys, self._labels_name = keys, plate.images.labels.name
        fields = rows_by_field(keys, rows, plate.geometry, self._evidence)
        self._fields = {field: own for field, own in fields.items() if field in self._labels.fields}
        if not self._fields:
            raise InputError(
                f"None of the table's fields ({listing(map(self._name, fields), 3)}) has a label "
                f"image ({listing(map(self._name, self._labels.fields), 3)}). Check the well, "
                "site and time columns."
            )
        self.rows = np.sort(np.concatenate(list(self._fields.values())))
        self._unimaged = len(rows) - len(self.rows)
        self._link = best_link(self._samples(self._fields), self._labels_name)
        self.label_column, self._field_of = self._link.column, np.full(len(keys), -1)
        for index, own in enumerate(self._fields.values()):
            self._field_of[own] = index
        self.has_frames = len(plate.geometry.times) > 1
        self._verdicts: dict[Field, _Verdict] = {}
        self.mosaic = Mosaic(plate.geometry, self._labels.fields, np.int32, self._row_plane)
        self.row_levels = self.mosaic.levels
        self.mosaic.warm()

    def _samples(self, fields: FieldRows) -> list[Sample]:
        imaged = [field for field in fields if field in self._labels.fields]
        chosen = [imaged[at] for at in telling_images(self._keys, [fields[f] for f in imaged])]
        return [(self._keys.iloc[fields[f]], LabelObjects(self._stack(f))) for f in chosen]

    def _evidence(self, fields: FieldRows) -> float:
        """The share of centroids on their object, or else of fields with just the table's ids."""
        if not (samples := self._samples(fields)):
            return 0
        link = best_link(samples, self._labels_name)
        if link.centroids:
            return link.share_held(samples)
        return float(np.mean([link.match(*sample).mismatch == Mismatch() for sample in samples]))

    def _name(self, field: Field) -> str:
        geometry, name = self.plate.geometry, field.well
        if len(geometry.sites) > 1:
            name += f"_s{field.site}"
        if len(geometry.times) > 1:
            name += f"_t{field.time}"
        return name

    def _stack(self, field: Field) -> Array:
        assert self.plate.images.labels is not None
        labels = self.plate.images.labels
        depth = len(labels.numbers or labels.stacks[field])
        stack = np.zeros((depth, *labels.shape), labels.dtype)
        for z in (z for z in range(depth) if labels.plane(field, z)):
            if (plane := self._labels.read(field, z, 1)) is None:
                return np.zeros((1, 1, 1), np.uint8)
            stack[z, : plane.shape[0], : plane.shape[1]] = plane
        return stack

    def _verdict(self, field: Field) -> _Verdict:
        if field not in self._verdicts:
            self._verdicts[field] = self._compare(field)
        return self._verdicts[field]

    def _compare(self, field: Field) -> _Verdict:
        rows, labels = self._fields.get(field, np.empty(0, int)), self._stack(field)
        own, nowhere = self._keys.iloc[rows], Boxes(*np.full((2, len(rows), 3), np.nan))
        try:
            RowLookup(label_ids(own[self.label_column]), rows)
        except InputError:
            repeats = Mismatch(unpainted=(f"{self._name(field)} (ids repeat)",))
            return _Verdict(None, nowhere, repeats)
        objects = LabelObjects(labels)
        match = self._link.match(own, objects)
        if not match.is_right:
            return _Verdict(None, nowhere, match.mismatch._replace(unpainted=(self._name(field),)))
        return _Verdict(RowLookup(match.ids, rows), objects.boxes(match.ids), match.mismatch)

    def _rows_of(self, field: Field, labels: Array) -> Array:
        lookup = self._verdict(field).lookup
        return lookup(labels) if lookup else (labels != 0) * np.int32(NO_ROW)

    def _row_plane(self, field: Field, z: int, step: int) -> Array | None:
        labels = self._labels.read(field, z, step)
        return None if labels is None else self._rows_of(field, labels)

    def locate(self, rows: Array) -> CellPlaces:
        fields, corners = list(self._fields), np.full((2, len(rows), self.layer.ndim), np.nan)
        for index in np.unique(self._field_of[rows]):
            field, here = fields[index], self._field_of[rows] == index
            at = np.searchsorted(self._fields[field], rows[here])
            for corner, own in zip(corners, self._verdict(field).boxes, strict=True):
                corner[here] = self.plate.geometry.position(field, own[at])
        return self._places(Boxes(*corners))

    def rows_near(self, low: Array, high: Array) -> Array:
        geometry = self.plate.geometry
        fields = [field for time in geometry.times for field in geometry.fields_in(low, high, time)]
        return np.sort(
            np.concatenate([self.rows[:0], *(self._fields[f] for f in fields if f in self._fields)])
        )

    def write_features(self, scores: Scores) -> None:
        """Ids repeat from field to field, so the layer can hold no table by id."""

    def check(self, step: Step) -> Mismatch:
        total = Mismatch(self._unimaged)
        for done, field in enumerate(self._labels.fields):
            step(done / len(self._labels.fields))
            with priority.background():
                total += self._verdict(field).mismatch
        return total

    def images(self, scores: Scores) -> Iterator[tuple[str, Any]]:
        table = Painting([], scores)
        for field in self._labels.fields:
            rows = self._rows_of(field, self._stack(field))
            classes, values = table.pixels(rows[0] if len(rows) == 1 else rows)
            yield f"{self._name(field)}_class", classes
            yield f"{self._name(field)}_score", values
