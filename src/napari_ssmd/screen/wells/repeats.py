"""What the rows of one well are: cells, sites, or things that must not be averaged.

A batch is part of the plate's name, a day is the time, and the names of measurements become
columns. Any other column that tells a well's rows apart is the user's to explain.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.errors import InputError, listing
from napari_ssmd.notices import Notice, Setting, note
from napari_ssmd.screen.options import RowOptions
from napari_ssmd.table import columns as names
from napari_ssmd.table.columns import Roles, words
from napari_ssmd.table.source import FrameSource, Source
from napari_ssmd.table.values import matches, text_codes, text_column

IMAGE_NUMBER = re.compile("(metadata_)?(image|table)_number")
_ID = r"(_(id|name|no|nr|number))?$"
_BATCH = re.compile(
    rf"(^|_)(batch|replicate|rep|repeat|run|experiment|screen|metadata_source){_ID}"
)
_DAY = re.compile(r"(^|_)(days?|div|date|weeks?|hours?|hrs?)$")
_CHANNEL = re.compile(rf"(^|_)(channel|wavelength){_ID}")
_MEASUREMENT = re.compile(
    rf"(^|_)(measure(ment)?|feature|variable|parameter|metric|readout|statistic|analyte|assay){_ID}"
    rf"|{_CHANNEL.pattern}"
)
_VALUE = re.compile(r"(^|_)(value|result|reading)s?$")
_PART_OF_A_WELL = re.compile(
    r"image|img|file|site|field|fov|roi|region|cell(?!_?(line|type))|nucle|object|tile|pos|slice"
    r"|plane|label|name|index|(^|_)(id|z)(_|$)"
)


def passing(table: pd.DataFrame, options: RowOptions) -> Array:
    """Which rows the filter keeps."""
    kept = np.ones(len(table), bool)
    for column, values in options.where.items():
        codes, texts = text_codes(table[column])
        kept &= matches(texts, values)[codes]
    return kept


class WellRows:
    """The rows that pass the filter and name a well."""

    def __init__(self, table: pd.DataFrame, roles: Roles, options: RowOptions) -> None:
        self.roles, self.options = roles, options
        is_in_a_well = np.zeros(len(table), bool)
        if names.has_wells(roles) and options.design != "paired":  # a pair may share a well
            codes, wells = names.raw_well_codes(table, roles)
            is_in_a_well = passing(table, options) & (np.array(wells) != "")[codes]
        self.table = table if is_in_a_well.all() else table[is_in_a_well]
        self.keys = [*roles.values(), *self._named(IMAGE_NUMBER)]
        self._well = [roles[role] for role in ("plate", "well", "row", "column") if role in roles]
        self._field = [name for role, name in roles.items() if role != "label"]

    def _named(self, pattern: re.Pattern[str]) -> list[str]:
        given = (self.options.group, *self.roles.values())
        return [name for name in self.table if pattern.search(words(name)) and name not in given]

    def _groups(self, columns: Sequence[str]) -> Array:
        if not len(self.table):
            return np.zeros(0, int)
        codes = {at: pd.factorize(self.table[name])[0] for at, name in enumerate(columns)}
        return pd.DataFrame(codes).groupby(list(codes)).ngroup().to_numpy()

    def _dividing(self, pattern: re.Pattern[str], within: Sequence[str]) -> list[str]:
        """Of the columns so named, each that divides the groups further, and whose values recur."""
        found: list[str] = []
        for name in self._named(pattern):
            if 0 < 2 * self.table[name].nunique() <= len(self.table):
                before = [*within, *found]
                if self._groups([*before, name]).max() > self._groups(before).max():
                    found.append(name)
        return found

    def batches(self) -> list[str]:
        return self._dividing(_BATCH, self._field)

    def day(self, batches: Sequence[str]) -> str | None:
        if "time" in self.roles or "time" in self.options.roles:
            return None
        return next(iter(self._dividing(_DAY, [*self._field, *batches])), None)

    def measurements(self) -> list[str]:
        """Numbers under such a name are values, unless they number channels."""
        return [
            name
            for name in self._dividing(_MEASUREMENT, self.keys)
            if self.table[name].dtype.kind not in "fiub" or _CHANNEL.search(words(name))
        ]

    def refusal(self, batches: Sequence[str], dose: str | None) -> InputError | None:
        column = self._column_with_two_samples([*self._well, *batches])
        column = column or next(iter(self.measurements()), None)
        column = column or self._distinguishing_column([*self.keys, *batches], dose)
        if column is None:
            return None
        values = list(dict.fromkeys(filter(None, text_column(self.table[column]))))
        return InputError(
            f"Rows of one plate and well differ in {column!r} ({listing(values, 3)}), so they are "
            "not averaged. If they are from different plates, name the column that tells the "
            "plates apart. Otherwise keep one kind of row, or say that they are sites of a well.",
            Setting("roles", "plate=COLUMN"),
            Setting("where", f"{column}={values[0]}"),
            Setting("roles", f"site={column}"),
        )

    def _column_with_two_samples(self, well: Sequence[str]) -> str | None:
        """Cells may be marked as controls one by one, but a well has one sample."""
        options = self.options
        for name in dict.fromkeys([options.group, *options.treatment_columns]):
            if name in self.table and name not in self._field:
                codes, texts = text_codes(self.table[name])
                is_sample = ~matches(texts, ["", *options.positive, *options.negative])[codes]
                sample = pd.Series([text.casefold() for text in texts]).factorize()[0][codes]
                by_well = pd.Series(sample[is_sample]).groupby(self._groups(well)[is_sample])
                if by_well.nunique().max() > 1:
                    return name
        return None

    def _distinguishing_column(self, keys: Sequence[str], dose: str | None) -> str | None:
        """A column with a few values that no two rows of a well share, unless it counts cells."""
        groups = self._groups(keys)
        sizes = np.bincount(groups)
        is_repeated = sizes[groups] > 1
        if not is_repeated.any():
            return None
        for name, kind in self.table.dtypes.items():
            if (kind.kind == "f" and name != dose) or name == self.options.group:
                continue
            column = self.table[name][is_repeated]
            try:
                codes, texts = text_codes(column)
            except TypeError:  # lists or arrays
                continue
            values = texts[:-1]  # the last stands for a missing value
            is_few = 2 * len(values) <= len(column)
            if not is_few or pd.Index(groups[is_repeated] * len(texts) + codes).has_duplicates:
                continue
            if kind.kind in "fiu":
                is_counter = kind.kind != "f" and column.min() <= 1 and name != dose
                if not is_counter and len(values) == sizes.max():
                    return name
            elif not _numbers_parts_of_a_well(name, values):
                return name
        return None


def _numbers_parts_of_a_well(column: str, texts: list[str]) -> bool:
    stems = {re.sub(r"\d+", "", text) for text in texts}
    return len(stems) == 1 and any(_PART_OF_A_WELL.search(words(text)) for text in (column, *stems))


def widened(source: Source, options: RowOptions, features: Collection[str] | None) -> Source:
    """A table with a row per measurement as one with a column for each, unless it is used as is."""
    layout = _long_layout(source.preview, options)
    if layout is None:
        return source
    keys, naming = layout
    table = source.load()
    table = table[passing(table, options)]
    by_keys = table.groupby(keys, sort=False, dropna=False)
    varying = [name for name, most in by_keys.nunique().max().items() if most > 1]
    values = _value_columns(table, [name for name in varying if name not in naming])
    is_used_as_is = not set(values).isdisjoint(features or ())
    if not values or is_used_as_is or table.duplicated([*keys, *naming]).any():
        return source

    wide_row = by_keys.ngroup().to_numpy()
    dropped = [name for name in varying if name not in options.where]
    kept = table.drop(columns=dropped).groupby(wide_row).first()
    measured = _column_per_measurement(table, wide_row, naming, values)
    measured = measured.rename(columns={name: f"{name} (measured)" for name in kept})
    notice = _widening_note(naming, values, dropped)
    record = replace(source.record, warnings=(*source.record.warnings, notice))
    return FrameSource(kept.join(measured), record)


def _long_layout(preview: pd.DataFrame, options: RowOptions) -> tuple[list[str], list[str]] | None:
    """The columns that say what was measured on, and those that name the measurement, if any."""
    is_named = any(_MEASUREMENT.search(words(name)) for name in preview)
    if not is_named or not all(name in preview for name in options.where):
        return None
    roles = names.detect_roles(preview, options.roles, ignore=[options.group])
    rows = WellRows(preview, roles, options)
    if not (naming := rows.measurements()):
        return None
    batches = rows.batches()
    keys = [*rows.keys, *batches]
    if day := rows.day(batches):
        keys.append(day)
    return keys, naming


def _value_columns(table: pd.DataFrame, candidates: list[str]) -> list[str]:
    """The numeric ones that are named like values, or else all numeric ones."""
    numeric = [name for name in candidates if table[name].dtype.kind in "fiu"]
    return [name for name in numeric if _VALUE.search(words(name))] or numeric


def _column_per_measurement(
    table: pd.DataFrame, wide_row: Array, naming: list[str], values: list[str]
) -> pd.DataFrame:
    """In the order in which the measurements first appear."""
    name_parts = zip(*(text_column(table[column]) for column in naming), strict=True)
    measurement = pd.Series(map(" ".join, name_parts))
    wide = table[values].set_axis(pd.MultiIndex.from_arrays([wide_row, measurement])).unstack()
    wide = wide[[(value, name) for name in measurement.unique() for value in values]]
    wide.columns = [f"{name} {value}" if len(values) > 1 else name for value, name in wide.columns]
    return wide


def _widening_note(naming: list[str], values: list[str], dropped: list[str]) -> Notice:
    text = f"The table has a row for each {listing(map(repr, naming))}. Each is taken as a feature."
    if unused := [name for name in dropped if name not in (*naming, *values)]:
        text += f" Not used: {listing(unused)}."
    return note("rows", text)
