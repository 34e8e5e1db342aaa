"""Work off the Qt thread, with progress and cancelling."""

import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from qtpy.QtCore import QObject, Signal

from napari_ssmd.errors import InputError
from napari_ssmd.gui.model.wording import complaint
from napari_ssmd.progress import Progress


class _Cancelled(Exception):
    pass


class Runner(QObject):
    """Runs one job at a time. Starting another cancels the last, whose outcome is then dropped.

    Each job has a daemon thread. superqt's workers share a pool of one thread per core, where a
    click would wait behind the check of a plate's labels, and the pool holds up the exit.
    """

    progressed = Signal(str, float)
    busy_changed = Signal(bool)
    failed = Signal(str)
    _arrived = Signal(object, object)

    def __init__(self) -> None:
        super().__init__()
        self._current: threading.Event | None = None
        self._arrived.connect(self._deliver)

    @property
    def is_busy(self) -> bool:
        return self._current is not None

    def start(
        self,
        work: Callable[[Progress], Any],
        done: Callable[[Any], None],
        refused: Callable[[InputError], None] | None = None,
    ) -> None:
        """`done` or `refused` runs on the Qt thread; without `refused`, `failed` is emitted."""
        self.cancel()
        cancelled = self._current = threading.Event()
        self.busy_changed.emit(True)

        def post(step: Callable[[], None]) -> None:
            with suppress(RuntimeError):  # Qt has already shut down
                self._arrived.emit(cancelled, step)

        def progress(stage: str, share: float) -> None:
            if cancelled.is_set():
                raise _Cancelled
            post(lambda: self.progressed.emit(stage, share))

        def finish(step: Callable[[Any], None], outcome: object) -> None:
            self._current = None
            try:
                step(outcome)
            except InputError as error:
                self.failed.emit(complaint(error))
            finally:
                self.busy_changed.emit(self.is_busy)

        def run() -> None:
            step = done
            try:
                outcome = work(progress)
            except _Cancelled:
                return
            except InputError as error:
                step, outcome = (
                    refused or (lambda problem: self.failed.emit(complaint(problem))),
                    error,
                )
            except Exception as error:  # the dock must outlive a bug or a full memory
                traceback.print_exc()
                step, outcome = (
                    self.failed.emit,
                    f"Unexpected {type(error).__name__}: {error}. Nothing was changed.",
                )
            post(lambda: finish(step, outcome))

        threading.Thread(target=run, daemon=True).start()

    def cancel(self) -> None:
        if self._current:
            self._current.set()
            self._current = None
            self.busy_changed.emit(False)

    def _deliver(self, cancelled: threading.Event, step: Callable[[], None]) -> None:
        if not cancelled.is_set():
            step()
