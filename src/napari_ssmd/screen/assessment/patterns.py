"""Parts of a plate whose samples are shifted together: the edge, one side, a row or a column.

A region's shift is what three quarters of its samples reach, from the median of the others. Hits
cannot make one, unless they fill the region.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.screen.assessment.verdicts import Finding, Flag
from napari_ssmd.screen.wells.profiles import SAMPLE
from napari_ssmd.stats.robust import robust_spread
from napari_ssmd.table.columns import PLATE, WELL
from napari_ssmd.table.doses import read_doses
from napari_ssmd.table.well_names import ROW_NAMES, is_on_edge, places_of

# Of the assay window. Hits are corrected for what the plates share, but a plate's own pattern of
# this size makes false ones with the help of a little noise. All four are rules of thumb.
LEAST_OWN_SHIFT = 0.25
LEAST_SHARED_SHIFT = 0.1  # about the noise of a good assay, so that mending it would pay
FEWEST_IN_A_REGION = 6  # fewer wells lie on one side of the rest by chance, on some plate
FEWEST_PLATES_TO_SHARE = 3  # the median of two plates would blame one's fault on both


class PlatePart(NamedTuple):
    """The flag that a shift there raises, and the name of the row or column if it is one."""

    flag: Flag
    name: str = ""


class Patterns(NamedTuple):
    """What the typical plate shows, and what each plate shows beyond that."""

    shared: Finding | None
    by_plate: dict[str, Finding]


def find_patterns(wells: pd.DataFrame, windows: Mapping[str, float]) -> Patterns:
    """`wells` are the scored controls and samples, and `windows` has each plate's assay window."""
    row, column = places_of(wells[WELL])
    is_used = (wells["role"] == SAMPLE).to_numpy() & (row >= 0)
    if not is_used.any():
        return Patterns(None, {})
    on_edge = is_on_edge(row, column, row >= 0)[is_used]
    samples, row, column = wells[is_used], row[is_used], column[is_used]
    score, dose = samples["score"].to_numpy(float), _dose_ranks(samples)
    shifts: dict[str, dict[PlatePart, float]] = {}
    spreads = {}  # like the shifts, in shares of the window
    for plate, at in samples.groupby(PLATE, sort=False).indices.items():
        if windows[plate] > 0:
            shares = score[at] / windows[plate]
            shifts[plate] = dict(
                _shifts(shares, _regions(row[at], column[at], on_edge[at], dose[at]))
            )
            spreads[plate] = float(robust_spread(shares))

    # A shift within the samples' own spread is none, and that of a median shrinks with the plates.
    usual = _usual_shifts(shifts.values())
    by_plate = {
        plate: _finding(shifts[plate], usual, max(LEAST_OWN_SHIFT, spread))
        for plate, spread in spreads.items()
    }
    shared = None
    if usual:
        noise = np.median(list(spreads.values())) / np.sqrt(len(spreads))
        shared = _finding(usual, {}, max(LEAST_SHARED_SHIFT, noise))
    return Patterns(shared, {plate: finding for plate, finding in by_plate.items() if finding})


def _usual_shifts(plates: Iterable[Mapping[PlatePart, float]]) -> dict[PlatePart, float]:
    seen = defaultdict(list)
    for shifts in plates:
        for region, shift in shifts.items():
            seen[region].append(shift)
    return {
        region: float(np.median(shifts))
        for region, shifts in seen.items()
        if len(shifts) >= FEWEST_PLATES_TO_SHARE
    }


def _dose_ranks(samples: pd.DataFrame) -> Array:
    if "dose" not in samples:
        return np.zeros(len(samples))
    codes, texts = pd.factorize(samples["dose"])
    return pd.Series(read_doses(list(texts)).value).rank().fillna(0).to_numpy()[codes]


def _regions(
    row: Array, column: Array, on_edge: Array, dose: Array
) -> Iterator[tuple[PlatePart, Array, Array]]:
    """Each with the mask of its wells, and of those that it is compared with."""
    yield PlatePart(Flag.EDGE), on_edge, ~on_edge
    for line, drift, effect in (
        (row, Flag.ROW_DRIFT, Flag.ROW_EFFECT),
        (column, Flag.COLUMN_DRIFT, Flag.COLUMN_EFFECT),
    ):
        if _follows(dose, line):  # a dose series is meant to change along the plate
            continue
        third = np.ptp(line) / 3
        yield PlatePart(drift), line > line.max() - third, line < line.min() + third
        for place in np.unique(line):
            name = ROW_NAMES[place] if effect is Flag.ROW_EFFECT else str(place + 1)
            yield PlatePart(effect, name), line == place, line != place


def _follows(dose: Array, line: Array) -> bool:
    """Whether the line explains most of the variation in the doses."""
    line_means = np.bincount(line, dose)[line] / np.bincount(line)[line]
    return bool(line_means.var() > dose.var() / 2 > 0)


def _shifts(
    score: Array, regions: Iterator[tuple[PlatePart, Array, Array]]
) -> Iterator[tuple[PlatePart, float]]:
    """The quartile nearer to the others' median, or 0 if that median lies between the quartiles."""
    for region, inside, others in regions:
        if min(inside.sum(), others.sum()) >= FEWEST_IN_A_REGION:
            ordered = np.sort(score[inside]) - np.median(score[others])
            quarter = (len(ordered) - 1) // 4
            lower_quartile, upper_quartile = ordered[quarter], ordered[-1 - quarter]
            yield region, max(lower_quartile, 0) + min(upper_quartile, 0)


def _finding(
    shifts: Mapping[PlatePart, float], usual: Mapping[PlatePart, float], least: float
) -> Finding | None:
    """The widest kind of pattern, since an edge or a drift shifts its rows and columns too."""
    large = [
        region
        for region, shift in shifts.items()
        if min(abs(shift), abs(shift - usual.get(region, 0))) >= least
    ]
    if not large:
        return None
    region = min(large, key=lambda one: (one.flag.rank, -abs(shifts[one])))
    size = f"{abs(shifts[region]):.0%} of the window"
    return Finding(region.flag, f"{region.name} differs by {size}" if region.name else size)
