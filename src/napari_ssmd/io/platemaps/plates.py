"""Which plate each piece of a map belongs to, and the pieces of one plate as a table."""

from __future__ import annotations

import re
from collections import Counter

import pandas as pd

from napari_ssmd.errors import InputError, listing
from napari_ssmd.io.names.plates import PLATE_TITLE, plate_key, plate_named_in
from napari_ssmd.io.platemaps.join import ALL_PLATES
from napari_ssmd.io.platemaps.sheets import GridSheet, Sheet
from napari_ssmd.io.text.column_types import typed
from napari_ssmd.io.text.header import unique_names
from napari_ssmd.notices import Setting

DEFAULT_COLUMN = "treatment"
_UNNAMED = re.compile(r"(Sheet|Tabelle|Feuil|Hoja) ?\d*")  # as Excel names a new sheet


def as_columns(pieces: list[Sheet | GridSheet], known: set[str]) -> list[Sheet]:
    """Turn each grid into a table of one column."""
    return [piece if isinstance(piece, Sheet) else _grid_column(piece, known) for piece in pieces]


def _grid_column(piece: GridSheet, known: set[str]) -> Sheet:
    """A label names the plate if it can, and otherwise the column."""
    grid, sheet, file, where = piece
    labels = [label for label in (grid.corner, grid.title, sheet) if label]
    column = next((label for label in labels if _may_name_column(label, known)), DEFAULT_COLUMN)
    values = typed(list(grid.values.values()), column, where)
    table = pd.DataFrame({column: values}).set_axis(list(grid.values))
    return Sheet(table, [*(label for label in labels if label != column), file], where)


def _may_name_column(label: str, known: set[str]) -> bool:
    is_numbered_plate = PLATE_TITLE.match(label) and re.search(r"\d", label)
    return not (plate_named_in(label, known) or is_numbered_plate or _UNNAMED.fullmatch(label))


def by_plate(sheets: list[Sheet], known: set[str], by_barcode: bool) -> dict[str, list[Sheet]]:
    """The sheets for each plate key.

    A sheet that names no known plate serves all of them, if no other sheet has its columns.
    """
    keys = [_plate_of(sheet, known) for sheet in sheets]
    column_counts = Counter(name for sheet in sheets for name in sheet.table.columns)
    repeated = {name for name, count in column_counts.items() if count > 1}
    if not repeated and _is_for_all_plates(sheets, keys, by_barcode):
        return {ALL_PLATES: sheets}
    unmatched = [sheet for sheet, key in zip(sheets, keys, strict=True) if key is None]
    shared = [sheet for sheet in unmatched if repeated.isdisjoint(sheet.table.columns)]
    maps: dict[str, list[Sheet]] = {}
    for sheet, key in zip(sheets, keys, strict=True):
        if key is None:
            if repeated.isdisjoint(sheet.table.columns):
                continue
            # The map of a plate that the table may still bring: keep it under its own name.
            key = plate_key(_distinct_name(sheet, unmatched))
        maps.setdefault(key, list(shared)).append(sheet)
    return maps


def _plate_of(sheet: Sheet, known: set[str]) -> str | None:
    if sheet.plate:
        return plate_key(sheet.plate)
    keys = (plate_named_in(name, known) for name in sheet.names if name)
    return next(filter(None, keys), None)


def _is_for_all_plates(sheets: list[Sheet], keys: list[str | None], by_barcode: bool) -> bool:
    """A lone map serves every plate, unless a plate column or a barcode table says otherwise."""
    if len(set(keys)) != 1 or any(sheet.plate for sheet in sheets):
        return False
    return not (by_barcode and keys[0])


def _distinct_name(sheet: Sheet, sheets: list[Sheet]) -> str:
    taken = {name for other in sheets if other is not sheet for name in other.names}
    return next((name for name in sheet.names if name and name not in taken), ALL_PLATES)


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
