"""Reading tables whole, or as a source that streams them."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import pandas as pd

from napari_ssmd.errors import InputError, listing
from napari_ssmd.io.file_names import NameParts, parse_names
from napari_ssmd.io.formats import arrow
from napari_ssmd.io.formats.find import Part, Paths, expand, find_parts
from napari_ssmd.io.platemaps.join import PlateMap
from napari_ssmd.io.platemaps.read import read_platemap
from napari_ssmd.io.read_options import NO_COPY, ReadOptions, note
from napari_ssmd.io.sources.keys import with_keys
from napari_ssmd.progress import Step, ignore
from napari_ssmd.table.columns import FILE, KEY_COLUMNS, PLATE, WELL, ColumnRole
from napari_ssmd.table.features import detect_features
from napari_ssmd.table.source import FrameSource, Source

STREAM_ABOVE_BYTES = 64 << 20
PREVIEW_ROWS = 2000
MOST_NOTES = 20


@dataclass(frozen=True)
class Files:
    """The parts of a table and how each is read. It is small, so workers can be sent a copy."""

    parts: list[Part]
    options: ReadOptions
    roles: Mapping[ColumnRole, str]
    platemap_paths: Paths | None = None
    platemap: PlateMap | None = None

    @classmethod
    def find(
        cls,
        paths: Paths,
        platemap: Paths | None,
        options: ReadOptions,
        roles: Mapping[ColumnRole, str],
    ) -> Files:
        files, maps = expand(paths), expand(platemap) if platemap else []
        files = [file for file in files if file not in maps] or files
        return cls(find_parts(files, options), options, roles, platemap or None)

    @property
    def inputs(self) -> list[Path]:
        return [file for part in self.parts for file in part.files] + (
            self.platemap.files if self.platemap else []
        )

    @property
    def is_large(self) -> bool:
        files = {file for part in self.parts for file in part.files if file.is_file()}
        return (
            sum(f.stat().st_size * (3 if f.suffix == ".gz" else 1) for f in files)
            > STREAM_ABOVE_BYTES
        )

    @cached_property
    def _wells_in_names(self) -> dict[str, NameParts | None]:
        """A file per well or site. A name such as P01 is more likely a plate's."""
        names = list(dict.fromkeys(part.name for part in self.parts))
        parts = parse_names(names)[1]
        wells = {part.well for part in parts if part}
        is_per_well = all(parts) and len(wells) > 1 and not all(well[0] == "P" for well in wells)
        return dict(zip(names, parts, strict=True)) if is_per_well else {}

    def frames(
        self, part: Part, skip: Collection[str] = (), whole: bool = False
    ) -> Iterator[pd.DataFrame]:
        """The part's rows with their keys, but without the plate map."""
        named = self._wells_in_names.get(part.name)
        plate = part.name
        if named:
            plate = (
                named.rest[0].strip("_-/ ")
                or part.paths[0].parents[part.kind == "cellprofiler"].name
            )
        elif part.kind == "cellprofiler" and part.name.isdigit():  # a folder per site
            plate = part.paths[0].parents[1].name
        is_empty = True
        for frame in part.frames(self.options, skip, whole):
            if len(frame):
                is_empty = False
                frame = with_keys(frame, self.roles, named, plate)
                if (
                    len({other.name for other in (self.parts[0], self.parts[-1])}) > 1
                    and FILE not in frame
                ):
                    frame = _with_column(frame, FILE, part.name)
                    if PLATE not in frame:
                        frame = _with_column(frame, PLATE, plate)
                yield frame
        if is_empty and len(self.parts) == 1:
            raise InputError(
                f"{part.paths[0]} has column names but no rows. Export the table again."
            )

    def with_platemap(self, plates: Collection[str]) -> Files:
        if not self.platemap_paths:
            return self
        known = {*plates, *(part.name for part in self.parts)}
        return replace(
            self, platemap=read_platemap(self.platemap_paths, known, self.options.encoding)
        )


def _with_column(frame: pd.DataFrame, name: str, value: str) -> pd.DataFrame:
    joined = pd.concat([frame, pd.Series(value, frame.index, name=name)], axis=1, **NO_COPY)
    joined.attrs = frame.attrs
    return joined


def read_whole(files: Files, step: Step = ignore) -> pd.DataFrame:
    frames, empty = [], []
    for done, part in enumerate(files.parts):
        step(done / len(files.parts))
        own = list(files.frames(part, whole=True))
        frames += [(part, frame) for frame in own]
        empty += [] if own else [part.name]
    if not frames:
        raise InputError(f"None of {listing(empty)} has any rows. Export the tables again.")
    table = frames[0][1] if len(frames) == 1 else _stacked(frames)
    if empty:
        note(table, f"These files have no rows: {listing(empty)}.")
    files = files.with_platemap(table[PLATE].unique() if PLATE in table else ())
    if files.platemap:
        table = files.platemap.join(table, table.attrs["plate_is_guessed"], whole=True)
    table.attrs["inputs"] = _Inputs(map(os.fspath, files.inputs))
    return table


