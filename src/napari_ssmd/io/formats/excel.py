"""Excel workbooks."""

from contextlib import suppress
from functools import partial
from pathlib import Path

import pandas as pd

from napari_ssmd.errors import InputError, listing
from napari_ssmd.io.content import Content, Facts, Format, Loaded, Part, Reading
from napari_ssmd.io.formats.plate_shaped import read_plate_shaped
from napari_ssmd.io.formats.workbook import read_sheets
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
    sheets, tables, problems = read_sheets(path, options.sheet), {}, []
    shaped = read_plate_shaped(sheets, options, path.name)
    if shaped and not _has_list_of_measurements(sheets, options):
        return shaped
    for name, rows in sheets.items():
        if shaped and find_blocks(rows, path.name):
            continue
        try:
            tables[name] = grid_table(rows, options, f"{path.name}, sheet {name}")
        except InputError as problem:
            problems.append(problem)
    if not tables:
        raise problems[0]
    measured = {
        name: loaded
        for name, loaded in tables.items()
        if len(loaded.table) > 1 and detect_features(loaded.table, {})[0]
    } or tables
    if len({tuple(table.columns) for table, _ in measured.values()}) > 1:
        raise InputError(
            f"{path} has different tables on the sheets {listing(measured)}. Choose one.",
            Setting("sheet"),
        )
    warnings = []
    if unused := [name for name in sheets if name not in measured]:
        warnings.append(
            doubt(
                "unread",
                f"Sheets of {path.name} that were not read: {listing(unused)}. If one holds "
                "your table, choose it.",
                Setting("sheet"),
            )
        )
    if len(measured) == 1:
        ((table, facts),) = measured.values()
        return Loaded(table, facts.warned(*warnings))
    plates = [facts.plate or name for name, (_, facts) in measured.items()]
    if len(set(plates)) < len(plates) and _share_wells([table for table, _ in measured.values()]):
        plates = list(measured)  # one name over several sheets of the same wells is no plate's
    named = zip(plates, measured.values(), strict=True)
    stacked = pd.concat(
        [one.table.assign(**{SHEET: plate}) for plate, one in named], ignore_index=True
    )
    own = [warning for _, facts in measured.values() for warning in facts.warnings]
    return Loaded(stacked, Facts((*own, *warnings), plate_column=SHEET))


def _has_list_of_measurements(sheets: dict[str, Grid], options: ReadOptions) -> bool:
    """A workbook may hold a plate map as a grid beside its table."""
    for name, rows in sheets.items():
        with suppress(InputError):
            table = None if find_blocks(rows, name) else grid_table(rows, options, name).table
            if (
                table is not None
                and has_wells(detect_roles(table))
                and detect_features(table, {})[0]
            ):
                return True
    return False


def _share_wells(tables: list[pd.DataFrame]) -> bool:
    keys = [key_columns(table, detect_roles(table)).drop_duplicates() for table in tables]
    return bool(pd.concat(keys).duplicated().any())


def _open(part: Part, reading: Reading) -> Content:
    return Content.at_once(partial(_read, part.path, reading.options), reading.spill)


EXCEL = Format("Excel", _open, (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"), (".xlsx", ".xlsm", ".xls"))
