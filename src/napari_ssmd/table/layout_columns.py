"""Numeric columns that their values show to be ids or layout, whatever they are called."""

import re
from collections.abc import Mapping, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.table.columns import words
from napari_ssmd.table.features import BY_LAYOUT, feature_matrix
from napari_ssmd.table.instruments.instrument import IDENTIFIER
from napari_ssmd.table.well_names import places_of

FOLLOWS = f"{BY_LAYOUT}it follows "
COUNTS = f"{BY_LAYOUT}it counts the rows or wells"
LOOKS_LIKE_IDS = f"{IDENTIFIER}, by its values"
# All five are rules of thumb. A first look at this many rows spares most features the full tests.
ROWS_SIFTED = 500
# The share of repeats that makes a column of fractions suspect. Lower costs time, and higher lets
# codes with many values pass.
REPEATING = 0.1
# Wells that must repeat another's value, and values that must form a count. With fewer, measured
# counts do so by chance; with more, the layout of a small plate goes unnoticed.
FEWEST_REPEATS, FEWEST_COUNTED = 6, 8
# The share of a count's steps that are alike. Higher misses counts that often start again, and
# lower takes in coarse measurements that grow steadily.
EVEN_STEPS = 0.75
_MAY_NAME_IDS = re.compile(
    r"(^|_)(index|idx|label|number|no|nr)$|(^|_)(parent|children|(object|cell)_?number)(_|$)"
    r"|^(cell|roi|object|n_[^_]+)$"
)


class RowKeys(NamedTuple):
    """For each row: its position in the file, its well's name, and a code for each key."""

    position: Array
    well_name: Array
    plate: Array
    site: Array
    time: Array


class _Units(NamedTuple):
    """Codes for each row. In a table without wells, each row counts as a well.

    `place` is the same for A01 of every plate, and `well` is not. `row` and `column` are -1 where
    a well's name gives none.
    """

    place: Array
    row: Array
    column: Array
    well: Array
    field: Array
    image: Array
    has_wells: bool

    @classmethod
    def of(cls, keys: RowKeys) -> "_Units":
        place, names = pd.factorize(keys.well_name)
        rows, columns = places_of(names)
        has_wells = len(names) > 1
        well = _combined(keys.plate, place) if has_wells else np.arange(len(place))
        field = _combined(well, keys.site, keys.time)
        image = field if has_wells else _combined(keys.plate, keys.site, keys.time)
        return cls(place, rows[place], columns[place], well, field, image, has_wells)

    @property
    def are_placed(self) -> bool:
        return bool((self.row >= 0).all())


def layout_reasons(
    table: pd.DataFrame, features: Sequence[str], keys: RowKeys, described: Mapping[str, Array]
) -> dict[str, str]:
    """Why each feature that is layout or an id is taken for one. The first reason found stands.

    `described` has a code per row for each column that says what a well holds.
    """
    names = _suspects(table, features, keys.position)
    if not names:
        return {}
    values = feature_matrix(table, names)
    values = np.where(np.isfinite(values), values, np.nan)
    varies = (np.nan_to_num(values) != np.nan_to_num(values[:1])).any(axis=0)
    units = _Units.of(keys)

    findings = []
    for what, (key, unit) in _layout_keys(keys, units, described).items():
        follows = _is_function(values, key, unit) & varies
        only_across_plates = unit is units.well and _repeats(key, units.place) < FEWEST_REPEATS
        # If measurements repeat from plate to plate too, the plates are copies.
        are_copies = follows.sum() == len(features) or (values[:, follows] % 1 > 0).any()
        if not (only_across_plates and units.has_wells and are_copies):
            findings.append((FOLLOWS + what, follows))
    if units.are_placed:
        findings.append((FOLLOWS + "the well's place", _is_linear(values, units.row, units.column)))
    findings.append((COUNTS, _counts_rows_or_wells(values, keys, units)))
    findings.append((LOOKS_LIKE_IDS, _are_ids(names, values, units.image)))

    reasons: dict[str, str] = {}
    for reason, applies in findings:
        for at in np.flatnonzero(applies & varies):
            reasons.setdefault(names[at], reason)
    return reasons


def _layout_keys(
    keys: RowKeys, units: _Units, described: Mapping[str, Array]
) -> dict[str, tuple[Array, Array]]:
    """What a column may follow: each key's codes, and the units whose repeats are evidence."""
    per_field = {"the site": keys.site, "the time": keys.time}
    per_well = {}
    if units.are_placed:
        per_well = {"the well's row": units.row, "the well's column": units.column}
    per_well |= {"the well's place": units.place, "the plate": keys.plate, **described}
    if len(described) > 1:
        per_well["the plate map"] = _combined(*described.values())
    return {
        **{what: (codes, units.field) for what, codes in per_field.items()},
        **{what: (codes, units.well) for what, codes in per_well.items()},
    }


def _counts_rows_or_wells(values: Array, keys: RowKeys, units: _Units) -> Array:
    counts = _is_counter(values, keys.position, [units.well, units.field])
    if len(np.unique(keys.time)) > 1:  # a measurement may well grow evenly within its well
        first = keys.time == keys.time[0]
        counts &= _is_counter(values[first], keys.position[first], [_combined(units.well[first])])
    if units.image.max() == 0:  # in one image, a count has nothing to start again at
        counts &= (np.diff(np.sort(values, axis=0), axis=0) != 0).all(axis=0)
    return counts


