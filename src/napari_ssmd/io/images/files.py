"""Pixels in and out of TIFF, PNG and BMP files."""

import errno
import os
import shutil
import threading
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from cachetools import LRUCache, cached

from napari_ssmd.arrays import Array
from napari_ssmd.io.images.ome_tiff import own_series, read_pages

TIFF_SUFFIXES = {".tif", ".tiff"}
IMAGE_SUFFIXES = {*TIFF_SUFFIXES, ".png", ".bmp"}
AXES = "tczyx"
# A rule of thumb: room for 16 images of 2048² 16-bit pixels. With less, a file is decoded again
# for each chunk that it lies in.
CACHE_BYTES = 128 << 20


class Pixels(NamedTuple):
    """`values` has the axes t, c, z, y, x."""

    values: Array
    is_rgb: bool
    is_grey: bool  # saved as RGB, with equal colours


def _cache_key(path: Path, is_labels: bool, series: int) -> tuple[Path, int, bool, int]:
    return path, path.stat().st_mtime_ns, is_labels, series


def _size_in_cache(pixels: Pixels) -> int:
    """A stack larger than the cache is kept alone, or it would be read again for each plane."""
    return min(pixels.values.nbytes, CACHE_BYTES)


@cached(LRUCache(CACHE_BYTES, _size_in_cache), key=_cache_key, lock=threading.Lock())
def cached_image(path: Path, is_labels: bool, series: int) -> Pixels:
    """`read_image`, keeping the most recently used files up to a fixed size."""
    return read_image(path, is_labels, series)


def series_wells(path: Path) -> list[str]:
    """For each series of an OME-TIFF its well or an empty text; nothing for other files."""
    import tifffile

    try:
        with tifffile.TiffFile(path) as file:
            return [series.well for series in own_series(file, path)]
    except Exception:  # no TIFF, or a damaged one, which is named when its field is shown
        return []


class Layout(NamedTuple):
    """What the header alone says. Files that agree in it are taken to have the same axes."""

    pages: int
    kind: str


def layout_of(path: Path) -> Layout | None:
    import tifffile
    from PIL import Image

    try:
        if path.suffix.lower() not in TIFF_SUFFIXES:
            with Image.open(path) as image:
                return Layout(1, image.mode)
        with tifffile.TiffFile(path) as file:
            page = file.pages.first
            return Layout(len(file.pages), f"{page.dtype} {page.samplesperpixel}")
    except Exception:  # as in series_wells
        return None


def layouts(paths: Iterable[Path]) -> dict[Path, Layout | None]:
    """Files of one size are looked at once, which spares a look at most uncompressed ones."""
    by_size: dict[int, Layout | None] = {}
    found = {}
    for path in paths:
        size = path.stat().st_size if path.exists() else 0
        found[path] = by_size[size] = by_size.get(size) or layout_of(path)
    return found


def channel_names(path: Path, series: int) -> list[str]:
    """Those of an OME-TIFF; nothing for other files."""
    import tifffile

    try:
        with tifffile.TiffFile(path) as file:
            return own_series(file, path)[series].channels
    except Exception:  # as in series_wells
        return []


def _read_tiff(path: Path, series: int) -> tuple[Array, str]:
    import tifffile

    with tifffile.TiffFile(path) as file:
        if described := own_series(file, path):
            return read_pages(file, described[series].pages)
        if not file.is_ome:
            return file.series[0].asarray(), file.series[0].axes.lower()
    # The metadata is about other files, as after renaming.
    with tifffile.TiffFile(path, is_ome=False) as file:
        return file.series[0].asarray(), file.series[0].axes.lower()


def _read_bitmap(path: Path, is_labels: bool) -> tuple[Array, str]:
    from PIL import Image

    with Image.open(path) as image:
        # In a label image the palette index is the id; in any other it stands for a colour.
        has_colour_palette = image.mode == "P" and not is_labels
        pixels = np.asarray(image.convert("RGB") if has_colour_palette else image)
    return pixels, "yxs"[: pixels.ndim]


def read_image(path: Path, is_labels: bool, series: int = 0) -> Pixels:
    if path.suffix.lower() in TIFF_SUFFIXES:
        pixels, axes = _read_tiff(path, series)
    else:
        pixels, axes = _read_bitmap(path, is_labels)
    is_rgb, is_grey = axes.endswith("s"), False
    if is_rgb:
        pixels = pixels[..., : 3 if pixels.shape[-1] > 2 else 1]  # without the alpha
        is_grey = bool((pixels == pixels[..., :1]).all())
    elif is_labels:
        axes = axes.replace("s", "q")  # tifffile stores three or four planes as colours
    return Pixels(_with_all_axes(pixels, axes.replace("s", "c")), is_rgb, is_grey)


def _with_all_axes(pixels: Array, axes: str) -> Array:
    """In the order of AXES. An unnamed axis is taken for z, a further one for t, and then c."""
    for unknown in reversed([axis for axis in axes if axis not in AXES]):
        at = axes.rindex(unknown)
        free = next(axis for axis in "ztc" if axis not in axes)
        axes = axes[:at] + free + axes[at + 1 :]
    pixels = pixels.reshape(pixels.shape + (1,) * (len(AXES) - len(axes)))
    axes += "".join(axis for axis in AXES if axis not in axes)
    return pixels.transpose([axes.index(axis) for axis in AXES])


def write_tiff(path: Path, pixels: Any) -> None:
    """A Dask array is written chunk by chunk."""
    import tifffile

    if isinstance(pixels, np.ndarray):
        tifffile.imwrite(path, pixels, photometric="minisblack", compression="zlib")
    else:
        # A full disk under a memory map kills the process instead of raising.
        if shutil.disk_usage(path.parent).free < pixels.nbytes:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        target = tifffile.memmap(
            path, shape=pixels.shape, dtype=pixels.dtype, photometric="minisblack"
        )
        # The workers of a dask.distributed Client would each fill their own copy of the target.
        pixels.store(target, scheduler="threads", lock=False)
        target.flush()
