"""Steps 2 and 3 of the hit rule in docs/hits.md: what an inactive well scores, and how surely."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.screen.assessment.hits.pool import Screen
from napari_ssmd.screen.wells.checks import FEWEST_CONTROLS
from napari_ssmd.stats.inference.fixed import unbiasing_factor
from napari_ssmd.stats.inference.within_plates import ControlsByPlate
from napari_ssmd.stats.robust import MAD_TO_SD
from napari_ssmd.stats.screening import moderated_variances
from napari_ssmd.table.well_names import is_on_edge, places_of

# Both are rules of thumb. The first half believes the one column of a single 96-well plate: with
# less, noise passes for a position effect, and with more, real ones are left in.
POSITION_PRIOR_WELLS = 8
# A full plate speaks for itself, and a few wells do not. With less, a plate that is quiet by
# chance makes false hits, and with more, so does one that is truly noisier than the others.
SPREAD_PRIOR_WELLS = 20
MEAN_DEVIATION_TO_SD = np.sqrt(np.pi / 2)  # E|x − μ| = σ·√(2/π) for normal data


class Baseline(NamedTuple):
    """An entry per well, which is NaN where its plate has no pool.

    `centre` includes the well's position, and rests on `pool_wells` wells. `variance` is that of
    one inactive well. `spread` is the SD that an SSMD divides by. An SSMD* uses `robust_centre` and
    `robust_spread`, which are the plate's own.
    """

    centre: Array
    variance: Array
    freedom: Array
    pool_wells: Array
    spread: Array
    robust_centre: Array
    robust_spread: Array


def pool_baseline(screen: Screen, pool: Array, names: pd.Series) -> Baseline:
    """By the median and the mean distance from it, since such a pool holds weak actives too.

    Those would inflate an SD, and a MAD is too jumpy for a single plate. With n pool wells, a
    plate's SD is s = √(π/2) · √(n / (n − 1)) · mean |distance|. Its variance is the mean of s² and
    the whole screen's, with the weights n − 1 and `SPREAD_PRIOR_WELLS`.
    """
    position = _position_effects(screen, pool, names)
    corrected = screen.score - position
    plate_median = screen.per_plate("median", corrected, pool)
    distances = np.abs(corrected - plate_median)
    count = screen.number(pool)
    plate_freedom = np.maximum(count - 1, 0)

    # Distances from a plate's own median are too small by about √((n − 1) / n).
    sd_from_well = MEAN_DEVIATION_TO_SD * distances * np.sqrt(count / np.maximum(plate_freedom, 1))
    shows_spread = pool & (plate_freedom > 0)
    plate_sd = np.nan_to_num(screen.per_plate("mean", sd_from_well, shows_spread))
    screen_sd = pd.Series(sd_from_well[shows_spread]).mean() or np.nan
    plate_weight = plate_freedom / (plate_freedom + SPREAD_PRIOR_WELLS)
    variance = plate_weight * plate_sd**2 + (1 - plate_weight) * screen_sd**2

    screen_freedom = pool.sum() - len(np.unique(screen.plate[pool]))  # each centre costs one
    centre = plate_median + position
    return Baseline(
        centre=centre,
        variance=variance,
        freedom=np.full(len(pool), float(screen_freedom)),
        pool_wells=count,
        spread=np.sqrt(variance),
        robust_centre=centre,
        robust_spread=MAD_TO_SD * screen.per_plate("median", distances, pool),
    )


def _position_effects(screen: Screen, pool: Array, names: pd.Series) -> Array:
    """What its edge, row and column add to each well's score, as all plates' pools tell it.

    Each in turn is the mean of what is left in its wells, shrunk to 0 as if `POSITION_PRIOR_WELLS`
    more wells had shown no effect.
    """
    effects = np.zeros(len(pool))
    row, column = places_of(names)
    is_placed = row >= 0
    if not (used := pool & is_placed).any():
        return effects
    takes_part = is_placed & (screen.is_negative | screen.is_positive | screen.is_sample)
    on_edge = is_on_edge(row, column, takes_part).astype(int)

    centred = screen.score - screen.per_plate("median", screen.score, pool)
    for group in (on_edge, row, column):
        size = group.max() + 1
        sums = np.bincount(group[used], (centred - effects)[used], size)
        # Active wells count as 0. Or the few weakest wells of an active line would speak for it.
        wells = np.bincount(group[takes_part & ~screen.is_positive], minlength=size)
        shrunk_means = sums / (wells + POSITION_PRIOR_WELLS)
        effects[is_placed] += shrunk_means[group[is_placed]]
    return effects


def negatives_baseline(screen: Screen, pool: Array) -> Baseline:
    """By the mean and SD of each plate's negatives, as in a t test and in Zhang's SSMD.

    The test's variance is moderated across plates (Smyth 2004). The SSMD divides by the plate's own
    SD over the unbiasing factor, which is the s·√((n − 1) / K(n − 1)) of docs/hits.md.
    """
    score, count = screen.score, screen.number(pool)
    mean = screen.per_plate("mean", score, pool)
    plate_variance = screen.per_plate("var", score, pool)
    first_wells = np.unique(screen.plate, return_index=True)[1]
    of_plates = moderated_variances(
        plate_variance[first_wells], np.maximum(count[first_wells] - 1, 0)
    )
    variance, freedom = (values[screen.plate] for values in of_plates)
    if (lacks_variance := ~(variance > 0)).any():
        used = pool | screen.is_positive
        control = screen.is_positive[used].astype(int)
        overall = ControlsByPlate.of(
            score[used], screen.plate[used], control, len(first_wells)
        ).screen
        variance = np.where(lacks_variance, overall.value[0] or np.nan, variance)
        freedom = np.where(lacks_variance, overall.freedom[0], freedom)

    median = screen.per_plate("median", score, screen.is_negative)
    mad = MAD_TO_SD * screen.per_plate("median", np.abs(score - median), screen.is_negative)
    # With one or two negatives a plate has no spread of its own, and the screen's stands in.
    has_spread = (count >= FEWEST_CONTROLS) & (plate_variance > 0)
    factors = np.array([unbiasing_factor(max(wells - 1, 2)) for wells in count[first_wells]])
    spread = np.where(
        has_spread, np.sqrt(plate_variance) / factors[screen.plate], np.sqrt(variance)
    )
    robust_spread = np.where(has_spread, mad, spread)
    return Baseline(mean, variance, freedom, count, spread, median, robust_spread)
