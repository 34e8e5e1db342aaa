"""The cells of a workbook, as text."""

import zipfile
from pathlib import Path

from napari_ssmd.errors import InputError, suggestion
from napari_ssmd.io.read_options import check_unpacked
from napari_ssmd.io.text.header import Grid
from napari_ssmd.io.text.numbers import clean
from napari_ssmd.table.values import as_text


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
    if isinstance(cell, float) and text[-4:-3] == "." and "e" not in text:
        return text + "0e0"
    return text
