"""Reading plate maps: lists or grids, for all plates or for each."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_ssmd.errors import InputError, listing
from napari_ssmd.io.content import Part, Reading
from napari_ssmd.io.file_names import PLATE_TITLE, plate_key, plate_named_in, stem
from napari_ssmd.io.formats.excel import EXCEL
from napari_ssmd.io.formats.find import TABLE_SUFFIXES, Paths, expand, format_of, open_part
from napari_ssmd.io.formats.text import TEXT
from napari_ssmd.io.formats.workbook import read_sheets
from napari_ssmd.io.platemaps.join import ALL_PLATES, PlateMap
from napari_ssmd.io.read_options import ReadOptions
from napari_ssmd.io.text.body import grid_table
from napari_ssmd.io.text.column_types import typed
from napari_ssmd.io.text.delimited import read_grid
from napari_ssmd.io.text.grids import PlateGrid, find_grids
from napari_ssmd.io.text.header import unique_names
from napari_ssmd.table.columns import (
    PLATE,
    WELL,
    Roles,
    detect_roles,
    has_wells,
    key_columns,
    plain_name,
)
from napari_ssmd.table.values import text_codes, text_column

DEFAULT_COLUMN = "treatment"


class _Sheet(NamedTuple):
    """A piece of a map, indexed by well, with the names that could tie it to a plate."""

    table: pd.DataFrame
    names: list[str]
    where: str
    plate: str | None = None


_Piece = _Sheet | tuple[PlateGrid, list[str], str]


def read_platemap(paths: Paths, plates: Collection[str], given: ReadOptions) -> PlateMap:
    """`plates` are names known from the table; they show whether a title names a plate."""
    files, options = expand(paths), ReadOptions(encoding=given.encoding)
    pieces, barcodes = _read(files, options)
    more, warnings = _companions(files, pieces, barcodes), []
    if more:
        found, tables = _read(more, options)
        pieces, barcodes, files = pieces + found, barcodes + tables, files + more
        warnings.append(f"Also read for the plate map: {listing((file.name for file in more), 3)}.")
    if not pieces:
        raise InputError(
            f"{files[0]} is no plate map: it has neither a well column nor a grid with row letters "
            "and column numbers. Add a column named Well."
        )
    lookup = pd.concat(barcodes, ignore_index=True) if barcodes else None
    known = {plate_key(plate) for plate in plates}
    if lookup is not None:
        known = {plate_key(text) for name in lookup.columns for text in text_codes(lookup[name])[1]}
    sheets = _named(pieces, known - {""})
    maps = {
        key: _merged(own)
        for key, own in _by_plate(sheets, known - {""}, lookup is not None).items()
    }
    if lookup is not None:
        maps = _through_barcodes(maps, lookup)
    return PlateMap(pd.concat(maps), files, warnings)


def _read(files: list[Path], options: ReadOptions) -> tuple[list[_Piece], list[pd.DataFrame]]:
    pieces: list[_Piece] = []
    barcodes = []
    for file in files:
        format, tables = format_of(file), {}
        if format in (TEXT, EXCEL):
            sheets = read_sheets(file) if format is EXCEL else {"": read_grid(file, options)}
            for sheet, rows in sheets.items():
                where = f"{file.name} {sheet}".strip()
                grids = list(find_grids(rows, where))
                pieces += [(grid, [sheet, stem(file)], where) for grid in grids]
                if not grids:
                    tables[sheet] = grid_table(rows, options, where).table
        else:
            tables[""] = open_part(Part(format, (file,)), Reading.in_memory(options)).load().table
        for sheet, table in tables.items():
            roles = detect_roles(table)
            if has_wells(roles):
                pieces += _list_sheets(table, [sheet, stem(file)], f"{file.name} {sheet}".strip())
            elif "plate" in roles and table.shape[1] > 1:
                barcodes.append(table.rename(columns={roles["plate"]: PLATE}))
    return pieces, barcodes


def _list_sheets(table: pd.DataFrame, names: list[str], where: str) -> Iterator[_Sheet]:
    roles: Roles = {
        role: name
        for role, name in detect_roles(table).items()
        if role in ("plate", "well", "row", "column")
    }
    keys = key_columns(table, roles)
    values = table.drop(columns=list(roles.values())).set_axis(keys[WELL].rename(None))
    map_name = next((name for name in values.columns if plain_name(name) == "platemapname"), None)
    split = (
        text_column(table[roles.get("plate") or map_name])
        if "plate" in roles or map_name
        else [""] * len(table)
    )
    for name, own in values.groupby(np.array(split, object), sort=False):
        yield _Sheet(
            own[own.index != ""], [name, *names], where, name if "plate" in roles else None
        )


def _companions(
    files: list[Path], pieces: list[_Piece], barcodes: list[pd.DataFrame]
) -> list[Path]:
    """The maps that a lone barcode table names, or the barcode table beside a folder of maps."""
    folder = files[0].parent
    if barcodes and not pieces:
        named = {
            text
            for table in barcodes
            for name in table.columns.drop(PLATE)
            for text in text_codes(table[name])[1]
        }
        nearby = [*folder.glob("*"), *folder.glob("*/*")]
        return sorted(
            file for file in nearby if file.suffix in TABLE_SUFFIXES and stem(file) in named
        )
    if not barcodes and len(files) > 1:
        nearby = [*folder.glob("*[Bb]arcode*"), *folder.parent.glob("*[Bb]arcode*")]
        return [file for file in nearby if file.suffix in TABLE_SUFFIXES and file not in files][:1]
    return []


def _named(pieces: list[_Piece], known: set[str]) -> list[_Sheet]:
    """Turn grids into columns. A label names the plate if it can, and otherwise the column."""
    sheets = []
    for piece in pieces:
        if isinstance(piece, _Sheet):
            sheets.append(piece)
            continue
        grid, (sheet, file), where = piece
        labels = [label for label in (grid.corner, grid.title, sheet) if label]
        is_plate = {
            label: bool(
                plate_named_in(label, known)
                or (PLATE_TITLE.match(label) and re.search(r"\d", label))
            )
            for label in labels
        }
        meaningful = (
            label
            for label in labels
            if not is_plate[label] and not re.fullmatch(r"(Sheet|Tabelle|Feuil|Hoja) ?\d*", label)
        )
        column = next(meaningful, DEFAULT_COLUMN)
        values = typed(list(grid.values.values()), column, where)
        table = pd.DataFrame({column: values}).set_axis(list(grid.values))
        sheets.append(_Sheet(table, [*(label for label in labels if label != column), file], where))
    return sheets


def _by_plate(sheets: list[_Sheet], known: set[str], by_barcode: bool) -> dict[str, list[_Sheet]]:
    matched = [
        plate_key(sheet.plate)
        if sheet.plate
        else next(
            (key for name in sheet.names if name and (key := plate_named_in(name, known))), None
        )
        for sheet in sheets
    ]
    columns = [name for sheet in sheets for name in sheet.table.columns]
    is_one_map = len(set(columns)) == len(columns) and len(set(matched)) == 1
    if is_one_map and not any(sheet.plate for sheet in sheets) and not (by_barcode and matched[0]):
        return {ALL_PLATES: sheets}
    unmatched = [sheet for sheet, key in zip(sheets, matched, strict=True) if key is None]
    shared = [
        sheet
        for sheet in unmatched
        if all(columns.count(name) == 1 for name in sheet.table.columns)
    ]
    maps: dict[str, list[_Sheet]] = {}
    for sheet, key in zip(sheets, matched, strict=True):
        if key is None and not any(sheet is one for one in shared):
            # The map of a plate that the table may still bring: keep it under its own name.
            others = {name for other in unmatched if other is not sheet for name in other.names}
            key = plate_key(
                next((name for name in sheet.names if name and name not in others), ALL_PLATES)
            )
        if key is not None:
            maps.setdefault(key, list(shared)).append(sheet)
    return maps


def _merged(sheets: list[_Sheet]) -> pd.DataFrame:
    tables = []
    for sheet in sheets:
        table = sheet.table[~sheet.table.reset_index().duplicated().to_numpy()]
        if table.index.has_duplicates:
            raise InputError(
                f"The plate map {sheet.where} lists well "
                f"{listing(table.index[table.index.duplicated()].unique())} "
                "more than once, which would multiply rows. Keep one line per well, or add a "
                "Plate column."
            )
        tables.append(table)
    merged = pd.concat(tables, axis=1)
    return merged.set_axis(unique_names(list(merged.columns)), axis=1)


def _through_barcodes(
    maps: dict[str, pd.DataFrame], lookup: pd.DataFrame
) -> dict[str, pd.DataFrame]:
    lookup = lookup.drop_duplicates()
    plates = [plate_key(plate) for plate in text_column(lookup[PLATE])]
    if repeated := [plate for plate in dict.fromkeys(plates) if plates.count(plate) > 1]:
        raise InputError(
            f"The barcode table lists plate {listing(repeated)} more than once. Keep one line per "
            "plate."
        )
    keys = {
        name: [plate_key(text) for text in text_column(lookup[name])]
        for name in lookup.columns.drop(PLATE)
    }
    if ALL_PLATES in maps:
        raise InputError(
            "With a barcode table, give a plate map for each name in it, or leave the barcode "
            "table out."
        )
    column = max(keys, key=lambda name: sum(key in maps for key in keys[name]))
    extras = lookup.drop(columns=PLATE).to_dict("records")
    joined = {
        plate: maps[key].assign(**extra)
        for plate, key, extra in zip(plates, keys[column], extras, strict=True)
        if key in maps
    }
    if not joined:
        raise InputError(
            f"The barcode table names none of the plate maps ({listing(maps)}). Name each map's "
            "file as the table does."
        )
    return joined
