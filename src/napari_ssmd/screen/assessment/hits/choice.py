"""Whether a screen's sample wells can stand for inactive ones."""

from typing import NamedTuple

import numpy as np

from napari_ssmd.arrays import Array
from napari_ssmd.screen.assessment.hits.baseline import Baseline, Plate
from napari_ssmd.stats.robust import nan_median, robust_spread

FEWEST_SAMPLES_IN_ALL = 48
FEWEST_SAMPLES_A_PLATE = 8
MOST_ACTIVE = 0.25


class Limit(NamedTuple):
    """A share of the assay window, kept between two multiples of the negatives' SD."""

    share: float
    least: float
    most: float

    def on(self, window: float, spread: float) -> float:
        """Either may be unknown."""
        limit = np.fmax(self.share * abs(window), self.least * spread)
        return float(np.fmin(limit, self.most * spread))


# Position and handling move inactive samples too. On the public screens in docs/calibration.md
# they lie up to 2.3 SD from the negatives, and spread up to 2.7 times as widely.
SHIFT = Limit(0.35, 2.5, 5)
WIDTH = Limit(0.35, 2.5, 4)
ACTIVE = Limit(0.5, 3, 10)
PLATE_SHIFT = Limit(0.5, 4, np.inf)
# A plate is split if these shares of its samples lie near, and to one side far from, the place of
# the screen's inactive samples. NEAR and FAR are in SDs of those.
LEAST_NEAR, LEAST_FAR, NEAR, FAR, FAR_SHARE_OF_WINDOW = 0.15, 0.2, 2.0, 4.0, 0.25
DIP = 0.4
FEWEST_PLATES_TO_COMPARE, WIDER_THAN_NEGATIVES = 3, 1.5


class Activity(NamedTuple):
    """A plate's shift from its negatives and its width, both over their limits."""

    shift: float
    width: float
    active_share: float
    is_all_active: bool


def activity(plate: Plate, score: Array, negatives: Baseline, window: float) -> Activity:
    samples, first = score[plate.samples], plate.samples[0]
    spread, middle = np.sqrt(negatives.variance[first]), np.median(samples)
    shift = middle - negatives.centre[first]
    return Activity(
        shift / SHIFT.on(window, spread),
        float(robust_spread(samples)) / WIDTH.on(window, spread),
        float(np.mean(np.abs(samples - negatives.centre[first]) > ACTIVE.on(window, spread))),
        bool(abs(shift) > PLATE_SHIFT.on(window, spread)),
    )


def split_plates(
    plates: list[Plate], score: Array, negatives: Baseline, window: float
) -> list[bool]:
    """Which plates hold so many actives, beside inactives, that their median stands for neither."""
    offsets = [score[plate.samples] - negatives.centre[plate.samples] for plate in plates]
    shift, spread = 0.0, WIDER_THAN_NEGATIVES * np.sqrt(nan_median(negatives.variance))
    if len(plates) >= FEWEST_PLATES_TO_COMPARE:
        shift = float(nan_median(np.array([np.median(one) for one in offsets])))
        spread = nan_median(np.array([robust_spread(one) for one in offsets]))
    far = np.fmax(FAR * spread, FAR_SHARE_OF_WINDOW * window)
    return [
        any(_is_split(sign * (one - shift), float(NEAR * spread), float(far)) for sign in (1, -1))
        for one in offsets
    ]


def _is_split(offsets: Array, near: float, far: float) -> bool:
    """Two groups with a dip between them, which a plate that is merely wide or skewed lacks."""
    near_share, far_share = np.mean(np.abs(offsets) < near), np.mean(offsets > far)
    between = np.mean((offsets >= near) & (offsets <= far))
    has_dip = between < DIP * min(near_share, far_share)
    return bool(near_share >= LEAST_NEAR and far_share >= LEAST_FAR and has_dip)


def are_many(plates: list[Plate]) -> bool:
    counts = [len(plate.samples) for plate in plates if len(plate.samples)]
    return sum(counts) >= FEWEST_SAMPLES_IN_ALL and bool(
        np.median(counts) >= FEWEST_SAMPLES_A_PLATE
    )


def are_mostly_inactive(activities: list[Activity]) -> bool:
    """On the typical plate. Without controls to compare them with, they must be taken to be."""
    known = np.array([one[:3] for one in activities if np.isfinite(one.shift)])
    if not len(known):
        return True
    shift, width, active_share = np.median(known, axis=0)
    return bool(abs(shift) <= 1 and width <= 1 and active_share <= MOST_ACTIVE)
