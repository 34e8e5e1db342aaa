"""A first pass over each part, for all that must be known before any of its rows is used."""

from __future__ import annotations

import itertools
import sys
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from napari_ssmd.io.content import PART, Content, Wanted
from napari_ssmd.io.read_options import ReadOptions
from napari_ssmd.io.sources.keys import Keys, Naming, RoleChoice, image_name_columns
from napari_ssmd.table.columns import (
    FILE,
    PLATE,
    ROWS_JUDGED,
    SITE,
    WELL,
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
    holds_gaps = not isinstance(first, np.dtype) or first.kind not in "iub"
    if all(dtype == first for dtype in dtypes) and (holds_gaps or not has_gaps):
        return first
    if not all(dtype.kind in "fiu" for dtype in dtypes):
        return np.dtype(object)
    if has_gaps or not all(isinstance(dtype, np.dtype) for dtype in dtypes):
        return np.dtype(float)
    return np.result_type(*dtypes)


def conformed(piece: pd.DataFrame, dtypes: Dtypes, names: Iterable[str]) -> pd.DataFrame:
    """The piece with these columns in their common types. What it lacks counts as missing."""
    own = dict(zip(piece.columns, piece.dtypes, strict=True))
    changed = {}
    for name in names:
        if name not in own:
            changed[name] = pd.Series(np.nan, piece.index).astype(dtypes[name])
        elif own[name] != dtypes[name]:
            changed[name] = piece[name].astype(dtypes[name])
    if not changed:
        return piece
    kept = piece.drop(columns=[name for name in changed if name in own])
    order = list(dict.fromkeys([*own, *changed]))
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
        placing = [n for r in ("plate", "well", "row", "column", "site") for n in candidates[r]]
        placing += [n for r, n in chosen.items() if r not in ("time", "label") and n in first]
        placing += plate_like_columns(first.columns)
        placing += [PART] if PART in first else []
        if not candidates["well"]:
            placing += wells_by_value(first.iloc[:ROWS_JUDGED], first.columns).values()
        if content.facts.plate_column:
            placing.append(content.facts.plate_column)
        # A column of floats stays one; any other can turn out to have gaps or text further down.
        watched = {n for n, kind in first.dtypes.items() if kind.kind != "f"}
        watched |= {*placing, *candidates["time"], *candidates["label"], *chosen.values()}

        section_rows, rows = _digest(content, first, watched, placing)
        keys = Keys.of(rows, chosen, content.facts, parts, options)
        if not has_wells(keys.roles) and (names := image_name_columns(first.columns)):
            texts = [name for name in names if first[name].dtype.kind not in "fiub"]
            if texts and sum(section_rows) > ROWS_JUDGED:
                rows = _digest(content, first, watched, placing + texts)[1]
                keys = Keys.of(rows, chosen, content.facts, parts, options)

        keyed = keys.add_to(rows)
        places = keyed[
            [name for name in (PLATE, WELL, SITE, FILE) if name in keyed]
        ].drop_duplicates()
        floats = first.iloc[:1][[name for name in first.columns if name not in rows]]
        head = pd.concat([rows.iloc[:1], floats.set_axis(rows.index[:1])], axis=1)
        sample = keys.add_to(head[first.columns])
        dtypes = dict(zip(map(sys.intern, sample.columns), sample.dtypes, strict=True))
        filled = set(rows[PART].unique().tolist()) if PART in rows else {0}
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


def _digest(
    content: Content, first: pd.DataFrame, watched: set[str], placing: list[str]
) -> tuple[list[int], pd.DataFrame]:
    """Each section's length; and the first rows, then a row for each further place."""
    names, placing = [n for n in first.columns if n in watched], list(dict.fromkeys(placing))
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
