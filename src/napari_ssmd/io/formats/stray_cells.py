"""A cell far from the table of an xlsx sheet, found before room is made for all cells between."""

import re
import zipfile
from collections.abc import Collection, Iterator
from pathlib import Path, PurePosixPath
from typing import IO
from xml.etree import ElementTree

from napari_ssmd.errors import InputError

CELLS_ALWAYS_READ = 4_000_000  # some seconds, and 32 bytes each in calamine
# A rule of thumb for larger sheets. Lower, and a sparse table is refused; higher, and a stray cell
# costs more memory, up to gigabytes.
MOST_CELLS_PER_VALUE = 20
_BLOCK_BYTES = 1 << 20
_BOOK, _LINKS = "xl/workbook.xml", "xl/_rels/workbook.xml.rels"
# A cell that closes itself has a style and no value.
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c\s[^>]*?\br="([A-Z]{1,3})(\d{1,7})"[^>/]*>')


def check_no_stray_cell(archive: zipfile.ZipFile, sheets: Collection[str], path: Path) -> None:
    for sheet, member in _sheet_members(archive):
        if sheet in sheets:
            with archive.open(member) as file:
                cell = _stray_cell(file)
            if cell:
                raise InputError(
                    f"{path}, sheet {sheet}, has something in cell {cell}, far from the rest of "
                    "the table. Delete that cell, or copy the table to a new workbook."
                )


def _sheet_members(archive: zipfile.ZipFile) -> Iterator[tuple[str, str]]:
    members = {PurePosixPath(name).name: name for name in archive.namelist() if "sheets/" in name}
    if not {_BOOK, _LINKS} <= set(archive.namelist()):
        return
    targets = {
        link.get("Id"): PurePosixPath(link.get("Target", "")).name
        for link in ElementTree.fromstring(archive.read(_LINKS))
    }
    for sheet in ElementTree.fromstring(archive.read(_BOOK)).iterfind(".//{*}sheet"):
        link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
        if member := members.get(targets.get(link, "")):
            yield sheet.get("name", ""), member


def _stray_cell(sheet: IO[bytes]) -> str | None:
    """The sheet's own statement of its size is often wrong, so its cells are looked at."""
    row_in: dict[bytes, bytes] = {}
    column_in: dict[bytes, bytes] = {}
    values, rest = 0, b""
    while block := sheet.read(_BLOCK_BYTES):
        whole, end, rest = (rest + block).rpartition(b">")
        cells = _FILLED_CELL.findall(whole + end)
        values += len(cells)
        row_in.update(cells)
        column_in.update((row, column) for column, row in cells)
    if not values:
        return None
    row, column = max(column_in, key=int), max(row_in, key=_column_number)
    height, width = int(row), _column_number(column)
    if height * width <= max(CELLS_ALWAYS_READ, MOST_CELLS_PER_VALUE * values):
        return None
    if height / len(column_in) >= width / len(row_in):
        return (column_in[row] + row).decode()
    return (column + row_in[column]).decode()


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number
