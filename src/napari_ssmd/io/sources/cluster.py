"""Sources whose pieces are worked on by Dask, locally or on a cluster."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial, reduce
from operator import add
from typing import Any

import dask
import pandas as pd

from napari_ssmd.errors import InputError, import_extra
from napari_ssmd.io.sources.files import PREVIEW_ROWS, FileSource
from napari_ssmd.progress import Step, ignore
from napari_ssmd.table.source import FrameSource, Source, T

FEWEST_TASKS_PER_ROUND = 8
CONNECT_SECONDS = 10

Split = Callable[[Any, Sequence[str]], Iterator[pd.DataFrame]]


class DaskSource(Source):
    """`tasks(columns)` gives the partitions, and `split` turns one into pieces on a worker.

    Tasks are pure, so the scheduler can run a lost one again. They are computed in rounds, which
    bounds what returns at once and lets progress show and cancel.
    """

    def __init__(
        self,
        preview: pd.DataFrame,
        tasks: Callable[[Sequence[str]], list[Any]],
        split: Split,
        client: Any,
    ) -> None:
        self.preview, self._tasks, self._split, self._client = preview, tasks, split, client

    def _rounds(
        self, work: Callable[[Any], Any], columns: Sequence[str], step: Step
    ) -> Iterator[list[Any]]:
        # Wrapping `work` once makes it one node of the graph, not a copy in every task.
        tasks, shared = self._tasks(columns), dask.delayed([_Opaque(work)], traverse=False)
        size = max(
            FEWEST_TASKS_PER_ROUND, 4 * sum(self._live.nthreads().values()) if self._live else 0
        )
        for start in range(0, len(tasks), size):
            step(start / len(tasks))
            yield [dask.delayed(_run)(shared, task) for task in tasks[start : start + size]]

    @property
    def _live(self) -> Any:
        """The client while it is connected; afterwards `result.scores` is read locally."""
        return (
            self._client if self._client is not None and self._client.status == "running" else None
        )

    def pieces(self, columns: Sequence[str], step: Step) -> Iterator[pd.DataFrame]:
        return self.map(_same, columns, step)

    def map(
        self, function: Callable[[pd.DataFrame], T], columns: Sequence[str], step: Step
    ) -> Iterator[T]:
        for tasks in self._rounds(partial(_each, self._split, function, columns), columns, step):
            for results in dask.compute(*tasks, scheduler=self._live):
                yield from results

    def total(self, function: Callable[[pd.DataFrame], T], columns: Sequence[str], step: Step) -> T:
        total: list[T] = []
        for tasks in self._rounds(partial(_summed, self._split, function, columns), columns, step):
            while len(tasks) > 1:
                tasks = [
                    dask.delayed(_merged)(*tasks[at : at + 2]) for at in range(0, len(tasks), 2)
                ]
            total = _merged(total, dask.compute(tasks[0], scheduler=self._live)[0])
        return total[0]


class _Opaque:
    """Keeps Dask from taking a value apart in search of tasks."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _run(shared: list[_Opaque], task: Any) -> Any:
    return shared[0].value(task.value if isinstance(task, _Opaque) else task)


def _same(piece: pd.DataFrame) -> pd.DataFrame:
    return piece


def _each(
    split: Split, function: Callable[[pd.DataFrame], T], columns: Sequence[str], task: Any
) -> list[T]:
    return [function(piece) for piece in split(task, columns)]


def _summed(
    split: Split, function: Callable[[pd.DataFrame], T], columns: Sequence[str], task: Any
) -> list[T]:
    """A list of one sum, or of none for an empty partition."""
    total: list[T] = []
    for piece in split(task, columns):
        total = _merged(total, [function(piece)])
    return total


def _merged(*sums: list[Any]) -> list[Any]:
    values = [value for one in sums for value in one]
    return [reduce(add, values)] if values else []


def _frame_pieces(partition: pd.DataFrame, columns: Sequence[str]) -> Iterator[pd.DataFrame]:
    return FrameSource(partition).pieces(columns, ignore)


def from_dask_frame(frame: Any, client: Any) -> DaskSource:
    frame = (
        frame.rename(columns=str) if not all(isinstance(n, str) for n in frame.columns) else frame
    )
    heads = (
        part.head(PREVIEW_ROWS, compute=False).compute(scheduler=client)
        for part in frame.partitions
    )
    preview = next((head for head in heads if len(head)), pd.DataFrame())

    def tasks(columns: Sequence[str]) -> list[Any]:
        return list(frame[list(dict.fromkeys(columns))].to_delayed())

    return DaskSource(FrameSource(preview).preview, tasks, _frame_pieces, client)


def from_files(source: FileSource, client: Any) -> DaskSource:
    """The workers read the files themselves, so they must see them under the same paths."""
    parts = [_Opaque(part) for part in source.files.parts]
    return DaskSource(source.preview, lambda columns: parts, source.part_pieces, client)


@contextmanager
def connected(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    distributed = import_extra("distributed", "cluster", "Running on a cluster")
    try:
        client = distributed.Client(
            os.fspath(address), timeout=CONNECT_SECONDS, set_as_default=False
        )
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address}. Check the address, or leave --scheduler out."
        ) from error
    with client:
        try:
            yield client
        except distributed.KilledWorker as error:
            raise InputError(
                "Workers died repeatedly on one piece of the table. Give them more memory, or "
                "split the files."
            ) from error
