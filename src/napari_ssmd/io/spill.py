"""What was parsed once, kept for the passes that follow."""

from __future__ import annotations

import pickle
import shutil
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterator
from functools import partial
from typing import IO, Any, Generic, Literal, TypeVar

T = TypeVar("T")
Place = Literal["memory", "disk", "nowhere"]
SPARE_DISK_BYTES = 2 << 30  # left free for the scores and the results


class Spill:
    """Where parsed pieces wait. On disk that is one unnamed file, which no other process sees."""

    def __init__(self, place: Place) -> None:
        self.place = place
        self._file: IO[bytes] | None = None
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[object, ...]:
        return Spill, ("nowhere",)

    def keep(self, item: T) -> Callable[[], T] | None:
        """A way to get the item back, or None if there is no room for it."""
        if self.place == "memory":
            return lambda: item
        if self.place == "nowhere":
            return None
        try:
            if shutil.disk_usage(tempfile.gettempdir()).free < SPARE_DISK_BYTES:
                return None
            with self._lock:
                if self._file is None:
                    self._file = tempfile.TemporaryFile()  # noqa: SIM115
                    weakref.finalize(self, self._file.close)
                start = self._file.seek(0, 2)
                pickle.dump(item, self._file, pickle.HIGHEST_PROTOCOL)
                self._file.flush()
        except OSError:
            return None
        return partial(self._fetch, self._file, start)

    def _fetch(self, file: IO[bytes], start: int) -> Any:
        with self._lock:
            file.seek(start)
            return pickle.load(file)


class Replay(Generic[T]):
    """Items that can be passed over many times, but are produced once if the spill has room.

    A copy that is sent to a worker carries no items, and produces them anew.
    """

    def __init__(self, produce: Callable[[], Iterator[T]], spill: Spill) -> None:
        self._produce, self._spill = produce, spill
        self._kept: list[Callable[[], T]] | None = None

    def __reduce__(self) -> tuple[object, ...]:
        return Replay, (self._produce, self._spill)

    def __iter__(self) -> Iterator[T]:
        if self._kept is not None:
            return (fetch() for fetch in self._kept)
        return self.record(self._produce())

    def record(self, items: Iterator[T]) -> Iterator[T]:
        """Pass over `items`, which are what `produce` would give, and keep them."""
        kept: list[Callable[[], T]] | None = []
        for item in items:
            if kept is not None:
                fetch = self._spill.keep(item)
                kept = None if fetch is None else [*kept, fetch]
            yield item
        self._kept = kept
