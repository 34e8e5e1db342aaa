"""A loaded table and what the dock needs to know about it. Nothing here touches Qt."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.errors import InputError
from napari_ssmd.io.platemaps.read import read_platemap
from napari_ssmd.io.read_options import ReadOptions
from napari_ssmd.io.sources.files import Files, open_files
from napari_ssmd.io.sources.keys import with_keys
from napari_ssmd.progress import Step, ignore
from napari_ssmd.screen.options import FitOptions
from napari_ssmd.screen.wells.placement import Placement, place_rows
from napari_ssmd.table import columns
from napari_ssmd.table.columns import CLASS, PLATE, SCORE, WELL, Roles, feature_ids
from napari_ssmd.table.features import detect_features, numeric_columns
from napari_ssmd.table.source import FrameSource, Source

LAYER = "Metadata_Layer"


@dataclass(frozen=True)
class Origin:
    """Files, or else layers with a copy of their features as they were when chosen."""

    tables: Sequence[Path] = ()
    platemap: Sequence[Path] = ()
    reading: ReadOptions = field(default_factory=ReadOptions)
    layers: Sequence[tuple[Any, pd.DataFrame]] = ()


@dataclass(frozen=True, eq=False)
class LoadedTable:
    """`table` is the whole table, or for a streamed source one row per well with its `counts`."""

    origin: Origin
    source: Source
    table: pd.DataFrame
    counts: Array
    wells: pd.DataFrame
    well_of_row: Array
    numeric: list[str]

    @property
    def is_streamed(self) -> bool:
        return not isinstance(self.source, FrameSource)

    @property
    def rows(self) -> int:
        return int(self.counts.sum())

    @property
    def roles(self) -> Roles:
        return dict(self.source.preview.attrs["roles"])

    @cached_property
    def plates(self) -> list[str]:
        return self.wells[PLATE].unique().tolist()

    @cached_property
    def keys(self) -> pd.DataFrame:
        """Per row, what finds its cell. For a streamed source this is a pass over the files."""
        preview = self.source.preview
        names = [name for name in columns.KEY_COLUMNS.values() if name in preview]
        names += columns.centroid_columns(preview)
        return pd.concat(
            self.source.map(lambda piece: piece[names], names, ignore), ignore_index=True
        )

    def placement(self, options: FitOptions) -> Placement:
        is_there = options.group in self.source.preview  # picked cells have no column yet
        return place_rows(self.source, options if is_there else options.updated(group=""))[1]

    def features(self, options: FitOptions) -> tuple[list[str], dict[str, str]]:
        return detect_features(self.source.preview, self.placement(options).reserved)

    def describe(self) -> str:
        wells = int((self.wells[WELL] != "").sum())
        facts = [f"{self.rows:,} rows", f"{wells:,} wells" if wells else "no wells"]
        facts += [
            f"{len(self.plates):,} plates" * (len(self.plates) > 1),
            "streamed from disk" * self.is_streamed,
        ]
        return ", ".join(filter(None, facts)) + "."


def layer_table(layer: Any, is_labels: bool) -> pd.DataFrame:
    """A copy of the layer's features, with the label ids spelled out."""
    table = layer.features.drop(columns=[SCORE, CLASS], errors="ignore").rename(columns=str)
    if is_labels:
        table[columns.LABEL] = feature_ids(table)
        return table[table[columns.LABEL] != 0].reset_index(drop=True)
    return table.reset_index(drop=True)


def load(origin: Origin, roles: Roles, step: Step) -> LoadedTable:
    if origin.layers:
        source: Source = FrameSource(_from_layers(origin, roles))
    else:
        source = open_files(Files.find(origin.tables, origin.platemap, origin.reading, roles), step)
    table, counts = source.preview, np.ones(len(source.preview), int)
    if not isinstance(source, FrameSource):
        table, counts = _one_row_per_well(source, step)
    keys = [table[name] if name in table else pd.Series("", table.index) for name in (PLATE, WELL)]
    wells = pd.DataFrame({PLATE: keys[0], WELL: keys[1]})
    codes = wells.groupby([PLATE, WELL], sort=False).ngroup().to_numpy()
    wells = wells.drop_duplicates().reset_index(drop=True)
    return LoadedTable(origin, source, table, counts, wells, codes, numeric_columns(source.preview))


def _from_layers(origin: Origin, roles: Mapping[columns.ColumnRole, str]) -> pd.DataFrame:
    tables = [
        table.assign(**{LAYER: layer.name}) if len(origin.layers) > 1 else table
        for layer, table in origin.layers
    ]
    table = pd.concat(tables, ignore_index=True)
    if not len(table):
        raise InputError("The layer has no features. Measure its cells first, or open a table.")
    table = with_keys(table, roles, None, origin.layers[0][0].name)
    if origin.platemap:
        platemap = read_platemap(origin.platemap, table.get(PLATE, pd.Series()).unique())
        table = platemap.join(table, table.attrs["plate_is_guessed"], whole=True)
        table.attrs["inputs"] = platemap.files
    return table


def _one_row_per_well(source: Source, step: Step) -> tuple[pd.DataFrame, Array]:
    names = list(detect_features(source.preview, {})[1])
    # Without wells, the text columns are what can mark controls.
    keys = [name for name in (PLATE, WELL) if name in names and WELL in names] or [
        name for name in names if source.preview[name].nunique() < 50
    ]
    if not keys:
        raise InputError(
            "This table is too large to load and has no well column. Name it under Columns."
        )

    def firsts(piece: pd.DataFrame, counts: Array) -> pd.DataFrame:
        codes = piece.groupby(keys, sort=False, dropna=False, observed=True).ngroup().to_numpy()
        return piece[names].drop_duplicates(keys).assign(**{"": np.bincount(codes, counts)})

    table = pd.concat(source.map(lambda piece: firsts(piece, np.ones(len(piece))), names, step))
    table = firsts(table, table[""].to_numpy()).reset_index(drop=True)
    return table[names], table[""].to_numpy(int)


def row_of(source: Source, row: int, names: Sequence[str], step: Step) -> pd.DataFrame:
    """One row as a table; a streamed source is read up to it."""
    for piece in source.pieces(names, step):
        if row < len(piece):
            return piece.iloc[row : row + 1]
        row -= len(piece)
    raise InputError("The table has changed since it was scored. Fit again.")
