"""The first pass over a table: its wells, their roles and their mean profiles."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy  # which loads `scipy.sparse` on first use

from napari_ssmd.arrays import Array
from napari_ssmd.errors import InputError, suggestion
from napari_ssmd.progress import Step
from napari_ssmd.screen.options import RowOptions
from napari_ssmd.screen.wells.contents import (
    ContentsCollector,
    Values,
    constant_values,
    content_columns,
)
from napari_ssmd.screen.wells.gates import describe_gates, is_gated
from napari_ssmd.screen.wells.image_faults import IMAGE_FAULT, image_faults, image_quality_names
from napari_ssmd.screen.wells.placement import Placement, WellKey, first_rows
from napari_ssmd.table.columns import PLATE, WELL
from napari_ssmd.table.features import feature_matrix
from napari_ssmd.table.source import Source
from napari_ssmd.table.values import as_text, matches, natural_key, text_codes
from napari_ssmd.table.well_names import canonical_well

POSITIVE, NEGATIVE, SAMPLE = "positive", "negative", "sample"
EXCLUDED, IGNORED = "excluded", "ignored"
TAKING_PART = (POSITIVE, NEGATIVE, SAMPLE)
COUNTS = ["rows", "positive_rows", "negative_rows", "gated_rows"]


@dataclass(frozen=True, eq=False)
class WellProfiles:
    """`wells` has one row per well, sorted; `means` and `observed` are wells x features."""

    placement: Placement
    features: list[str]
    wells: pd.DataFrame
    means: Array
    observed: Array
    index: dict[WellKey, int]
    rows: int
    group_values: set[str] = field(default_factory=set)
    times: set[str] = field(default_factory=set)
    filtered_plates: tuple[str, ...] = ()  # none of whose rows passes the filter
    contents: pd.DataFrame = field(default_factory=pd.DataFrame)  # in the wells' order
    control_rows: tuple[range, ...] = ()  # stretches of the table that hold all the controls

    def has_role(self, *roles: str) -> Array:
        return np.isin(self.wells["role"].to_numpy(object), roles)

    @property
    def plates(self) -> Array:
        """A code per well that counts the plates in order."""
        return pd.factorize(self.wells[PLATE])[0]

    @property
    def holds_cells(self) -> bool:
        rows = self.wells["rows"] + self.wells["gated_rows"]
        return bool(rows[self.wells[WELL] != ""].max() != 1)

    def select(self, columns: Array) -> WellProfiles:
        if len(columns) == len(self.features):
            return self
        return replace(
            self,
            features=[self.features[column] for column in columns],
            means=self.means[:, columns],
            observed=self.observed[:, columns],
        )

    def excluding(self, options: RowOptions) -> WellProfiles:
        """With the wells that these options exclude or ignore marked so."""
        excluded = excluded_wells(self.wells, options)
        ignored = self.has_role(SAMPLE) & self._have_group_values(options.ignore)
        role = np.select([excluded, ignored], [EXCLUDED, IGNORED], self.wells["role"])
        wells = self.wells.assign(role=role, excluded=excluded, ignored=ignored)
        return replace(self, wells=wells, placement=replace(self.placement, options=options))

    def _have_group_values(self, values: list[str]) -> Array:
        if not values or not self.placement.group:
            return np.zeros(len(self.wells), bool)
        codes, texts = text_codes(self.wells[WELL if self.placement.picks_wells else "control"])
        return matches(texts, self.placement.control_values(values))[codes]

    def describe(self, chosen: Array) -> list[str]:
        """Names for these wells, with the plate where there are several."""
        wells = self.wells[chosen]
        if self.wells[PLATE].nunique() == 1:
            return wells[WELL].tolist()
        return (wells[PLATE] + ":" + wells[WELL]).tolist()


class _Tally(NamedTuple):
    keys: list[WellKey]
    counts: Array  # per well: the COUNTS, then the positive and negative rows before gating
    sums: Array
    observed: Array
    annotations: list[tuple[str, ...]]
    rows: int
    group_values: set[str]
    times: set[str]
    plates: set[str]
    contents: Values


def sum_by(codes: Array, size: int, values: Array) -> Array:
    """Column sums of the rows with each code; rows with a negative code are passed over."""
    starts = np.flatnonzero(np.diff(codes, prepend=-2))
    with np.errstate(invalid="ignore"):
        if len(starts) == size == len(codes) and codes.min(initial=0) >= 0:  # a row per well
            return values[np.argsort(codes)]
        if len(starts) == size < len(codes) // 20 and codes.min() >= 0:  # the usual order
            runs = np.split(values, starts[1:])
            return np.array([np.ones(len(run)) @ run for run in runs])[np.argsort(codes[starts])]
        rows = np.flatnonzero(codes >= 0)
        members = scipy.sparse.csr_array(
            (np.ones(len(rows)), (codes[rows], rows)), (size, len(codes))
        )
        return members @ values


def _tally(
    placement: Placement, features: Sequence[str], labels: Sequence[str], table: pd.DataFrame
) -> _Tally:
    keys, well, side = placement.place(table)
    values = feature_matrix(table, features)
    passes = ~is_gated(table, placement.options.gates)
    marks = [passes, passes & (side > 0), passes & (side < 0), ~passes, side > 0, side < 0]
    counts = sum_by(well, len(keys), np.column_stack(marks).astype(float))
    counted = np.where(passes, well, -1)
    sums = sum_by(counted, len(keys), values)
    observed = np.repeat(counts[:, :1], len(features), axis=1)
    gappy = np.flatnonzero(~np.isfinite(sums).all(axis=0))
    if len(gappy):
        finite = np.isfinite(values[:, gappy])
        sums[:, gappy] = sum_by(counted, len(keys), np.where(finite, values[:, gappy], 0))
        observed[:, gappy] = sum_by(counted, len(keys), finite.astype(float))
    first = first_rows(well)
    firsts = [map(as_text, table[name].iloc[first]) for name in placement.annotations.values()]
    times = set()
    if "time" in placement.roles:
        times = set(text_codes(table[placement.roles["time"]][well >= 0])[1]) - {""}
    group_codes, texts = placement.group_codes(table)
    seen = {texts[code] for code in np.flatnonzero(np.bincount(group_codes[well >= 0]))}
    annotations = list(zip(*firsts, strict=True)) or [()] * len(keys)
    plates = set()
    if "plate" in placement.roles and placement.options.where:
        plates = set(placement.plate_codes(table)[1]) - {""}
    contents = constant_values(table, labels, well)
    return _Tally(
        keys, counts, sums, observed, annotations, len(table), seen, times, plates, contents
    )


class _Totals:
    """The tallies of all pieces so far, with the wells in order of appearance."""

    def __init__(self, averaged: int, labels: Sequence[str]) -> None:
        self.index: dict[WellKey, int] = {}
        self.annotations: list[tuple[str, ...]] = []
        self.contents = ContentsCollector(labels)
        self.rows = 0
        self.control_rows: list[range] = []
        self.group_values: set[str] = set()
        self.times: set[str] = set()
        self.plates: set[str] = set()
        self._widths = [len(COUNTS), 2, averaged, averaged]  # of the arrays that `sums` gives
        self._sums = np.zeros((0, sum(self._widths)))

    def add(self, tally: _Tally) -> None:
        for key, texts in zip(tally.keys, tally.annotations, strict=True):
            if key not in self.index:
                self.index[key] = len(self.index)
                self.annotations.append(texts)
        if len(self.index) > len(self._sums):
            capacity = len(self.index) * 5 // 4  # with room to spare, so that few pieces copy it
            self._sums = np.pad(self._sums, ((0, capacity - len(self._sums)), (0, 0)))
        at = np.array([self.index[key] for key in tally.keys], int)
        np.add.at(self._sums, at, np.hstack([tally.counts, tally.sums, tally.observed]))
        self.contents.add(at, tally.contents)
        if tally.counts[:, len(COUNTS) :].any():
            self.control_rows.append(range(self.rows, self.rows + tally.rows))
        self.rows += tally.rows
        self.group_values |= tally.group_values
        self.times |= tally.times
        self.plates |= tally.plates

    def sums(self, order: list[int]) -> list[Array]:
        """Per well: the COUNTS, each control's rows before gating, the sums and their counts."""
        return np.split(self._sums[order], np.cumsum(self._widths[:-1]), axis=1)


