"""Which columns say where a row comes from: plate, well, site, time and label."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from functools import lru_cache
from typing import Literal, get_args

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.errors import InputError, suggestion
from napari_ssmd.table.instruments import instruments_of, known_keys, known_reasons
from napari_ssmd.table.instruments.instrument import matching
from napari_ssmd.table.values import text_codes, text_column
from napari_ssmd.table.well_names import (
    ROW_NAMES,
    are_well_names,
    canonical_well,
    joined_well,
    parse_well,
    uses_quadrants,
)
from napari_ssmd.table.well_schemes import check_counted_from_one

PLATE, WELL, SITE = "Metadata_Plate", "Metadata_Well", "Metadata_Site"
TIME, LABEL, FILE = "Metadata_Time", "Metadata_ObjectNumber", "Metadata_File"
MAPPED = "Metadata_InPlateMap"
SCORE, CLASS, HELD_OUT = "ssmd_score", "ssmd_class", "ssmd_held_out_score"
GATE = "ssmd_gate"
FOCUS, SATURATED = "Metadata_ImageFocus_", "Metadata_ImageSaturated_"  # and then the channel

ColumnRole = Literal["plate", "well", "row", "column", "site", "time", "label"]
Roles = dict[ColumnRole, str]
KEY_COLUMNS: Roles = {"plate": PLATE, "well": WELL, "site": SITE, "time": TIME, "label": LABEL}

# In order of preference, as `plain_name` spells them.
_SPELLINGS: dict[ColumnRole, str] = {
    "plate": "plate barcode platebarcode assayplatebarcode platename plateid platenumber plateno "
    "platte plaque placa",
    "well": "well wellname welllabel wellid wellposition wellpos welladdress wellcode wells "
    "wellnum wellnumber puits pocillo",
    "row": "row wellrow rowname rowindex rowid platerow zeile reihe ligne fila",
    "column": "column col wellcolumn wellcol columnname columnindex colid platecolumn "
    "spalte colonne columna",
    "site": "site field fov fieldid fieldindex siteid fieldofview fieldnumber",
    "time": "timepoint timepointid timeindex timestep time t frame",
    "label": "objectnumber label objectno objectid labelid cellid index",
}
_PLATE_LIKE = re.compile(
    r"((assay|cell|dest|destination|imaging|screen)_)?plate(_(name|barcode|id|no|nr|number|code))*"
)
_NOT_THIS_PLATE = re.compile(r"(^|_)(source|src|stock|library|clone|antibody|compound|gene)(_|$)")
_NOTHING = ("", "nan", "n/a", "none", "null")
# The first rows, which show whether a column holds wells, labels or times. A rule of thumb: fewer
# may all lie in one well, and more are slower to look through.
ROWS_JUDGED = 5000
_DOSE = re.compile(r"(^|_)(doses?|conc|concentration|mmoles_per_liter)(_|$)")
_CELL_COUNT = re.compile(
    r"(^|_)(cell_count|count_cells|count_nuclei|number_of_objects|object_count|n_cells|cells)$"
)
_NO_COUNT = re.compile(
    r"%|(^|_)(percent(age)?|pct|fraction|ratio|share|mean|median|area|per|positive|dead)(_|$)"
)
# In order of preference, as `words` spells them. scikit-image numbers the axes.
_PIXEL_CENTROIDS = (
    "^centroid_{index}$",
    "(^|nuclei_)location_center_{axis}$",
    "location_center_{axis}$",
    "area_shape_center_{axis}$",
    "^centroid_{axis}(_px)?$",
)
_OTHER_CENTROIDS = ("^{axis}$", "^centroid_{axis}_", "_cg_{axis}(_|$)")  # these may be in µm


@lru_cache(maxsize=65536)
def words(name: str) -> str:
    """'AreaShape_Center_X' and 'Centroid X µm' as lower-case words joined by underscores."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name)
    return "_".join(re.findall(r"[^\W_]+|%", spaced.lower()))


