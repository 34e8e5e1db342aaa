"""Giving the rows of a part their Metadata_ columns."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.errors import listing
from napari_ssmd.io.content import PART, Facts
from napari_ssmd.io.names.read import SEPARATORS, ImageName, wells_named, without_extension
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
from napari_ssmd.table.well_names import are_well_names, uses_quadrants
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
    """What a name says of the rows under it. `file` is given where the table has several parts."""

    plate: str | None = None
    well: str | None = None
    site: int | None = None
    file: str | None = None


def image_name_columns(table: pd.DataFrame) -> list[str]:
    named = [name for name in table.columns if _HOLDS_FILE_NAMES.fullmatch(plain_name(name))]
    return [name for name in named if table[name].dtype.kind not in "fiub"]


def _surely_name_wells(names: Sequence[ImageName], texts: list[str]) -> bool:
    """A1 and B2 alone may be clones or cells, where A01 is a well."""
    if not names:
        return False
    is_padded = all(name.well in text for name, text in zip(names, texts, strict=False))
    has_sites = all(name.has("site") for name in names)
    return is_padded or has_sites or are_well_names(name.well for name in names)


def _pooled_names(column: str, names: Iterable[ImageName]) -> tuple[Notice, ...]:
    """What stands around the well may be a plate, a channel or a date, so the user must say."""
    kinds: dict[tuple[str, str], set[str]] = {}
    for name in names:
        before = name.before.strip(SEPARATORS)
        time = f"t{name.numbers['time']}" if name.has("time") else ""
        # A counter of files differs between a well's sites too.
        parts = ["" if before.isdecimal() else before, name.channel.removesuffix(before), time]
        kinds.setdefault((name.plate, name.well), set()).add(" ".join(filter(None, parts)))
    shared = max(kinds.values(), key=len, default=set())
    if len(shared) < 2:
        return ()
    return (
        harm(
            "pooled",
            f"In {column!r}, the same well comes with {listing(map(repr, sorted(shared)))}, and "
            "these rows are pooled. If they are different plates, channels or times, add a "
            "column that says so, or give each its file.",
        ),
    )


@dataclass(frozen=True)
class Keys:
    """Columns come first, then a preamble, then names of images, then the table's own file name."""

    roles: Roles
    parts: Sequence[Naming]  # one for each value of PART, without what the columns say better
    quadrants: bool = False
    image_column: str | None = None
    images: Mapping[str, Naming] = field(default_factory=dict)
    plate_is_guessed: bool = False
    respelled: Mapping[str, str] = field(default_factory=dict)
    warnings: tuple[Notice, ...] = ()

    @classmethod
    def of(
        cls,
        rows: pd.DataFrame,
        chosen: Roles,
        facts: Facts,
        parts: Sequence[Naming],
        options: ReadOptions,
    ) -> Keys:
        """`rows` hold every value of the columns that could be keys."""
        roles = detect_roles(rows, chosen)
        if "plate" not in roles and facts.plate_column:
            roles["plate"] = facts.plate_column
        keys = cls(roles, parts)
        needs_wells = not has_wells(roles) and chosen.get("well") != ""
        if has_wells(roles):
            texts = raw_well_codes(rows, roles)[1]
            respelled = respelled_wells(texts, options.plate_size, options.count_from)
            keys = replace(keys, quadrants=uses_quadrants(texts), respelled=respelled)
        elif needs_wells:
            keys = keys._with_named_images(rows)
        if not needs_wells or keys.images:
            keys = replace(keys, parts=[part._replace(well=None, site=None) for part in parts])
        return keys._with_plates(facts.plate)

    def _with_plates(self, stated: str | None) -> Keys:
        """Without a plate column, the preamble states the plate or else the part's name does."""
        is_placed = has_wells(self.roles) or self.images or self.parts[0].well
        if "plate" in self.roles or not (is_placed or stated or self.parts[0].file):
            return replace(self, parts=[part._replace(plate=None) for part in self.parts])
        parts = [part._replace(plate=stated or part.plate) for part in self.parts]
        return replace(self, parts=parts, plate_is_guessed=not stated)

    def _with_named_images(self, rows: pd.DataFrame) -> Keys:
        for column in image_name_columns(rows):
            texts = list(dict.fromkeys(map(without_extension, text_codes(rows[column])[1][:-1])))
            names = wells_named(texts)
            if not _surely_name_wells(names, texts):
                continue
            has_sites = all(name.has("site") for name in names)
            has_plates = "plate" not in self.roles and all(name.plate for name in names)
            images = {
                text: Naming(
                    name.plate if has_plates else None,
                    name.well,
                    name.numbers["site"] if has_sites else None,
                )
                for text, name in zip(texts, names, strict=True)
            }
            warnings = () if {"plate", "time"} & set(self.roles) else _pooled_names(column, names)
            return replace(self, image_column=column, images=images, warnings=warnings)
        return self

    @property
    def sources(self) -> list[str]:
        """The columns that `add_to` needs."""
        names = [*self.roles.values(), *KEY_COLUMNS.values(), FILE, PART, self.image_column]
        return list(filter(None, names))

    def add_to(self, piece: pd.DataFrame) -> pd.DataFrame:
        keys = key_columns(piece, self.roles, self.quadrants, self.respelled)
        piece = piece.copy(deep=False)
        part = piece.pop(PART).to_numpy() if PART in piece else np.zeros(len(piece), int)
        named = _said_by(self.parts, part)
        if self.image_column:
            named |= self._said_by_images(piece[self.image_column])
        for name in (WELL, SITE):
            if name in named and name not in keys:
                keys[name] = named[name]
        if PLATE in named:
            keys.insert(0, PLATE, named[PLATE])
        # A Metadata_ column that lost its role to the user's choice is kept under another name.
        replaced = [name for name in keys.columns if name in piece]
        displaced = {
            name: f"{name} (original)" for name in replaced if name not in self.roles.values()
        }
        if displaced:
            piece = piece.rename(columns=displaced)
        for name in set(replaced) - displaced.keys():
            del piece[name]
        columns = [keys, piece]
        if FILE in named and FILE not in piece:
            columns.append(pd.Series(named[FILE], piece.index, name=FILE))
        return pd.concat(columns, axis=1, **NO_COPY)

    def _said_by_images(self, column: pd.Series) -> dict[str, Any]:
        codes, texts = text_codes(column)
        unnamed = Naming(well="")
        images = [self.images.get(without_extension(text), unnamed) for text in texts]
        # No row points to this one. It gives a piece of unnamed rows the columns of all others.
        example = next(iter(self.images.values()))
        return _said_by([*images, example], codes)


def _said_by(names: Sequence[Naming], codes: Array) -> dict[str, Any]:
    """The key columns of rows that have these positions among the names."""
    columns = {}
    for column, values in zip((PLATE, WELL, SITE, FILE), zip(*names, strict=True), strict=True):
        if any(value is not None for value in values):
            texts = [value or "" for value in values]
            by_code = pd.array(values, "Int64") if column == SITE else np.array(texts, object)
            columns[column] = by_code[codes]
    return columns
