"""Numeric columns that their values show to be ids or layout, whatever they are called."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.table.columns import words
from napari_ssmd.table.features import BY_LAYOUT, feature_matrix
from napari_ssmd.table.instruments.instrument import IDENTIFIER
from napari_ssmd.table.well_names import parse_well

FOLLOWS = f"{BY_LAYOUT}it follows "
COUNTS = f"{BY_LAYOUT}it counts the rows or wells"
LOOKS_LIKE_IDS = f"{IDENTIFIER}, by its values"
ROWS_SIFTED = 500
REPEATING = 0.1  # the share of repeats from which a column of fractions is looked at
# This many wells must repeat another's value before that is more than chance.
FEWEST_REPEATS = 6
FEWEST_COUNTED = 8
EVEN_STEPS = 0.75
_MAY_NAME_IDS = re.compile(
    r"(^|_)(index|idx|label|number|no|nr)$|(^|_)(parent|children|(object|cell)_?number)(_|$)"
    r"|^(cell|roi|object|n_[^_]+)$"
)


class Places(NamedTuple):
    """For each row: its position in the file, its well's name, and a code for each key."""

    position: Array
    well_name: Array
    plate: Array
    site: Array
    time: Array


def layout_reasons(
    table: pd.DataFrame, features: Sequence[str], places: Places, described: Mapping[str, Array]
) -> dict[str, str]:
    """`described` has a code per row for each column that says what a well holds."""
    names = _suspects(table, features, places.position)
    if not names:
        return {}
    values = feature_matrix(table, names)
    values = np.where(np.isfinite(values), values, np.nan)
    varies = (np.nan_to_num(values) != np.nan_to_num(values[:1])).any(axis=0)
    well_codes, wells = pd.factorize(places.well_name)
    row, column = np.array([parse_well(well) or (-1, -1) for well in wells])[well_codes].T
    well = _combined(places.plate, well_codes) if len(wells) > 1 else np.arange(len(table))
    field = _combined(well, places.site, places.time)

    keys = {"the site": (places.site, field), "the time": (places.time, field)}
    if (row >= 0).all():
        keys |= {"the well's row": (row, well), "the well's column": (column, well)}
    keys |= {"the well's place": (well_codes, well), "the plate": (places.plate, well)}
    keys |= {name: (codes, well) for name, codes in described.items()}
    if len(described) > 1:
        keys["the plate map"] = (_combined(*described.values()), well)
    tests = []
    for what, (key, unit) in keys.items():
        holds = _is_function(values, key, unit) & varies
        is_across_plates = unit is well and _repeats(key, well_codes) < FEWEST_REPEATS
        # If measurements repeat from plate to plate too, the plates are copies.
        are_copies = holds.sum() == len(features) or (values[:, holds] % 1 > 0).any()
        if not (is_across_plates and len(wells) > 1 and are_copies):
            tests.append((FOLLOWS + what, holds))
    if (row >= 0).all():
        tests.append((FOLLOWS + "the well's place", _is_linear(values, row, column)))
    counts = _is_counter(values, places.position, [well, field])
    if len(np.unique(places.time)) > 1:  # a measurement may well grow evenly within its well
        first = places.time == places.time[0]
        counts &= _is_counter(values[first], places.position[first], [_combined(well[first])])
    images = field if len(wells) > 1 else _combined(places.plate, places.site, places.time)
    if images.max() == 0:  # with nothing to start again at, a count that does is something else
        counts &= (np.diff(np.sort(values, axis=0), axis=0) != 0).all(axis=0)
    tests.append((COUNTS, counts))
    tests.append((LOOKS_LIKE_IDS, np.array(list(_are_ids(names, values, images)))))

    reasons: dict[str, str] = {}
    for reason, holds in tests:
        for at in np.flatnonzero(holds & varies):
            reasons.setdefault(names[at], reason)
    return reasons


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
    return [name for name, own in zip(features, is_suspect, strict=True) if own]


def _combined(*codes: Array) -> Array:
    combined = np.zeros(len(codes[0]), int)
    for own in codes:
        combined = pd.factorize(combined * (own.max() + 2) + own)[0]
    return combined


def _repeats(key: Array, unit: Array) -> int:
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
        own = values[first]
        is_per_unit = (values == own[unit]).all(axis=0)
        is_run = (np.diff(np.sort(own, axis=0), axis=0) == 1).all(axis=0)
        is_run &= len(own) >= FEWEST_COUNTED
        counts |= is_per_unit & (is_run | _rises_evenly(own, np.arange(len(own))))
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


def _are_ids(names: list[str], values: Array, image: Array) -> Iterator[bool]:
    """Ids are whole, start near 0, and do not repeat within an image as counts do."""
    has_objects = len(image) > len(np.unique(image))
    for name, own in zip(names, values.T, strict=True):
        given = own[np.isfinite(own)]
        if has_objects and len(given) == len(own) and _numbers_each_image(own, image):
            yield True
        elif not _MAY_NAME_IDS.search(words(name)) or not len(given) or (given % 1).any():
            yield False
        elif words(name) in ("index", "label") and has_objects:
            yield True
        elif "parent" in words(name).split("_"):  # the children of one parent share its id
            yield bool(given.min() <= 1)
        else:
            within = image[np.isfinite(own)] if has_objects else np.zeros(len(given), int)
            repeats = pd.DataFrame({"image": within, "id": given}).duplicated().any()
            starts_low = given.min() <= max(1, given.max() / len(given))
            is_dense = np.ptp(given) < 2 * len(given)
            yield not repeats and bool(starts_low if has_objects else is_dense)
