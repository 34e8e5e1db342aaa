"""Excel workbooks."""

import zipfile
from functools import partial
from pathlib import Path

import pandas as pd

from napari_ssmd.errors import InputError, listing, suggestion
from napari_ssmd.io.content import Content, Facts, Format, Loaded, Part, Reading
from napari_ssmd.io.read_options import ReadOptions, check_unpacked
from napari_ssmd.io.text.body import grid_table
from napari_ssmd.io.text.header import Grid
from napari_ssmd.io.text.numbers import clean
from napari_ssmd.table.features import detect_features
from napari_ssmd.table.values import as_text

SHEET = "Metadata_Sheet"


def read_sheets(path: Path, sheet: str | None = None) -> dict[str, Grid]:
    """The cells of each sheet that has any, as text."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                unpacked = sum(member.file_size for member in archive.infolist())
            check_unpacked(unpacked, path.stat().st_size, path)
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            if sheet is not None and sheet not in book.sheet_names:
                raise InputError(
                    f"{path} has no sheet {sheet!r}. {suggestion(sheet, book.sheet_names)}"
                )
            sheets = {
                name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
                for name in ([sheet] if sheet else book.sheet_names)
            }
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{path} is truncated, damaged or no workbook. Save it again as xlsx."
        ) from error
    grids = {name: [[_text(cell) for cell in row] for row in rows] for name, rows in sheets.items()}
    if not (grids := {name: rows for name, rows in grids.items() if any(map(any, rows))}):
        raise InputError(f"{path} is empty. Export the table again.")
    return grids


def _text(cell: object) -> str:
    text = clean(as_text(cell))
    # A true number must not be mistaken for a group of thousands, as 1.041 could be.
    return (
        text + "0" if isinstance(cell, float) and text[-4:-3] == "." and "e" not in text else text
    )


def _read(path: Path, options: ReadOptions) -> Loaded:
    """The one sheet with measurements, or all sheets if they have the same columns."""
    sheets, tables, problems = read_sheets(path, options.sheet), {}, []
    for name, rows in sheets.items():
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
            f"{path} has different tables on the sheets {listing(measured)}. Choose one with "
            "--sheet."
        )
    warnings = []
    if unused := [name for name in sheets if name not in measured]:
        warnings.append(f"Sheets of {path.name} that were not read: {listing(unused)}.")
    if len(measured) == 1:
        ((table, facts),) = measured.values()
        return Loaded(table, facts.warned(*warnings))
    stacked = pd.concat(
        [table.assign(**{SHEET: facts.plate or name}) for name, (table, facts) in measured.items()],
        ignore_index=True,
    )
    own = [warning for _, facts in measured.values() for warning in facts.warnings]
    return Loaded(stacked, Facts((*own, *warnings), plate_column=SHEET))


def _open(part: Part, reading: Reading) -> Content:
    return Content.at_once(partial(_read, part.path, reading.options), reading.spill)


EXCEL = Format("Excel", _open, (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"), (".xlsx", ".xlsm", ".xls"))
