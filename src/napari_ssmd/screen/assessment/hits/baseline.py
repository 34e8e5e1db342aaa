"""What an inactive well would score, by the negative controls or by the sample wells."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.screen.wells.checks import FEWEST_CONTROLS
from napari_ssmd.screen.wells.profiles import NEGATIVE, POSITIVE, SAMPLE
from napari_ssmd.stats import screening
from napari_ssmd.stats.inference.fixed import unbiasing_factor
from napari_ssmd.stats.position import position_effects, position_terms
from napari_ssmd.stats.robust import normal_core, paired_spread, robust_spread
from napari_ssmd.table.columns import PLATE
from napari_ssmd.table.well_names import parse_well

# In robust SDs. The first is enough for a negative that also lies nearer the positive control.
MISPLACED_NEGATIVE, WILD_NEGATIVE = 4.0, 6.0
FEWEST_SAMPLES = 5
FEWEST_PLATES_FOR_A_MAD = 5
CORE_EFFICIENCY = 0.55  # degrees of freedom per well of `normal_core`'s SD, by simulation
POSITION_SWEEPS = 2
POSITION_REACH = 3.5  # in SDs; a well further out is taken for active, not for its position


class Plate(NamedTuple):
    """Positions of the scored wells of one plate. `negative` is without the `outlying` ones."""

    name: str
    wells: Array
    negative: Array
    outlying: Array
    positive: Array
    samples: Array


def find_plates(wells: pd.DataFrame, swapped: Collection[str]) -> list[Plate]:
    role, score, plates = wells["role"].to_numpy(), wells["score"].to_numpy(float), []
    for name, at in wells.groupby(PLATE, sort=False).indices.items():
        at = at[np.isfinite(score[at])]
        negative, positive, samples = (at[role[at] == r] for r in (NEGATIVE, POSITIVE, SAMPLE))
        if name in swapped and len(samples):
            # Against the wrong control, every inactive well would be a hit.
            middle = np.median(score[samples])
            if abs(score[positive].mean() - middle) < abs(score[negative].mean() - middle):
                negative, positive = positive, negative
        plates.append(Plate(name, at, negative, at[:0], positive, samples))
    usual = paired_spread([score[plate.negative] for plate in plates])
    return [_without_outliers(plate, score, usual) for plate in plates]


def _without_outliers(plate: Plate, score: Array, usual_spread: float) -> Plate:
    values = score[plate.negative]
    if len(values) < FEWEST_CONTROLS:
        return plate
    middle, spread = np.median(values), max(usual_spread, float(robust_spread(values)))
    if not spread:
        return plate
    distance = np.abs(values - middle)
    is_out = distance > WILD_NEGATIVE * spread
    if len(plate.positive):
        looks_positive = np.abs(values - np.median(score[plate.positive])) < distance
        is_out |= looks_positive & (distance > MISPLACED_NEGATIVE * spread)
    return plate._replace(negative=plate.negative[~is_out], outlying=plate.negative[is_out])


@dataclass(frozen=True)
class Baseline:
    """Per well, and NaN where its plate has none.

    `variance` is that of one inactive well, and `count` the number of wells behind `centre`.
    `position` is the part of `centre` that is due to the well's place.
    `unit` and `robust_unit` are the differences that make an SSMD and an SSMD* of 1.
    """

    centre: Array
    variance: Array
    freedom: Array
    count: Array
    unit: Array
    robust_centre: Array
    robust_unit: Array
    position: Array

    @classmethod
    def unknown(cls, wells: int) -> Baseline:
        return cls(*(np.full(wells, np.nan) for _ in fields(cls)))

    def where(self, chosen: Array, other: Baseline) -> Baseline:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Baseline(*(np.where(chosen, own, theirs) for own, theirs in pairs))


def from_negatives(plates: list[Plate], score: Array) -> Baseline:
    baseline = Baseline.unknown(len(score))
    plates = [plate for plate in plates if len(plate.negative)]
    freedom = np.array([len(plate.negative) - 1 for plate in plates], float)
    own = np.array(
        [score[p.negative].var(ddof=1) if len(p.negative) > 1 else np.nan for p in plates]
    )
    variances, freedom = screening.moderated_variances(own, freedom)
    if (lacking := ~(variances > 0)).any():
        borrowed, borrowed_freedom = _screen_variance(plates, score, own)
        variances = np.where(lacking, borrowed, variances)
        freedom = np.where(lacking, borrowed_freedom, freedom)
    for plate, variance, plate_freedom in zip(plates, variances, freedom, strict=True):
        at, negative = plate.wells, score[plate.negative]
        baseline.centre[at], baseline.count[at] = negative.mean(), len(negative)
        baseline.variance[at], baseline.freedom[at] = variance, plate_freedom
        # With one or two negatives a plate has no spread of its own; the screen's stands in.
        baseline.unit[at] = baseline.robust_unit[at] = np.sqrt(2 * variance)
        every = score[np.concatenate([plate.negative, plate.outlying])]
        baseline.robust_centre[at] = np.median(every)
        if len(negative) >= FEWEST_CONTROLS and negative.std():
            spread = negative.std(ddof=1) / unbiasing_factor(len(negative) - 1)
            baseline.unit[at] = np.sqrt(2) * spread
            baseline.robust_unit[at] = np.sqrt(2) * (float(robust_spread(every)) or np.nan)
    return baseline


def _screen_variance(plates: list[Plate], score: Array, own: Array) -> tuple[float, float]:
    """For plates without a variance: the others', or else what the gaps' spread allows at most."""
    freedom = np.array([len(plate.negative) - 1 for plate in plates])[own > 0]
    if freedom.any():
        return float(np.average(own[own > 0], weights=freedom)), float(freedom.sum())
    paired = [plate for plate in plates if len(plate.positive)]
    gaps = np.array([score[p.positive].mean() - score[p.negative].mean() for p in paired])
    if len(gaps) < FEWEST_CONTROLS:
        return np.nan, np.nan
    if len(gaps) >= FEWEST_PLATES_FOR_A_MAD:  # a dead plate says nothing about the noise
        gaps = gaps[np.abs(gaps - np.median(gaps)) <= MISPLACED_NEGATIVE * robust_spread(gaps)]
    share = np.mean([1 / len(plate.negative) + 1 / len(plate.positive) for plate in paired])
    return float(gaps.var(ddof=1) / share) or np.nan, len(gaps) - 1.0


def from_samples(plates: list[Plate], score: Array, names: pd.Series) -> Baseline:
    baseline = Baseline.unknown(len(score))
    plates = [plate for plate in plates if len(plate.samples) >= FEWEST_SAMPLES]
    plates = [plate for plate in plates if normal_core(score[plate.samples]).spread > 0]
    position = _position(plates, score, names)
    cores = [normal_core(score[p.samples] - position[p.samples]) for p in plates]
    variances, freedom = screening.moderated_variances(
        np.array([core.spread**2 for core in cores]),
        np.array([CORE_EFFICIENCY * core.wells for core in cores]),
    )
    for plate, core, variance, own_freedom in zip(plates, cores, variances, freedom, strict=True):
        at, levelled = plate.wells, score[plate.samples] - position[plate.samples]
        baseline.centre[at], baseline.count[at] = core.centre + position[at], core.wells
        baseline.variance[at], baseline.freedom[at] = variance or np.nan, own_freedom
        baseline.position[at] = position[at]
        baseline.unit[at] = np.sqrt(2 * variance) or np.nan
        baseline.robust_centre[at] = np.median(levelled) + position[at]
        baseline.robust_unit[at] = np.sqrt(2) * (float(robust_spread(levelled)) or np.nan)
    return baseline


def _position(plates: list[Plate], score: Array, names: pd.Series) -> Array:
    """What its place adds to each sample well: the screen's pattern, then its own plate's."""
    effects = np.zeros(len(score))
    codes, distinct = pd.factorize(names)
    places = [parse_well(name) for name in distinct]
    is_placed = np.array([place is not None for place in places], bool)
    samples = [plate.samples[is_placed[codes[plate.samples]]] for plate in plates]
    samples = [at for at in samples if len(at) >= FEWEST_SAMPLES]
    if not samples:
        return effects
    terms = position_terms(*np.array([place for place in places if place]).T)
    place = (np.cumsum(is_placed) - 1)[codes]
    every = np.concatenate(samples)
    z, spread, used = np.zeros(len(score)), np.ones(len(score)), np.zeros(len(score), bool)
    for _ in range(POSITION_SWEEPS):
        for at in samples:
            core = normal_core(score[at] - effects[at])
            spread[at] = core.spread or np.inf
            z[at] = (score[at] - core.centre) / spread[at]
            used[at] = np.abs(z[at] - effects[at] / spread[at]) < POSITION_REACH
        shared = np.zeros(len(terms))
        if len(samples) > 1:
            # A place is left out on all plates at once, since replicates often share one.
            counts = np.bincount(place[used], minlength=len(terms))
            means = np.bincount(place[used], z[used], len(terms)) / np.maximum(counts, 1)
            shared = position_effects(means, terms, counts > 0)
        effects[every] = shared[place[every]]
        for at in samples:
            effects[at] += position_effects(z[at] - effects[at], terms[place[at]], used[at])
            effects[at] *= np.where(np.isfinite(spread[at]), spread[at], 0)
    return effects
