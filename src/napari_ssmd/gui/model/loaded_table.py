"""A loaded table and what the dock needs to know about it. Nothing here touches Qt."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.errors import InputError, counted
from napari_ssmd.io.analysis import PICKED
from napari_ssmd.io.names.read import wells_named
from napari_ssmd.io.read_options import ReadOptions
from napari_ssmd.io.sources.files import Files, keyed_frame, open_files
from napari_ssmd.io.sources.keys import RoleChoice
from napari_ssmd.notices import doubt
from napari_ssmd.progress import Step, ignore
from napari_ssmd.screen.options import FitOptions
from napari_ssmd.screen.wells.carry_over import carried_over
from napari_ssmd.screen.wells.placement import Placement, place_rows
from napari_ssmd.screen.wells.prepare import choose_features
from napari_ssmd.screen.wells.repeats import WellRows, widened
from napari_ssmd.table import columns
from napari_ssmd.table.columns import CLASS, PLATE, SCORE, WELL, Roles, feature_ids
from napari_ssmd.table.features import detect_features, numeric_columns
from napari_ssmd.table.objects import id_and_centroid_columns
from napari_ssmd.table.source import Source

LAYER = "Metadata_Layer"
MOST_KINDS = 200  # of a text column that may mark or filter cells within a well


@dataclass(frozen=True)
class Origin:
    """Files, or else layers with a copy of their features as they were when chosen.

    `notes` are the warnings from measuring the table, which neither holds.
    """

    tables: Sequence[Path] = ()
    platemap: Sequence[Path] = ()
    reading: ReadOptions = field(default_factory=ReadOptions)
    layers: Sequence[tuple[Any, pd.DataFrame]] = ()
    notes: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class LoadedTable:
    """`table` is the whole table, or for a streamed source one row for each group of rows that
    are alike in place, time and annotations. `counts` has the size of each group.
    """

    origin: Origin
    source: Source
    table: pd.DataFrame
    counts: Array
    wells: pd.DataFrame
    well_of_row: Array
    numeric: list[str]
    may_choose_labels: bool
    batches: list[str]  # columns that are part of the names of the plates

    @property
    def is_streamed(self) -> bool:
        return self.source.is_streamed

    @property
    def rows(self) -> int:
        return self.source.rows

    @property
    def roles(self) -> Roles:
        return dict(self.source.record.roles)

    @cached_property
    def plates(self) -> list[str]:
        return self.wells[PLATE].unique().tolist()

    @property
    def has_wells(self) -> bool:
        return bool((self.wells[WELL] != "").any())

    @property
    def may_be_of_one_image(self) -> bool:
        keys = [name for name in (columns.LABEL, columns.TIME) if name in self.table]
        has_labels = columns.LABEL in keys and not self.is_streamed
        return has_labels and len(self.plates) == 1 and not self.table.duplicated(keys).any()

    @cached_property
    def keys(self) -> pd.DataFrame:
        """Per row, what finds its cell. For a streamed source this is a pass over the files."""
        preview = self.source.preview
        names = [name for name in columns.KEY_COLUMNS.values() if name in preview]
        names += id_and_centroid_columns(preview, self.may_choose_labels)
        names = list(dict.fromkeys([*names, *self.batches]))
        pieces = self.source.map(lambda piece: piece[names], names, ignore)
        keys = pd.concat(pieces, ignore_index=True)
        return _with_batches(keys, keys, self.batches)

    def well_name(self, row: int) -> str:
        return self.keys[WELL].iloc[row] if WELL in self.keys else ""

    def placement(self, options: FitOptions) -> Placement:
        """Picked cells have no column yet, so a group that is not there counts as none."""
        rows = carried_over(options, self.source.preview.columns).for_rows
        return place_rows(self.source, rows)[1]

    def features(self, options: FitOptions) -> tuple[list[str], dict[str, str]]:
        return choose_features(self.source, self.placement(options), None)

    def describe(self) -> str:
        wells = int((self.wells[WELL] != "").sum())
        facts = [f"{self.rows:,} rows", counted(wells, "well") if wells else "no wells"]
        if len(self.plates) > 1:
            facts.append(f"{len(self.plates):,} plates")
        if self.is_streamed:
            facts.append("streamed from disk")
        return ", ".join(facts) + "."


def layer_table(layer: Any, is_labels: bool) -> pd.DataFrame:
    """A copy of the layer's features, with the label ids spelled out."""
    table = layer.features.drop(columns=[SCORE, CLASS], errors="ignore").rename(columns=str)
    if is_labels:
        table[columns.LABEL] = feature_ids(table)
        return table[table[columns.LABEL] != 0].reset_index(drop=True)
    # Points are cells, though nothing in their features may say so.
    return table.reset_index(drop=True).assign(**{columns.LABEL: np.arange(1, len(table) + 1)})


