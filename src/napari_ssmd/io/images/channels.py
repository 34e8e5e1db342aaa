"""Files whose places are known, as channels of lazily read planes."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from napari_ssmd.arrays import Array
from napari_ssmd.errors import InputError, listing
from napari_ssmd.io.images.files import (
    Pixels,
    cached_image,
    channel_names,
    layouts,
    read_image,
    series_wells,
)
from napari_ssmd.io.images.matching import ImageFile
from napari_ssmd.io.images.plate import Channel, Plane
from napari_ssmd.table.values import natural_key

MOST_BLANK_PROBES = 16


def channels_of(files: Sequence[ImageFile], is_labels: bool) -> list[Channel]:
    files = [one for own in _by_channel(files) for one in _with_series(own)]
    return [channel for own in _by_channel(files) for channel in _colours(own, is_labels)]


def _by_channel(files: Sequence[ImageFile]) -> Iterator[list[ImageFile]]:
    for name in sorted({file.channel for file in files}, key=natural_key):
        yield sorted((file for file in files if file.channel == name), key=lambda file: file.z)


def _with_series(files: list[ImageFile]) -> Iterator[ImageFile]:
    """The series of an OME-TIFF are sites, or channels where the names give the sites."""
    first = files[0]
    wells = series_wells(first.path)
    if not wells and not first.path.stem.lower().endswith(".ome"):
        yield from files
        return
    # Each file may describe thousands of others, so that is read only where it can matter.
    layout = layouts(file.path for file in files)
    plain = layout[first.path] if len(wells) == 1 and first.field.well else None
    series = {
        file: [""] if layout[file.path] == plain else series_wells(file.path) or [""]
        for file in files
    }
    has_sites = any(file.field.site for file in files)
    if first.field.well and all(len(own) == 1 for own in series.values()):
        yield from files
        return
    sites: Counter[object] = Counter()
    for file, own in series.items():
        for at, well in enumerate(own):
            if file.field.well and len(set(own)) == 1:
                well = file.field.well
            one = file._replace(field=file.field._replace(well=well), series=at)
            sites[place := (one.field, one.z)] += 1
            if not has_sites:
                one = one._replace(field=one.field._replace(site=sites[place]))
            elif sites[place] > 1:
                one = one._replace(channel=f"{one.channel} series {sites[place]}".strip())
            if well:  # an overview of the plate lies in none
                yield one


class _Axes(NamedTuple):
    times: int
    colours: int
    depth: int

    @classmethod
    def of(cls, pixels: Pixels) -> "_Axes":
        times, colours, depth = pixels.values.shape[:3]
        return cls(times, 1 if pixels.is_grey else colours, depth)


def _colours(files: list[ImageFile], is_labels: bool) -> Iterator[Channel]:
    """The first file gives the colours and the size. Depth, frames and type are each file's own."""
    probe = _probe(files, is_labels)
    colours = _Axes.of(probe).colours
    if is_labels and (colours > 1 or (probe.values % 1).any()):
        raise InputError(
            f"{files[0].path} is no label image. Save one whole number per cell, not colours."
        )
    axes, dtypes = _axes_and_types(files, probe, is_labels)
    if is_labels:
        dtypes = [np.dtype(np.uint32), *(dtype for dtype in dtypes if dtype.kind != "f")]
    stored = _stored_names(files[0], colours, is_labels)
    for colour, title in enumerate(_titles(files[0].channel, stored, colours, is_labels)):
        channel = Channel(title, np.result_type(*dtypes), probe.values.shape[3:])
        for file, own in zip(files, axes, strict=True):
            read = partial(_plane, file, own, is_labels, colour if colours > 1 else None, stored)
            number = file.z if own.depth == 1 else None
            for time in range(own.times):
                field = file.field._replace(time=file.field.time + time)
                channel.stacks.setdefault(field, []).extend(
                    Plane(partial(read, time, z), file.path, number) for z in range(own.depth)
                )
        yield channel


def _axes_and_types(
    files: list[ImageFile], probe: Pixels, is_labels: bool
) -> tuple[list[_Axes], list[np.dtype[Any]]]:
    """One file is read for each layout. One that cannot be read is named when it is used."""
    layout = layouts(file.path for file in files)
    alike: dict[object, list[ImageFile]] = {}
    for file in files:
        alike.setdefault(layout[file.path], []).append(file)
    axes, dtypes = dict.fromkeys(alike, _Axes.of(probe)), [probe.values.dtype]
    for key, own in alike.items() if len(alike) > 1 else ():
        with suppress(InputError):
            pixels = _probe(own, is_labels)
            axes[key] = _Axes.of(pixels)._replace(colours=axes[key].colours)
            dtypes.append(pixels.values.dtype)
    return [axes[layout[file.path]] for file in files], dtypes


def _stored_names(file: ImageFile, colours: int, is_labels: bool) -> list[str]:
    """The file's own names for its colours, if they are needed and each has one."""
    if colours == 1 and (file.channel or is_labels):
        return []
    stored = channel_names(file.path, file.series)
    return stored if len(set(filter(None, stored))) == colours else []


def _titles(name: str, stored: list[str], colours: int, is_labels: bool) -> list[str]:
    if stored:
        return [f"{name} {own}".strip() for own in stored]
    titles = [f"{name} {colour + 1}".strip() for colour in range(colours)]
    if colours == 1:
        titles = [name or ("labels" if is_labels else "image")]
    return [f"channel {title}" if title.isdigit() else title for title in titles]


def _probe(files: Sequence[ImageFile], is_labels: bool) -> Pixels:
    """The first file that can be read. A blank RGB file does not show whether others are grey."""
    blanks = []
    for file in files:
        try:
            pixels = read_image(file.path, is_labels, file.series)
        except Exception as error:  # named later, when its field is shown
            problem = error
            continue
        if not pixels.is_rgb or pixels.values.min() < pixels.values.max() or not pixels.is_grey:
            return pixels
        blanks.append(file)
        if len(blanks) == MOST_BLANK_PROBES:
            break
    if blanks:
        return read_image(blanks[0].path, is_labels, blanks[0].series)
    raise InputError(
        f"None of {listing((file.path.name for file in files), 3)} can be read ({problem}). "
        "Export the images again."
    )


def _plane(
    file: ImageFile,
    axes: _Axes,
    is_labels: bool,
    colour: int | None,
    names: list[str],
    time: int,
    z: int,
    step: int,
) -> Array:
    """Without a `colour` the channel is grey, and a coloured file shows its brightest colour."""
    pixels = cached_image(file.path, is_labels, file.series)
    own = _Axes(*pixels.values.shape[:3])
    if pixels.is_rgb:
        own = own._replace(colours=axes.colours)
    if own != axes:
        raise ValueError(
            "it has {} frames, {} channels and {} planes, where others like it have {}, {} and "
            "{}".format(*own, *axes)
        )
    colours = pixels.values[time, :, z, ::step, ::step]
    if colour is not None:
        if names and any(own_names := channel_names(file.path, file.series)):
            if names[colour] not in own_names:
                raise ValueError(
                    f"it has the channels {listing(own_names)}, and no {names[colour]}"
                )
            colour = own_names.index(names[colour])
        return colours[colour]
    if not pixels.is_rgb:
        return colours[0]
    if is_labels and not pixels.is_grey:
        raise ValueError("it holds colours, not labels")
    return colours.max(axis=0)
