"""Sources whose pieces are worked on by Dask, locally or on a cluster."""

from __future__ import annotations

import os
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from copy import copy
from functools import partial, reduce
from operator import add
from typing import Any

import dask
import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.errors import InputError, import_extra
from napari_ssmd.io.sources.files import Files, FileSource
from napari_ssmd.notices import Setting
from napari_ssmd.progress import Step, ignore
from napari_ssmd.table.source import FrameSource, Source, T, preview_positions

# Rules of thumb. In smaller rounds, threads idle while the last task ends; larger ones return more
# at once, and show progress and cancel less often.
FEWEST_TASKS_PER_ROUND = 8
TASKS_PER_THREAD = 4
CONNECT_SECONDS = 10  # a rule of thumb: time for a busy scheduler, and a short wait after a typo

Split = Callable[[Any, Sequence[str]], Iterator[pd.DataFrame]]


class Workers:
    """A cluster while `client` is set, and otherwise Dask's own default.

    Tasks are pure, so the scheduler can run a lost one again. They are computed in rounds, which
    bounds what returns at once and lets progress show and cancel.
    """

    def __init__(self, client: Any) -> None:
        self.client = client

    def _rounds(
        self, function: Callable[[Any], Any], items: Sequence[Any], step: Step
    ) -> Iterator[list[Any]]:
        # Wrapping the function once makes it one node of the graph, not a copy in every task.
        shared = dask.delayed([_Opaque(function)], traverse=False)
        threads = sum(self.client.nthreads().values()) if self.client else 0
        size = max(FEWEST_TASKS_PER_ROUND, TASKS_PER_THREAD * threads)
        items = [item if dask.is_dask_collection(item) else _Opaque(item) for item in items]
        for start in range(0, len(items), size):
            step(start / len(items))
            yield [dask.delayed(_run)(shared, item) for item in items[start : start + size]]

    def map(self, function: Callable[[Any], T], items: Sequence[Any], step: Step) -> Iterator[T]:
        for tasks in self._rounds(function, items, step):
            yield from dask.compute(*tasks, scheduler=self.client)

    def total(self, function: Callable[[Any], list[T]], items: Sequence[Any], step: Step) -> T:
        """The sum of all that the function returns, merged pairwise by the workers."""
        total: list[T] = []
        for tasks in self._rounds(function, items, step):
            while len(tasks) > 1:
                pairs = range(0, len(tasks), 2)
                tasks = [dask.delayed(_merged)(*tasks[at : at + 2]) for at in pairs]
            total = _merged(total, dask.compute(tasks[0], scheduler=self.client)[0])
        return total[0]


class _DaskSource(Source):
    """`_split` turns a partition into pieces on a worker."""

    _workers: Workers
    _split: Split

    @abstractmethod
    def _items(self, columns: Sequence[str]) -> Sequence[Any]:
        """The partitions."""

    def pieces(self, columns: Sequence[str], step: Step) -> Iterator[pd.DataFrame]:
        return self.map(_same, columns, step)

    def map(
        self, function: Callable[[pd.DataFrame], T], columns: Sequence[str], step: Step
    ) -> Iterator[T]:
        each = partial(_each, self._split, function, columns)
        for outcomes in self._workers.map(each, self._items(columns), step):
            yield from outcomes

    def total(self, function: Callable[[pd.DataFrame], T], columns: Sequence[str], step: Step) -> T:
        summed = partial(_summed, self._split, function, columns)
        return self._workers.total(summed, self._items(columns), step)


class ClusterFiles(_DaskSource):
    """The workers read the files themselves, so they must see them under the same paths."""

    def __init__(self, files: Files, workers: Workers, step: Step) -> None:
        self._files, self._workers = FileSource(files, step, workers.map), workers
        self.preview, self.rows = self._files.preview, self._files.rows
        self.record, self._split = self._files.record, self._files.stack.pieces

    def around(self, rows: Sequence[range]) -> Source:
        narrowed = copy(self)
        narrowed._files = self._files.around(rows)
        return narrowed

    def _items(self, columns: Sequence[str]) -> Sequence[Any]:
        self._files.check_unchanged()
        return self._files.spans


