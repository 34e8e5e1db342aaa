"""Pixels in and out of TIFF, PNG and BMP files."""

import errno
import os
import shutil
import threading
from collections import OrderedDict
from pathlib import Path
from typing import Any

import numpy as np

from napari_ssmd.arrays import Array

IMAGE_SUFFIXES = {".tif", ".tiff", ".png", ".bmp"}
AXES = "tczyx"
CACHE_BYTES = 128 << 20

_cache: OrderedDict[tuple[Path, int], Array] = OrderedDict()
_cache_lock = threading.Lock()


def cached_image(path: Path, is_labels: bool) -> Array:
    """`read_image`, keeping the most recently used files up to a fixed size."""
    key = path, path.stat().st_mtime_ns
    with _cache_lock:
        if key in _cache:
            _cache.move_to_end(key)
            return _cache[key]
    pixels = read_image(path, is_labels)
    with _cache_lock:
        _cache[key] = pixels
        size = sum(image.nbytes for image in _cache.values())
        while size > CACHE_BYTES and len(_cache) > 1:
            size -= _cache.popitem(last=False)[1].nbytes
    return pixels


def read_image(path: Path, is_labels: bool) -> Array:
    """Always with the axes t, c, z, y, x. A stack that does not name its axis is taken for z."""
    if path.suffix.lower() in (".tif", ".tiff"):
        import tifffile

        with tifffile.TiffFile(path) as file:
            series = file.series[0]
            pixels, axes = series.asarray(), series.axes.lower()
    else:
        from PIL import Image

        with Image.open(path) as image:
            # In a label image the palette index is the id; in any other it stands for a colour.
            pixels = np.asarray(
                image.convert("RGB") if image.mode == "P" and not is_labels else image
            )
        axes = "yxs"[: pixels.ndim]
    if axes.endswith("s"):
        pixels = pixels[..., : 3 if pixels.shape[-1] > 2 else 1]
        pixels = pixels[..., :1] if (pixels == pixels[..., :1]).all() else pixels
    elif is_labels:
        axes = axes.replace("s", "q")  # tifffile stores three or four planes as colours
    axes = axes.replace("s", "c")
    for unknown in reversed([axis for axis in axes if axis not in AXES]):
        at = axes.rindex(unknown)
        axes = axes[:at] + next(axis for axis in "ztc" if axis not in axes) + axes[at + 1 :]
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
