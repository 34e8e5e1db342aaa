"""The fields of arrays and of napari's layers, which are known by their attributes alone."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from napari_ssmd.arrays import Array
from napari_ssmd.errors import InputError
from napari_ssmd.measuring.field import FieldImages, LazyStack, different_shapes
from napari_ssmd.measuring.plan import Plan, column_prefixes
from napari_ssmd.table.columns import TIME

_AXES = {2: ["yx"], 3: ["zyx", "tyx"], 4: ["tzyx"]}
_COLOURS = ("red", "green", "blue")


class _Named(NamedTuple):
    name: str
    pixels: Any  # may be lazy, and is read one time point at a time


def plan_layers(
    images: Any,
    labels: Any,
    nuclei: Any = None,
    axes: str | None = None,
    channel_axis: int | None = None,
) -> Plan:
    """Without `labels`, the plan is for `with_found_nuclei`."""
    channels, notes = list(_channels(images, channel_axis)), list[str]()
    cells = channels[0] if labels is None and channels else _named(labels, "labels")
    inner = None if nuclei is None else _named(nuclei, "nuclei")
    shape = tuple(cells.pixels.shape)
    for one in [*channels, *filter(None, [inner])]:
        if tuple(one.pixels.shape) != shape:
            error = different_shapes(repr(one.name), one.pixels.shape, repr(cells.name), shape)
            if len(one.pixels.shape) == len(shape) + 1:
                raise InputError(f"{error} If one axis holds channels, give it as channel_axis.")
            raise error
    axes = _checked_axes(cells, axes, notes)
    prefixes = column_prefixes([channel.name for channel in channels], notes)
    fields = []
    for time in range(shape[0]) if "t" in axes else [None]:
        stacks = {
            prefix: _stack(channel, time)
            for prefix, channel in zip(prefixes, channels, strict=True)
        }
        name, keys = (cells.name, {}) if time is None else (f"time {time}", {TIME: time})
        own_nuclei = None if inner is None else _stack(inner, time)
        own_labels = None if labels is None else _stack(cells, time)
        fields.append(FieldImages(name, keys, stacks, own_labels, own_nuclei, "z" in axes))
    return Plan(fields, notes)


def _is_layer(given: Any) -> bool:
    return hasattr(given, "multiscale")


def _named(given: Any, name: str) -> _Named:
    if _is_layer(given):
        return _Named(given.name, given.data[0] if given.multiscale else given.data)
    if isinstance(given, str | os.PathLike) or not hasattr(given, "shape"):
        raise InputError(
            f"Cannot take a {type(given).__name__} as {name}. Give images and labels both as "
            "folders, or both as layers or arrays."
        )
    return _Named(name, given)


def _channels(images: Any, channel_axis: int | None) -> Iterator[_Named]:
    if isinstance(images, list | tuple):
        given = [(_named(one, f"channel {at}"), one) for at, one in enumerate(images, 1)]
    elif isinstance(images, Mapping):
        given = [(_named(one, key)._replace(name=str(key)), one) for key, one in images.items()]
    else:
        given = [(_named(images, "image"), images)]
    for (name, pixels), source in given:
        if getattr(source, "rgb", False):
            for at, colour in enumerate(_COLOURS):
                yield _Named(f"{name} {colour}", pixels[..., at])
        elif channel_axis is None:
            yield _Named(name, pixels)
        elif -len(pixels.shape) <= channel_axis < len(pixels.shape):
            before = (slice(None),) * (channel_axis % len(pixels.shape))
            for at in range(pixels.shape[channel_axis]):
                yield _Named(f"{name} {at + 1}", pixels[(*before, at)])
        else:
            raise InputError(f"{name!r} has no axis {channel_axis}. Check channel_axis.")


def _checked_axes(cells: _Named, axes: str | None, notes: list[str]) -> str:
    possible = _AXES.get(len(cells.pixels.shape))
    if possible is None or 0 in cells.pixels.shape:
        raise InputError(
            f"{cells.name!r} has the shape {cells.pixels.shape}. Give labels with the axes "
            "(time,) (z,) y and x."
        )
    if axes is None and len(possible) > 1:
        notes.append(
            f'The first axis of {cells.name!r} was taken for z. For time, give axes="tyx".'
        )
    if axes is not None and axes not in possible:
        raise InputError(
            f"axes={axes!r} does not suit {cells.name!r}. Use {' or '.join(possible)}."
        )
    return axes or possible[0]


def _stack(named: _Named, time: int | None) -> LazyStack:
    return LazyStack(repr(named.name), partial(_read, named.pixels, time))


def _read(pixels: Any, time: int | None) -> Array:
    values = np.asarray(pixels if time is None else pixels[time])
    return values.reshape(-1, *values.shape[-2:])
