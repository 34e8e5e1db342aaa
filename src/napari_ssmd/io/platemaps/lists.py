"""Maps with a line per well: which columns are their keys."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from napari_ssmd.errors import InputError, counted, suggestion
from napari_ssmd.io.platemaps.sheets import Sheet, plate_keys_in
from napari_ssmd.io.platemaps.transfers import destination_columns, is_source, one_line_per_well
from napari_ssmd.io.read_options import ReadOptions
from napari_ssmd.notices import Notice, Setting, doubt
from napari_ssmd.table.columns import (
    ColumnRole,
    Roles,
    detect_roles,
    plain_name,
    raw_well_codes,
    role_candidates,
    well_codes,
)
from napari_ssmd.table.values import text_column
from napari_ssmd.table.well_schemes import respelled_wells

_KEY_ROLES = ("plate", "well", "row", "column")


def check_named_columns(tables: list[Sheet], given: ReadOptions) -> None:
    """One table that has the column is enough: a barcode table has no wells."""
    columns = list(dict.fromkeys(name for sheet in tables for name in sheet.table.columns))
    for option, name in (("map_plate", given.map_plate), ("map_well", given.map_well)):
        if name and name not in columns:
            hint = suggestion(name, columns) if columns else "A grid needs no such option."
            raise InputError(f"The plate map has no column {name!r}. {hint}", Setting(option))


def key_roles(table: pd.DataFrame, given: ReadOptions, known: set[str]) -> Roles:
    """`known` are the keys of the table's plates."""
    chosen = _chosen_roles(table, given)
    destination = {
        role: [name for name in names if table[name].notna().any()]
        for role, names in destination_columns(table.columns).items()
    }
    plates = _plate_columns(table, destination)
    if with_known_plates := [name for name in plates if known & plate_keys_in(table, [name])]:
        chosen.setdefault("plate", with_known_plates[0])
    if destination:
        return _destination_roles(destination, plates, chosen)
    sources = [name for name in table.columns if is_source(name) and name not in chosen.values()]
    roles = detect_roles(table.drop(columns=sources), chosen)
    if "well" not in chosen and roles.get("well") in (*plates, given.map_plate):
        roles.pop("well", None)  # plates P1 and P2 are spelled like wells
    return {role: name for role, name in roles.items() if role in _KEY_ROLES}


def _chosen_roles(table: pd.DataFrame, given: ReadOptions) -> Roles:
    """The named columns that this table has. An empty name for the plate means none."""
    chosen: Roles = {}
    if given.map_well and given.map_well in table:
        chosen["well"] = given.map_well
    if given.map_plate is not None and given.map_plate in ("", *table.columns):
        chosen["plate"] = given.map_plate
    return chosen


def _plate_columns(table: pd.DataFrame, destination: dict[ColumnRole, list[str]]) -> list[str]:
    """The columns that may name the measured plate, the likeliest first."""
    if destination.get("plate"):
        # Without a barcode reader, the barcode is the same placeholder on every plate.
        return sorted(destination["plate"], key=lambda name: -table[name].nunique())
    candidates = role_candidates(table.columns)
    if destination and candidates["well"]:
        return []  # a plain Plate and Well beside the destination are the source
    return candidates["plate"]


def names_its_wells(table: pd.DataFrame, roles: Roles, given: ReadOptions) -> bool:
    """Whether it has wells, and more than their spelling says so."""
    if "well" not in roles:
        return "row" in roles
    named = [given.map_well, *role_candidates(table.columns)["well"]]
    return roles["well"] in named or bool(destination_columns(table.columns))


def _destination_roles(
    destination: dict[ColumnRole, list[str]], plates: list[str], chosen: Roles
) -> Roles:
    candidates: dict[ColumnRole, list[str]] = {**destination, "plate": plates}
    roles = {role: names[0] for role, names in candidates.items() if names}
    roles |= chosen
    by_grid = "well" not in roles and "row" in roles and "column" in roles
    unused = () if by_grid else ("row", "column")
    return {role: name for role, name in roles.items() if name and role not in unused}


def by_plate_and_well(
    sheet: Sheet, roles: Roles, given: ReadOptions, warnings: list[Notice]
) -> Iterator[Sheet]:
    """A sheet for each plate or map in the list, indexed by well."""
    table = sheet.table
    values = table.drop(columns=list(roles.values())).set_axis(_wells(sheet, roles, given))
    if unplaced := len(values[values.index == ""].dropna(how="all")):
        warnings.append(
            doubt("map", f"Passed over in {sheet.where}: {counted(unplaced, 'line')} with no well.")
        )
    map_name = next((name for name in values.columns if plain_name(name) == "platemapname"), None)
    column = roles.get("plate") or map_name
    split = text_column(table[column]) if column else np.full(len(table), "", object)
    is_placed = values.index != ""
    for name, lines in values[is_placed].groupby(split[is_placed], sort=False):
        if destination_columns(table.columns):
            lines = one_line_per_well(
                lines, f"{sheet.where} ({name})" if name else sheet.where, warnings
            )
        yield Sheet(lines, [name, *sheet.names], sheet.where, name if "plate" in roles else None)


def _wells(sheet: Sheet, roles: Roles, given: ReadOptions) -> pd.Index:
    texts = raw_well_codes(sheet.table, roles)[1]
    try:
        respelled = respelled_wells(texts, given.plate_size, given.count_from)
    except InputError as problem:
        raise InputError(
            f"In the plate map {sheet.where}: {problem.text}", *problem.remedy
        ) from problem
    codes, wells = well_codes(sheet.table, roles, respelled=respelled)
    return pd.Index(np.array(wells, object)[codes])
