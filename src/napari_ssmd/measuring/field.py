"""Reading and measuring one field, which is the unit of parallel work."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.errors import InputError, counted
from napari_ssmd.measuring import DEFAULT_RING_WIDTH
from napari_ssmd.measuring.doubts import Doubt, are_scattered, checked_nuclei
from napari_ssmd.measuring.intensity import intensity_columns, nucleus_columns
from napari_ssmd.measuring.regions import Objects
from napari_ssmd.measuring.shape import shape_columns
from napari_ssmd.table.columns import LABEL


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
    doubts: Sequence[Doubt] = ()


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
    shapes = shape_columns(objects, field.is_volume)
    columns = {**field.keys, LABEL: objects.ids, **shapes}
    doubts = [Doubt.SCATTERED] if are_scattered(objects.numbers, shapes["extent"]) else []
    with np.errstate(invalid="ignore"):  # infinite pixels give missing values
        columns |= intensity_columns(objects, images, ring_width)
        if nuclei is not None:
            nuclei, about_nuclei = checked_nuclei(nuclei, labels)
            doubts += about_nuclei
            columns |= nucleus_columns(objects, images, nuclei)
    return Measured(pd.DataFrame(columns), doubts=doubts)


def _read(stack: Stack) -> Array:
    try:
        return np.ascontiguousarray(stack.read())
    except MemoryError:
        raise
    except Exception as error:  # each codec has errors of its own
        raise _Unreadable(f"{stack.name}: {error}") from error


def _read_like(labels: Array, field: FieldImages, stack: Stack) -> Array:
    pixels = _read(stack)
    if pixels.shape[1:] == labels.shape[1:] and len(pixels) != len(labels):
        raise InputError(
            f"In {field.name}, {stack.name} has {counted(len(pixels), 'z plane')} and "
            f"{field.labels.name} has {len(labels)}. A stack that does not name its axis is taken "
            "for z: save channels and time points as an ImageJ hyperstack, as OME-TIFF or as a "
            "file each. A volume needs a mask for each plane."
        )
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
