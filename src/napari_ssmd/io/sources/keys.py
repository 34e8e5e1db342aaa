"""Giving a freshly read table its Metadata_ columns."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from napari_ssmd.io.file_names import NameParts, parse_names
from napari_ssmd.io.read_options import NO_COPY
from napari_ssmd.table.columns import (
    PLATE,
    SITE,
    WELL,
    ColumnRole,
    Roles,
    detect_roles,
    has_wells,
    key_columns,
    plain_name,
)
from napari_ssmd.table.values import text_codes

_HOLDS_FILE_NAMES = re.compile(r"filename.*|image|imagename|label|file|name")


def with_keys(
    table: pd.DataFrame,
    chosen: Mapping[ColumnRole, str],
    file_name: NameParts | None,
    fallback_plate: str,
) -> pd.DataFrame:
    """Columns come first, then a preamble, then names of images, then the table's own file name.

    `attrs["roles"]` records the columns taken, and `attrs["plate_is_guessed"]` the last resort.
    """
    roles: Roles = detect_roles(
        table, {r: c for r, c in chosen.items() if c in table or not c.startswith("Metadata_")}
    )
    if "plate" not in roles and "plate_column" in table.attrs:
        roles["plate"] = table.attrs["plate_column"]
    keys = key_columns(table, roles)
    if not has_wells(roles) and chosen.get("well") != "":
        codes, parts = _image_names(table) or (
            np.zeros(len(table), int),
            [file_name] if file_name else [],
        )
        if parts:
            keys[WELL] = np.array([part.well if part else "" for part in parts], object)[codes]
            if SITE not in keys and all(part.site is not None for part in parts if part):
                keys[SITE] = pd.array([part.site if part else None for part in parts], "Int64")[
                    codes
                ]
    attrs = table.attrs | {"roles": roles, "plate_is_guessed": False}
    if PLATE not in keys and (WELL in keys or "plate" in attrs):
        attrs["plate_is_guessed"] = "plate" not in attrs
        keys.insert(0, PLATE, attrs.get("plate", fallback_plate))
    replaced = [name for name in keys.columns if name in table]
    # A Metadata_ column that lost its role to the user's choice is kept under another name.
    displaced = {name: f"{name} (original)" for name in replaced if name not in roles.values()}
    table = table.rename(columns=displaced) if displaced else table.copy(deep=False)
    for name in set(replaced) - displaced.keys():
        del table[name]
    table = pd.concat([keys, table], axis=1, **NO_COPY)
    table.attrs = attrs
    return table


def _image_names(table: pd.DataFrame) -> tuple[np.ndarray, list[NameParts | None]] | None:
    for name in table.columns:
        if _HOLDS_FILE_NAMES.fullmatch(plain_name(name)) and table[name].dtype.kind not in "fiub":
            codes, texts = text_codes(table[name])
            scheme, parts = parse_names(texts[:-1])
            if parts and all(parts) and not scheme.startswith("short"):
                return codes, [*parts, None]
    return None
