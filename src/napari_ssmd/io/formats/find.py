"""From the paths that a user gives to the parts that are read, and the list of formats."""

from __future__ import annotations

import glob
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from napari_ssmd.atomic import PathLike
from napari_ssmd.errors import InputError
from napari_ssmd.io.content import Content, Format, Part, Reading
from napari_ssmd.io.formats import cellprofiler
from napari_ssmd.io.formats.arrow import FEATHER, PARQUET
from napari_ssmd.io.formats.excel import EXCEL
from napari_ssmd.io.formats.h5ad import H5AD
from napari_ssmd.io.formats.not_tables import FIRST_BYTES, check_could_be_table
from napari_ssmd.io.formats.ome_zarr import is_zarr
from napari_ssmd.io.formats.partitions import pieces_among, table_folder
from napari_ssmd.io.formats.sqlite import SQLITE
from napari_ssmd.io.formats.text import TEXT
from napari_ssmd.io.formats.zarr_tables import OME_ZARR
from napari_ssmd.io.names.plates import stem
from napari_ssmd.io.read_options import ReadOptions
from napari_ssmd.io.results_folder import is_result_file
from napari_ssmd.table.values import natural_key

Paths = PathLike | Sequence[PathLike]
FORMATS = (PARQUET, FEATHER, EXCEL, H5AD, SQLITE, TEXT)
TABLE_SUFFIXES = {suffix for format in FORMATS for suffix in format.suffixes}
_NOT_TABLES = ("readme", "license", "indexfile", ".", "~$")
# A rule of thumb. Parts whose paths differ only further up get one name, and count as one plate.
MOST_FOLDERS_IN_A_NAME = 8
USUAL_COMPRESSION = 3  # a rule of thumb for gzipped tables, used only to plan memory


@contextmanager
def reading_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot read {error.filename or path}: {error.strerror or error}. Check the path and "
            "its permissions."
        ) from error


def format_of(path: Path) -> Format:
    """By content, since exports called .xls are often text."""
    with reading_errors(path):
        if path.is_dir():
            return OME_ZARR
        with path.open("rb") as file:
            start = file.read(FIRST_BYTES)
    check_could_be_table(path, start)
    return next((format for format in FORMATS if start.startswith(format.first_bytes)), TEXT)


def open_part(part: Part, reading: Reading) -> Content:
    with reading_errors(part.path):
        return part.format.open(part, reading).cached(reading)


def unpacked_size(path: Path) -> int:
    with reading_errors(path):
        size = path.stat().st_size
    return size * USUAL_COMPRESSION if path.suffix == ".gz" else size


def as_list(paths: Paths) -> list[Path]:
    return [Path(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]


def expand(paths: Paths) -> list[Path]:
    """The files named, matched by a glob, or lying anywhere in a folder.

    Our own results are passed over, unless they are all that is named.
    """
    found: list[Path] = []
    for given in as_list(paths):
        with reading_errors(given):
            matches = [given] if given.exists() else _matches(given.expanduser())
            files = [file for match in matches for file in _tables_in(match)]
        if not files:
            problem = "holds no table to analyse" if matches else "does not exist"
            raise InputError(f"{given} {problem}. Check the path.")
        found += sorted(files, key=lambda file: natural_key(str(file)))
    if not found:
        raise InputError("No table is given. Name a file or a folder.")
    found = [file for file in found if not is_result_file(file)] or found
    return list({file.resolve(): Path(os.path.abspath(file)) for file in found}.values())


def _matches(pattern: Path) -> list[Path]:
    """A folder that exists is no pattern, even if it is named like P1[1234]."""
    folder = next((parent for parent in pattern.parents if parent.is_dir()), Path())
    rest = pattern.relative_to(folder)
    return [folder / match for match in glob.glob(str(rest), root_dir=folder, recursive=True)]


def _tables_in(path: Path) -> Iterator[Path]:
    if not path.is_dir() or is_zarr(path):
        yield path
        return
    for child in path.iterdir():
        name = child.name.lower()
        is_table = Path(name.removesuffix(".gz")).suffix in TABLE_SUFFIXES
        if child.is_dir():
            if not name.startswith("."):
                yield from _tables_in(child)
        elif is_table and not name.startswith(_NOT_TABLES) and not is_result_file(child):
            yield child


def find_parts(files: list[Path], options: ReadOptions) -> list[Part]:
    by_folder: dict[Path, list[Path]] = {}
    for file in files:
        by_folder.setdefault(file.parent, []).append(file)
    parts = []
    for folder, siblings in by_folder.items():
        formats = {file: format_of(file) for file in siblings}
        texts = [file for file in siblings if formats[file] is TEXT]
        with reading_errors(folder):
            runs, used = cellprofiler.find_runs(siblings, texts, options)
        parts += runs + [Part(formats[file], (file,)) for file in siblings if file not in used]
    return [replace(part, name=name) for part, name in zip(parts, _names(parts), strict=True)]


def labels_of(parts: list[Part]) -> list[Path]:
    """The path that stands for each part. Files that only make a table together share it."""
    pieces, labels = pieces_among([part.path for part in parts]), []
    for part in parts:
        if part.format is cellprofiler.CELLPROFILER:
            labels.append(part.path.parent)
        elif part.path not in pieces:
            labels.append(part.path.with_name(stem(part.path)))
        elif part.format in (PARQUET, FEATHER):
            labels.append(table_folder(part.path))
        else:
            labels.append(part.path.parent)
    return labels


def _names(parts: list[Part]) -> list[str]:
    """As little of each path as tells the parts apart."""
    labels = labels_of(parts)
    for depth in range(1, MOST_FOLDERS_IN_A_NAME + 1):
        names = [label.parts[-depth:] for label in labels]
        if len(set(names)) == len(set(labels)):
            break
    end_alike = len({name[-1] for name in names}) == 1  # plate1/results, plate2/results
    if end_alike and len(names[0]) > 1:
        names = [name[:-1] for name in names]
    return ["/".join(name) for name in names]