def load(origin: Origin, options: FitOptions, step: Step) -> LoadedTable:
    """With the rows and the plates that a fit with these options will have."""
    # Picks within one well switch its role off for the fit; finding cells needs it.
    roles = {role: name for role, name in options.roles.items() if name or options.group != PICKED}
    if origin.layers:
        source: Source = _from_layers(origin, RoleChoice(roles))
    else:
        files = Files.find(origin.tables, origin.platemap, origin.reading, RoleChoice(roles))
        source = open_files(files, step)
    measured = [doubt("measuring", text) for text in origin.notes]
    source.record = replace(source.record, warnings=(*measured, *source.record.warnings))
    rows = carried_over(options.updated(roles=roles), source.preview.columns).for_rows
    source = widened(source, rows, options.features)
    if source.is_streamed:
        table, counts = _groups_of_rows(source, step)
    else:
        table, counts = source.load(), np.ones(source.rows, int)
    keys = [table[name] if name in table else pd.Series("", table.index) for name in (PLATE, WELL)]
    batches = WellRows(source.preview, columns.detect_roles(source.preview), rows).batches()
    wells = _with_batches(pd.DataFrame({PLATE: keys[0], WELL: keys[1]}), table, batches)
    codes = wells.groupby([PLATE, WELL], sort=False).ngroup().to_numpy()
    wells = wells.drop_duplicates().reset_index(drop=True)
    numeric, may_choose = (
        numeric_columns(source.preview),
        not origin.layers and "label" not in roles,
    )
    return LoadedTable(origin, source, table, counts, wells, codes, numeric, may_choose, batches)


def _with_batches(keys: pd.DataFrame, table: pd.DataFrame, batches: list[str]) -> pd.DataFrame:
    if not batches:
        return keys
    codes, plates = columns.joined_codes(table, [*batches, PLATE])
    return keys.assign(**{PLATE: np.array(plates, object)[codes]})


def _from_layers(origin: Origin, roles: RoleChoice) -> Source:
    tables = [
        table.assign(**{LAYER: layer.name}) if len(origin.layers) > 1 else table
        for layer, table in origin.layers
    ]
    named = wells_named([layer.name for layer, _ in origin.layers]) if len(tables) > 1 else []
    if named and not columns.has_wells(columns.detect_roles(tables[0])):
        for table, name in zip(tables, named, strict=True):
            table[WELL] = name.well
            if name.has("site"):
                table[columns.SITE] = name.numbers["site"]
    table = pd.concat(tables, ignore_index=True)
    if not len(table):
        raise InputError("The layer has no features. Measure its cells first, or open a table.")
    return keyed_frame(table, origin.layers[0][0].name, roles, origin.platemap, origin.reading)


def _groups_of_rows(source: Source, step: Step) -> tuple[pd.DataFrame, Array]:
    preview = source.preview
    names = list(detect_features(preview, {}, source.record.annotations)[1])
    keys = [name for name in names if _tells_groups_apart(preview[name])]
    if not keys:
        raise InputError(
            "This table is too large to load and has no well column. Name it under Files and "
            "columns."
        )
    groups = pd.concat(source.map(partial(_counted, names, keys), names, step))
    groups = _counted(names, keys, groups, groups[""].to_numpy()).reset_index(drop=True)
    return groups[names], groups[""].to_numpy(int)


def _tells_groups_apart(column: pd.Series) -> bool:
    name = str(column.name)
    if name in (PLATE, WELL, columns.SITE, columns.TIME):
        return True
    if name == columns.LABEL:
        return False
    is_per_image = columns.plain_name(name).startswith("filename") or name == "ImageNumber"
    describes = column.dtype.kind not in "fiu" or name.startswith("Metadata_")
    return is_per_image or (describes and column.astype(str).nunique() <= MOST_KINDS)


def _counted(
    names: list[str], keys: list[str], piece: pd.DataFrame, counts: Array | None = None
) -> pd.DataFrame:
    """The first row of each group, with the group's size in a column without a name."""
    codes = piece.groupby(keys, sort=False, dropna=False, observed=True).ngroup().to_numpy()
    return piece[names].drop_duplicates(keys).assign(**{"": np.bincount(codes, counts)})
