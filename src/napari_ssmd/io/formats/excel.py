"""Excel workbooks."""

from contextlib import suppress
from functools import partial
from pathlib import Path

import pandas as pd

from napari_ssmd.errors import InputError, listing
from napari_ssmd.io.content import Content, Facts, Format, Loaded, Part, Reading
from napari_ssmd.io.formats.plate_shaped import read_plate_shaped
from napari_ssmd.io.formats.workbook import COMPOUND_FILE, read_sheets
from napari_ssmd.io.read_options import ReadOptions
from napari_ssmd.io.text.blocks import find_blocks
from napari_ssmd.io.text.body import grid_table
from napari_ssmd.io.text.header import Grid
from napari_ssmd.notices import Setting, doubt
from napari_ssmd.table.columns import detect_roles, has_wells, key_columns
from napari_ssmd.table.features import detect_features

SHEET = "Metadata_Sheet"


def _read(path: Path, options: ReadOptions) -> Loaded:
    """The one sheet with measurements, or all sheets if they have the same columns."""
    sheets = read_sheets(path, options.sheet)
    shaped = read_plate_shaped(sheets, options, path.name)
    if shaped and not _has_list_of_measurements(sheets, options):
        return shaped
    lists = sheets
    if shaped:
        lists = {name: rows for name, rows in sheets.items() if not find_blocks(rows, path.name)}
    tables = _with_measurements(_readable_tables(lists, options, path), path)
    table, facts = _stacked(tables) if len(tables) > 1 else next(iter(tables.values()))
    if unused := [name for name in sheets if name not in tables]:
        facts = facts.warned(
            doubt(
                "unread",
                f"Sheets of {path.name} that were not read: {listing(unused)}. If one holds "
                "your table, choose it.",
                Setting("sheet"),
            )
        )
    return Loaded(table, facts)


def _readable_tables(
    sheets: dict[str, Grid], options: ReadOptions, path: Path
) -> dict[str, Loaded]:
    """A sheet that is no table, such as one of notes, is an error only if all are."""
    tables, problems = {}, []
    for name, rows in sheets.items():
        try:
            tables[name] = grid_table(rows, options, f"{path.name}, sheet {name}")
        except InputError as problem:
            problems.append(problem)
    if not tables:
        raise problems[0]
    return tables


def _with_measurements(tables: dict[str, Loaded], path: Path) -> dict[str, Loaded]:
    """The tables that have features, or all if none has. They must have the same columns."""
    measured = {
        name: loaded
        for name, loaded in tables.items()
        if len(loaded.table) > 1 and _has_features(loaded.table)
    }
    chosen = measured or tables
    if len({tuple(table.columns) for table, _ in chosen.values()}) > 1:
        raise InputError(
            f"{path} has different tables on the sheets {listing(chosen)}. Choose one.",
            Setting("sheet"),
        )
    return chosen


def _stacked(sheets: dict[str, Loaded]) -> Loaded:
    """Each sheet is a plate, named by its preamble or else after the sheet."""
    tables = [table for table, _ in sheets.values()]
    plates = [facts.plate or name for name, (_, facts) in sheets.items()]
    if len(set(plates)) < len(plates) and _share_wells(tables):
        plates = list(sheets)  # one name over several sheets of the same wells is no plate's
    named = [table.assign(**{SHEET: plate}) for table, plate in zip(tables, plates, strict=True)]
    warnings = tuple(warning for _, facts in sheets.values() for warning in facts.warnings)
    return Loaded(pd.concat(named, ignore_index=True), Facts(warnings, plate_column=SHEET))


def _has_list_of_measurements(sheets: dict[str, Grid], options: ReadOptions) -> bool:
    """A workbook may hold a plate map as a grid beside its table."""
    for name, rows in sheets.items():
        with suppress(InputError):
            if find_blocks(rows, name):
                continue
            table = grid_table(rows, options, name).table
            if has_wells(detect_roles(table)) and _has_features(table):
                return True
    return False


def _has_features(table: pd.DataFrame) -> bool:
    return bool(detect_features(table, {})[0])


def _share_wells(tables: list[pd.DataFrame]) -> bool:
    keys = [key_columns(table, detect_roles(table)).drop_duplicates() for table in tables]
    return bool(pd.concat(keys).duplicated().any())


def _open(part: Part, reading: Reading) -> Content:
    return Content.at_once(partial(_read, part.path, reading.options), reading.spill)


EXCEL = Format("Excel", _open, (b"PK\x03\x04", COMPOUND_FILE), (".xlsx", ".xlsm", ".xls"))
