"""From the paths that a user gives to the parts that are read, each by its format's module."""

from __future__ import annotations

import glob
import os
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import pandas as pd

from napari_ssmd.atomic import PathLike
from napari_ssmd.errors import InputError
from napari_ssmd.io.formats import arrow, cellprofiler, excel, h5ad, ome_zarr, sqlite
from napari_ssmd.io.formats.cellprofiler import stem
from napari_ssmd.io.read_options import ReadOptions
from napari_ssmd.io.text import delimited
from napari_ssmd.io.text.decoding import TextFile
from napari_ssmd.table.values import natural_key

Paths = PathLike | Sequence[PathLike]
Kind = Literal["text", "parquet", "feather", "workbook", "h5ad", "sqlite", "zarr", "cellprofiler"]
_SIGNATURES: dict[bytes, Kind] = {
    b"PAR1": "parquet",
    b"ARROW1": "feather",
    b"FEA1": "feather",
    b"PK\x03\x04": "workbook",
    b"\xd0\xcf\x11\xe0": "workbook",
    b"\x89HDF": "h5ad",
    b"SQLite format 3": "sqlite",
}
TABLE_SUFFIXES = {
    ".csv", ".tsv", ".txt", ".tab", ".parquet", ".pq", ".feather", ".arrow", ".xlsx", ".xlsm",
    ".xls", ".h5ad", ".sqlite", ".sqlite3", ".db",
}  # fmt: skip
_NOT_TABLES = ("readme", "license", "indexfile")


@dataclass(frozen=True)
class Part:
    """Something read on its own: a file, some row groups, or a CellProfiler folder.

    `name` tells it from the other parts, and names the plate if nothing else does.
    """

    kind: Kind
    paths: tuple[Path, ...]
    name: str = ""
    image_table: Path | None = None
    prefixed: bool = True
    row_groups: range | None = None

    @property
    def files(self) -> list[Path]:
        return [*self.paths, *filter(None, [self.image_table])]

    def frames(
        self, options: ReadOptions, skip: Collection[str] = (), whole: bool = False
    ) -> Iterator[pd.DataFrame]:
        path = self.paths[0]
        try:
            if self.kind == "text":
                frames = delimited.read_delimited(path, options, skip, whole)
                yield from (
                    (cellprofiler.realigned(f, path.name) for f in frames) if whole else frames
                )
            elif self.kind == "parquet":
                yield from arrow.read_parquet(path, skip, whole, self.row_groups)
            elif self.kind == "sqlite":
                yield from sqlite.read_database(path, options.sheet, skip)
            elif self.kind == "cellprofiler":
                yield cellprofiler.read_export(
                    self.paths, self.image_table, options, skip, self.prefixed
                )
            elif self.kind == "workbook":
                yield excel.read_workbook(path, options)
            elif self.kind == "zarr":
                yield ome_zarr.read_feature_tables(path, options.sheet)
            else:
                yield (arrow.read_feather(path) if self.kind == "feather" else h5ad.read_h5ad(path))
        except OSError as error:
            raise InputError(
                f"Cannot read {path}: {error.strerror or error}. Check the path."
            ) from error


def kind_of(path: Path) -> Kind:
    """By content, since exports called .xls are often text."""
    if path.is_dir():
        return "zarr"
    try:
        with path.open("rb") as file:
            start = file.read(16)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    return next((kind for mark, kind in _SIGNATURES.items() if start.startswith(mark)), "text")


def as_list(paths: Paths) -> list[Path]:
    return [Path(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]


def expand(paths: Paths) -> list[Path]:
    """The files named, matched by a glob, or lying anywhere in a folder."""
    found: list[Path] = []
    for given in as_list(paths):
        matches = (
            [given]
            if given.exists()
            else map(Path, glob.glob(str(given.expanduser()), recursive=True))
        )
        files = [file for match in matches for file in _tables_in(match)]
        if not files:
            problem = "holds no table" if given.exists() else "does not exist"
            raise InputError(f"{given} {problem}. Check the path.")
        found += sorted(files, key=lambda file: natural_key(str(file)))
    if not found:
        raise InputError("No table is given. Name a file or a folder.")
    return list({file.resolve(): Path(os.path.abspath(file)) for file in found}.values())


def _tables_in(path: Path) -> Iterator[Path]:
    if not path.is_dir() or ome_zarr.is_zarr(path):
        yield path
        return
    for child in path.iterdir():
        name = child.name.lower()
        is_table = Path(name.removesuffix(".gz")).suffix in TABLE_SUFFIXES and not name.startswith(
            _NOT_TABLES
        )
        is_results = child.is_dir() and (child / "summary.json").exists()
        if not name.startswith((".", "~$")) and not is_results and (child.is_dir() or is_table):
            yield from _tables_in(child)


def find_parts(files: list[Path], options: ReadOptions) -> list[Part]:
    by_folder: dict[Path, list[Path]] = {}
    for file in files:
        by_folder.setdefault(file.parent, []).append(file)
    parts = [part for folder in by_folder.values() for part in _folder_parts(folder, options)]
    labels = [
        p.paths[0].parent if p.kind == "cellprofiler" else p.paths[0].with_name(stem(p.paths[0]))
        for p in parts
    ]
    for depth in range(1, 9):
        names = [label.parts[-depth:] for label in labels]
        if len(set(names)) == len(set(labels)):
            break
    if len({name[-1] for name in names}) == 1 < len(names[0]):  # plate1/results, plate2/results
        names = [name[:-1] for name in names]
    return [replace(part, name="/".join(name)) for part, name in zip(parts, names, strict=True)]


def _folder_parts(files: list[Path], options: ReadOptions) -> list[Part]:
    kinds = {file: kind_of(file) for file in files}
    heads = {file: _head(file, options) for file in files if kinds[file] == "text"}
    objects = [
        file for file, head in heads.items() if b"ImageNumber" in head and b"ObjectNumber" in head
    ]
    beside = (
        file for file in files[0].parent.iterdir() if ".csv" in file.name or ".txt" in file.name
    )
    images = (
        [file for file in beside if cellprofiler.is_image_table(file) and file not in objects]
        if objects
        else []
    )
    images = [file for file in images if b"ImageNumber" in _head(file, options)]
    parts, used = [], set(images)
    for image in sorted(images, key=lambda file: -len(stem(file))):
        run = stem(image)[: -len("image")]
        if own := [file for file in objects if stem(file).startswith(run) and file not in used]:
            parts.append(
                Part("cellprofiler", tuple(own), image_table=image, prefixed=len(files) > 1)
            )
            used |= {
                *own,
                *(
                    file
                    for file in files
                    if stem(file) in (f"{run}Experiment", f"{run}Object relationships")
                ),
            }
    # Without an image table, compartments differ in their columns and plates do not.
    loose = [file for file in objects if file not in used]
    if len({heads[file].partition(b"\n")[0] for file in loose}) == len(loose) > 1 and any(
        b"Parent_" in heads[f] for f in loose
    ):
        parts.append(Part("cellprofiler", tuple(loose)))
        used |= set(loose)
    return parts + [Part(kinds[file], (file,)) for file in files if file not in used]


def _head(file: Path, options: ReadOptions) -> bytes:
    return b"\n".join(next(iter(TextFile(file, options.encoding)), b"").split(b"\n", 2)[:2])
