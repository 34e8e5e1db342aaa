"""What every reader takes and gives."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from napari_ssmd.io.read_options import ReadOptions
from napari_ssmd.io.spill import Replay, Spill
from napari_ssmd.notices import Notice
from napari_ssmd.progress import Step, ignore
from napari_ssmd.table.source import rows_per_piece

ALL_ROWS = 1 << 62
PART = "\0part"  # where parts are read together, the column that says which a row is from
Wanted = Collection[str] | None  # at least these columns, or all
Section = Callable[[Wanted], Iterator[pd.DataFrame]]


@dataclass(frozen=True)
class Facts:
    """What a file says besides its rows: its plate's name, or the column that names plates."""

    warnings: tuple[Notice, ...] = ()
    plate: str | None = None
    plate_column: str | None = None
    annotations: tuple[str, ...] = ()

    def warned(self, *warnings: Notice) -> Facts:
        return replace(self, warnings=(*self.warnings, *warnings))


class Loaded(NamedTuple):
    table: pd.DataFrame
    facts: Facts = Facts()


@dataclass(frozen=True)
class Reading:
    options: ReadOptions
    spill: Spill
    step: Step = ignore

    @classmethod
    def in_memory(cls, options: ReadOptions) -> Reading:
        return cls(options, Spill("memory"))

    def piece_rows(self, columns: int) -> int:
        return ALL_ROWS if self.spill.place == "memory" else rows_per_piece(columns)


@dataclass(frozen=True)
class Content:
    """An opened file, whose rows can be passed over any number of times.

    A reader settles whatever depends on all rows, such as a column's type, before it returns
    this. The size of the pieces then changes nothing. Each section is a task on a cluster, so
    sections must be picklable.
    """

    sections: Sequence[Section]
    facts: Facts = Facts()

    @classmethod
    def of(cls, pieces: Iterable[pd.DataFrame], facts: Facts) -> Content:
        """`pieces` can be iterated many times."""
        return cls([partial(_every_column, pieces)], facts)

    @classmethod
    def at_once(cls, read: Callable[[], Loaded], spill: Spill) -> Content:
        """For a format that cannot be read in pieces."""
        table, facts = read()
        pieces = Replay(partial(_only_piece, read), spill)
        list(pieces.record(iter([table])))
        return cls.of(pieces, facts)

    def pieces(self, wanted: Wanted = None) -> Iterator[pd.DataFrame]:
        for section in self.sections:
            yield from section(wanted)

    def cached(self, reading: Reading) -> Content:
        """Where memory allows, the rows as one piece, so that further passes cost nothing."""
        if reading.spill.place != "memory":
            return self
        return Content.of([self.load().table], self.facts)

    def load(self) -> Loaded:
        pieces = list(self.pieces()) or [pd.DataFrame()]
        table = pieces[0] if len(pieces) == 1 else pd.concat(pieces, ignore_index=True)
        return Loaded(table, self.facts)


@dataclass(frozen=True)
class Part:
    """Something read on its own: a file, or the tables of one CellProfiler run.

    `name` tells it from the other parts, and names the plate if nothing else does.
    """

    format: Format
    paths: tuple[Path, ...]
    name: str = ""
    image_table: Path | None = None
    prefixed: bool = True

    @property
    def path(self) -> Path:
        return self.paths[0]

    @property
    def files(self) -> list[Path]:
        return [*self.paths, *filter(None, [self.image_table])]


@dataclass(frozen=True)
class Format:
    """A file is known by its first bytes. `suffixes` only say what to look at in a folder.

    `read_alike` reads small parts together, or raises `NotAlike`.
    """

    name: str
    open: Callable[[Part, Reading], Content]
    first_bytes: tuple[bytes, ...] = ()
    suffixes: tuple[str, ...] = ()
    streams: bool = False
    read_alike: Callable[[Sequence[Part], ReadOptions], Loaded] | None = None


class NotAlike(Exception):
    """Some file among those that were to be read together needs a look of its own."""


def _every_column(pieces: Iterable[pd.DataFrame], wanted: Wanted) -> Iterator[pd.DataFrame]:
    return iter(pieces)


def _only_piece(read: Callable[[], Loaded]) -> Iterator[pd.DataFrame]:
    yield read().table
