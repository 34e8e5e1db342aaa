"""Reading and measuring one field, which is the unit of parallel work."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import ndimage

from napari_ssmd.arrays import Array
from napari_ssmd.errors import InputError
from napari_ssmd.measuring.intensity import intensity_columns, nucleus_columns
from napari_ssmd.measuring.regions import Objects
from napari_ssmd.measuring.shape import shape_columns
from napari_ssmd.table.columns import LABEL

DEFAULT_RING_WIDTH = 3  # pixels


class Stack(NamedTuple):
    """`read()` gives pixels with the axes z, y, x; `name` is for messages."""

    name: str
    read: Callable[[], Array]


class FieldImages(NamedTuple):
    name: str
    keys: Mapping[str, object]
    channels: Mapping[str, Stack]
    labels: Stack
    nuclei: Stack | None
    is_volume: bool


class Measured(NamedTuple):
    """Without `rows`, the field was unreadable if there is a `problem`, and otherwise empty."""

    rows: pd.DataFrame | None = None
    problem: str = ""
    looks_binary: bool = False


class _Unreadable(Exception):
    pass


def measure_field(field: FieldImages, ring_width: int = DEFAULT_RING_WIDTH) -> Measured:
    try:
        labels = _whole_numbers(_read(field.labels), field.labels)
        images = {name: _read_like(labels, field, one) for name, one in field.channels.items()}
        nuclei = None
        if field.nuclei:
            nuclei = _whole_numbers(_read_like(labels, field, field.nuclei), field.nuclei)
    except _Unreadable as error:
        return Measured(problem=str(error))
    objects = Objects.of(labels)
    if not len(objects.ids):
        return Measured()
    columns = {**field.keys, LABEL: objects.ids, **shape_columns(objects, field.is_volume)}
    with np.errstate(invalid="ignore"):  # infinite pixels give missing values
        columns |= intensity_columns(objects, images, ring_width)
        if nuclei is not None:
            columns |= nucleus_columns(objects, images, nuclei)
    looks_binary = len(objects.ids) == 1 and ndimage.label(labels, np.ones((3, 3, 3)))[1] > 1
    return Measured(pd.DataFrame(columns), looks_binary=looks_binary)


def _read(stack: Stack) -> Array:
    try:
        return np.ascontiguousarray(stack.read())
    except MemoryError:
        raise
    except Exception as error:  # each codec has errors of its own
        raise _Unreadable(f"{stack.name}: {error}") from error


def _read_like(labels: Array, field: FieldImages, stack: Stack) -> Array:
    pixels = _read(stack)
    if pixels.shape != labels.shape:
        first_axis = 1 if len(pixels) == len(labels) == 1 else 0
        raise different_shapes(
            stack.name, pixels.shape[first_axis:], field.labels.name, labels.shape[first_axis:]
        )
    return pixels


def different_shapes(
    name: str, shape: tuple[int, ...], labels_name: str, labels_shape: tuple[int, ...]
) -> InputError:
    return InputError(
        f"{name} has the shape {shape} and {labels_name} has {labels_shape}. Choose the labels "
        "that were made from these images."
    )


def _whole_numbers(labels: Array, stack: Stack) -> Array:
    has_fractions = labels.dtype.kind == "f" and (
        not np.isfinite(labels).all() or (labels % 1).any()
    )
    if has_fractions or labels.min() < 0:
        raise InputError(
            f"{stack.name} is no label image. Save 0 for the background and one positive whole "
            "number per cell."
        )
    return labels
