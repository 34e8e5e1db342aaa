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
from napari_ssmd.io.images.plate import Channel, Field, Plane
from napari_ssmd.table.values import natural_key

# A rule of thumb: with fewer, a few empty wells hide the colours; with more, a blank channel is
# slow to open.
MOST_BLANK_PROBES = 16


def channels_of(files: Sequence[ImageFile], is_labels: bool) -> list[Channel]:
    files = [file for group in _by_channel(files) for file in _with_series(group)]
    return [channel for group in _by_channel(files) for channel in _colours(group, is_labels)]


def _by_channel(files: Sequence[ImageFile]) -> Iterator[list[ImageFile]]:
    for name in sorted({file.channel for file in files}, key=natural_key):
        yield sorted((file for file in files if file.channel == name), key=lambda file: file.z)


def _with_series(files: list[ImageFile]) -> list[ImageFile]:
    """An entry for each series of an OME-TIFF, and other files as they are."""
    first = files[0]
    wells = series_wells(first.path)
    if not wells and not first.path.stem.lower().endswith(".ome"):
        return files
    # Each file may describe thousands of others, so that is read only where it can matter.
    layout = layouts(file.path for file in files)
    plain = layout[first.path] if len(wells) == 1 and first.field.well else None
    series = {
        file: [""] if layout[file.path] == plain else series_wells(file.path) or [""]
        for file in files
    }
    if first.field.well and all(len(in_file) == 1 for in_file in series.values()):
        return files
    return list(_placed_series(series))


def _placed_series(series: dict[ImageFile, list[str]]) -> Iterator[ImageFile]:
    """Series in one well are sites, or channels where the names give the sites."""
    has_sites = any(file.field.site for file in series)
    seen: Counter[tuple[Field, int]] = Counter()
    for file, wells in series.items():
        if file.field.well and len(set(wells)) == 1:  # the name overrules the metadata
            wells = [file.field.well] * len(wells)
        for at, well in enumerate(wells):
            if not well:  # an overview of the plate lies in none
                continue
            field, channel = file.field._replace(well=well), file.channel
            seen[field, file.z] += 1
            number = seen[field, file.z]
            if not has_sites:
                field = field._replace(site=number)
            elif number > 1:
                channel = f"{channel} series {number}".strip()
            yield file._replace(field=field, channel=channel, series=at)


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
        for file, file_axes in zip(files, axes, strict=True):
            read = partial(
                _plane, file, file_axes, is_labels, colour if colours > 1 else None, stored
            )
            number = file.z if file_axes.depth == 1 else None
            for time in range(file_axes.times):
                field = file.field._replace(time=file.field.time + time)
                channel.stacks.setdefault(field, []).extend(
                    Plane(partial(read, time, z), file.path, number) for z in range(file_axes.depth)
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
    for key, group in alike.items() if len(alike) > 1 else ():
        with suppress(InputError):
            pixels = _probe(group, is_labels)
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
        return [f"{name} {colour_name}".strip() for colour_name in stored]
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
    actual = _Axes(*pixels.values.shape[:3])
    if pixels.is_rgb:
        actual = actual._replace(colours=axes.colours)
    if actual != axes:
        raise ValueError(
            "it has {} frames, {} channels and {} planes, where others like it have {}, {} and "
            "{}".format(*actual, *axes)
        )
    colours = pixels.values[time, :, z, ::step, ::step]
    if colour is not None:
        if names and any(stored := channel_names(file.path, file.series)):
            if names[colour] not in stored:
                raise ValueError(f"it has the channels {listing(stored)}, and no {names[colour]}")
            colour = stored.index(names[colour])
        return colours[colour]
    if not pixels.is_rgb:
        return colours[0]
    if is_labels and not pixels.is_grey:
        raise ValueError("it holds colours, not labels")
    return colours.max(axis=0)
