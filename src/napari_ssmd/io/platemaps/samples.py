"""Tables without wells that add columns to a map through an id, such as a compound library."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from napari_ssmd.errors import InputError, listing
from napari_ssmd.io.platemaps.sheets import Sheet
from napari_ssmd.io.text.column_types import is_name_column
from napari_ssmd.notices import Notice, Setting, doubt, note
from napari_ssmd.table.columns import plain_name
from napari_ssmd.table.values import text_codes, text_column

# Columns with different names are one id only if this share of the map's ids is found. A rule of
# thumb: lower joins columns that overlap by chance, and higher refuses a library with gaps.
PLAIN_MATCH = 0.8
_LEADING_ZEROS = re.compile(r"(?<![\d.,])0+(?=\d)")
_WHOLE_NUMBER = re.compile(r"(\d+)[.,]0{1,2}")
_NUMBER = re.compile(r"-?[\d.,]+(e[+-]\d+)?")


class IdColumns(NamedTuple):
    """A column of the map and one of the sample table that hold the same ids."""

    shared_ids: int
    have_same_name: bool
    in_map: str
    in_table: str


def links(layout: pd.DataFrame, table: pd.DataFrame) -> list[IdColumns]:
    """The best pairs of columns; several if they are equally good."""
    candidates = list(_candidates(layout, table))
    best = max(((link.shared_ids, link.have_same_name) for link in candidates), default=None)
    return [link for link in candidates if (link.shared_ids, link.have_same_name) == best]


def with_samples(wells: pd.DataFrame, sheets: list[Sheet], warnings: list[Notice]) -> pd.DataFrame:
    """A table may hang on a column that another brings, so their order does not matter."""
    waiting = _stacked(sheets)
    while linked := [
        (at, found) for at, sheet in enumerate(waiting) if (found := links(wells, sheet.table))
    ]:
        at, found = linked[0]
        wells = _joined(wells, waiting.pop(at), found, warnings)
    warnings += [
        doubt(
            "map",
            f"{sheet.where} is not used for the plate map: it has no well column, and "
            "none of its columns holds the map's ids. Name the id column alike in "
            "both, or name the well column.",
            Setting("map_well"),
        )
        for sheet in waiting
    ]
    return wells


def _stacked(sheets: list[Sheet]) -> list[Sheet]:
    """Tables with the same columns are parts of one."""
    alike: dict[frozenset[str], list[Sheet]] = {}
    for sheet in sheets:
        alike.setdefault(frozenset(sheet.table.columns), []).append(sheet)
    return [
        Sheet(pd.concat(part.table for part in parts), [], listing(part.where for part in parts))
        for parts in alike.values()
    ]


def _id_key(text: str) -> str:
    """S-01 and s-1 are one id, and so are 007, 7 and 7.0."""
    if whole := _WHOLE_NUMBER.fullmatch(text):
        text = whole[1]
    return _LEADING_ZEROS.sub("", text.casefold())


def _ids(table: pd.DataFrame) -> dict[str, set[str]]:
    return {name: set(map(_id_key, text_codes(table[name])[1])) - {""} for name in table.columns}


def _candidates(layout: pd.DataFrame, table: pd.DataFrame) -> Iterator[IdColumns]:
    offered = _ids(table)
    for in_map, wanted in _ids(layout).items():
        are_numbers = all(map(_NUMBER.fullmatch, wanted))
        for in_table, ids in offered.items():
            found = len(wanted & ids)
            have_same_name = plain_name(in_map) == plain_name(in_table)
            # Doses, counts and line numbers are alike by chance.
            if have_same_name:
                is_key = is_name_column(in_table) or in_table == table.columns[0]
                is_link = found > 0 and (is_key or not are_numbers)
            else:
                is_key = is_name_column(in_table) and is_name_column(in_map)
                is_link = found >= max(2, PLAIN_MATCH * len(wanted)) and (is_key or not are_numbers)
            if is_link:
                yield IdColumns(found, have_same_name, in_map, in_table)


def _joined(
    wells: pd.DataFrame, sheet: Sheet, found: list[IdColumns], warnings: list[Notice]
) -> pd.DataFrame:
    link = found[0]
    if not link.have_same_name:
        pairs = listing(f"{one.in_table!r} to the map's {one.in_map!r}" for one in found)
        if len(found) > 1:
            raise InputError(
                f"{sheet.where} could be joined in several ways: {pairs}. Name the id column alike "
                "in both."
            )
        warnings.append(note("map", f"{sheet.where} is joined by its values: {pairs}."))
    table = sheet.table.drop_duplicates().reset_index(drop=True)
    ids = list(text_column(wells[link.in_map]))
    rows = _rows(set(ids) - {""}, table, link.in_table, sheet.where)
    if lacking := [text for text in dict.fromkeys(ids) if text and text not in rows]:
        warnings.append(
            doubt(
                "map",
                f"{sheet.where} has no row for {link.in_map} {listing(lacking)}, so its columns "
                "are blank in those wells.",
            )
        )
    added = table.reindex([rows.get(text, -1) for text in ids]).set_axis(wells.index)
    wells = wells.copy()
    for name in added.columns.drop(link.in_table):
        if name not in wells or wells[name].isna().all():
            wells[name] = added[name]
        elif (text_column(wells[name]) != text_column(added[name])).any():
            renamed = f"{name} ({sheet.where})"
            wells[renamed] = added[name]
            warnings.append(
                note("renamed", f"The plate map has its own {name!r}; the other is {renamed!r}.")
            )
    return wells


def _rows(wanted: set[str], table: pd.DataFrame, column: str, where: str) -> dict[str, int]:
    """An id's exact spelling comes first, since a table may tell Abc from ABC."""
    exact: dict[str, list[int]] = {}
    alike: dict[str, list[int]] = {}
    for row, text in enumerate(text_column(table[column])):
        exact.setdefault(text, []).append(row)
        alike.setdefault(_id_key(text), []).append(row)
    rows = {text: exact.get(text) or alike.get(_id_key(text), []) for text in sorted(wanted)}
    if repeated := [text for text, lines in rows.items() if len(lines) > 1]:
        raise InputError(
            f"{where} lists {column} {listing(repeated)} more than once, which would multiply "
            "rows. Keep one line per id."
        )
    return {text: lines[0] for text, lines in rows.items() if lines}
