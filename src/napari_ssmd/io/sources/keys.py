"""Giving the rows of a part their Metadata_ columns."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_ssmd.errors import listing
from napari_ssmd.io.content import Facts
from napari_ssmd.io.file_names import SCHEMES, NameParts, parse_name, parse_names
from napari_ssmd.io.read_options import NO_COPY, ReadOptions
from napari_ssmd.notices import Notice, harm
from napari_ssmd.table.columns import (
    FILE,
    KEY_COLUMNS,
    PLATE,
    SITE,
    WELL,
    ColumnRole,
    Roles,
    detect_roles,
    has_wells,
    key_columns,
    plain_name,
    raw_well_codes,
)
from napari_ssmd.table.values import text_codes
from napari_ssmd.table.well_names import uses_quadrants
from napari_ssmd.table.well_schemes import respelled_wells

_HOLDS_FILE_NAMES = re.compile(r"filename.*|image|imagename|label|file|name")


class RoleChoice(NamedTuple):
    """Columns that the user named, and those of a signature, which this table may lack."""

    chosen: Mapping[ColumnRole, str] = {}
    inherited: Mapping[ColumnRole, str] = {}

    def among(self, columns: pd.Index) -> Roles:
        inherited = {r: name for r, name in self.inherited.items() if not name or name in columns}
        # A Metadata_ column, such as the file's name, may be added later.
        return inherited | {
            role: name
            for role, name in self.chosen.items()
            if name in columns or not name.startswith("Metadata_")
        }


class Naming(NamedTuple):
    """What a part's path says. `file` is given where the table has several parts."""

    plate: str
    well: NameParts | None = None
    file: str | None = None


def image_name_columns(columns: Iterable[str]) -> list[str]:
    return [name for name in columns if _HOLDS_FILE_NAMES.fullmatch(plain_name(name))]


def _pooled_prefixes(column: str, parts: Iterable[NameParts | None]) -> tuple[Notice, ...]:
    """What stands before the well may be a plate, a channel or a date, so the user must say."""
    prefixes: dict[str, set[str]] = {}
    for part in filter(None, parts):
        # A counter of files differs between a well's sites too.
        if not (prefix := part.rest[0].strip("_-/ ")).isdecimal():
            prefixes.setdefault(part.well, set()).add(prefix)
    shared = max(prefixes.values(), key=len, default=set())
    if len(shared) < 2:
        return ()
    return (
        harm(
            "pooled",
            f"In {column!r}, the same well follows {listing(map(repr, sorted(shared)))}, and "
            "these rows are pooled. If they are different plates, add a Plate column or give "
            "each its file.",
        ),
    )


@dataclass(frozen=True)
class Keys:
    """Columns come first, then a preamble, then names of images, then the table's own file name."""

    roles: Roles
    quadrants: bool = False
    image_names: tuple[str, str] | None = None  # a column, and the pattern of its names
    well: NameParts | None = None
    has_named_sites: bool = False
    plate: str | None = None
    plate_is_guessed: bool = False
    file: str | None = None
    respelled: Mapping[str, str] = field(default_factory=dict)
    warnings: tuple[Notice, ...] = ()

    @classmethod
    def of(
        cls, rows: pd.DataFrame, chosen: Roles, facts: Facts, naming: Naming, options: ReadOptions
    ) -> Keys:
        """`rows` hold every value of the columns that could be keys."""
        roles = detect_roles(rows, chosen)
        if "plate" not in roles and facts.plate_column:
            roles["plate"] = facts.plate_column
        keys = cls(roles, file=naming.file)
        if has_wells(roles):
            texts = raw_well_codes(rows, roles)[1]
            respelled = respelled_wells(texts, options.plate_size, options.count_from)
            keys = replace(keys, quadrants=uses_quadrants(texts), respelled=respelled)
        elif chosen.get("well") != "":
            keys = keys._with_named_wells(rows, naming)
        is_placed = has_wells(roles) or keys.image_names or keys.well
        if "plate" not in roles and (is_placed or facts.plate or naming.file):
            return replace(
                keys, plate=facts.plate or naming.plate, plate_is_guessed=not facts.plate
            )
        return keys

    def _with_named_wells(self, rows: pd.DataFrame, naming: Naming) -> Keys:
        for name in image_name_columns(rows.columns):
            if rows[name].dtype.kind in "fiub":
                continue
            scheme, parts = parse_names(text_codes(rows[name])[1][:-1])
            if parts and all(parts) and not scheme.startswith("short"):
                has_sites = all(part.site is not None for part in parts if part)
                return replace(
                    self,
                    image_names=(name, SCHEMES[scheme]),
                    has_named_sites=has_sites,
                    warnings=() if "plate" in self.roles else _pooled_prefixes(name, parts),
                )
        has_site = naming.well is not None and naming.well.site is not None
        return replace(self, well=naming.well, has_named_sites=has_site)

    @property
    def sources(self) -> list[str]:
        """The columns that `add_to` needs."""
        names = [*self.roles.values(), *KEY_COLUMNS.values(), FILE]
        return [*names, self.image_names[0]] if self.image_names else names

    def add_to(self, piece: pd.DataFrame) -> pd.DataFrame:
        keys = key_columns(piece, self.roles, self.quadrants, self.respelled)
        if self.image_names or self.well:
            codes, parts = np.zeros(len(piece), int), [self.well]
            if self.image_names:
                codes, texts = text_codes(piece[self.image_names[0]])
                parts = [parse_name(text, self.image_names[1]) for text in texts]
            keys[WELL] = np.array([part.well if part else "" for part in parts], object)[codes]
            if self.has_named_sites and SITE not in keys:
                keys[SITE] = pd.array([part.site if part else None for part in parts], "Int64")[
                    codes
                ]
        if self.plate is not None:
            keys.insert(0, PLATE, self.plate)
        # A Metadata_ column that lost its role to the user's choice is kept under another name.
        replaced = [name for name in keys.columns if name in piece]
        displaced = {n: f"{n} (original)" for n in replaced if n not in self.roles.values()}
        piece = piece.rename(columns=displaced) if displaced else piece.copy(deep=False)
        for name in set(replaced) - displaced.keys():
            del piece[name]
        columns = [keys, piece]
        if self.file is not None and FILE not in piece:
            columns.append(pd.Series(self.file, piece.index, name=FILE))
        return pd.concat(columns, axis=1, **NO_COPY)