class _Inputs(tuple[str, ...]):
    """pandas copies `attrs` deeply at every step, which is slow for thousands of paths."""

    def __deepcopy__(self, memo: object) -> _Inputs:
        return self


def _stacked(frames: list[tuple[Part, pd.DataFrame]]) -> pd.DataFrame:
    first, attrs = frames[0][1], frames[0][1].attrs
    notes = list(
        dict.fromkeys(text for _, frame in frames for text in frame.attrs.get("notes", ()))
    )
    features = set(detect_features(first, {})[0])
    for part, frame in frames:
        frame.attrs = {}
        if frame.columns.equals(first.columns):
            continue
        own = set(detect_features(frame, {})[0])
        if not own & features:
            raise InputError(
                f"{part.paths[0]} shares no feature with {frames[0][0].paths[0]}. Name only the "
                "tables that belong together, and give a plate map with --platemap."
            )
        if differing := sorted(own ^ features):
            notes.append(f"Not every file has {listing(differing)}; there they count as missing.")
    table = pd.concat([frame for _, frame in frames], ignore_index=True)
    keys = [name for name in KEY_COLUMNS.values() if name in table]
    if FILE in table and WELL in table:
        places = table[[*keys, FILE]].drop_duplicates()
        if places.duplicated(keys).any():
            notes.append(
                "Several files hold the same plate, well and cell, and are pooled. If they are "
                f"plates or time points, give {FILE} that role (--role plate={FILE})."
            )
    notes = list(dict.fromkeys(notes))
    table.attrs = attrs | {
        "notes": notes[:MOST_NOTES]
        + [f"There are {len(notes) - MOST_NOTES} more such notes."] * (len(notes) > MOST_NOTES)
    }
    return table


class FileSource(Source):
    """Reads only the features that a pass needs, a bounded piece at a time."""

    def __init__(self, files: Files) -> None:
        parts = [
            replace(part, row_groups=groups)
            for part in files.parts
            for groups in (arrow.row_groups(part.paths[0]) if part.kind == "parquet" else [None])
        ]
        files = replace(files, parts=parts)
        first = next((frame for part in parts for frame in files.frames(part)), None)
        if first is None:
            raise InputError("The table has no rows. Choose a table with measurements.")
        self.files = files.with_platemap(first[PLATE].unique() if PLATE in first else ())
        self.preview = self._mapped(first.iloc[:PREVIEW_ROWS].copy())
        self.preview.attrs["inputs"] = _Inputs(map(os.fspath, self.files.inputs))
        self._features = frozenset(detect_features(self.preview, {})[0]) - {
            *self.preview.attrs["roles"].values()
        }
        if unstreamed := sorted({p.kind for p in parts} - {"text", "parquet", "sqlite"}):
            largest = max(sum(file.stat().st_size for file in part.files) for part in parts)
            note(
                self.preview,
                f"This input ({listing(unstreamed)}) cannot stream within a file or folder. Each "
                f"is loaded whole in turn, which needs about {5 * largest / 1e9:.2g} GB.",
            )

    def _mapped(self, frame: pd.DataFrame) -> pd.DataFrame:
        platemap = self.files.platemap
        return (
            platemap.join(frame, frame.attrs["plate_is_guessed"], whole=False)
            if platemap
            else frame
        )

    def part_pieces(self, part: Part, columns: Sequence[str]) -> Iterator[pd.DataFrame]:
        for frame in self.files.frames(part, self._features - set(columns)):
            frame = self._mapped(frame)
            frame.attrs = {}
            # What one file lacks counts as missing, as it does when files are read whole.
            lacking = [name for name in columns if name not in frame]
            yield (
                frame.reindex(columns=[*frame.columns, *dict.fromkeys(lacking)])
                if lacking
                else frame
            )

    def pieces(self, columns: Sequence[str], step: Step) -> Iterator[pd.DataFrame]:
        start, parts = 0, self.files.parts
        for done, part in enumerate(parts):
            for index, piece in enumerate(self.part_pieces(part, columns)):
                # A part's length is unknown until it ends, so its share is approached, not reached.
                step((done + index / (index + 10)) / len(parts))
                yield piece.set_axis(pd.RangeIndex(start, start := start + len(piece)), **NO_COPY)


def open_files(files: Files, step: Step = ignore) -> Source:
    return FileSource(files) if files.is_large else FrameSource(read_whole(files, step))