@lru_cache(maxsize=65536)
def plain_name(name: str) -> str:
    return re.sub(r"^(image_)?(metadata_)?(\d_(?=well))?", "", words(name)).replace("_", "")


def role_candidates(columns: Iterable[str]) -> dict[ColumnRole, list[str]]:
    """The columns that are named like each role, the likeliest first."""
    names, by_name = list(columns), defaultdict(list)
    for name in names:
        # pandas.merge marks a column that both tables have with _x and _y.
        is_merged = name.endswith("_x") and f"{name[:-2]}_y" in names
        by_name[plain_name(name[:-2] if is_merged else name)].append(name)
    candidates = {}
    for role, spellings in _SPELLINGS.items():
        named = [name for spelling in spellings.split() for name in by_name.get(spelling, [])]
        named = list(dict.fromkeys([*known_keys(names, role), *named]))
        candidates[role] = sorted(named, key=lambda name: name != KEY_COLUMNS.get(role))
    return candidates


def detect_roles(
    table: pd.DataFrame,
    chosen: Mapping[ColumnRole, str] | None = None,
    ignore: Collection[str] = (),
) -> Roles:
    """The column for each role that has one. `chosen` overrides; an empty name means none."""
    chosen = chosen or {}
    _check_chosen(table, chosen)
    roles = _roles_by_name(table, chosen, ignore)
    if not chosen.keys() & {"well", "row", "column"} and not _places_wells(roles):
        others = [name for name in table.columns if name not in (*ignore, *roles.values())]
        roles |= wells_by_value(table.iloc[:ROWS_JUDGED], others)
    if "plate" not in {*roles, *chosen} and (plate := _oddly_named_plate(table, ignore)):
        roles["plate"] = plate
    unused = ("well",) if _uses_row_and_column(table, roles, chosen) else ("row", "column")
    return {role: name for role, name in roles.items() if role not in unused}


def _check_chosen(table: pd.DataFrame, chosen: Mapping[ColumnRole, str]) -> None:
    for role, name in chosen.items():
        if role not in get_args(ColumnRole):
            raise InputError(
                f"Unknown column role {role!r}. {suggestion(role, get_args(ColumnRole))}"
            )
        if name:
            require_column(table, name, role)


def _roles_by_name(
    table: pd.DataFrame, chosen: Mapping[ColumnRole, str], ignore: Collection[str]
) -> Roles:
    roles: Roles = {}
    for role, names in role_candidates(table.columns).items():
        if role in chosen:
            if chosen[role]:
                roles[role] = chosen[role]
            continue
        if role != "well":
            names = [name for name in names if name not in ignore]
        elif len(names) > 1:  # a column of well names beats one of well numbers
            names.sort(key=lambda name: not _names_wells(text_codes(table[name])[1]))
        if column := next((name for name in names if _suits(role, table[name])), ""):
            roles[role] = column
    return roles


def _uses_row_and_column(
    table: pd.DataFrame, roles: Roles, chosen: Mapping[ColumnRole, str]
) -> bool:
    """The user's choice comes first, then a column of well names, then row and column."""
    if "row" not in roles or "column" not in roles or chosen.get("well") is not None:
        return False
    if "row" in chosen:
        return True
    if "well" in roles and _names_wells(text_codes(table[roles["well"]])[1]):
        return False
    grid: Roles = {"row": roles["row"], "column": roles["column"]}
    return _names_wells(raw_well_codes(table, grid)[1])


def _places_wells(roles: Roles) -> bool:
    """A named well column stands even if its values are no places."""
    return "well" in roles or ("row" in roles and "column" in roles)


