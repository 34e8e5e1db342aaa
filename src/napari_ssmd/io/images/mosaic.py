"""A plate's fields as one lazy multiscale image in plate layout."""

from __future__ import annotations

import itertools
import math
import threading
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from time import monotonic, sleep
from typing import Any

import dask.array as da
import numpy as np

from napari_ssmd.arrays import Array
from napari_ssmd.io.images.plate import Channel, Field, PlateImages
from napari_ssmd.table.well_names import parse_well, plate_shape, well_name

# All five are rules of thumb for how soon a view appears.
# From this step on a view spans too many files to read at once, so it uses kept thumbnails.
THUMBNAIL_STEP = 8
# A larger plate fills in from the background: the first view would take too long to wait for.
MOST_PIXELS_READ_AT_ONCE = 48_000_000
COARSEST_SIZE = 1024  # pixels: about a canvas, so that the whole plate is one chunk
CHUNK = 384  # pixels: larger chunks read files outside the view, smaller ones add Dask tasks
PAUSE_SECONDS = 1  # shorter competes with a user who is still panning, longer delays thumbnails

ReadPlane = Callable[[Field, int, int], Array | None]  # field, z, step


class _Priority:
    """Background reading shares two things with the view, the disk and the interpreter lock, so
    only one background reader works at a time, and none just after the view has needed a file."""

    def __init__(self) -> None:
        self._quiet_from, self._turn = 0.0, threading.Lock()

    def view_is_reading(self) -> None:
        self._quiet_from = monotonic() + PAUSE_SECONDS

    @contextmanager
    def background(self) -> Iterator[None]:
        with self._turn:
            sleep(max(self._quiet_from - monotonic(), 0))
            yield


priority = _Priority()