def profile_wells(
    source: Source, placement: Placement, features: list[str], step: Step
) -> WellProfiles:
    """Average each well's rows, feature by feature over the values that are there."""
    quality = [name for name in image_quality_names(source.preview) if name not in features]
    averaged = [*features, *quality]
    labels = content_columns(source, placement, averaged)
    columns = list(dict.fromkeys([*placement.columns, *labels, *averaged]))
    totals = _Totals(len(averaged), labels)
    for tally in source.map(partial(_tally, placement, averaged, labels), columns, step):
        totals.add(tally)
    if not totals.index:
        raise InputError(f"No row passes the filter {placement.filter_text}. Change or remove it.")

    keys = _in_plate_order(totals.index)
    order = [totals.index[key] for key in keys]
    counts, sides, sums, observed = totals.sums(order)
    wells = _well_table(placement, keys, [totals.annotations[at] for at in order], counts, sides)
    if not wells["rows"].any():
        gates = describe_gates(placement.options.gates)
        raise InputError(f"No row passes the gates ({gates}). Check their units, and widen them.")
    means = np.divide(sums, observed, out=np.full(sums.shape, np.nan), where=observed > 0)
    if quality:
        of_images = pd.DataFrame(means[:, len(features) :], columns=quality)
        wells[IMAGE_FAULT] = image_faults(of_images, wells[PLATE].to_numpy())
        means, observed = means[:, : len(features)], observed[:, : len(features)]
    filtered_plates = totals.plates - {key.plate for key in keys}
    return WellProfiles(
        placement,
        features,
        wells,
        means,
        observed.astype(np.float32),
        index={key: at for at, key in enumerate(keys)},
        rows=totals.rows,
        group_values=totals.group_values,
        times=totals.times,
        filtered_plates=tuple(sorted(filtered_plates, key=natural_key)),
        contents=totals.contents.table(order),
        control_rows=tuple(totals.control_rows),
    )