def wells_by_value(table: pd.DataFrame, names: Iterable[str]) -> Roles:
    """A column of well names, or of row letters beside column numbers, whatever it is called."""
    order, is_text = list(table.columns), table.dtypes.map(lambda kind: kind.kind not in "fiubmM")
    texts = {
        name: text_codes(table[name])[1]
        for name in names
        if is_text[name] and not _NOT_THIS_PLATE.search(words(name))
    }
    if wells := [name for name, values in texts.items() if are_well_names(values)]:
        return {"well": wells[0]} if len(wells) == 1 else {}
    for name, values in texts.items():
        if set(values) <= {"", *ROW_NAMES} and name != order[-1]:
            grid: Roles = {"row": name, "column": order[order.index(name) + 1]}
            if are_well_names(raw_well_codes(table, grid)[1]):
                return grid
    return {}


def plate_like_columns(columns: Iterable[str]) -> list[str]:
    return [name for name in columns if _PLATE_LIKE.fullmatch(words(name))]


def _oddly_named_plate(table: pd.DataFrame, ignore: Collection[str]) -> str | None:
    names = (name for name in plate_like_columns(table.columns) if name not in ignore)
    return next((name for name in names if _suits("plate", table[name])), None)


def _names_wells(texts: list[str]) -> bool:
    given = [text for text in texts if text]
    return 2 * sum(parse_well(text, True) is not None for text in given) > len(given)


def _suits(role: ColumnRole, column: pd.Series) -> bool:
    """Labels are whole numbers, times are whole or repeat, and other keys are not all blank."""
    if role not in ("label", "time"):
        return any(text.lower() not in _NOTHING for text in text_codes(column)[1])
    head = column.iloc[:ROWS_JUDGED].dropna()
    numbers = pd.to_numeric(head, errors="coerce")
    is_whole = len(head) > 0 and bool((numbers.astype(float) % 1 == 0).all())
    # Four rows for each time is a rule of thumb: a measured duration hardly repeats so often.
    return is_whole or (role == "time" and 0 < 4 * head.nunique() <= len(head))


def require_column(table: pd.DataFrame, name: str, purpose: str) -> None:
    if name not in table.columns:
        raise InputError(
            f"The table has no column {name!r} (given as {purpose}). "
            f"{suggestion(name, table.columns)}"
        )


def has_wells(roles: Roles) -> bool:
    return "well" in roles or "row" in roles


