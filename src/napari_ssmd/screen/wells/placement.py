"""Placing each row: its plate, its well, and which control it is."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.errors import InputError, listing
from napari_ssmd.notices import Setting
from napari_ssmd.screen.options import RowOptions
from napari_ssmd.screen.wells.gates import check_gates
from napari_ssmd.screen.wells.repeats import IMAGE_NUMBER, WellRows, passing
from napari_ssmd.table import columns as names
from napari_ssmd.table.columns import FILE, MAPPED, PLATE, WELL, Roles
from napari_ssmd.table.source import FrameSource, Source
from napari_ssmd.table.values import matches, text_codes
from napari_ssmd.table.well_names import canonical_well, uses_quadrants

# A rule of thumb, about fifty 384-well plates: a longer table without wells is taken for cells.
# More would pass cells off as wells, and less would take the wells of a screen for cells.
MOST_UNNAMED_WELLS = 20_000


class WellKey(NamedTuple):
    """`part` splits a well by group and pair where a design lets one well hold several."""

    plate: str
    well: str
    part: str


class Placed(NamedTuple):
    """Per row, an index into `wells` (-1 if filtered out) and a side: 1, -1, or 0 for none."""

    wells: list[WellKey]
    well: Array
    side: Array


@dataclass(frozen=True)
class Placement:
    options: RowOptions
    roles: Roles
    original_roles: Roles  # the columns that read_table copied to Metadata_ names
    quadrants: bool
    group: str | None
    dose: str | None
    cell_count: str | None
    identifiers: list[str]
    rows_are_wells: bool
    batches: tuple[str, ...] = ()  # columns that are part of the plate's name
    day: str | None = None  # the time's column, if only the rows showed it to be one
    refusal: InputError | None = None  # why the rows of a well must not be averaged

    @property
    def has_wells(self) -> bool:
        return names.has_wells(self.roles)

    @property
    def annotations(self) -> dict[str, str]:
        """What is recorded for each well, and the column it comes from."""
        options = self.options
        given = {"control": self.group, **treatment_annotations(options), "dose": self.dose}
        given |= {"pair": options.pair, "count": self.cell_count}
        return {what: column for what, column in given.items() if column}

    @property
    def columns(self) -> list[str]:
        return list(
            dict.fromkeys([*self.identifiers, *self.annotations.values(), *self.options.gates])
        )

    @property
    def reserved(self) -> dict[str, str]:
        """Columns that cannot be features, with the reason."""
        roles = [*self.original_roles.items(), *self.roles.items()]
        reasons = {column: f"the {role} column" for role, column in roles}
        reasons |= {
            c: f"the {what} column" for what, c in self.annotations.items() if what != "count"
        }
        reasons |= dict.fromkeys(self.batches, "part of the plate's name")
        if not self.options.dose and self.dose != self.group:  # a guess must not cost a feature
            reasons.pop(self.dose or "", None)
        return dict.fromkeys(self.options.where, "the filter column") | reasons

    @property
    def picks_wells(self) -> bool:
        return self.has_wells and self.options.group in (WELL, self.roles.get("well"))

    @property
    def filter_text(self) -> str:
        return listing(f"{name} = {listing(kept)}" for name, kept in self.options.where.items())

    def control_values(self, values: list[str]) -> list[str]:
        return [canonical_well(v, self.quadrants) for v in values] if self.picks_wells else values

    def group_codes(self, table: pd.DataFrame) -> tuple[Array, list[str]]:
        if self.picks_wells:
            return names.well_codes(table, self.roles, self.quadrants)
        return _codes(table, self.group)

    def sides(self, table: pd.DataFrame) -> Array:
        if not self.group:
            return np.zeros(len(table), np.int8)
        codes, texts = self.group_codes(table)
        positive = matches(texts, self.control_values(self.options.positive))
        negative = matches(texts, self.control_values(self.options.negative))
        side = (positive.astype(np.int8) - negative)[codes]
        if MAPPED in table.columns:  # a well that the plate map lacks is not an empty treatment
            side[matches(texts, [""])[codes] & ~table[MAPPED].to_numpy(bool)] = 0
        return side

    def plate_codes(self, table: pd.DataFrame) -> tuple[Array, list[str]]:
        return names.joined_codes(table, [*self.batches, self.roles.get("plate")])

    def place(self, table: pd.DataFrame) -> Placed:
        side, kept = self.sides(table), passing(table, self.options)
        plate, plates = self.plate_codes(table)
        well, wells = _codes(table, None)
        if self.has_wells:
            well, wells = names.well_codes(table, self.roles, self.quadrants)
            side = side * np.array([name != "" for name in wells])[well]
        pair, pairs = _codes(table, self.options.pair)
        splits = not self.has_wells or self.options.design == "paired"
        part = np.ones_like(pair)  # the whole well; otherwise three codes for each pair's sides
        if splits:
            part = np.where(side == 0, part, side + 1 + 3 * pair)
        combined = (plate * len(wells) + well) * 3 * len(pairs) + part
        codes, _ = pd.factorize(combined[kept])
        first = np.flatnonzero(kept)[first_rows(codes)]
        of_wells = zip(
            plate[first].tolist(), well[first].tolist(), part[first].tolist(), strict=True
        )
        keys = [WellKey(plates[p], wells[w], _part_name(code, pairs)) for p, w, code in of_wells]
        index = np.full(len(table), -1)
        index[kept] = codes
        return Placed(keys, index, side * kept)

    def identify(self, table: pd.DataFrame) -> pd.DataFrame:
        """The columns that let scores be joined back to the table."""
        keys = names.key_columns(table, self.roles, self.quadrants)
        if self.batches:
            codes, plates = self.plate_codes(table)
            keys = keys.drop(columns=PLATE, errors="ignore")
            keys.insert(0, PLATE, np.array(plates, object)[codes])
        others = [name for name in self.identifiers if name not in keys.columns and name != MAPPED]
        return keys.assign(**{name: table[name].array for name in others})


def treatment_annotations(options: RowOptions) -> dict[str, str]:
    """The treatment's columns, by the names that the wells' table has for them."""
    columns = options.treatment_columns
    return {f"treatment {at + 1}" if at else "treatment": name for at, name in enumerate(columns)}


def first_rows(codes: Array) -> Array:
    """Where each code from 0 first occurs, for codes that count up in order of appearance."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1) > 0)


