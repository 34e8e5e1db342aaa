"""A whole analysis as one versioned text file."""

from __future__ import annotations

import json
import os
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    NonNegativeInt,
    PlainSerializer,
    model_validator,
)

from napari_ssmd.atomic import PathLike
from napari_ssmd.documents import (
    BACKSLASH_REMEDY,
    FORMAT_VERSION,
    FormatVersion,
    json_text,
    load_document,
    save_document,
)
from napari_ssmd.errors import InputError
from napari_ssmd.io.read_options import ReadOptions
from napari_ssmd.screen.assessment.hits.choices import Decisions
from napari_ssmd.screen.migrations import migrated
from napari_ssmd.screen.options import FitOptions
from napari_ssmd.screen.scoring.signature import Signature

PICKED = "Metadata_Picked"
# What JSON makes of the backslashes in data\table.csv, data\new.csv and the like.
_ESCAPED = "\b\f\n\r\t"


def _as_paths(given: object) -> object:
    """One path stands for a list of one. Anything else is left for pydantic to judge."""
    if given is None or given == "":
        return []
    paths = [given] if isinstance(given, str | os.PathLike) else given
    if isinstance(paths, list | tuple):
        return [Path(path) if isinstance(path, os.PathLike) else path for path in paths]
    return paths


def _check_backslashes(source: Path, analysis: PathLike) -> None:
    for character in _ESCAPED:
        if character in str(source) and not os.path.exists(Path(analysis).parent / source):
            escape = json.dumps(character).strip('"')
            line = json_text(analysis).partition(escape)[0].count("\n") + 1
            raise InputError(
                f"{analysis}, line {line}: a single backslash makes {escape} a control "
                f"character. {BACKSLASH_REMEDY}."
            )


PortablePath = Annotated[Path, PlainSerializer(Path.as_posix, when_used="json")]
PathList = Annotated[list[PortablePath], BeforeValidator(_as_paths)]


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


class AppliedSignature(BaseModel):
    """A copy, so that the analysis still gives its result once the file has changed."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    name: str
    signature: Signature


class Analysis(BaseModel):
    """All that it takes to repeat a fit, for `run`, the command line and the dock.

    Parameters
    ----------
    tables : path or list of paths
        Files, folders or globs, as for `read_table`.
    platemap : path or list of paths, optional
        Plate maps, folders of maps or a barcode table.
    reading : dict, optional
        What the files leave open: the reading options of `read_table`.
    images, labels : path, optional
        Where the dock finds the images and the label images.
    image_pattern : str, optional
        How the dock reads the names of the image files.
    label_set, shown_plate : str, optional
        Which label images the dock uses, and which plate of images it opens.
    image_plates : dict, optional
        The table's plate for each plate of images whose name does not say.
    applied : dict, optional
        The `name` and the `signature` that are applied in place of a fit.
    picks : dict, optional
        Controls picked on the image: `positive` and `negative` row numbers, from 0, in a table
        of `rows` rows.
    decisions : dict, optional
        By plate and then by well, whether a hit was ``kept`` or ``rejected`` in the dock.
    options : FitOptions, optional
        Controls, column roles, exclusions and all other choices of the fit.
    format_version : int
        Of the stored file.
    saved_by : str
        The version of napari-ssmd that wrote the file.
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    format_version: FormatVersion = FORMAT_VERSION
    saved_by: str = ""
    tables: PathList
    platemap: PathList = []
    reading: ReadOptions = ReadOptions()
    images: PortablePath | None = None
    labels: PortablePath | None = None
    image_pattern: str | None = None
    label_set: str | None = None
    image_plates: dict[str, str] = {}
    shown_plate: str | None = None
    applied: AppliedSignature | None = None
    picks: Picks | None = None
    decisions: Decisions = {}
    options: FitOptions = FitOptions()

    @model_validator(mode="before")
    @classmethod
    def _migrate(cls, content: Any) -> Any:
        return migrated(content)

    def save(self, path: PathLike) -> None:
        """Write the analysis as JSON, with paths relative to the file, so that both can move.

        Parameters
        ----------
        path : str or path
            The file to write. An existing one is replaced once the new one is complete.

        Returns
        -------
        None
        """

        def relative(source: Path) -> Path:
            try:
                return Path(os.path.relpath(source, Path(path).absolute().parent))
            except ValueError:  # another drive on Windows
                return source.absolute()

        stamp = {"saved_by": version("napari-ssmd")}
        save_document(self._moved(relative).model_copy(update=stamp), path)

    @classmethod
    def load(cls, path: PathLike) -> Analysis:
        """Read a saved analysis.

        Parameters
        ----------
        path : str or path
            A file written by `save` or by the dock.

        Returns
        -------
        Analysis
            With absolute paths, resolved from the folder of the file.

        Raises
        ------
        InputError
            If the file is unreadable, damaged or from a newer napari-ssmd.
        """

        def absolute(source: Path) -> Path:
            _check_backslashes(source, path)
            return Path(os.path.normpath(Path(path).absolute().parent / source))

        return load_document(cls, path, "analysis")._moved(absolute)

    def _moved(self, move: Callable[[Path], Path]) -> Analysis:
        lists = {name: list(map(move, getattr(self, name))) for name in ("tables", "platemap")}
        folders = {
            name: move(path) for name in ("images", "labels") if (path := getattr(self, name))
        }
        return self.model_copy(update=lists | folders)
