"""How much a profile is like the positive control's, and how far it lies from that direction."""

import math
from typing import NamedTuple

import numpy as np

from napari_ssmd.arrays import Array
from napari_ssmd.stats.contrast import TINY
from napari_ssmd.stats.fitting.gaps import observed_means
from napari_ssmd.stats.robust import robust_spread

FOLDS = 5  # a rule of thumb: each costs a decomposition, and fewer leave too few negatives in it
FEWEST_NEGATIVES = 3  # an SD needs two, beside the one that is held out
MOST_NEGATIVES = 400  # bounds the cost of the decompositions
# A feature's noise is at least this share of its SD over all wells. A rule of thumb: with less, a
# feature that is silent in the negatives decides every angle; with more, precise ones are muted.
LEAST_SPREAD = 0.05
# In robust SDs of the negatives' squared distances. A rule of thumb: with less, noise makes weak
# hits another phenotype; with more, any weak hit is like the control.
NOISE_REACH = 2.0
# The limit on the angle in degrees, as a + b times the held-out positives' own. The lesser holds.
# The first was chosen on BBBC021; the second keeps it narrow where the positives agree closely.
LIMITS = ((50, 0.3), (30, 2.0))


class Likeness(NamedTuple):
    """`similarity` is the cosine to the nearest axis. `off_axis_distance` is 1 for a usual
    negative well."""

    similarity: Array
    off_axis_distance: Array
    is_alike: Array


class OffAxisNoise(NamedTuple):
    """The median and the robust SD of the negative wells' squared distances from the axis."""

    median: float
    spread: float


class Compared(NamedTuple):
    """Profiles in units of the negatives' noise, and a unit axis for each positive control."""

    profiles: Array
    axes: Array
    wells: Likeness
    noise: OffAxisNoise
    limit: float

    def of_means(self, groups: Array) -> Likeness:
        """For the mean profile of each group of wells. Groups count from 0, and -1 is none."""
        is_grouped = groups >= 0
        sums = np.zeros((groups.max(initial=-1) + 1, self.profiles.shape[1]))
        np.add.at(sums, groups[is_grouped], self.profiles[is_grouped])
        counts = np.maximum(np.bincount(groups[is_grouped], minlength=len(sums)), 1)
        means = sums / counts[:, None]
        along = (means @ self.axes.T).max(axis=1)
        return _likeness(along, _squares(means), self.noise, self.limit, counts)


def compare(profiles: Array, control: Array, is_sample: Array) -> Compared | None:
    """Split each whitened profile into its part along a positive control's axis and the rest.

    `control` is 0 for a negative well, 1 and up for the positive controls, else -1. Control wells
    are judged without themselves. None where there is nothing to compare.
    """
    negatives, positives = np.flatnonzero(control == 0), np.flatnonzero(control > 0)
    if profiles.shape[1] < 2 or len(negatives) < FEWEST_NEGATIVES or len(positives) < 2:
        return None
    units = _in_noise_units(profiles, negatives, is_sample | (control >= 0))
    axes, along = _along_nearest_axis(units, positives, control[positives])
    squares = _squares(units)
    off_axis = (squares - along**2)[negatives]
    noise = OffAxisNoise(float(np.median(off_axis)), float(robust_spread(off_axis)))
    positives_angle = np.median(_angles(along, squares, noise, 1)[positives])
    limit = float(min(start + slope * positives_angle for start, slope in LIMITS))
    return Compared(units, axes, _likeness(along, squares, noise, limit, 1), noise, limit)


def _in_noise_units(profiles: Array, negatives: Array, takes_part: Array) -> Array:
    """Whiten by the negative wells, and each of those by the other folds. Gaps take their mean."""
    negative_mean, _ = observed_means(profiles[negatives])
    filled = np.where(np.isfinite(profiles), profiles, negative_mean)
    floor = LEAST_SPREAD * filled[takes_part].std(axis=0) + TINY
    used = negatives[:: math.ceil(len(negatives) / MOST_NEGATIVES)]
    units = _whitened(filled, filled[used], floor)
    for fold in range(FOLDS):
        held_out = used[fold::FOLDS]
        units[held_out] = _whitened(filled[held_out], filled[np.setdiff1d(used, held_out)], floor)
    return units


def _whitened(rows: Array, negatives: Array, floor: Array) -> Array:
    """Standardise, and let directions in which the negatives vary together count for less.

    This multiplies by (I + C / c)^(−1/2), where C is the scatter of the standardised negatives
    and c its mean eigenvalue. Unlike C^(−1/2) it exists for fewer wells than features.
    """
    centre, spread = negatives.mean(axis=0), np.maximum(negatives.std(axis=0, ddof=1), floor)
    _, singular, directions = np.linalg.svd((negatives - centre) / spread, full_matrices=False)
    eigenvalues = singular**2
    mean_eigenvalue = eigenvalues.sum() / rows.shape[1] or 1
    damping = np.sqrt(mean_eigenvalue / (eigenvalues + mean_eigenvalue))
    units = (rows - centre) / spread
    return units + (units @ directions.T * (damping - 1)) @ directions


def _along_nearest_axis(units: Array, positives: Array, controls: Array) -> tuple[Array, Array]:
    """Each positive control's axis, and each well's largest projection on any of them.

    An axis is the mean direction of a control's wells. Each of those is projected on the
    direction of the others.
    """
    names, axis_of_well = np.unique(controls, return_inverse=True)
    directions = _unit(units[positives])
    sums = np.array([directions[controls == name].sum(axis=0) for name in names])
    axes = _unit(sums)
    along = units @ axes.T
    axes_without_well = _unit(sums[axis_of_well] - directions)
    along[positives, axis_of_well] = (units[positives] * axes_without_well).sum(axis=1)
    return axes, along.max(axis=1)


def _squares(rows: Array) -> Array:
    """The squared length of each row."""
    return np.einsum("ij,ij->i", rows, rows)


def _unit(rows: Array) -> Array:
    """Each row at length 1; a row of zeros stays."""
    return rows / np.maximum(np.sqrt(_squares(rows)), TINY)[:, None]


def _angles(along: Array, squares: Array, noise: OffAxisNoise, wells: Array | int) -> Array:
    """Degrees from the axis: the arctangent of the distance from it over the length along it.

    What noise adds to the squared distance is taken off, or every weak hit would be another
    phenotype. A mean of n wells has 1 / n of that noise.
    """
    allowed = (noise.median + NOISE_REACH * noise.spread) / wells
    off_axis = np.sqrt(np.maximum(squares - along**2 - allowed, 0))
    return np.degrees(np.arctan2(off_axis, along))


def _likeness(
    along: Array, squares: Array, noise: OffAxisNoise, limit: float, wells: Array | int
) -> Likeness:
    """From projections on the axis and squared lengths, by Pythagoras."""
    lengths = np.sqrt(np.where(squares > 0, squares, np.nan))
    distance = np.sqrt(np.maximum(squares - along**2, 0) / (noise.median or np.nan))
    return Likeness(along / lengths, distance, _angles(along, squares, noise, wells) <= limit)
