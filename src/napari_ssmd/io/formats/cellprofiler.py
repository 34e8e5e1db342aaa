"""CellProfiler's tables of images and objects, joined into one row per cell."""

import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from napari_ssmd.errors import InputError, listing
from napari_ssmd.io.read_options import ReadOptions, note
from napari_ssmd.io.text.delimited import read_delimited

IMAGE_KEYS = ("TableNumber", "ImageNumber")
OBJECT = "ObjectNumber"
_PREFERRED = ("cells", "cell", "nuclei", "nucleus")


def stem(path: Path) -> str:
    return Path(path.name.removesuffix(".gz")).stem


def is_image_table(path: Path) -> bool:
    return bool(re.search(r"(^|_)[Ii]mage$|Image$", stem(path)))


def is_image_annotation(name: str) -> bool:
    """What an image's row lends to its cells. Its measurements would only mark the well."""
    return name in IMAGE_KEYS or bool(re.match(r"(Image_)?(Metadata|FileName)_", name))


def with_prefix(table: pd.DataFrame, compartment: str) -> pd.DataFrame:
    """Give measurements the object's name, and the table an ObjectNumber."""
    names = {name: f"{compartment}_{name}" for name in table.columns}
    kept = [
        n for n in names if n == OBJECT or is_image_annotation(n) or n.startswith(f"{compartment}_")
    ]
    table = table.rename(columns=names | {name: name for name in kept})
    if OBJECT not in table:
        table = table.assign(**{OBJECT: table[f"{compartment}_Number_Object_Number"]})
    return table


def base_compartment(sizes: Mapping[str, int]) -> str:
    by_name = {name.lower(): name for name in sizes}
    alike = (name for p in _PREFERRED for name in sizes if p in name.lower())
    return (
        next((by_name[p] for p in _PREFERRED if p in by_name), None)
        or next(alike, None)
        or min(sizes, key=sizes.__getitem__)
    )


def join_compartments(tables: Mapping[str, pd.DataFrame], where: object) -> pd.DataFrame:
    """Follow the parent ids from the cells outwards. No row is added, lost or moved."""
    base = base_compartment({name: len(table) for name, table in tables.items()})
    cells, waiting = (
        tables[base].reset_index(drop=True),
        {n: t for n, t in tables.items() if n != base},
    )
    keys = [key for key in IMAGE_KEYS if key in cells]
    numbers, notes = {base: cells[OBJECT]}, []
    while link := _next_link(cells, numbers, waiting):
        name, wanted, offered = link
        other = waiting.pop(name)
        other = other[other[offered] > 0].reset_index(drop=True)
        index = pd.MultiIndex.from_frame(other[[*keys, offered]])
        if index.has_duplicates:
            notes.append(f"{name} is left out of {where}: a cell can have several.")
            continue
        at = index.get_indexer(pd.MultiIndex.from_arrays([*(cells[key] for key in keys), wanted]))
        if 2 * (at >= 0).sum() < len(cells):
            notes.append(f"{name} is left out of {where}: most cells have none.")
            continue
        if spare := len(other) - len(np.unique(at[at >= 0])):
            notes.append(
                f"{spare:,} {name} in {where} belong to no {base} object and are left out."
            )
        matched = other.reindex(at).reset_index(drop=True)
        numbers[name] = matched[OBJECT]
        cells = pd.concat([cells, matched[[c for c in matched.columns if c not in cells]]], axis=1)
    if waiting:
        notes.append(f"{listing(waiting)} is left out of {where}: no parent id links it to {base}.")
    return note(cells, *notes)


def _next_link(
    cells: pd.DataFrame, numbers: Mapping[str, pd.Series], waiting: Mapping[str, pd.DataFrame]
) -> tuple[str, pd.Series, str] | None:
    """A waiting compartment, the id that each cell wants of it, and its column with that id."""
    for joined, number in numbers.items():
        for name, table in waiting.items():
            if f"{joined}_Parent_{name}" in cells:
                return name, cells[f"{joined}_Parent_{name}"], OBJECT
            if f"{name}_Parent_{joined}" in table:
                return name, number, f"{name}_Parent_{joined}"
    return None


def realigned(table: pd.DataFrame, where: object) -> pd.DataFrame:
    """A combined table lines objects up by number, which is only right if parents agree."""
    suffix = "_Number_Object_Number"
    names = sorted((c.removesuffix(suffix) for c in table.columns if c.endswith(suffix)), key=len)
    links = [
        (f"{a}_Parent_{b}", b + suffix) for a in names for b in names if f"{a}_Parent_{b}" in table
    ]
    if "ImageNumber" not in table or all((table[a] == table[b]).all() for a, b in links):
        return table
    owner = {
        c: next((n for n in reversed(names) if c.startswith(f"{n}_")), None) for c in table.columns
    }
    parts = {}
    for name in names:
        own = table.loc[
            table[name + suffix] > 0, [c for c, o in owner.items() if o in (name, None)]
        ]
        parts[name] = own.assign(**{OBJECT: own[name + suffix].astype(int)})
    return join_compartments(parts, where)


def with_image_annotations(
    cells: pd.DataFrame, images: pd.DataFrame, where: object
) -> pd.DataFrame:
    keys = [key for key in IMAGE_KEYS if key in cells and key in images]
    index = pd.MultiIndex.from_frame(images[keys])
    if index.has_duplicates:
        raise InputError(
            f"An ImageNumber occurs twice in the image table of {where}. Keep each run in its own "
            "folder."
        )
    at = index.get_indexer(pd.MultiIndex.from_frame(cells[keys]))
    if (at < 0).any():
        raise InputError(
            f"The image table of {where} lacks ImageNumber "
            f"{listing(cells['ImageNumber'][at < 0].unique())}. "
            "Use image and object tables from the same run."
        )
    lent = [name for name in images.columns if is_image_annotation(name) and name not in cells]
    joined = pd.concat(
        [images[lent].iloc[at].reset_index(drop=True), cells.reset_index(drop=True)], axis=1
    )
    return note(joined, *cells.attrs.get("notes", ()))


def read_export(
    objects: Sequence[Path],
    image: Path | None,
    options: ReadOptions,
    skip: Collection[str],
    prefixed: bool,
) -> pd.DataFrame:
    """One folder of ExportToSpreadsheet."""
    first = stem(objects[0])
    prefixes = (first[: at + 1] for at, letter in enumerate(first) if letter == "_")
    shared = [p for p in prefixes if all(stem(path).startswith(p) for path in objects)]
    run = re.sub("[Ii]mage$", "", stem(image)) if image else max(shared, default="")
    tables, notes, where = {}, [], objects[0].parent.name
    for path in objects:
        name = stem(path).removeprefix(run)
        own_skip = {
            column.removeprefix(f"{name}_") for column in skip if column.startswith(f"{name}_")
        }
        table = next(read_delimited(path, options, own_skip, whole=True))
        notes += table.attrs["notes"]
        is_combined = any(column.endswith("_Number_Object_Number") for column in table.columns)
        tables[name] = (
            realigned(table, path.name)
            if is_combined
            else with_prefix(table, name)
            if prefixed
            else table
        )
    cells = note(join_compartments(tables, where), *notes)
    if image is None:
        return cells
    return with_image_annotations(cells, next(read_delimited(image, options, whole=True)), where)
