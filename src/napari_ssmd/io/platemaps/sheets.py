"""The grids and tables in the files of a plate map."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from napari_ssmd.errors import InputError
from napari_ssmd.io.content import Part, Reading
from napari_ssmd.io.formats.excel import EXCEL
from napari_ssmd.io.formats.find import format_of, open_part
from napari_ssmd.io.formats.text import TEXT
from napari_ssmd.io.formats.workbook import read_sheets
from napari_ssmd.io.names.plates import plate_key, stem
from napari_ssmd.io.platemaps.transfers import transfer_rows
from napari_ssmd.io.read_options import ReadOptions
from napari_ssmd.io.text.body import grid_table
from napari_ssmd.io.text.decoding import TextFile
from napari_ssmd.io.text.delimited import read_grid
from napari_ssmd.io.text.grids import PlateGrid, find_grids
from napari_ssmd.io.text.header import Grid
from napari_ssmd.notices import Notice, Setting, doubt, note
from napari_ssmd.table.values import text_codes
from napari_ssmd.table.well_names import parse_well


class Sheet(NamedTuple):
    """A table, with the names that could tie it to a plate."""

    table: pd.DataFrame
    names: list[str]
    where: str
    plate: str | None = None


class GridSheet(NamedTuple):
    grid: PlateGrid
    sheet: str
    file: str
    where: str


@dataclass
class MapFiles:
    """What the files hold, in their order."""

    pieces: list[Sheet | GridSheet] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)

    @property
    def tables(self) -> list[Sheet]:
        return [piece for piece in self.pieces if isinstance(piece, Sheet)]

    def add(self, file: Path, given: ReadOptions) -> None:
        # The other options describe the table's file, not the map's.
        format, options = format_of(file), ReadOptions(encoding=given.encoding)
        if format not in (TEXT, EXCEL):
            table = open_part(Part(format, (file,)), Reading.in_memory(options)).load().table
            self.pieces.append(Sheet(table, [stem(file)], file.name))
            return
        sheets = read_sheets(file) if format is EXCEL else {"": read_grid(file, options)}
        if format is TEXT and (guessed := _guessed_encoding(file, options)):
            self.warnings.append(
                note(
                    "encoding",
                    f"{file.name} is not UTF-8 and was read as {guessed}. If names look wrong, "
                    "name the encoding.",
                    Setting("encoding"),
                )
            )
        for sheet, rows in sheets.items():
            where = f"{file.name} {sheet}".strip()
            try:
                self._add_rows(rows, sheet, stem(file), where, given.map_well)
            except InputError as problem:
                if len(sheets) == 1 or any(parse_well(cell) for row in rows for cell in row):
                    raise
                self.warnings.append(
                    doubt("map", f"{where} is not used for the plate map. {problem.text}")
                )

    def _add_rows(self, rows: Grid, sheet: str, file: str, where: str, well: str | None) -> None:
        header_row = next((at for at, row in enumerate(rows, 1) if well and well in row), None)
        if transfers := transfer_rows(rows):
            rows, header_row = transfers, 1
        elif grids := list(find_grids(rows, where)):
            self.pieces += [GridSheet(grid, sheet, file, where) for grid in grids]
            return
        table, facts = grid_table(rows, ReadOptions(header_row=header_row), where)
        self.pieces.append(Sheet(table, [sheet, file], where))
        self.warnings += facts.warnings


def plate_keys_in(table: pd.DataFrame, columns: Iterable[str]) -> set[str]:
    """The values of these columns, each as the key of a plate or a map of that name."""
    return {plate_key(text) for name in columns for text in text_codes(table[name])[1]}


def _guessed_encoding(file: Path, options: ReadOptions) -> str | None:
    text = TextFile(file, options.encoding)
    list(text)  # the guess is made while reading
    return text.guessed
