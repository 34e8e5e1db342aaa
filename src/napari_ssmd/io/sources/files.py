"""Files as a table. Whether they are loaded or streamed changes the memory used, and no more."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Collection, Iterable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from operator import itemgetter
from pathlib import Path

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.errors import InputError, listing
from napari_ssmd.io.content import Content, Facts, Part, Reading
from napari_ssmd.io.formats.find import (
    Paths,
    expand,
    find_parts,
    reading_errors,
    unpacked_size,
)
from napari_ssmd.io.names.plates import plate_key
from napari_ssmd.io.platemaps.join import OtherPlates
from napari_ssmd.io.platemaps.read import read_platemap
from napari_ssmd.io.read_options import ReadOptions
from napari_ssmd.io.sources.batches import survey_parts
from napari_ssmd.io.sources.keys import Naming, RoleChoice
from napari_ssmd.io.sources.side_by_side import side_by_side
from napari_ssmd.io.sources.stack import Run, SectionSpan, StackedParts, run_here
from napari_ssmd.io.sources.survey import Survey
from napari_ssmd.io.spill import Replay, Spill
from napari_ssmd.notices import Notice, doubt, note
from napari_ssmd.progress import Step, ignore
from napari_ssmd.table.columns import FILE, PLATE, plate_like_columns, role_candidates
from napari_ssmd.table.record import TableRecord
from napari_ssmd.table.source import FrameSource, Source, preview_positions
from napari_ssmd.table.values import text_codes

# A rule of thumb, which changes no result. Lower, and small tables go through the temporary disk
# for nothing; higher, and loading takes more memory.
STREAM_ABOVE_BYTES = 64 << 20
BYTES_PER_VALUE = 8  # a float64
# Rules of thumb that only decide a note: what a format that cannot stream needs for each byte of
# its file, and how many bytes would strain a laptop.
MEMORY_PER_BYTE_LOADED = 5
NOTABLE_MEMORY = 2e9


@dataclass(frozen=True)
class Files:
    """The parts of a table, and what the user said about reading them."""

    parts: list[Part]
    options: ReadOptions
    roles: RoleChoice
    platemap: Paths | None = None

    @classmethod
    def find(
        cls, paths: Paths, platemap: Paths | None, options: ReadOptions, roles: RoleChoice
    ) -> Files:
        files, maps = expand(paths), expand(platemap) if platemap else []
        files = [file for file in files if file not in maps] or files
        return cls(find_parts(files, options), options, roles, platemap or None)

    @property
    def paths(self) -> list[Path]:
        return [file for part in self.parts for file in part.files]

    @property
    def is_large(self) -> bool:
        return sum(map(unpacked_size, set(self.paths))) > STREAM_ABOVE_BYTES


def open_files(files: Files, step: Step = ignore) -> Source:
    return FileSource(files, step) if files.is_large else load_files(files, step)


def load_files(files: Files, step: Step = ignore) -> FrameSource:
    stack, record = _stacked(files, Spill("memory"), None, step)
    return FrameSource(stack.load(), record)


def keyed_frame(
    table: pd.DataFrame, name: str, roles: RoleChoice, platemap: Paths | None, options: ReadOptions
) -> FrameSource:
    """A table from elsewhere, such as a layer, with the keys and the map that a file would get."""
    survey = Survey.of(Content.of([table], Facts()), name, roles, [Naming(name)], options)
    if survey is None:
        raise InputError(f"{name} has no rows. Choose a table with measurements.")
    stack = StackedParts([survey])
    maps = _join_platemap(stack, [name], platemap, options, run_here, ignore)
    return FrameSource(stack.load(), stack.record(maps))


class FileSource(Source):
    """Reads its files once, a bounded piece at a time, and passes over the spilled pieces."""

    def __init__(self, files: Files, step: Step, cluster: Run | None = None) -> None:
        self._stamps = {path: _stamp(path) for path in files.paths}
        self.stack, self.record = _stacked(files, Spill("disk"), cluster, step)
        self.rows = self.stack.rows
        spill = Spill.for_size(BYTES_PER_VALUE * self.rows * len(self.stack.columns))
        self._spans = [
            (span, Replay(partial(self.stack.pieces, span, None), spill))
            for span in self.stack.spans
        ]
        self._needed_rows: Sequence[range] = [range(self.rows)]
        take = partial(_rows_at, preview_positions(self.rows))
        taken = (cluster or run_here)(take, self._spans, step)
        self.preview = self.stack.in_order(pd.concat(row for rows in taken for row in rows))

    def check_unchanged(self) -> None:
        for path, stamp in self._stamps.items():
            if _stamp(path) != stamp:
                raise InputError(
                    f"{path} has changed since it was opened. Open it and run the analysis again."
                )

    def around(self, rows: Sequence[range]) -> FileSource:
        narrowed = copy(self)
        narrowed._spans = [(span, kept) for span, kept in self._spans if _overlaps(span.rows, rows)]
        narrowed._needed_rows = rows
        return narrowed

    @property
    def spans(self) -> list[SectionSpan]:
        return [span for span, _ in self._spans]

    def pieces(self, columns: Sequence[str], step: Step) -> Iterator[pd.DataFrame]:
        self.check_unchanged()
        for span, kept in self._spans:
            for piece in kept if kept.is_kept else self.stack.pieces(span, columns):
                step(piece.index[0] / self.rows)
                if _overlaps(range(piece.index[0], piece.index[-1] + 1), self._needed_rows):
                    yield piece
        self.check_unchanged()


def _overlaps(rows: range, ascending: Sequence[range]) -> bool:
    at = bisect_right(ascending, rows.start, key=lambda other: other.stop)
    return at < len(ascending) and ascending[at].start < rows.stop


def _stamp(path: Path) -> tuple[int, int]:
    with reading_errors(path):
        status = path.stat()
    return status.st_size, status.st_mtime_ns


def _rows_at(
    positions: Array, item: tuple[SectionSpan, Iterable[pd.DataFrame]]
) -> list[pd.DataFrame]:
    span, pieces = item
    first, last = np.searchsorted(positions, [span.rows.start, span.rows.stop])
    if first == last:
        return []
    taken = (piece[piece.index.isin(positions[first:last])] for piece in pieces)
    return list(filter(len, taken))


def _stacked(
    files: Files, spill: Spill, cluster: Run | None, step: Step
) -> tuple[StackedParts, TableRecord]:
    surveys, empty = survey_parts(
        files.parts, Reading(files.options, spill, step), files.roles, cluster
    )
    if len(files.parts) == len(empty) == 1:
        raise InputError(f"{empty[0].path} has column names but no rows. Export the table again.")
    names = listing(part.name for part in empty)
    if len(files.parts) == len(empty):
        raise InputError(f"None of {names} has any rows. Export the tables again.")

    stack, run = StackedParts(side_by_side(surveys, files.options)), cluster or run_here
    if FILE not in (*files.roles.chosen.values(), *files.roles.inherited.values()):
        stack.check_for_repeats(run, step)
    if empty:
        stack.warnings.append(doubt("unread", f"These files have no rows: {names}."))
    stack.warnings += _memory_warnings(files.parts)
    if spill.ran_full:
        stack.warnings.append(
            note(
                "memory",
                "The temporary disk is too full to keep the parsed table, so each pass reads the "
                "files again. That changes only the time. Free some space, or point TMPDIR to a "
                "larger disk.",
            )
        )
    part_names = [part.name for part in files.parts]
    try:
        maps = _join_platemap(stack, part_names, files.platemap, files.options, run, step)
    except OtherPlates as mismatch:
        column = _column_that_names(mismatch.plates, stack)
        if column is None or "plate" in files.roles.chosen:
            raise
        roles = files.roles._replace(chosen={**files.roles.chosen, "plate": column})
        return _stacked(replace(files, roles=roles), spill, cluster, step)
    return stack, stack.record([*files.paths, *maps])


def _column_that_names(plates: Collection[str], stack: StackedParts) -> str | None:
    """Another column of the table that calls the plates what the map calls them."""
    first = next(stack.pieces(stack.spans[0], None))
    for name in [*role_candidates(first.columns)["plate"], *plate_like_columns(first.columns)]:
        if any(plate_key(text) in plates for text in filter(None, text_codes(first[name])[1])):
            return name
    return None


def _memory_warnings(parts: list[Part]) -> list[Notice]:
    sizes = [
        (sum(map(unpacked_size, part.files)), part.format.name)
        for part in parts
        if not part.format.streams
    ]
    # In ascending order, so that each format ends up with the need of its largest part.
    needs = {
        format: MEMORY_PER_BYTE_LOADED * size for size, format in sorted(sizes, key=itemgetter(0))
    }
    return [
        note(
            "memory",
            f"{format} input cannot stream within a file or folder. Each is loaded whole in turn, "
            f"which needs about {size / 1e9:.2g} GB.",
        )
        for format, size in needs.items()
        if size > NOTABLE_MEMORY
    ]


def _join_platemap(
    stack: StackedParts,
    names: list[str],
    paths: Paths | None,
    options: ReadOptions,
    run: Run,
    step: Step,
) -> list[Path]:
    """`names` are those of the parts. Returns the map's files."""
    if not paths:
        return []
    plates = {*stack.places.get(PLATE, pd.Series()).dropna(), *names}
    platemap = read_platemap(paths, plates, options)
    stack.join(platemap, run, step)
    return platemap.files
