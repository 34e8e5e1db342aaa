"""A whole analysis as one versioned text file."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import BaseModel, BeforeValidator, ConfigDict, NonNegativeInt, PlainSerializer

from napari_ssmd.atomic import PathLike, write_text
from napari_ssmd.documents import load_document
from napari_ssmd.errors import InputError
from napari_ssmd.io.formats.find import as_list
from napari_ssmd.io.read_options import ReadOptions
from napari_ssmd.screen.options import FitOptions

PICKED = "Metadata_Picked"
PortablePath = Annotated[Path, PlainSerializer(Path.as_posix, when_used="json")]
PathList = Annotated[list[PortablePath], BeforeValidator(lambda given: as_list(given or []))]


class Picks(BaseModel):
    """Controls picked on the image, as row numbers from 0 in a table of `rows` rows."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    rows: int
    positive: list[NonNegativeInt] = []
    negative: list[NonNegativeInt] = []

    def mark(self, table: pd.DataFrame) -> pd.DataFrame:
        if len(table) != self.rows or max([0, *self.positive, *self.negative]) >= self.rows:
            raise InputError(
                f"Controls were picked in a table of {self.rows:,} rows, and it now has "
                f"{len(table):,}. Restore the table, or pick them again."
            )
        marks = np.full(self.rows, None, object)
        marks[self.positive], marks[self.negative] = "positive", "negative"
        return table.assign(**{PICKED: marks})


class Analysis(BaseModel):
    """Sources, column roles, controls, exclusions and options. Stored paths are relative."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    format_version: Literal[1] = 1
    tables: PathList
    platemap: PathList = []
    reading: ReadOptions = ReadOptions()
    images: PortablePath | None = None
    labels: PortablePath | None = None
    image_pattern: str | None = None
    picks: Picks | None = None
    options: FitOptions = FitOptions()

    def save(self, path: PathLike) -> None:
        def relative(source: Path) -> Path:
            try:
                return Path(os.path.relpath(source, Path(path).absolute().parent))
            except ValueError:  # another drive on Windows
                return source.absolute()

        write_text(path, self._moved(relative).model_dump_json(indent=1) + "\n")

    @classmethod
    def load(cls, path: PathLike) -> Analysis:
        folder = Path(path).absolute().parent
        return load_document(cls, path, "analysis")._moved(
            lambda source: Path(os.path.normpath(folder / source))
        )

    def _moved(self, move: Callable[[Path], Path]) -> Analysis:
        lists = {name: list(map(move, getattr(self, name))) for name in ("tables", "platemap")}
        folders = {
            name: move(path) for name in ("images", "labels") if (path := getattr(self, name))
        }
        return self.model_copy(update=lists | folders)