class DaskFrame(_DaskSource):
    def __init__(self, frame: Any, workers: Workers, step: Step) -> None:
        if not all(isinstance(name, str) for name in frame.columns):
            frame = frame.rename(columns=str)
        self._frame, self._workers = frame, workers
        self._split = _frame_pieces
        lengths = list(workers.map(len, self._items(list(frame.columns[:1])), step))
        self.rows = sum(lengths)
        starts = np.cumsum([0, *lengths])
        positions = preview_positions(self.rows)
        by_partition = np.split(positions, np.searchsorted(positions, starts[1:-1]))
        samples = [
            dask.delayed(_rows_at)(partition, at - start)
            for partition, at, start in zip(frame.to_delayed(), by_partition, starts, strict=False)
            if len(at)
        ]
        sample = FrameSource(pd.concat(list(workers.map(_same, samples, step)) or [pd.DataFrame()]))
        self.preview, self.record = sample.table, sample.record

    def _items(self, columns: Sequence[str]) -> Sequence[Any]:
        """Keys that lie in the index come along by themselves."""
        names = [name for name in dict.fromkeys(columns) if name in self._frame.columns]
        return list(self._frame[names].to_delayed())


class _Opaque:
    """Keeps Dask from taking a value apart in search of tasks."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _run(shared: list[_Opaque], item: Any) -> Any:
    return shared[0].value(item.value if isinstance(item, _Opaque) else item)


def _same(piece: pd.DataFrame) -> pd.DataFrame:
    return piece


def _rows_at(partition: pd.DataFrame, positions: Array) -> pd.DataFrame:
    return partition.iloc[positions]


def _each(
    split: Split, function: Callable[[pd.DataFrame], T], columns: Sequence[str], item: Any
) -> list[T]:
    return [function(piece) for piece in split(item, columns)]


def _summed(
    split: Split, function: Callable[[pd.DataFrame], T], columns: Sequence[str], item: Any
) -> list[T]:
    """A list of one sum, or of none for an empty partition."""
    total: list[T] = []
    for piece in split(item, columns):
        total = _merged(total, [function(piece)])
    return total


def _merged(*sums: list[Any]) -> list[Any]:
    values = [value for one in sums for value in one]
    return [reduce(add, values)] if values else []


def _frame_pieces(partition: pd.DataFrame, columns: Sequence[str]) -> Iterator[pd.DataFrame]:
    return FrameSource(partition).pieces(columns, ignore)


@contextmanager
def connected(address: str | None) -> Iterator[Workers]:
    """Afterwards the workers are local ones, so that `result.scores` can still be read."""
    if address is None:
        yield Workers(None)
        return
    distributed = import_extra("distributed", "cluster", "Running on a cluster")
    try:
        client = distributed.Client(
            os.fspath(address), timeout=CONNECT_SECONDS, set_as_default=False
        )
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address}. Check the address, or run without one.",
            Setting("scheduler"),
        ) from error
    workers = Workers(client)
    try:
        yield workers
    except distributed.KilledWorker as error:
        raise InputError(
            "Workers died repeatedly on one piece of the table. Give them more memory, or split "
            "the files."
        ) from error
    except InputError:
        raise
    except Exception as error:
        # A lost scheduler shows as many kinds of error, depending on what the client was doing.
        is_lost = isinstance(error, CancelledError | distributed.comm.CommClosedError)
        if not is_lost and client.status == "running":
            raise
        raise InputError(
            f"The Dask scheduler at {address} stopped answering. Start it again, or run "
            "without one.",
            Setting("scheduler"),
        ) from error
    finally:
        workers.client = None
        client.close()
