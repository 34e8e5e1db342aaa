"""Which plate each piece of a map belongs to, and the pieces of one plate as a table."""

from __future__ import annotations

import re

import pandas as pd

from napari_ssmd.errors import InputError, listing
from napari_ssmd.io.names.plates import PLATE_TITLE, plate_key, plate_named_in
from napari_ssmd.io.platemaps.join import ALL_PLATES
from napari_ssmd.io.platemaps.sheets import GridSheet, Sheet
from napari_ssmd.io.text.column_types import typed
from napari_ssmd.io.text.header import unique_names
from napari_ssmd.notices import Setting

DEFAULT_COLUMN = "treatment"


def as_columns(pieces: list[Sheet | GridSheet], known: set[str]) -> list[Sheet]:
    """Turn grids into columns. A label names the plate if it can, and otherwise the column."""
    sheets = []
    for piece in pieces:
        if isinstance(piece, Sheet):
            sheets.append(piece)
            continue
        grid, sheet, file, where = piece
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
        sheets.append(Sheet(table, [*(label for label in labels if label != column), file], where))
    return sheets


def by_plate(sheets: list[Sheet], known: set[str], by_barcode: bool) -> dict[str, list[Sheet]]:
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
    maps: dict[str, list[Sheet]] = {}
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


def merged(sheets: list[Sheet]) -> pd.DataFrame:
    tables = []
    for sheet in sheets:
        table = sheet.table[~sheet.table.reset_index().duplicated().to_numpy()]
        if table.index.has_duplicates:
            raise InputError(
                f"The plate map {sheet.where} lists well "
                f"{listing(table.index[table.index.duplicated()].unique())} more than once, "
                "which would multiply rows. Combinations need one row per well, with a "
                "column for each part or one combined value such as 'A + B'. If the lines "
                "are for different plates, add a Plate column or name it.",
                Setting("map_plate"),
            )
        tables.append(table)
    whole = pd.concat(tables, axis=1)
    return whole.set_axis(unique_names(list(whole.columns)), axis=1)