def _in_plate_order(keys: Collection[WellKey]) -> list[WellKey]:
    """Plate 2 comes before plate 10, and row Z before row AA."""
    natural = {plate: natural_key(plate) for plate in {key.plate for key in keys}}
    return sorted(keys, key=lambda key: (natural[key.plate], key.plate, len(key.well), key))


def _well_table(
    placement: Placement,
    keys: list[WellKey],
    annotations: list[tuple[str, ...]],
    counts: Array,
    sides: Array,
) -> pd.DataFrame:
    """A well's role goes by its rows before gating, so an emptied control stays a control."""
    wells = pd.DataFrame(annotations, columns=list(placement.annotations))
    wells[PLATE], wells[WELL] = [key.plate for key in keys], [key.well for key in keys]
    wells[COUNTS] = counts.astype(int)
    wells["role"] = np.select(list(sides.T > 0), [POSITIVE, NEGATIVE], SAMPLE)
    wells["excluded"] = wells["ignored"] = False
    if placement.has_wells:
        wells.loc[wells[WELL] == "", "role"] = EXCLUDED
    return wells


def excluded_wells(wells: pd.DataFrame, options: RowOptions) -> Array:
    excluded = wells[PLATE].isin(options.exclude_plates).to_numpy(copy=True)
    for entry in options.exclude_wells:
        excluded |= _named(wells, entry)
    return excluded


def _named(wells: pd.DataFrame, entry: str) -> Array:
    plate, _, well = entry.rpartition(":")
    chosen = (wells[WELL] == canonical_well(well)).to_numpy()
    return chosen & (wells[PLATE] == plate).to_numpy() if plate else chosen


def check_exclusions(profiles: WellProfiles) -> None:
    """A mistyped exclusion would leave the bad well in without a word."""
    wells, options = profiles.wells, profiles.placement.options
    for plate in set(options.exclude_plates) - set(wells[PLATE]):
        known = wells[PLATE].unique()
        raise InputError(f"There is no plate {plate!r} to exclude. {suggestion(plate, known)}")
    for entry in options.exclude_wells:
        if not _named(wells, entry).any():
            raise InputError(
                f"There is no well {entry!r} to exclude. Write it as B02 or PLATE:B02."
            )
