"""Which wells are fitted, and in which fold."""

from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.errors import InputError, listing
from napari_ssmd.screen.options import FitOptions, Level
from napari_ssmd.screen.wells.checks import require_enough
from napari_ssmd.screen.wells.profiles import NEGATIVE, POSITIVE, WellProfiles
from napari_ssmd.stats.fitting.folds import canonical_order, deal_folds
from napari_ssmd.stats.fitting.training_set import MOST_ROWS_KEPT
from napari_ssmd.table.columns import PLATE

FoldUnit = Literal["plate", "well", "pair", "cell"]
# Ten folds each see 90% of the rows, and so come close to the full fit. Five take half the time,
# and serve where rows are plenty or a fit is only a check.
FOLDS, QUICK_FOLDS = 10, 5
# Of each control, for plates to be kept whole. A rule of thumb: on fewer wells a fold's fit is so
# poor that it understates the signature, and asking for more would split plates needlessly.
FEWEST_WELLS_OUTSIDE_A_FOLD = 4


class FoldPlan(NamedTuple):
    """Per well: whether it is fitted, its fold (-1 for none), and the unit that keeps it whole."""

    fitted: Array
    fold: Array
    unit: Array
    by: FoldUnit
    size: int


def plan_folds(
    profiles: WellProfiles, fitted: Array, level: Level, options: FitOptions
) -> FoldPlan:
    """Folds keep pairs whole, else plates or wells, and split cells only as a last resort."""
    is_positive, plates = profiles.has_role(POSITIVE), profiles.plates
    rows = fitted.sum() if level == "well" else profiles.wells["rows"][fitted].sum()
    count = options.folds or (FOLDS if rows <= MOST_ROWS_KEPT else QUICK_FOLDS)
    wells = np.flatnonzero(fitted)
    if profiles.placement.rows_are_wells:
        wells = wells[canonical_order(profiles.means[wells])]
    fold, unit = np.full(len(fitted), -1), np.full(len(fitted), -1)
    unit[wells] = np.arange(len(wells))
    if options.design == "paired":
        unit = pair_wells(profiles, fitted)
        require_enough(unit.max() + 1, "pairs of", "well")
        fitted = unit >= 0
        fold[fitted] = deal_folds(np.zeros(unit.max() + 1), count, options.seed)[unit[fitted]]
        return FoldPlan(fitted, fold, unit, "pair", count)
    sides = (fitted & is_positive, fitted & ~is_positive)
    if not profiles.placement.has_wells or min(side.sum() for side in sides) < 2:
        return FoldPlan(fitted, fold, unit, "cell", count)

    used = np.unique(plates[fitted])
    plate_fold = np.full(plates.max() + 1, -1)
    plate_fold[used] = deal_folds(np.zeros(len(used)), count, options.seed)
    by_plate = plate_fold[plates]
    fewest_outside = min(side.sum() - np.bincount(by_plate[side]).max() for side in sides)
    if fewest_outside >= FEWEST_WELLS_OUTSIDE_A_FOLD:
        return FoldPlan(fitted, by_plate, unit, "plate", count)
    fold[wells] = deal_folds(is_positive[wells], count, options.seed)
    return FoldPlan(fitted, fold, unit, "well", count)


def pair_wells(profiles: WellProfiles, usable: Array) -> Array:
    """A pair number per control well, or -1. Pair names may repeat from plate to plate."""
    wells, column = profiles.wells, profiles.placement.options.pair
    controls = wells[wells["positive_rows"] + wells["negative_rows"] > 0]
    is_positive = controls["positive_rows"] > 0
    for keys in ([PLATE, "pair"], ["pair"]):
        groups = is_positive.groupby([controls[key] for key in keys])
        lonely = (groups.transform("nunique") < 2) | (controls["pair"] == "")
        if not lonely.any():
            break
    else:
        names = listing(repr(name) for name in controls.loc[lonely, "pair"].unique())
        raise InputError(
            f"Pair {names} in {column!r} lacks its positive or its negative half. Complete the "
            "pair, filter it out, or use the unequal design."
        )
    pair = groups.ngroup().reindex(wells.index, fill_value=-1).to_numpy()
    whole = np.intersect1d(
        *(pair[usable & profiles.has_role(role)] for role in (POSITIVE, NEGATIVE))
    )
    return np.where(usable, pd.Index(whole).get_indexer(pair), -1)


def pair_means(values: Array, is_positive: Array, pair: Array) -> list[Array]:
    """Each pair's mean positive and mean negative row, in the order of the pairs."""
    return [
        pd.DataFrame(values[side]).groupby(pair[side]).mean().to_numpy()
        for side in (is_positive & (pair >= 0), ~is_positive & (pair >= 0))
    ]
