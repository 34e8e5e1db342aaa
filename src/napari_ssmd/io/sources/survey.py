"""A first pass over each part, for all that must be known before any of its rows is used."""

from __future__ import annotations

import itertools
import sys
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from napari_ssmd.io.content import PART, Content, Facts, Wanted
from napari_ssmd.io.read_options import ReadOptions
from napari_ssmd.io.sources.keys import Keys, Naming, RoleChoice, image_name_columns
from napari_ssmd.io.text.column_types import TEXT_DTYPE
from napari_ssmd.table.columns import (
    FILE,
    PLATE,
    ROWS_JUDGED,
    SITE,
    WELL,
    ColumnRole,
    Roles,
    has_wells,
    plate_like_columns,
    role_candidates,
    wells_by_value,
)
from napari_ssmd.table.features import detect_features

Dtypes = dict[str, Any]


def common_dtype(dtypes: Collection[Any], has_gaps: bool = False) -> Any:
    """The type that holds the values of all these, and missing values if there are any."""
    first = next(iter(dtypes))
    can_have_gaps = not isinstance(first, np.dtype) or first.kind not in "iub"
    if all(dtype == first for dtype in dtypes) and (can_have_gaps or not has_gaps):
        return first
    if not all(dtype.kind in "fiu" for dtype in dtypes):
        return np.dtype(object)
    if has_gaps or not all(isinstance(dtype, np.dtype) for dtype in dtypes):
        return np.dtype(float)
    return np.result_type(*dtypes)


def conformed(piece: pd.DataFrame, dtypes: Dtypes, names: Iterable[str]) -> pd.DataFrame:
    """The piece with these columns in their common types. What it lacks counts as missing."""
    present = dict(zip(piece.columns, piece.dtypes, strict=True))
    changed = {}
    for name in names:
        if name not in present:
            changed[name] = pd.Series(np.nan, piece.index).astype(dtypes[name])
        elif present[name] != dtypes[name]:
            changed[name] = piece[name].astype(dtypes[name])
        elif present[name] == np.dtype(object) != TEXT_DTYPE:
            # A piece without text has None for its gaps, where pandas 3 gives the others NaN.
            changed[name] = piece[name].where(piece[name].notna(), np.nan)
    if not changed:
        return piece
    kept = piece.drop(columns=[name for name in changed if name in present])
    order = list(dict.fromkeys([*present, *changed]))
    return pd.concat([kept, pd.DataFrame(changed)], axis=1)[order]


@dataclass(frozen=True, eq=False)
class Survey:
    """Of one part, or of several that were read together.

    `dtypes` include the keys. `places` are the distinct plates, wells, sites and files, and
    `filled` the positions of the parts that have rows.
    """

    content: Content
    where: str
    section_rows: list[int]
    keys: Keys
    dtypes: Dtypes
    places: pd.DataFrame
    filled: set[int]

    @classmethod
    def of(
        cls,
        content: Content,
        where: str,
        roles: RoleChoice,
        parts: Sequence[Naming],
        options: ReadOptions,
    ) -> Survey | None:
        """None for a part without rows."""
        first = next((piece for piece in content.pieces() if len(piece)), None)
        if first is None:
            return None
        chosen = roles.among(first.columns)
        candidates = role_candidates(first.columns)
        placing = _placing_columns(first, candidates, chosen, content.facts)
        # A column of floats stays one; any other can turn out to have gaps or text further down.
        watched = {name for name, dtype in first.dtypes.items() if dtype.kind != "f"}
        watched |= {*placing, *candidates["time"], *candidates["label"], *chosen.values()}

        section_rows, rows = _digest(content, first, watched, placing)
        keys = Keys.of(rows, chosen, content.facts, parts, options)
        # The wells may then be in the names of images, of which the digest has only the first.
        may_lack_names = not has_wells(keys.roles) and sum(section_rows) > ROWS_JUDGED
        if may_lack_names and (image_names := image_name_columns(first)):
            rows = _digest(content, first, watched, placing + image_names)[1]
            keys = Keys.of(rows, chosen, content.facts, parts, options)

        keyed = keys.add_to(rows)
        place_columns = [name for name in (PLATE, WELL, SITE, FILE) if name in keyed]
        places = keyed[place_columns].drop_duplicates()
        filled = set(rows[PART].unique().tolist()) if PART in rows else {0}
        dtypes = _dtypes_with_keys(first, rows, keys)
        return cls(content, where, section_rows, keys, dtypes, places, filled)

    @cached_property
    def features(self) -> list[str]:
        numeric = [name for name, dtype in self.dtypes.items() if dtype.kind in "fiu"]
        table = pd.DataFrame(np.empty((0, len(numeric))), columns=numeric)
        return detect_features(table, {}, self.content.facts.annotations)[0]

    def pieces(self, section: int, wanted: Wanted) -> Iterator[pd.DataFrame]:
        needed = None if wanted is None else {*wanted, *self.keys.sources}
        for piece in self.content.sections[section](needed):
            if len(piece):
                yield self.keys.add_to(piece)


def _placing_columns(
    first: pd.DataFrame, candidates: Mapping[ColumnRole, list[str]], chosen: Roles, facts: Facts
) -> list[str]:
    """All columns that could say which plate, well or site a row is from."""
    place_roles: list[ColumnRole] = ["plate", "well", "row", "column", "site"]
    placing = [name for role in place_roles for name in candidates[role]]
    placing += [name for role, name in chosen.items() if role in place_roles and name in first]
    placing += plate_like_columns(first.columns)
    if PART in first:
        placing.append(PART)
    if not candidates["well"]:
        placing += wells_by_value(first.iloc[:ROWS_JUDGED], first.columns).values()
    if facts.plate_column:
        placing.append(facts.plate_column)
    return placing


def _dtypes_with_keys(first: pd.DataFrame, digest: pd.DataFrame, keys: Keys) -> Dtypes:
    """From a sample row: the digest's columns as typed over all rows, and the first's floats."""
    floats = first.iloc[:1][[name for name in first.columns if name not in digest]]
    row = pd.concat([digest.iloc[:1], floats.set_axis(digest.index[:1])], axis=1)
    sample = keys.add_to(row[first.columns])
    # Interned, so that thousands of parts share one copy of each name.
    return dict(zip(map(sys.intern, sample.columns), sample.dtypes, strict=True))


def _digest(
    content: Content, first: pd.DataFrame, watched: set[str], placing: list[str]
) -> tuple[list[int], pd.DataFrame]:
    """Each section's length; and the first rows, then a row for each further place."""
    names = [name for name in first.columns if name in watched]
    placing = list(dict.fromkeys(placing))
    seen: dict[str, set[Any]] = {name: set() for name in names}
    section_rows, head, others = [], [], []
    done = 0
    for section in content.sections:
        start = done
        for piece in filter(len, section(names)):
            piece = piece[names]
            for name, dtype in piece.dtypes.items():
                seen[name].add(dtype)
            room = max(ROWS_JUDGED - done, 0)
            head.append(piece.iloc[:room].copy())
            if placing and len(piece) > room:
                others.append(piece.iloc[room:].drop_duplicates(placing))
            done += len(piece)
        section_rows.append(done - start)
    dtypes = {name: common_dtype(kinds) for name, kinds in seen.items()}
    pieces = [
        conformed(piece, dtypes, names) for piece in filter(len, itertools.chain(head, others))
    ]
    return section_rows, pd.concat(pieces, ignore_index=True)
