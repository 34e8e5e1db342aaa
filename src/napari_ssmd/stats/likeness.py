"""How much a profile is like the positive control's, and how far it lies from that direction."""

from typing import NamedTuple

import numpy as np

from napari_ssmd.arrays import Array
from napari_ssmd.stats.robust import robust_spread

FOLDS = 5
FEWEST_NEGATIVES, MOST_NEGATIVES = 3, 400
LEAST_SPREAD = 0.05  # of a feature's SD over all wells; one that is silent in the negatives has it
NOISE_REACH = 2.0  # in robust SDs of the negatives' squared distances
# The limit on the angle in degrees, as a + b times the held-out positives' own. The lesser holds.
# The first was chosen on BBBC021; the second keeps it narrow where the positives agree closely.
LIMITS = ((50, 0.3), (30, 2.0))


class Likeness(NamedTuple):
    """`off_axis_distance` is 1 for a usual negative well."""

    similarity: Array
    off_axis_distance: Array
    is_alike: Array


class Compared(NamedTuple):
    """Profiles in units of the negatives' noise, and a unit axis for each positive control."""

    profiles: Array
    axes: Array
    wells: Likeness
    noise: tuple[float, float]
    limit: float

    def of_means(self, groups: Array) -> Likeness:
        """For the mean profile of each group of wells. Groups count from 0, and -1 is none."""
        sums = np.zeros((groups.max(initial=-1) + 1, self.profiles.shape[1]))
        np.add.at(sums, groups[groups >= 0], self.profiles[groups >= 0])
        counts = np.maximum(np.bincount(groups[groups >= 0], minlength=len(sums)), 1)
        means = sums / counts[:, None]
        along = (means @ self.axes.T).max(axis=1)
        return _likeness(along, _squares(means), self.noise, self.limit, counts)


def compare(profiles: Array, control: Array, is_sample: Array) -> Compared | None:
    """`control` is 0 for a negative well, 1 and up for the positive controls, else -1.

    Control wells are judged without themselves. None where there is nothing to compare.
    """
    negatives, positives = np.flatnonzero(control == 0), np.flatnonzero(control > 0)
    if profiles.shape[1] < 2 or len(negatives) < FEWEST_NEGATIVES or len(positives) < 2:
        return None
    is_known = np.isfinite(profiles)
    usual = np.where(is_known, profiles, 0)[negatives].sum(axis=0)
    filled = np.where(is_known, profiles, usual / np.maximum(is_known[negatives].sum(axis=0), 1))
    floor = LEAST_SPREAD * filled[is_sample | (control >= 0)].std(axis=0) + 1e-300
    used = negatives[:: -(-len(negatives) // MOST_NEGATIVES)]
    units = _whitened(filled, filled[used], floor)
    for fold in range(FOLDS):
        held = used[fold::FOLDS]
        units[held] = _whitened(filled[held], filled[np.setdiff1d(used, held)], floor)

    directions = _unit(units[positives])
    sums = np.array(
        [directions[control[positives] == one].sum(axis=0) for one in np.unique(control[positives])]
    )
    along = units @ _unit(sums).T
    own = np.unique(control[positives], return_inverse=True)[1]
    along[positives, own] = (units[positives] * _unit(sums[own] - directions)).sum(axis=1)
    along, squares = along.max(axis=1), _squares(units)
    off = (squares - along**2)[negatives]
    noise = float(np.median(off)), float(robust_spread(off))
    angle = np.median(_angles(along, squares, noise, 1)[positives])
    limit = float(min(start + slope * angle for start, slope in LIMITS))
    return Compared(units, _unit(sums), _likeness(along, squares, noise, limit, 1), noise, limit)


def _whitened(rows: Array, negatives: Array, floor: Array) -> Array:
    """Directions in which the negatives vary together count for less."""
    centre, spread = negatives.mean(axis=0), np.maximum(negatives.std(axis=0, ddof=1), floor)
    _, sizes, directions = np.linalg.svd((negatives - centre) / spread, full_matrices=False)
    usual = (sizes**2).sum() / rows.shape[1] or 1
    units = (rows - centre) / spread
    return units + (units @ directions.T * (np.sqrt(usual / (sizes**2 + usual)) - 1)) @ directions


def _squares(rows: Array) -> Array:
    return np.einsum("ij,ij->i", rows, rows)


def _unit(rows: Array) -> Array:
    return rows / np.maximum(np.sqrt(_squares(rows)), 1e-300)[:, None]


def _angles(along: Array, squares: Array, noise: tuple[float, float], wells: Array | int) -> Array:
    """Without what noise alone adds, which would make every weak hit another phenotype."""
    allowed = (noise[0] + NOISE_REACH * noise[1]) / wells
    return np.degrees(np.arctan2(np.sqrt(np.maximum(squares - along**2 - allowed, 0)), along))


def _likeness(
    along: Array, squares: Array, noise: tuple[float, float], limit: float, wells: Array | int
) -> Likeness:
    lengths = np.sqrt(np.where(squares > 0, squares, np.nan))
    distance = np.sqrt(np.maximum(squares - along**2, 0) / (noise[0] or np.nan))
    return Likeness(along / lengths, distance, _angles(along, squares, noise, wells) <= limit)