def raw_well_codes(table: pd.DataFrame, roles: Roles) -> tuple[Array, list[str]]:
    if "well" in roles:
        return text_codes(table[roles["well"]])
    (row_codes, rows), (codes, columns) = (text_codes(table[roles[r]]) for r in ("row", "column"))
    codes, pairs = pd.factorize(row_codes * len(columns) + codes)
    return codes, [joined_well(rows[p // len(columns)], columns[p % len(columns)]) for p in pairs]


def joined_codes(table: pd.DataFrame, columns: Iterable[str | None]) -> tuple[Array, list[str]]:
    """A code per row, and for each code the texts of these columns, joined by underscores."""
    codes, texts = np.zeros(len(table), int), [""]
    for name in filter(None, columns):
        column_codes, column_texts = text_codes(table[name])
        codes, pairs = pd.factorize(codes * len(column_texts) + column_codes)
        parts = (
            (texts[pair // len(column_texts)], column_texts[pair % len(column_texts)])
            for pair in pairs
        )
        texts = ["_".join(filter(None, two)) for two in parts]
    return codes, texts


def well_codes(
    table: pd.DataFrame,
    roles: Roles,
    quadrants: bool | None = None,
    respelled: Mapping[str, str] | None = None,
) -> tuple[Array, list[str]]:
    """A code per row and its well as `A01`. A piece of a table is told the whole's row scheme."""
    codes, texts = raw_well_codes(table, roles)
    if respelled:
        texts = [respelled.get(text, text) for text in texts]
    if quadrants is False and uses_quadrants(texts):
        raise InputError(
            "A few wells have rows named Aa, Ab … Hd, and the others do not. Name the rows of all "
            "wells in one way, such as A to AF."
        )
    quadrants = quadrants or uses_quadrants(texts)
    check_counted_from_one(texts)
    return codes, ["" if text == "nan" else canonical_well(text, quadrants) for text in texts]


def key_columns(
    table: pd.DataFrame,
    roles: Roles,
    quadrants: bool | None = None,
    respelled: Mapping[str, str] | None = None,
) -> pd.DataFrame:
    """The `Metadata_` columns for the roles that the table has, on the table's index."""
    keys: dict[str, object] = {}
    if "plate" in roles:
        keys[PLATE] = text_column(table[roles["plate"]])
    if has_wells(roles):
        codes, wells = well_codes(table, roles, quadrants, respelled)
        keys[WELL] = np.array(wells, object)[codes]
    for role in ("site", "time", "label"):
        if role in roles:
            keys[KEY_COLUMNS[role]] = table[roles[role]].array
    return pd.DataFrame(keys, index=table.index)


def dose_column(table: pd.DataFrame) -> str | None:
    """Doses may be text, as in `10 µM`. They repeat, which a measured concentration does not."""
    columns = [table[name].dropna() for name in table.columns if _DOSE.search(words(name))]
    columns = [
        column for column in columns if column.astype(str).str.match(r"\s*-?[\d.]").mean() > 0.5
    ]
    columns.sort(key=lambda column: 2 * column.nunique() > len(column))
    return str(columns[0].name) if columns else None


def cell_count_column(table: pd.DataFrame) -> str | None:
    names = (name for name in table.columns if _CELL_COUNT.search(words(name)))
    names = (name for name in names if name not in known_reasons(list(table.columns)))
    return _first_numeric(table, (name for name in names if not _NO_COUNT.search(words(name))))


def _first_numeric(table: pd.DataFrame, names: Iterable[str]) -> str | None:
    return next((name for name in names if pd.api.types.is_numeric_dtype(table[name])), None)


def centroid_columns(table: pd.DataFrame, in_pixels: bool = False) -> list[str]:
    """Columns of each cell's (z,) y and x position, or none; `in_pixels` skips calibrated ones."""
    for instrument in instruments_of(table.columns):
        known = [name for axis in instrument.centroid for name in matching(axis, table.columns)]
        if len(known) == 2 and (instrument.centroid_is_in_pixels or not in_pixels):
            return known
    for pattern in _PIXEL_CENTROIDS if in_pixels else _PIXEL_CENTROIDS + _OTHER_CENTROIDS:
        if zyx := _axis_columns(table, pattern, "zyx"):
            # A z that is the same for all cells is no position.
            return zyx if table[zyx[0]].nunique() > 1 else zyx[1:]
        if yx := _axis_columns(table, pattern, "yx"):
            return yx
    return []


def _axis_columns(table: pd.DataFrame, pattern: str, axes: str) -> list[str]:
    """A numeric column for each axis, or none if any axis lacks one."""
    found = []
    for index, axis in enumerate(axes):
        regex = re.compile(pattern.format(index=index, axis=axis))
        column = _first_numeric(table, (n for n in table.columns if regex.search(words(n))))
        if not column:
            return []
        found.append(column)
    return found


def label_ids(column: pd.Series) -> Array:
    """Exact integers; a row without an id gets 0, which no cell has."""
    numbers = pd.to_numeric(column, errors="coerce").fillna(0)
    if numbers.dtype.kind == "f" and (numbers % 1).any():
        raise InputError(
            f"Column {column.name!r} holds fractions, so it cannot be the label ids. Choose "
            "another."
        )
    return numbers.to_numpy(np.uint64 if numbers.dtype.kind == "u" else np.int64)


def feature_ids(features: pd.DataFrame) -> Array:
    """Without an id column, napari ties row i to label i."""
    column = "index" if "index" in features else detect_roles(features).get("label")
    return np.arange(len(features)) if column is None else label_ids(features[column])
