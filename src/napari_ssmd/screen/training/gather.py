"""Gathering the control rows of a table into the sample that is fitted."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.errors import InputError
from napari_ssmd.notices import Notice, note
from napari_ssmd.progress import Step
from napari_ssmd.screen.options import FitOptions, Level
from napari_ssmd.screen.wells.checks import require_enough
from napari_ssmd.screen.wells.fold_plan import FoldPlan, pair_means
from napari_ssmd.screen.wells.profiles import NEGATIVE, POSITIVE, WellProfiles
from napari_ssmd.screen.wells.rows import RowReader
from napari_ssmd.stats.fitting.folds import canonical_order, deal_folds
from napari_ssmd.stats.fitting.gaps import too_empty
from napari_ssmd.stats.fitting.training_set import (
    MOST_ROWS_KEPT,
    MomentTrainingSet,
    RowTrainingSet,
    TrainingSet,
)
from napari_ssmd.table.source import Source

# Of control cells held in memory, which a fit needs about four times over. Rules of thumb: from
# 1 GB a user who streams should be told, and 8 GB would exhaust a laptop.
NOTABLE_BYTES = 256 << 20
MOST_BYTES_GATHERED = 2 << 30


class Gathered(NamedTuple):
    """`most_gaps` is that of the worst row. `positions` place cells that are folded singly."""

    training_set: TrainingSet
    most_gaps: int
    positions: Array | None = None
    warnings: tuple[Notice, ...] = ()


def gather_wells(profiles: WellProfiles, means: Array, plan: FoldPlan) -> Gathered:
    design, is_positive = profiles.placement.options.design, profiles.has_role(POSITIVE)
    if design == "paired":
        pairs, first = np.unique(plan.unit[plan.fitted], return_index=True)
        rows = np.vstack(pair_means(means, is_positive, plan.unit))
        fold = np.tile(plan.fold[plan.fitted][first], 2)
        training_set = RowTrainingSet(
            rows, np.repeat([True, False], len(pairs)), fold, np.tile(pairs, 2), design
        )
    else:
        wells = np.flatnonzero(plan.fitted)
        wells = wells[np.argsort(plan.unit[wells])]
        training_set = RowTrainingSet(
            means[wells], is_positive[wells], plan.fold[wells], plan.unit[wells], design
        )
    gaps = (~np.isfinite(training_set.rows)).sum(axis=1)
    empty = too_empty(gaps, means.shape[1])
    training_set = training_set.take(~np.isin(training_set.unit, training_set.unit[empty]))
    _require_both(training_set.is_positive.sum(), (~training_set.is_positive).sum(), "well")
    return Gathered(training_set, int(gaps.max()))


def gather_cells(
    source: Source,
    profiles: WellProfiles,
    reader: RowReader,
    plan: FoldPlan,
    options: FitOptions,
    step: Step,
) -> Gathered:
    """As moments in one streaming pass, unless the rows are few or an option needs them."""
    count = int(profiles.wells["rows"][plan.fitted].sum())
    need = "Folding cells without wells" if plan.by == "cell" else needs_rows(options)
    if plan.by != "cell":  # cells that are folded singly are known by their place among all rows
        source = source.around(profiles.control_rows)
    if count > MOST_ROWS_KEPT and not need:
        return _gather_moments(source, reader, plan, step)

    warnings: tuple[Notice, ...] = ()
    if need and source.is_streamed:
        warnings = _check_memory(need, count, len(profiles.features))
    parts, start, most_gaps = [], 0, 0
    for length, gaps, at, *rest in source.map(partial(_rows, reader, plan), reader.columns, step):
        parts.append((at + start, *rest))
        start, most_gaps = start + length, max(most_gaps, gaps)
    positions, rows, well, is_positive = map(np.concatenate, zip(*parts, strict=True))
    _require_both(is_positive.sum(), (~is_positive).sum(), "cell")
    training_set = RowTrainingSet(
        rows, is_positive, plan.fold[well], plan.unit[well], options.design
    )
    if plan.by == "cell" or options.robust:
        order = canonical_order(rows)
        training_set, positions = training_set.take(order), positions[order]
    if plan.by == "cell":
        fold = deal_folds(training_set.is_positive, plan.size, options.seed)
        training_set = replace(training_set, fold=fold, unit=np.arange(len(rows)))
    return Gathered(training_set, most_gaps, positions, warnings)


def _gather_moments(source: Source, reader: RowReader, plan: FoldPlan, step: Step) -> Gathered:
    total = source.total(partial(_moments, reader, plan), reader.columns, step)
    cells = {True: 0, False: 0}
    for (_, is_positive), block in total.training_set.blocks.items():
        cells[is_positive] += block.joint.count
    _require_both(cells[True], cells[False], "cell")
    return Gathered(total.training_set, total.most_gaps)


def _check_memory(need: str, cells: int, features: int) -> tuple[Notice, ...]:
    """Tells of, or refuses, holding a streamed table's control cells for the sake of `need`."""
    size = np.dtype(float).itemsize * cells * features
    if size <= NOTABLE_BYTES:
        return ()
    text = (
        f"{need} cannot stream: it holds all {cells:,} control cells in memory, and needs "
        f"about {4 * size / 1e9:.2g} GB."
    )
    if size > MOST_BYTES_GATHERED:
        raise InputError(
            f"{text} Fit per well, choose fewer features, or load the table with read_table."
        )
    return (note("memory", text),)


def needs_rows(options: FitOptions) -> str | None:
    """The option that moments cannot serve, if any."""
    if options.robust:
        return "The robust covariance"
    if options.compare:
        return "The comparison of methods"
    return "The bootstrap" if options.interval in ("percentile", "bca") else None


def _require_both(positive: int, negative: int, level: Level) -> None:
    require_enough(positive, POSITIVE, level)
    require_enough(negative, NEGATIVE, level)


@dataclass(frozen=True)
class _Moments:
    training_set: MomentTrainingSet
    most_gaps: int

    def __add__(self, other: _Moments) -> _Moments:
        return _Moments(
            self.training_set + other.training_set, max(self.most_gaps, other.most_gaps)
        )


def _controls(reader: RowReader, plan: FoldPlan, table: pd.DataFrame) -> tuple[Array, ...]:
    """Normalised values, wells, sides and a mask of the rows to fit."""
    values, well, side = reader.read(table)
    return reader.scaling.apply(values, well), well, side, (side != 0) & plan.fitted[well]


def _moments(reader: RowReader, plan: FoldPlan, table: pd.DataFrame) -> _Moments:
    values, well, side, used = _controls(reader, plan, table)
    fold, design = np.where(used, plan.fold[well], -1), reader.placement.options.design
    training_set = MomentTrainingSet.of(values, side > 0, fold, design)
    gappy = np.unique(
        np.concatenate([np.empty(0, int), *(b.gappy for b in training_set.blocks.values())])
    )
    gaps = (~np.isfinite(values[:, gappy])).sum(axis=1) * used
    if (empty := too_empty(gaps, values.shape[1])).any():
        training_set = MomentTrainingSet.of(values, side > 0, np.where(empty, -1, fold), design)
    return _Moments(training_set, int(gaps.max(initial=0)))


def _rows(
    reader: RowReader, plan: FoldPlan, table: pd.DataFrame
) -> tuple[int, int, Array, Array, Array, Array]:
    values, well, side, used = _controls(reader, plan, table)
    gaps = (~np.isfinite(values)).sum(axis=1) * used
    at = np.flatnonzero(used & ~too_empty(gaps, values.shape[1]))
    return len(table), int(gaps.max(initial=0)), at, values[at], well[at], side[at] > 0
