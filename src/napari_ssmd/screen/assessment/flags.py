"""What is wrong with one plate's control wells. Samples raise none of these."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.errors import listing
from napari_ssmd.screen.assessment.separation import HeldOut
from napari_ssmd.screen.assessment.verdicts import PASSING, Finding, Flag, Grade
from napari_ssmd.screen.wells.checks import FEWEST_CONTROLS
from napari_ssmd.screen.wells.profiles import NEGATIVE, POSITIVE
from napari_ssmd.stats.robust import outlier_limit, paired_spread
from napari_ssmd.table.columns import WELL
from napari_ssmd.table.well_names import parse_well

# These three are shares of the screen's usual window. Sound plates of the public screens go down
# to about a third.
FAINT_WINDOW = 0.25
# A rule of thumb for a positive control that has worked. With less, a failing control would set
# a plate's 100%; with more, ordinary differences between plates would count as failures.
LEAST_ORDINARY_WINDOW = 0.5
# Beyond this a control is saturated, empty or has a wild well. A rule of thumb, which lies above
# the twofold differences between plates that get only a warning.
WIDE_WINDOW = 3.0
# Under this SSMD the controls overlap widely, and under this lower limit they may not differ.
# Both must hold, so that a weak control which is shown to work is not called dead.
DEAD_SSMD, DEAD_LOWER_LIMIT = 1.0, 0.25
LOW_COUNT_SHARE = 0.3  # of the usual count; seeding alone does not scatter so far
BLOCK_FILL = 0.8  # of the rectangle around a control's wells, so that a missing well is allowed


def control_flags(
    figures: HeldOut, grade: Grade, share_of_usual_window: float, can_swap: bool, has_signal: bool
) -> Iterator[Finding]:
    """A signature fitted on this plate alone follows its labels, so it cannot show a swap.

    `has_signal` says that the window would do, were it not for this plate's spread.
    """
    is_faint = abs(share_of_usual_window) < FAINT_WINDOW
    is_weak = figures.ssmd < DEAD_SSMD and figures.low < DEAD_LOWER_LIMIT
    size = f"{abs(share_of_usual_window):.0%} of the usual assay window"
    if can_swap and figures.high < 0 and figures.ssmd <= -DEAD_SSMD and not is_faint:
        yield Finding(Flag.SWAPPED, size)
    elif is_faint and grade in PASSING:
        yield Finding(Flag.NARROW, size)
    elif is_weak and has_signal and not is_faint:
        yield Finding(Flag.NOISY, "the window is there, but their scatter hides it")
    elif is_faint or is_weak:
        detail = "it looks like the negative control"
        yield Finding(Flag.DEAD, f"{detail}, with {size}" if is_faint else detail)


def well_flags(
    controls: pd.DataFrame, usual_cells: float, shape: tuple[int, int], window: float
) -> Iterator[Finding]:
    """`controls` are one plate's control wells, with their oriented `score`."""
    role, name = controls["role"].to_numpy(), controls[WELL].to_numpy()
    if (is_outlying := _outlying(controls, window)).any():
        yield Finding(Flag.OUTLYING, listing(name[is_outlying], 3))
    # The positive control may kill cells, so only the negatives tell how the plate was seeded.
    has_few = (controls["cells"].to_numpy() < LOW_COUNT_SHARE * usual_cells) & (role == NEGATIVE)
    if has_few.any():
        yield Finding(Flag.LOW_COUNTS, listing(name[has_few], 3))

    places = [parse_well(well) for well in name]
    if None in places or not places:
        return
    row, column = np.array(places).T
    if _lie_apart(role, row, shape[0]) or _lie_apart(role, column, shape[1]):
        yield Finding(Flag.CONFOUNDED, "they sit on opposite sides of the plate")
    elif blocks := _blocks(role, row, column):
        yield Finding(Flag.CONFOUNDED, blocks)


def _outlying(controls: pd.DataFrame, window: float) -> Array:
    """The wells beyond `outlier_limit` from their control's median, with Qn as the SD.

    Each control is taken by itself, since one may be far noisier than another.
    """
    score, is_outlying = controls["score"].to_numpy(), np.zeros(len(controls), bool)
    names = controls.get("control", controls["role"]).str.casefold().to_numpy()
    kinds = np.where(controls["role"] == POSITIVE, names, "")
    for kind in set(kinds):
        members = kinds == kind
        if members.sum() >= FEWEST_CONTROLS:  # of two wells, either may be the wrong one
            limit = outlier_limit(paired_spread(score[members]), window)
            is_outlying[members] = np.abs(score[members] - np.median(score[members])) > limit
    return is_outlying


def _lie_apart(role: Array, line: Array, lines: int) -> bool:
    """Whether half of the plate's rows, or columns, lie between the two controls."""
    positive, negative = line[role == POSITIVE], line[role == NEGATIVE]
    if min(len(positive), len(negative)) < 2:
        return False
    distance = max(positive.min() - negative.max(), negative.min() - positive.max())
    return bool(distance >= lines / 2)


def _blocks(role: Array, row: Array, column: Array) -> str:
    """Which control fills a single block, in words; empty if neither does."""
    if not {POSITIVE, NEGATIVE} <= set(role):
        return ""
    filling = []
    for control in (POSITIVE, NEGATIVE):
        members = role == control
        area = (np.ptp(row[members]) + 1) * (np.ptp(column[members]) + 1)
        if members.sum() >= max(FEWEST_CONTROLS, BLOCK_FILL * area):
            filling.append(control)
    if len(filling) == 1:
        return f"the {filling[0]} control fills a single block"
    return "each fills a single block" if filling else ""
