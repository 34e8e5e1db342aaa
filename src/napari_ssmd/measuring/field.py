"""Reading and measuring one field, which is the unit of parallel work."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.errors import InputError, counted
from napari_ssmd.io.images.files import write_tiff
from napari_ssmd.measuring import DEFAULT_RING_WIDTH
from napari_ssmd.measuring.doubts import Doubt, are_scattered, checked_nuclei
from napari_ssmd.measuring.intensity import intensity_columns, nucleus_columns
from napari_ssmd.measuring.quality import quality_columns
from napari_ssmd.measuring.regions import Objects
from napari_ssmd.measuring.shape import shape_columns
from napari_ssmd.table.columns import LABEL


class LazyStack(NamedTuple):
    """`read()` gives pixels with the axes z, y, x; `name` is for messages."""

    name: str
    read: Callable[[], Array]


class FieldImages(NamedTuple):
    """Without `labels`, the nuclei have yet to be found. Found ones are saved as `mask_file`."""

    name: str
    keys: Mapping[str, object]
    channels: Mapping[str, LazyStack]
    labels: LazyStack | None
    nuclei: LazyStack | None
    is_volume: bool
    mask_file: Path | None = None


class Measured(NamedTuple):
    """Without `rows`, the field was skipped if there is a `problem`, and otherwise empty."""

    rows: pd.DataFrame | None = None
    problem: str = ""
    doubts: Sequence[Doubt] = ()


class Unreadable(Exception):
    """Skips one field, where an InputError stops the plate."""


def measure_field(field: FieldImages, ring_width: int = DEFAULT_RING_WIDTH) -> Measured:
    assert field.labels is not None
    try:
        labels = _whole_numbers(read_stack(field.labels), field.labels)
        read = partial(_read_like, labels, field.labels.name)
        images = {name: read(stack) for name, stack in field.channels.items()}
        nuclei = _whole_numbers(read(field.nuclei), field.nuclei) if field.nuclei else None
    except Unreadable as error:
        return Measured(problem=str(error))
    if field.mask_file:
        field.mask_file.parent.mkdir(exist_ok=True)
        write_tiff(field.mask_file, labels[0].astype(np.min_scalar_type(max(labels.max(), 256))))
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
        columns |= quality_columns(images, objects.regions)
    return Measured(pd.DataFrame(columns), doubts=doubts)


def read_stack(stack: LazyStack) -> Array:
    try:
        return np.ascontiguousarray(stack.read())
    except MemoryError:
        raise
    except Exception as error:  # each codec has errors of its own
        raise Unreadable(f"{stack.name} cannot be read ({error})") from error


def _read_like(labels: Array, labels_name: str, stack: LazyStack) -> Array:
    pixels = read_stack(stack)
    if pixels.shape[1:] == labels.shape[1:] and len(pixels) != len(labels):
        raise Unreadable(
            f"{stack.name} has {counted(len(pixels), 'z plane')} and "
            f"{labels_name} has {len(labels)}. A stack that does not name its axis is taken "
            "for z: save channels and time points as an ImageJ hyperstack, as OME-TIFF or as a "
            "file each. A volume needs a mask for each plane."
        )
    if pixels.shape != labels.shape:
        first_axis = 1 if len(pixels) == len(labels) == 1 else 0
        own, wanted = pixels.shape[first_axis:], labels.shape[first_axis:]
        raise Unreadable(different_shapes(stack.name, own, labels_name, wanted).text)
    return pixels


def different_shapes(
    name: str, shape: tuple[int, ...], labels_name: str, labels_shape: tuple[int, ...]
) -> InputError:
    return InputError(
        f"{name} has the shape {shape} and {labels_name} has {labels_shape}. Choose the labels "
        "that were made from these images."
    )


def _whole_numbers(labels: Array, stack: LazyStack) -> Array:
    has_fractions = labels.dtype.kind == "f" and (
        not np.isfinite(labels).all() or (labels % 1).any()
    )
    if has_fractions or labels.min() < 0:
        raise InputError(
            f"{stack.name} is no label image. Save 0 for the background and one positive whole "
            "number per cell."
        )
    return labels
