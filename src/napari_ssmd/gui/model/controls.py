"""Which wells are what: the ticks that a table suggests, and what the ticks come to."""

import re
from typing import Literal

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.errors import InputError, counted
from napari_ssmd.gui.model.experiment import Inputs
from napari_ssmd.gui.model.loaded_table import LoadedTable
from napari_ssmd.io.analysis import PICKED
from napari_ssmd.screen.options import FitOptions
from napari_ssmd.screen.wells.carry_over import carried_over
from napari_ssmd.screen.wells.profiles import EXCLUDED, IGNORED, NEGATIVE, POSITIVE, excluded_wells
from napari_ssmd.screen.wells.repeats import passing
from napari_ssmd.table.columns import KEY_COLUMNS, WELL, words
from napari_ssmd.table.values import EMPTY, matches, text_codes
from napari_ssmd.table.vocabulary import TREATMENT_WORDS

Mark = Literal["positive", "negative", "ignore", "clear"]
TICKS: dict[Mark, str] = {"positive": POSITIVE, "negative": NEGATIVE, "ignore": IGNORED}
_NAMES_GROUPS = re.compile(rf"{TREATMENT_WORDS}|control|group|condition|type|role|layer")
_CONTROL = r"(_?(con|ctrl|control)s?)?"
# As `words` spells them, the surest first.
_OBVIOUS = {
    "positive": [f"pos(itive)?{_CONTROL}"],
    "negative": [f"neg(ative)?{_CONTROL}", f"(dmso|vehicle){_CONTROL}"],
    "ignore": [f"(blank|empty|no_?cells?|medi(a|um)_only){_CONTROL}"],
}


def fitting(options: FitOptions, data: LoadedTable, has_picks: bool) -> FitOptions:
    """The options as far as the table has their columns, with controls if none are chosen."""
    present = data.source.preview.columns
    options = carried_over(options, [*present, PICKED] if has_picks else present)
    if options.features and not set(present).issuperset(options.features):
        options = options.updated(features=None)
    is_chosen = options.group in present and bool(options.positive or options.negative)
    return options if is_chosen or has_picks else options.updated(**_suggested(data.table))


def _suggested(table: pd.DataFrame) -> dict[str, object]:
    """The column that names most kinds of control."""
    ticks = {
        name: obvious_ticks(table[name])
        for name, kind in table.dtypes.items()
        if kind.kind not in "fb" and name not in KEY_COLUMNS.values()
        if _NAMES_GROUPS.search(words(name)) and table[name].nunique() > 1
    }
    if not ticks:
        return {"group": WELL if WELL in table else "", **{tick: [] for tick in TICKS}}
    best = max(
        ticks, key=lambda name: bool(ticks[name]["positive"]) + bool(ticks[name]["negative"])
    )
    return {"group": best, **ticks[best]}


def obvious_ticks(column: pd.Series) -> dict[str, list[str]]:
    """Only the values whose names leave no doubt."""
    texts = sorted(set(text_codes(column)[1]) - {""})
    if {"1", "-1"} <= set(texts) <= {"1", "0", "-1"}:  # as in CellProfiler Analyst's maps
        return {"positive": ["1"], "negative": ["-1"], "ignore": []}
    ticks = {}
    for tick, patterns in _OBVIOUS.items():
        found = ([text for text in texts if re.fullmatch(one, words(text))] for one in patterns)
        ticks[tick] = next(filter(None, found), [])
    return ticks


def marked(ticked: dict[Mark, list[str]], values: list[str], mark: Mark) -> dict[str, list[str]]:
    """A value has one tick at most, so marking it takes it from the others."""
    marked: dict[str, list[str]] = {}
    for tick, current in ticked.items():
        taken = matches(["" if value == EMPTY else value for value in current], values)
        kept = [value for value, gone in zip(current, taken, strict=True) if not gone]
        marked[tick] = kept + values if tick == mark else kept
    return marked


def sides(inputs: Inputs) -> Array:
    """Per row of `data.table`: 1, -1, or 0 for no control."""
    data, options = inputs.data, inputs.options
    assert data is not None
    side = np.zeros(len(data.table), np.int8)
    if inputs.picks:
        side[inputs.picks.positive], side[inputs.picks.negative] = 1, -1
    elif options.group in data.table:
        try:
            placement = data.placement(options)
        except InputError:  # reported when the user fits
            return side
        if not placement.rows_are_wells or placement.group != WELL:
            side = placement.sides(data.table) * passing(data.table, placement.options)
    return side


def _rows_by_role(inputs: Inputs) -> dict[str, Array]:
    data, options = inputs.data, inputs.options
    assert data is not None
    side, is_ignored = sides(inputs), np.zeros(len(data.table), bool)
    if options.ignore and options.group in data.table:
        codes, texts = text_codes(data.table[options.group])
        is_ignored = matches(texts, options.ignore)[codes]
    return {POSITIVE: side > 0, NEGATIVE: side < 0, IGNORED: is_ignored}


def well_roles(inputs: Inputs, marks_excluded: bool = True) -> dict[tuple[str, str], str]:
    """By plate and well, for all but the samples."""
    if (data := inputs.data) is None:
        return {}
    wells = {
        role: np.unique(data.well_of_row[rows]) for role, rows in _rows_by_role(inputs).items()
    }
    if marks_excluded:
        wells[EXCLUDED] = np.flatnonzero(excluded_wells(data.wells, inputs.options))
    roles: dict[tuple[str, str], str] = {}
    for role, own in wells.items():
        roles |= dict.fromkeys(data.wells.iloc[own].itertuples(index=False, name=None), role)
    return roles


def describe_controls(inputs: Inputs) -> str:
    if (data := inputs.data) is None:
        return ""
    takes_part = ~excluded_wells(data.wells, inputs.options)[data.well_of_row]
    counts = []
    for role, rows in _rows_by_role(inputs).items():
        rows = rows & takes_part
        if data.has_wells and not inputs.picks:
            count = counted(len(np.unique(data.well_of_row[rows])), "well")
        else:
            count = counted(data.counts[rows].sum(), "row")
        if role != IGNORED or rows.any():
            counts.append(f"{role.capitalize()}: {count}.")
    return " ".join(counts)
