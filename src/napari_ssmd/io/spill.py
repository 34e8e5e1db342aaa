"""What was parsed once, kept for the passes that follow."""

from __future__ import annotations

import mmap
import pickle
import shutil
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import IO, Any, Generic, Literal, TypeVar

import numpy as np

from napari_ssmd.arrays import Array

T = TypeVar("T")
Place = Literal["memory", "disk", "nowhere"]
ALIGNMENT = 64  # as Arrow aligns its buffers
SPARE_DISK_BYTES = 2 << 30  # left free for the scores and the results
# A rule of thumb, since the size is an estimate. More risks a disk that runs full midway; less has
# the files parsed again for nothing.
MOST_OF_THE_ROOM = 0.5


class Spill:
    """Where parsed pieces wait. On disk that is one unnamed file, which no other process sees."""

    def __init__(self, place: Place) -> None:
        self.place = place
        self.ran_full = False
        self._file: IO[bytes] | None = None
        self._lock = threading.Lock()

    @classmethod
    def for_size(cls, size: int) -> Spill:
        """What cannot be kept whole is not begun, since it would fill the disk in vain."""
        return cls("disk" if size < MOST_OF_THE_ROOM * _room() else "nowhere")

    def __reduce__(self) -> tuple[object, ...]:
        return Spill, ("nowhere",)

    def keep(self, item: T) -> Callable[[], T] | None:
        """A way to get the item back, or None if there is no room for it."""
        if self.place == "memory":
            return lambda: item
        if self.place == "nowhere":
            return None
        if _room() > 0:
            with suppress(OSError), self._lock:
                if self._file is None:
                    self._file = tempfile.TemporaryFile()  # noqa: SIM115
                    weakref.finalize(self, _discard, self._file)
                return self._write(self._file, item)
        self.ran_full = True
        return None

    def _write(self, file: IO[bytes], item: T) -> Callable[[], T]:
        """Arrays are written as they lie in memory, so that they can be mapped and not copied."""
        buffers: list[pickle.PickleBuffer] = []
        rest = pickle.dumps(item, pickle.HIGHEST_PROTOCOL, buffer_callback=buffers.append)
        start = end = _rounded_up(file.seek(0, 2), mmap.ALLOCATIONGRANULARITY)
        spans = []
        for part in (memoryview(rest), *(buffer.raw() for buffer in buffers)):
            at = file.seek(_rounded_up(end, ALIGNMENT))
            end = at + file.write(part)
            spans.append((at - start, end - start))
        file.write(bytes(ALIGNMENT))  # an empty last part must lie within the file too
        file.flush()
        return partial(self._fetch, start, end - start, np.array(spans))

    def _fetch(self, start: int, size: int, spans: Array) -> Any:
        """The mapping ends with the last array that uses it, which bounds the memory."""
        assert self._file is not None
        view = memoryview(
            mmap.mmap(self._file.fileno(), size, access=mmap.ACCESS_COPY, offset=start)
        )
        rest, *buffers = (view[low:high] for low, high in spans.tolist())
        return pickle.loads(rest, buffers=buffers)


def _room() -> int:
    try:
        return shutil.disk_usage(tempfile.gettempdir()).free - SPARE_DISK_BYTES
    except OSError:
        return 0


def _discard(file: IO[bytes]) -> None:
    with suppress(OSError):  # closing tries again to write what a full disk refused
        file.close()


def _rounded_up(position: int, step: int) -> int:
    return -(-position // step) * step


class Replay(Generic[T]):
    """Items that can be passed over many times, but are produced once if the spill has room.

    A copy that is sent to a worker carries no items, and produces them anew.
    """

    def __init__(self, produce: Callable[[], Iterator[T]], spill: Spill) -> None:
        self._produce, self._spill = produce, spill
        self._kept: list[Callable[[], T]] | None = None

    def __reduce__(self) -> tuple[object, ...]:
        return Replay, (self._produce, self._spill)

    @property
    def is_kept(self) -> bool:
        return self._kept is not None

    def __iter__(self) -> Iterator[T]:
        if self._kept is not None:
            return (fetch() for fetch in self._kept)
        return self.record(self._produce())

    def record(self, items: Iterator[T]) -> Iterator[T]:
        """Pass over `items`, which are what `produce` would give, and keep them."""
        kept: list[Callable[[], T]] | None = []
        for item in items:
            if kept is not None:
                if fetch := self._spill.keep(item):
                    kept.append(fetch)
                else:
                    kept = None
            yield item
        self._kept = kept
