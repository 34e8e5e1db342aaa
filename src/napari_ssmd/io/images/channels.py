"""Files whose places are known, as channels of lazily read planes."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from napari_ssmd.arrays import Array
from napari_ssmd.errors import InputError, listing
from napari_ssmd.io.images.files import Pixels, cached_image, page_count, read_image, series_wells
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
    plain_pages = page_count(first.path) if len(wells) == 1 and first.field.well else None
    series = {
        file: [""] if page_count(file.path) == plain_pages else series_wells(file.path) or [""]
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


def _colours(files: list[ImageFile], is_labels: bool) -> Iterator[Channel]:
    probe = _probe(files, is_labels)
    times, colours, depth = probe.values.shape[:3]
    if probe.is_grey:
        colours = 1
    dtype = probe.values.dtype
    if is_labels:
        if colours > 1 or (probe.values % 1).any():
            raise InputError(
                f"{files[0].path} is no label image. Save one whole number per cell, not colours."
            )
        # Files may differ in type, as 8-bit labels do where a field has few cells.
        dtype = np.result_type(np.uint32, dtype if dtype.kind != "f" else np.uint32)
    name, unnamed = files[0].channel, "labels" if is_labels else "image"
    for colour in range(colours):
        title = f"{name} {colour + 1}".strip() if colours > 1 else name or unnamed
        title = f"channel {title}" if title.isdigit() else title
        channel = Channel(title, dtype, probe.values.shape[3:])
        for file in files:
            read = partial(_plane, file.path, is_labels, file.series)
            for time in range(times):
                field = file.field._replace(time=file.field.time + time)
                channel.stacks.setdefault(field, []).extend(
                    Plane(partial(read, time, colour if colours > 1 else None, z), file.path)
                    for z in range(depth)
                )
        yield channel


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
    path: Path, is_labels: bool, series: int, time: int, colour: int | None, z: int, step: int
) -> Array:
    """Without a `colour` the channel is grey, and a coloured file shows its brightest colour."""
    pixels = cached_image(path, is_labels, series)
    colours = pixels.values[time, :, z, ::step, ::step]
    if colour is not None:
        return colours[colour]
    if not pixels.is_rgb:
        return colours[0]
    if is_labels and not pixels.is_grey:
        raise ValueError("it holds colours, not labels")
    return colours.max(axis=0)
