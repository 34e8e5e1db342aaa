"""Which columns are features, and their values as a float matrix."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import lru_cache

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.errors import InputError, listing, suggestion
from napari_ssmd.notices import Setting
from napari_ssmd.table.columns import words
from napari_ssmd.table.instruments import known_reasons
from napari_ssmd.table.instruments.instrument import (
    IDENTIFIER,
    LAYOUT,
    LINK,
    METADATA,
    POSITION,
    SETTING,
    TIMING,
)
from napari_ssmd.table.source import PREVIEW_ROWS
from napari_ssmd.table.vocabulary import TREATMENT_WORDS

CLASSIFIER = "an output of a classifier"
# Matched against `words(name)`. These leak position or layout, and say nothing about the cell.
_NOT_FEATURES = {
    METADATA: r"(^|_)metadata(_|$)|(^|_)(file_name|path_name|url|md5_?digest)(_|$)",
    IDENTIFIER: (
        r"(^|_)(pos|well)_?num$"
        r"|(^|_)(image|table|group|well|plate|site|field|roi|track|sample|compound|batch|lot)"
        r"_?(number|no|nr|id|index)(_|$)|(^|_)(object|cell)_?id(_|$)"
        r"|(^|_)(id|uuid|barcode)$|^unnamed(_|$)|^$|^(plate|well|site|sample|pair)$"
    ),
    POSITION: (
        r"^(?!.*distance)(.*_)?(centroid|location|bounding_box|bbox|coords)(?!_(area|volume))(_|$)"
        r"|(^|_)(center|centre|position|pos|stage|feret|cg|schwerpunkt|[ck]oord\w*)_[xyz](_|$)"
        r"|^(left|top|z_offset|touches_border)$"
        r"|^[xyz](_(µm|μm|um|px|start|micrometer\w*|centroid|position))?$|^(xm|ym|bx|by)$"
        r"|^(well_)?(row|col|column)$|^(plane|slice|field|fov|ch|channel)$|^axis_\d$"
    ),
    TIMING: r"time_?stamp|(^|_)date(_|$)"
    r"|^(time|timepoint|time_point|frame|elapsed(_time)?|(mess)?zeit)(_(s|ms|min|h))?$",
    LAYOUT: (
        r"^(sbs_)?(doses?|conc|concentration|controls?|compound|treatment|replicate|batch)(_.{0,6})?$"
        # These only as whole names, since `gene_count` and `drug_uptake` are measurements.
        rf"|^({TREATMENT_WORDS}|mg_per_ml|mmoles_per_liter)$"
    ),
    SETTING: r"^number_of_analy[sz]ed_fields$|^(target_)?(temp[eé]ratur[ea]?|co2)$"
    r"|^(laser|auto)_?focus"
    r"|^slice_(algorithm|indicator)$",
    # It repeats the controls that the classifier was trained on.
    CLASSIFIER: r"^(train(ing)?|test|annotations?|class|cluster|y_(pred|true))(_(set|label|id))?$"
    r"|^(pred|predict(ed|ions?)?|proba?|probability|classify|classification)(_|$)|_cluster_id$",
    "a result of this plugin": r"^ssmd_(score|class|held_out_score)$",
}
_PATTERNS = {reason: re.compile(pattern) for reason, pattern in _NOT_FEATURES.items()}
BY_LAYOUT = "layout: "
_GUESSES = (LINK, POSITION, TIMING, LAYOUT, SETTING, CLASSIFIER)
# A rule of thumb for speed: up to here, deleting the other columns beats copying the features.
MOST_COLUMNS_DELETED = 40


def holds_numbers(column: pd.Series) -> bool:
    """Numbers, or text of which at least half reads as numbers (`OVER` among values)."""
    if column.dtype.kind in "fiu":
        return True
    if not (pd.api.types.is_object_dtype(column) or isinstance(column.dtype, pd.StringDtype)):
        return False
    sample = column.iloc[:: max(1, len(column) // 2000)]  # parsing all of a long column is slow
    given = sample.dropna().astype(str).str.strip()
    given = given[given != ""]
    return 0 < len(given) <= 2 * pd.to_numeric(given, errors="coerce").notna().sum()


@lru_cache(maxsize=65536)
def reason_by_name(name: str) -> str | None:
    return next((why for why, pattern in _PATTERNS.items() if pattern.search(words(name))), None)


def is_guess(reason: str) -> bool:
    """Whether a name or a pattern in the values ruled the column out, and might be mistaken."""
    return reason in _GUESSES or reason.startswith((BY_LAYOUT, IDENTIFIER))


def numeric_columns(table: pd.DataFrame) -> list[str]:
    kinds = table.dtypes.items()
    return [name for name, kind in kinds if kind.kind == "f" or holds_numbers(table[name])]


def detect_features(
    table: pd.DataFrame, reserved: Mapping[str, str], annotations: Collection[str] = ()
) -> tuple[list[str], dict[str, str]]:
    """The feature columns, and why each other column is none. `reserved` gives known reasons."""
    numeric, annotated = set(numeric_columns(table)), set(annotations)
    by_instrument = known_reasons(list(table.columns))
    has_objects = any(words(name).endswith("object_number") for name in table.columns)
    has_all_rows = len(table) < PREVIEW_ROWS
    features, dropped = [], {}
    for name in table.columns:
        if reason := reserved.get(name) or reason_by_name(name) or by_instrument.get(name):
            dropped[name] = reason
        elif name in annotated:
            dropped[name] = "an annotation, as from the plate map"
        elif has_objects and name.startswith("Image_"):
            dropped[name] = "measured per image, not per cell"
        elif name not in numeric:
            dropped[name] = "empty" if has_all_rows and table[name].isna().all() else "not numeric"
        else:
            features.append(name)
    return features, dropped


def named_by(patterns: Iterable[str], names: Collection[str]) -> dict[str, list[str]]:
    """The names that each pattern matches. Only * and ? are special, so [µm²] is plain text."""
    found = {}
    for pattern in patterns:
        regex = re.escape(pattern).replace(r"\*", ".*").replace(r"\?", ".")
        matches = re.compile(regex, re.I | re.S).fullmatch
        found[pattern] = [pattern] if pattern in names else list(filter(matches, names))
    return found


def require_features(table: pd.DataFrame, features: Sequence[str], remedy: str) -> None:
    missing = [name for name in features if name not in table.columns]
    if missing:
        raise InputError(
            f"The table lacks {len(missing)} of the {len(features)} features: "
            f"{listing(map(repr, missing), 10)}. {remedy} {suggestion(missing[0], table.columns)}"
        )
    numeric = set(numeric_columns(table))
    text = [
        name
        for name in features
        if name not in numeric and table[name].dtype.kind != "b" and table[name].notna().any()
    ]
    if text:
        raise InputError(
            f"These features do not hold numbers: {listing(map(repr, text))}. Leave "
            "them out, or read the file with the right decimal mark.",
            Setting("decimal"),
        )


def feature_matrix(table: pd.DataFrame, features: Sequence[str]) -> Array:
    """Rows x features as float64, with NaN for text. It may be a view: never write to it."""
    at = table.columns.get_indexer(features)
    others = table.columns.delete(at)
    if len(others) <= MOST_COLUMNS_DELETED and (np.diff(at) > 0).all():
        # Before pandas 3, choosing columns copies them; deleting the others does not.
        block = table.copy(deep=False)
        for name in others:
            del block[name]
    else:
        block = table.iloc[:, at]
    if all(isinstance(kind, np.dtype) and kind.kind in "fiub" for kind in set(block.dtypes)):
        return block.to_numpy(np.float64)
    matrix = np.empty(block.shape, order="F")
    for index, (_, column) in enumerate(block.items()):
        matrix[:, index] = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
    return matrix
