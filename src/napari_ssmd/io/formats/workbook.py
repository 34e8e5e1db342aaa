"""The cells of a workbook, as text."""

import re
import zipfile
import zlib
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

from napari_ssmd.errors import InputError, listing, suggestion
from napari_ssmd.io.formats.stray_cells import check_no_stray_cell
from napari_ssmd.io.read_options import check_unpacked
from napari_ssmd.io.refusals import empty_file
from napari_ssmd.io.text.header import Grid
from napari_ssmd.io.text.numbers import clean
from napari_ssmd.table.values import as_text
from napari_ssmd.table.well_names import joined_well, parse_well

# The container of xls files and of encrypted xlsx files, and its streams' names ([MS-CFB]).
COMPOUND_FILE = b"\xd0\xcf\x11\xe0"
_XLS_STREAM = "Workbook".encode("utf-16-le")
_ENCRYPTED_XLSX = "EncryptedPackage".encode("utf-16-le")
# A BOF record, perhaps WriteProtect, then FilePass ([MS-XLS] 2.1.7.20.3).
_ENCRYPTED_XLS = re.compile(rb"\x09\x08\x10\x00.{16}(\x86\x00\x00\x00)?\x2f\x00", re.S)


def read_sheets(path: Path, sheet: str | None = None) -> dict[str, Grid]:
    """The cells of each sheet that has any, as text."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        with ExitStack() as stack:
            archive = None
            if zipfile.is_zipfile(path):
                archive = stack.enter_context(zipfile.ZipFile(path))
                unpacked = sum(member.file_size for member in archive.infolist())
                check_unpacked(unpacked, path.stat().st_size, path)
            file = stack.enter_context(path.open("rb"))
            book = stack.enter_context(CalamineWorkbook.from_filelike(file))
            if sheet is not None and sheet not in book.sheet_names:
                raise InputError(
                    f"{path} has no sheet {sheet!r}. {suggestion(sheet, book.sheet_names)}"
                )
            names = [sheet] if sheet else book.sheet_names
            if archive:
                check_no_stray_cell(archive, names, path)
            grids = {name: _cells(book.get_sheet_by_name(name)) for name in names}
    except (CalamineError, zipfile.BadZipFile, zlib.error, ParseError) as error:
        raise InputError(f"{path} {_why_unreadable(path)}") from error
    if not (grids := {name: rows for name, rows in grids.items() if any(map(any, rows))}):
        raise empty_file(path)
    return grids


def _cells(sheet: Any) -> Grid:
    """Each cell of a merged range has its value. Only a title is not spread over its width."""
    rows = [[_text(cell) for cell in row] for row in sheet.to_python(skip_empty_area=False)]
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        if top < len(rows) and left < len(rows[top]):
            is_data = any(map(_names_a_place, rows[top][:left]))
            width = len(rows[top][left : right + 1]) if is_data else 1
            for row in rows[top : bottom + 1]:
                row[left : left + width] = [rows[top][left]] * width
    return rows


def _names_a_place(cell: str) -> bool:
    return bool(parse_well(cell) or (cell and parse_well(joined_well(cell, "1"))))


def _why_unreadable(path: Path) -> str:
    content = path.read_bytes() if _is_compound_file(path) else b""
    if _ENCRYPTED_XLSX in content or _ENCRYPTED_XLS.search(content):
        return "is protected by a password. Open it in Excel and save a copy without one."
    if content and _XLS_STREAM not in content:
        return "is an Office file in which no workbook is found. Save the table as xlsx or CSV."
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        names = archive.namelist()
        if not content and not any(name.startswith("xl/") for name in names):
            return (
                f"is a zip archive and no workbook: it holds {listing(names, 3)}. Unpack it and "
                "choose the tables, or save the table as xlsx or CSV."
            )
    return "is truncated or damaged. Copy it again, or save it again as xlsx."


def _is_compound_file(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(COMPOUND_FILE)) == COMPOUND_FILE


def _text(cell: object) -> str:
    text = clean(as_text(cell))
    # A true number must not be mistaken for a group of thousands, as 1.041 could be.
    if isinstance(cell, float) and text[-4:-3] == "." and "e" not in text:
        return text + "0e0"
    return text