class Geometry:
    """Sites fill each well row by row, in their numeric order. Axes are (time,) (z,) y, x."""

    def __init__(self, plate: PlateImages) -> None:
        fields, layers = plate.fields, plate.layers
        self.wells = sorted({field.well for field in fields})
        self.sites = sorted({field.site for field in fields})
        self.times = sorted({field.time for field in fields})
        self.depth = max(channel.depth for channel in layers)
        self.tile = np.max([channel.shape for channel in layers], axis=0)
        across = math.ceil(math.sqrt(len(self.sites)))
        self._site_grid = np.array([math.ceil(len(self.sites) / across), across])
        self._site_pitch = self._aligned(self.tile + (len(self.sites) > 1))
        self.well_size = self._site_pitch * (self._site_grid - 1) + self.tile
        gap = max(self.well_size) // 12  # sets the wells apart to the eye
        self._well_pitch = self._aligned(self.well_size + gap)
        self.leading = [size for size in (len(self.times), self.depth) if size > 1]
        self.shape = (*self.leading, *map(int, self._well_pitch * plate_shape(self.wells)))

    @staticmethod
    def _aligned(size: Array) -> Array:
        """Rounded up, so that every field starts on a pixel of the thumbnails."""
        return -(-size // THUMBNAIL_STEP) * THUMBNAIL_STEP

    def well_origin(self, well: str) -> Array:
        return self._well_pitch * np.array(parse_well(well))

    def origin(self, field: Field) -> Array:
        row_and_column = divmod(self.sites.index(field.site), self._site_grid[1])
        return self.well_origin(field.well) + self._site_pitch * row_and_column

    def position(self, field: Field, zyx: Array) -> Array:
        """Mosaic coordinates of points given as rows of z, y, x within a field."""
        time = np.full((len(zyx), int(len(self.times) > 1)), self.times.index(field.time))
        return np.hstack([time, zyx[:, : int(self.depth > 1)], zyx[:, 1:] + self.origin(field)])

    def fields_in(self, low: Array, high: Array, time: int) -> Iterator[Field]:
        """The fields that overlap a box of y and x."""
        rows, columns = plate_shape(self.wells)
        first = np.maximum(low // self._well_pitch, 0).astype(int)
        last = (high // self._well_pitch).astype(int)
        for row, column, site in itertools.product(
            range(first[0], min(last[0] + 1, rows)),
            range(first[1], min(last[1] + 1, columns)),
            self.sites,
        ):
            field = Field(well_name(row, column), site, time)
            origin = self.origin(field)
            if (origin < high).all() and (origin + self.tile > low).all():
                yield field


class ChannelReader:
    """Reads a channel's planes. An unreadable file is noted in `problems` and shown blank."""

    def __init__(self, channel: Channel, problems: dict[str, None]) -> None:
        self.channel, self.problems = channel, problems

    def __call__(self, field: Field, z: int, step: int) -> Array | None:
        plane = self.channel.plane(field, z)
        if plane is None:
            return None
        try:
            pixels = plane.read(step)
        except Exception as error:  # each codec has errors of its own
            self.problems[f"{plane.origin.name} cannot be read ({error})."] = None
            return None
        sizes = zip(pixels.shape, self.channel.shape, strict=True)
        if any((read - 1) * step >= expected for read, expected in sizes):
            problem = f"{plane.origin.name} is larger than the other images and is not shown."
            self.problems[problem] = None
            return None
        return pixels


class Mosaic:
    """On a large plate, missing thumbnails are blank at first and are read by a background thread.

    `loaded` counts them, so that a viewer can tell when to draw again.
    """

    def __init__(
        self, geometry: Geometry, fields: Collection[Field], dtype: Any, read: ReadPlane
    ) -> None:
        self.geometry, self.fields, self.dtype, self.read = geometry, fields, np.dtype(dtype), read
        self.loaded = 0
        self.is_large = (
            len(fields) / len(geometry.times) * geometry.tile.prod() > MOST_PIXELS_READ_AT_ONCE
        )
        self._thumbnails: dict[tuple[Field, int], Array | None] = {}
        self._wanted: dict[tuple[Field, int], None] = {}
        self._lock, self._is_reading, self._is_closed = threading.Lock(), False, False
        count = max(2, 1 + math.ceil(math.log2(max(geometry.shape[-2:]) / COARSEST_SIZE)))
        self.levels = [_Level(self, 2**level).lazy() for level in range(count)]

    def warm(self) -> None:
        """Read what the first view needs; meant for a worker thread."""
        if not self.is_large:
            self.levels[-1][tuple((size - 1) // 2 for size in self.geometry.leading)].compute()

    def close(self) -> None:
        self._is_closed = True

    @property
    def is_loading(self) -> bool:
        return self._is_reading

    def tile(self, field: Field, z: int, step: int) -> Array | None:
        if step < THUMBNAIL_STEP:
            if self.is_large:
                priority.view_is_reading()
            return self.read(field, z, step)
        if (field, z) not in self._thumbnails and not self.is_large:
            self._keep(field, z)
        elif (field, z) not in self._thumbnails:
            with self._lock:
                self._wanted[field, z] = None
                if not self._is_reading:
                    self._is_reading = True
                    threading.Thread(target=self._read_wanted, daemon=True).start()
        return self._thumbnails.get((field, z))

    def _keep(self, field: Field, z: int) -> None:
        pixels = self.read(field, z, THUMBNAIL_STEP)
        self._thumbnails[field, z] = None if pixels is None else pixels.copy()

    def _read_wanted(self) -> None:
        while True:
            with self._lock:
                if self._is_closed or not self._wanted:
                    self._is_reading = False
                    return
                key = self._wanted.popitem()[0]  # the latest wish is the current view
            if key not in self._thumbnails:
                with priority.background():
                    self._keep(*key)
                self.loaded += 1


class _Level:
    """Every step-th pixel of the mosaic, as something that Dask can cut chunks from."""

    def __init__(self, mosaic: Mosaic, step: int) -> None:
        self.mosaic, self.step, self.dtype = mosaic, step, mosaic.dtype
        geometry = mosaic.geometry
        self.shape = (*geometry.leading, *(math.ceil(size / step) for size in geometry.shape[-2:]))
        self.ndim = len(self.shape)
        self._last: tuple[object, Array] = None, np.empty(0)
        self._fields = list(mosaic.fields)
        self._origins = np.array([geometry.origin(field) for field in self._fields]).reshape(-1, 2)
        self._times = np.array([geometry.times.index(field.time) for field in self._fields])

    def lazy(self) -> da.Array:
        size = CHUNK if max(self.shape[-2:]) > COARSEST_SIZE else COARSEST_SIZE
        chunks = (*[1] * (self.ndim - 2), size, size)
        meta = np.empty((0,) * self.ndim, self.dtype)
        return da.from_array(self, chunks, name=False, fancy=False, meta=meta)

    def __getitem__(self, key: tuple[slice | int, ...]) -> Array:
        """napari asks for the coarsest level at every redraw, so its last answer is kept."""
        asked, answer = self._last
        if asked != (key, loaded := self.mosaic.loaded):
            answer = self._assemble(key)
            if max(self.shape[-2:]) <= COARSEST_SIZE:
                self._last = (key, loaded), answer
        return answer

    def _assemble(self, key: tuple[slice | int, ...]) -> Array:
        picks = [np.arange(size)[part] for size, part in zip(self.shape, key, strict=True)]
        *leading, rows, columns = map(np.atleast_1d, picks)
        block = np.zeros([len(pick) for pick in (*leading, rows, columns)], self.dtype)
        geometry = self.mosaic.geometry
        for at in np.ndindex(block.shape[:-2]) if block.size else ():
            indices = [int(pick[i]) for pick, i in zip(leading, at, strict=True)]
            time = indices[0] if len(geometry.times) > 1 else 0
            z = indices[-1] if geometry.depth > 1 else 0
            self._fill(block[at], rows * self.step, columns * self.step, time, z)
        return block.reshape([size for pick in picks for size in np.shape(pick)])

    def _fill(self, block: Array, rows: Array, columns: Array, time: int, z: int) -> None:
        """Paste in the fields. `rows` and `columns` are the block's pixels at full resolution."""
        height, width = self.mosaic.geometry.tile
        field_y, field_x = self._origins.T
        tops, bottoms = np.searchsorted(rows, [field_y, field_y + height])
        lefts, rights = np.searchsorted(columns, [field_x, field_x + width])
        tile_step = min(self.step, THUMBNAIL_STEP)
        stride_y, stride_x = (
            int(axis[1] - axis[0]) // tile_step if len(axis) > 1 else 1 for axis in (rows, columns)
        )
        is_in_block = (tops < bottoms) & (lefts < rights) & (self._times == time)
        for at in np.flatnonzero(is_in_block).tolist():
            pixels = self.mosaic.tile(self._fields[at], z, self.step)
            if pixels is None:
                continue
            top, left = tops[at], lefts[at]
            first_y = (rows[top] - field_y[at]) // tile_step
            first_x = (columns[left] - field_x[at]) // tile_step
            part = pixels[first_y::stride_y, first_x::stride_x]
            part = part[: bottoms[at] - top, : rights[at] - left]
            block[top : top + part.shape[0], left : left + part.shape[1]] = part