def _part_name(part: int, pairs: list[str]) -> str:
    """For a code of `Placement.place`. That of a whole well has no name."""
    if part == 1:
        return ""
    pair, side = divmod(part, 3)
    return f"{side}:{pairs[pair]}"


def _codes(table: pd.DataFrame, column: str | None) -> tuple[Array, list[str]]:
    return text_codes(table[column]) if column else (np.zeros(len(table), int), [""])


def place_rows(source: Source, options: RowOptions) -> tuple[Source, Placement]:
    """Check the named columns. In a small table of unnamed wells, each row becomes one."""
    table = source.preview
    if not len(table):
        raise InputError("The table has no rows. Choose a table with measurements.")
    roles = names.detect_roles(table, options.roles, ignore=[options.group])
    group = options.group or None
    if group == WELL and names.has_wells(roles):
        group = roles.get("well") or roles["row"]
    named_columns = {
        "group": group,
        "pair": options.pair,
        **treatment_annotations(options),
        "dose": options.dose,
    }
    _require_columns(table, named_columns, options)

    rows_are_wells = not names.has_wells(roles) and _rows_are_wells(source, roles, options)
    if rows_are_wells:
        source, roles = _with_a_well_per_row(source), {**roles, "well": WELL}
        table = source.preview
    rows = WellRows(table, roles, options)
    batches = rows.batches()
    if day := rows.day(batches):
        roles = {**roles, "time": day}
        rows = WellRows(table, roles, options)
    dose = names.dose_column(table) if options.dose is None else options.dose or None
    identifiers = [
        *roles.values(),
        *batches,
        *_origin_columns(table),
        *named_columns.values(),
        *options.where,
    ]
    return source, Placement(
        options,
        roles,
        original_roles=names.detect_roles(table, ignore=names.KEY_COLUMNS.values()),
        quadrants=names.has_wells(roles) and uses_quadrants(names.raw_well_codes(table, roles)[1]),
        group=group,
        dose=dose,
        cell_count=names.cell_count_column(table),
        identifiers=[name for name in dict.fromkeys(identifiers) if name],
        rows_are_wells=rows_are_wells,
        batches=tuple(batches),
        day=day,
        refusal=rows.refusal(batches, dose),
    )


def _require_columns(
    table: pd.DataFrame, by_purpose: dict[str, str | None], options: RowOptions
) -> None:
    for purpose, column in by_purpose.items():
        if column:
            names.require_column(table, column, purpose)
    for column in options.where:
        names.require_column(table, column, "a filter")
    check_gates(table, options.gates)


def _with_a_well_per_row(source: Source) -> Source:
    wells = [f"row {row + 1}" for row in range(source.rows)]
    return FrameSource(source.load().assign(**{WELL: wells}), source.record)


def _origin_columns(table: pd.DataFrame) -> list[str]:
    """Those that say which image and file a row is from, and whether the plate map has it."""
    images = [name for name in table.columns if IMAGE_NUMBER.fullmatch(names.words(name))]
    return images + [name for name in (FILE, MAPPED) if name in table.columns]


def _rows_are_wells(source: Source, roles: Roles, options: RowOptions) -> bool:
    table = source.preview
    is_small = source.rows <= MOST_UNNAMED_WELLS
    if options.level == "well" and not is_small and options.design != "paired":
        raise InputError(
            "Cells cannot be averaged to wells, because no well column was found. Name it.",
            Setting("roles", "well=COLUMN"),
        )
    if options.level != "auto":
        return options.level == "well" and is_small
    return is_small and "label" not in roles and not names.centroid_columns(table)