def _suspects(table: pd.DataFrame, features: Sequence[str], position: Array) -> list[str]:
    """Measured fractions neither repeat nor rise in even steps, and need no closer look."""
    step = max(1, len(table) // ROWS_SIFTED)
    values = feature_matrix(table.iloc[::step], features)
    if len(values) < 2:
        return []
    steps = np.diff(np.sort(values, axis=0), axis=0)
    with np.errstate(invalid="ignore"):
        is_whole = ~(values % 1 > 0).any(axis=0)
    is_even = np.isclose(steps, steps[:1], rtol=1e-6, atol=0).all(axis=0)
    is_even |= _rises_evenly(values, position[::step])
    is_suspect = is_whole | is_even | ((steps == 0).mean(axis=0) >= REPEATING)
    return list(compress(features, is_suspect))


def _combined(*codes: Array) -> Array:
    """A code from 0 for each combination that occurs."""
    combined = np.zeros(len(codes[0]), int)
    for key in codes:
        combined = pd.factorize(combined * (key.max() + 2) + key)[0]
    return combined


def _repeats(key: Array, unit: Array) -> int:
    """How many units have a key that an earlier unit had."""
    return len(np.unique(_combined(key, unit))) - len(np.unique(key))


def _is_function(values: Array, key: Array, unit: Array) -> Array:
    """Equal keys have equal values. Only distinct units, such as wells, count as evidence."""
    _, first, group = np.unique(key, return_index=True, return_inverse=True)
    if len(first) < 2 or _repeats(key, unit) < FEWEST_REPEATS:
        return np.zeros(values.shape[1], bool)
    expected = values[first][group]
    is_equal = (values == expected) | (np.isnan(values) & np.isnan(expected))
    return is_equal.all(axis=0) & (np.isfinite(values).mean(axis=0) > 0.5)


def _is_linear(values: Array, row: Array, column: Array) -> Array:
    """As a well's number is, counted along rows or columns."""
    design = np.column_stack([np.ones(len(row)), row, column])
    if len(np.unique(_combined(row, column))) < FEWEST_COUNTED:
        return np.zeros(values.shape[1], bool)
    finite = np.where(np.isfinite(values), values, 0)
    residuals = finite - design @ np.linalg.lstsq(design, finite, rcond=None)[0]
    return np.abs(residuals).max(axis=0) <= 1e-9 * np.ptp(finite, axis=0)


def _is_counter(values: Array, position: Array, units: list[Array]) -> Array:
    """It rises evenly with the rows, wells or sites, or numbers them all in another order."""
    counts = _rises_evenly(values, position)
    for unit in units:
        first = np.unique(unit, return_index=True)[1]
        per_unit = values[first]
        is_per_unit = (values == per_unit[unit]).all(axis=0)
        is_run = (np.diff(np.sort(per_unit, axis=0), axis=0) == 1).all(axis=0)
        is_run &= len(per_unit) >= FEWEST_COUNTED
        counts |= is_per_unit & (is_run | _rises_evenly(per_unit, np.arange(len(per_unit))))
    return counts


def _rises_evenly(values: Array, position: Array) -> Array:
    """Most steps are alike; the others are where a count starts again, or rows were removed."""
    if len(values) < FEWEST_COUNTED:
        return np.zeros(values.shape[1], bool)
    with np.errstate(invalid="ignore"):
        slopes = np.diff(values, axis=0) / np.diff(position)[:, None]
        usual = np.median(slopes, axis=0)
        is_usual = np.isclose(slopes, usual, rtol=1e-9, atol=0)
    return (usual != 0) & (is_usual.mean(axis=0) >= EVEN_STEPS)


def _numbers_each_image(values: Array, image: Array) -> bool:
    order = np.lexsort([values, image])
    steps = np.diff(values[order])[np.diff(image[order]) == 0]
    return len(steps) >= FEWEST_COUNTED and bool((steps == 1).all())


def _are_ids(names: list[str], values: Array, image: Array) -> Array:
    has_objects = len(image) > len(np.unique(image))
    columns = zip(names, values.T, strict=True)
    return np.array([_is_id(name, column, image, has_objects) for name, column in columns])


def _is_id(name: str, values: Array, image: Array, has_objects: bool) -> bool:
    """Ids are whole, start near 0, and do not repeat within an image as counts do."""
    is_given = np.isfinite(values)
    given = values[is_given]
    if has_objects and is_given.all() and _numbers_each_image(values, image):
        return True
    if not _MAY_NAME_IDS.search(words(name)) or not len(given) or (given % 1).any():
        return False
    if words(name) in ("index", "label") and has_objects:
        return True
    if "parent" in words(name).split("_"):  # the children of one parent share its id
        return bool(given.min() <= 1)
    within = image[is_given] if has_objects else np.zeros(len(given), int)
    if pd.DataFrame({"image": within, "id": given}).duplicated().any():
        return False
    if has_objects:  # the least of n ids drawn from all is about 1/n of the greatest
        return bool(given.min() <= max(1, given.max() / len(given)))
    return bool(np.ptp(given) < 2 * len(given))  # they fill over half of their range
