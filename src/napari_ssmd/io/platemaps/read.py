"""Reading a plate map: sorting its tables by what they are, and putting them together."""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from napari_ssmd.errors import InputError, listing
from napari_ssmd.io.formats.find import Paths, expand
from napari_ssmd.io.names.plates import plate_key
from napari_ssmd.io.platemaps.barcodes import assignments, companions
from napari_ssmd.io.platemaps.join import PlateMap
from napari_ssmd.io.platemaps.lists import (
    by_plate_and_well,
    check_named_columns,
    key_roles,
    names_its_wells,
)
from napari_ssmd.io.platemaps.plates import as_columns, by_plate, merged
from napari_ssmd.io.platemaps.samples import links, with_samples
from napari_ssmd.io.platemaps.sheets import GridSheet, MapFiles, Sheet, plate_keys_in
from napari_ssmd.io.platemaps.transfers import destination_columns, substance_columns
from napari_ssmd.io.read_options import ReadOptions
from napari_ssmd.notices import Notice, Setting, harm, note
from napari_ssmd.table.columns import PLATE, Roles, has_wells


class _Kinds(NamedTuple):
    """Layouts describe wells, barcode tables name each plate's map, and samples go by an id."""

    layouts: list[Sheet | GridSheet]
    barcodes: list[pd.DataFrame]
    samples: list[Sheet]
    warnings: list[Notice]


def read_platemap(paths: Paths, plates: Collection[str], given: ReadOptions) -> PlateMap:
    """`plates` are names known from the table; they show whether a title names a plate."""
    known = {plate_key(plate) for plate in plates} - {""}
    files, kinds = _read_files(expand(paths), given, known)
    barcodes = pd.concat(kinds.barcodes, ignore_index=True) if kinds.barcodes else None
    if barcodes is not None:  # the maps then go by the names in the barcode table
        known = plate_keys_in(barcodes, barcodes.columns) - {""}
    sheets = as_columns(kinds.layouts, known)
    groups = by_plate(sheets, known, by_barcode=barcodes is not None)
    maps = {key: merged(group) for key, group in groups.items()}
    spelled = {plate_key(name): name for sheet in sheets for name in sheet.names}
    if barcodes is not None:
        assigned = assignments(maps, barcodes)
        maps = {key: maps[line.map].assign(**line.extras) for key, line in assigned.items()}
        groups = {key: groups[line.map] for key, line in assigned.items()}
        spelled = {key: line.plate for key, line in assigned.items()}
    wells = with_samples(pd.concat(maps), kinds.samples, kinds.warnings)
    return PlateMap(wells, files, kinds.warnings, spelled, _plates_served(sheets, groups))


def _read_files(
    files: list[Path], given: ReadOptions, known: set[str]
) -> tuple[list[Path], _Kinds]:
    """The files with those beside them that they need, and what they all hold."""
    contents = MapFiles()
    for file in files:
        contents.add(file, given)
    kinds = _by_kind(contents, given, known)
    if more := companions(files, bool(kinds.layouts), kinds.barcodes):
        for file in more:
            contents.add(file, given)
        names = listing((file.name for file in more), 3)
        contents.warnings.append(note("map", f"Also read for the plate map: {names}."))
        kinds = _by_kind(contents, given, known)
    check_named_columns(contents.tables, given)
    if not kinds.layouts:
        raise _no_layout(files[0], contents.tables)
    return files + more, kinds._replace(warnings=contents.warnings + kinds.warnings)


def _no_layout(file: Path, tables: list[Sheet]) -> InputError:
    if all(sheet.table.empty for sheet in tables):
        return InputError(f"The plate map {file} has no rows. Export it again.")
    columns = listing(repr(name) for sheet in tables for name in sheet.table.columns)
    return InputError(
        f"{file} is no plate map: it has neither a well column nor a grid with row letters and "
        f"column numbers. Add a column named Well, or name one of {columns}.",
        Setting("map_well"),
    )


def _plates_served(sheets: list[Sheet], groups: dict[str, list[Sheet]]) -> dict[str, set[str]]:
    served: dict[str, set[str]] = {sheet.where: set() for sheet in sheets}
    for key, group in groups.items():
        for sheet in group:
            served[sheet.where].add(key)
    return served


def _by_kind(contents: MapFiles, given: ReadOptions, known: set[str]) -> _Kinds:
    kinds = _Kinds([], [], [], [])
    doubtful = []
    for piece in contents.pieces:
        if isinstance(piece, GridSheet):
            kinds.layouts.append(piece)
            continue
        roles = key_roles(piece.table, given, known)
        if names_its_wells(piece.table, roles, given):
            kinds.layouts.extend(by_plate_and_well(piece, roles, given, kinds.warnings))
        else:
            doubtful.append((piece, roles))
    certain = as_columns(kinds.layouts, known) if doubtful else []
    for piece, roles in doubtful:
        found = links(pd.concat(sheet.table for sheet in certain), piece.table) if certain else []
        # Ids such as S1 and C12 are spelled like wells, and a library may say where it is kept.
        if has_wells(roles) and not any(link.in_table == roles.get("well") for link in found):
            kinds.layouts.extend(by_plate_and_well(piece, roles, given, kinds.warnings))
        elif _is_barcode_table(piece.table, roles, certain, has_ids=bool(found)):
            kinds.barcodes.append(piece.table.rename(columns={roles["plate"]: PLATE}))
        else:
            kinds.samples.append(piece)
    kinds.warnings.extend(_source_map_warnings(contents.tables, kinds.layouts))
    return kinds


def _is_barcode_table(table: pd.DataFrame, roles: Roles, maps: list[Sheet], has_ids: bool) -> bool:
    if "plate" not in roles or table.shape[1] == 1:
        return False
    names = {plate_key(name) for sheet in maps for name in sheet.names if name}
    others = table.columns.drop(roles["plate"])
    return not has_ids or not names.isdisjoint(plate_keys_in(table, others))


def _source_map_warnings(tables: list[Sheet], layouts: list[Sheet | GridSheet]) -> list[Notice]:
    """A transfer list that names no samples is apt to come with the map of its source plate."""
    lists = [sheet for sheet in tables if destination_columns(sheet.table.columns)]
    maps = sorted({piece.where for piece in layouts} - {sheet.where for sheet in lists})
    if not maps or all(substance_columns(sheet.table.columns) for sheet in lists):
        return []
    return [
        harm(
            "map",
            f"The wells of {listing(maps)} are taken for those of the measured plate. If they are "
            "the source plate's, head their column Source Well, as in the transfer list.",
        )
    ]
