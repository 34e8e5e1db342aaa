"""Which image file belongs to which plate, well, site, time and channel."""

from collections import Counter
from collections.abc import Iterable, Iterator
from functools import cache, partial
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from napari_ssmd.errors import InputError, listing
from napari_ssmd.io.images.files import series_wells
from napari_ssmd.io.images.plate import Field
from napari_ssmd.io.names.plates import plate_key, plate_named_in
from napari_ssmd.io.names.read import SEPARATORS, read_names
from napari_ssmd.io.names.schemes import EXAMPLE_PATTERN
from napari_ssmd.table.columns import PLATE, SITE, TIME, WELL, words
from napari_ssmd.table.values import as_text
from napari_ssmd.table.well_names import parse_well


class ImageFile(NamedTuple):
    """The field's well is empty where only the file's OME metadata names it."""

    path: Path
    plate: str
    field: Field
    channel: str
    z: int
    series: int = 0
    prefix: str = ""


_place = attrgetter("plate", "field", "channel", "z")


class Hints(NamedTuple):
    """What is known besides the names. `has_sites` says that wells have several."""

    pattern: str | None
    table: pd.DataFrame | None
    plates: list[str]
    has_sites: bool


class Matched(NamedTuple):
    files: list[ImageFile]
    scheme: str
    notes: list[str]


def match_files(folder: Path, paths: list[Path], hints: Hints) -> Matched:
    scheme, files = _by_first_scheme(folder, paths, hints)
    places = Counter(map(_place, files))
    if twins := [file.path.name for file in files if places[_place(file)] > 1]:
        raise InputError(
            f"Several images in {folder} show the same well, site and channel "
            f"({listing(twins, 2)}). "
            "Give a pattern that tells them apart, or choose a narrower folder."
        )
    notes = []
    if unmatched := sorted({*paths} - {file.path for file in files}):
        notes.append(f"Not matched: {listing((path.name for path in unmatched), 3)}.")
    return Matched(files, scheme, notes)


def _by_first_scheme(folder: Path, paths: list[Path], hints: Hints) -> tuple[str, list[ImageFile]]:
    """By the table, else by the names, else by a lone file's metadata. A pattern stands alone."""
    if hints.table is not None and not hints.pattern and (files := _by_table(paths, hints.table)):
        return "the table's FileName columns", files
    scheme, files = _by_name(folder, paths, hints)
    if files:
        return scheme, files
    if not hints.pattern and len(paths) == 1 and any(series_wells(paths[0])):
        plate = known_plate(folder, hints.plates, paths[0].name)
        whole_plate = ImageFile(paths[0], plate, Field("", 0, 0), channel="", z=0)
        return "the plate in the OME metadata", [whole_plate]
    raise InputError(
        f"No well was found in names such as {paths[0].name}. Give a pattern, as in "
        f"{EXAMPLE_PATTERN}."
    )


def known_plate(folder: Path, plates: Iterable[str], text: str = "") -> str:
    """The one of the plates that is named by a text in the folder, the folder or its parent."""
    known = {plate_key(plate): plate for plate in plates if plate}
    label = f"{folder.absolute().parent.name}/{folder.name}/{text}"
    key = plate_named_in(text.strip(SEPARATORS), set(known)) or plate_named_in(label, set(known))
    return known.get(key or "", "")


def _whole_number(value: object) -> int:
    text = as_text(value)
    return int(text) if text.isdecimal() else 0


def _by_table(paths: list[Path], table: pd.DataFrame) -> list[ImageFile]:
    """By CellProfiler's FileName columns."""
    columns = [name for name in table.columns if _names_image_files(name)]
    if not columns or WELL not in table:
        return []
    by_name: dict[str, list[Path]] = {}
    for path in paths:
        by_name.setdefault(path.name, []).append(path)
    has_plates = PLATE in table and table[PLATE].nunique() > 1
    files = []
    for plate, field, row in _fields_in(table, columns):
        for column in columns:
            found = by_name.get(as_text(row[column]), [])
            # The same name on several plates is settled by the folder.
            if len(found) > 1 or has_plates:
                found = [path for path in found if plate_named_in(str(path), {plate_key(plate)})]
            if len(found) == 1:
                files.append(ImageFile(found[0], plate, field, column.split("FileName_")[-1], 0))
    return files


def _names_image_files(column: str) -> bool:
    """An illumination function has such a column too, but shows no field."""
    return "file_name_" in words(column) and "illum" not in column.lower()


def _fields_in(
    table: pd.DataFrame, columns: list[str]
) -> Iterator[tuple[str, Field, dict[str, Any]]]:
    """Each field that has a place, with its plate and its first row."""
    keys = [name for name in (PLATE, WELL, SITE, TIME) if name in table]
    for row in table[[*keys, *columns]].drop_duplicates(keys).to_dict("records"):
        if parse_well(row[WELL]):
            field = Field(row[WELL], _whole_number(row.get(SITE)), _whole_number(row.get(TIME)))
            yield as_text(row.get(PLATE)), field, row


def _by_name(folder: Path, paths: list[Path], hints: Hints) -> tuple[str, list[ImageFile]]:
    names = [path.relative_to(folder).as_posix() for path in paths]
    plate_in = cache(partial(known_plate, folder, hints.plates))
    scheme, parsed = read_names(names, hints.pattern, plate_in, hints.has_sites)
    files = []
    for path, name in zip(paths, parsed, strict=True):
        if name:
            site, time, z = (name.numbers.get(role, 0) for role in ("site", "time", "z"))
            field, prefix = Field(name.well, site, time), name.before.strip(SEPARATORS)
            files.append(ImageFile(path, name.plate, field, name.channel, z, prefix=prefix))
    return scheme, files
