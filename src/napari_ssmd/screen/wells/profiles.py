"""The first pass over a table: its wells, their roles and their mean profiles."""

from __future__ import annotations

from collections.abc import Sequence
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
from napari_ssmd.screen.wells.contents import Contents, Values, constant_values, content_columns
from napari_ssmd.screen.wells.gates import describe_gates, is_gated
from napari_ssmd.screen.wells.image_faults import IMAGE_FAULT, image_faults, quality_columns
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
    """`wells` has one row per well, sorted; `profiles` and `observed` are wells x features."""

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
    held = constant_values(table, labels, well)
    return _Tally(keys, counts, sums, observed, annotations, len(table), seen, times, plates, held)


def profile_wells(
    source: Source, placement: Placement, features: list[str], step: Step
) -> WellProfiles:
    index: dict[WellKey, int] = {}
    annotations: list[tuple[str, ...]] = []
    quality = [name for name in quality_columns(source.preview) if name not in features]
    averaged = [*features, *quality]
    totals = np.zeros((0, len(COUNTS) + 2 + 2 * len(averaged)))
    rows, group_values, times, all_plates = 0, set(), set(), set()
    control_rows = []
    labels = content_columns(source, placement, averaged)
    contents, columns = Contents(labels), dict.fromkeys([*placement.columns, *labels, *averaged])
    for tally in source.map(partial(_tally, placement, averaged, labels), list(columns), step):
        for key, own in zip(tally.keys, tally.annotations, strict=True):
            if key not in index:
                index[key] = len(index)
                annotations.append(own)
        if len(index) > len(totals):
            totals = np.pad(totals, ((0, len(index) * 5 // 4 - len(totals)), (0, 0)))
        at = np.array([index[key] for key in tally.keys], int)
        np.add.at(totals, at, np.hstack([tally.counts, tally.sums, tally.observed]))
        contents.add(at, tally.contents)
        if tally.counts[:, len(COUNTS) :].any():
            control_rows.append(range(rows, rows + tally.rows))
        rows += tally.rows
        group_values |= tally.group_values
        times |= tally.times
        all_plates |= tally.plates
    if not index:
        raise InputError(f"No row passes the filter {placement.filter_text}. Change or remove it.")

    plates = {plate: natural_key(plate) for plate in {key.plate for key in index}}
    keys = sorted(index, key=lambda key: (plates[key.plate], key.plate, len(key.well), key))
    order = [index[key] for key in keys]
    counts, sides, sums, observed = np.split(
        totals[order], np.cumsum([len(COUNTS), 2, len(averaged)]), axis=1
    )
    wells = pd.DataFrame([annotations[at] for at in order], columns=list(placement.annotations))
    wells[PLATE], wells[WELL] = [key.plate for key in keys], [key.well for key in keys]
    wells[COUNTS] = counts.astype(int)
    wells["role"] = np.select(list(sides.T > 0), [POSITIVE, NEGATIVE], SAMPLE)
    wells["excluded"] = wells["ignored"] = False
    if not wells["rows"].any():
        gates = describe_gates(placement.options.gates)
        raise InputError(f"No row passes the gates ({gates}). Check their units, and widen them.")
    if placement.has_wells:
        wells.loc[wells[WELL] == "", "role"] = EXCLUDED
    means = np.divide(sums, observed, out=np.full(sums.shape, np.nan), where=observed > 0)
    if quality:
        of_images = pd.DataFrame(means[:, len(features) :], columns=quality)
        wells[IMAGE_FAULT] = image_faults(of_images, wells[PLATE].to_numpy())
        means, observed = means[:, : len(features)], observed[:, : len(features)]
    index = {key: at for at, key in enumerate(keys)}
    return WellProfiles(
        placement,
        features,
        wells,
        means,
        observed.astype(np.float32),
        index,
        rows,
        group_values,
        times,
        tuple(sorted(all_plates - plates.keys(), key=natural_key)),
        contents.table(order),
        tuple(control_rows),
    )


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
