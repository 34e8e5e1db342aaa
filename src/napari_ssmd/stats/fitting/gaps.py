"""Moments of rows with missing values, kept so that the fill value can be chosen afterwards.

A filled value is `x + indicator * (fill - placeholder)`, a linear map of the row and its gap
indicators. Moments of both therefore give the moments under any fill, and each fold can impute
from its own training wells without reading the rows again.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from napari_ssmd.arrays import Array
from napari_ssmd.stats.moments import Moments


def observed_means(rows: Array) -> tuple[Array, Array]:
    """Per column, the mean of the finite values (0 where there is none) and their number."""
    finite = np.isfinite(rows)
    counts = finite.sum(axis=0)
    return np.where(finite, rows, 0).sum(axis=0) / np.maximum(counts, 1), counts


def too_empty(gaps: Array, features: int) -> Array:
    """Rows that lack more than half of the features get no score and are not fitted."""
    return gaps * 2 > features


@dataclass(frozen=True, eq=False)
class GapMoments:
    """`joint` covers the features, with gaps at the observed mean, then one indicator per
    column in `gappy`."""

    joint: Moments
    gappy: Array

    @classmethod
    def of(cls, values: Array, rows: Array) -> GapMoments:
        """Of the ascending `rows` of `values`."""
        with np.errstate(invalid="ignore"):
            joint = Moments.accumulate(values, rows)
        gappy = np.flatnonzero(~np.isfinite(joint.mean))
        if len(gappy):
            values = values[rows]
            gaps = ~np.isfinite(values[:, gappy])
            values[:, gappy] = np.where(gaps, observed_means(values[:, gappy])[0], values[:, gappy])
            joint = Moments.accumulate(np.hstack([values, gaps]), np.arange(len(rows)))
        return cls(joint, gappy)

    @property
    def features(self) -> int:
        return len(self.joint.mean) - len(self.gappy)

    @property
    def mean(self) -> Array:
        return self.joint.mean[: self.features]

    @property
    def observed(self) -> Array:
        """Each feature's number of values: n times 1 minus the mean of its indicator."""
        counts = np.full(self.features, float(self.joint.count))
        counts[self.gappy] *= 1 - self.joint.mean[self.features :]
        return counts.round()

    def filled(self, fill: Array) -> Moments:
        """The moments of the features with their gaps at `fill`."""
        if not len(self.gappy):
            return self.joint
        return self._refilled(fill, self.gappy).select(np.arange(self.features))

    def select(self, columns: Array) -> GapMoments:
        """Keep the features at the ascending positions `columns`."""
        kept = np.flatnonzero(np.isin(self.gappy, columns))
        joint = self.joint.select(np.concatenate([columns, self.features + kept]))
        return GapMoments(joint, np.searchsorted(columns, self.gappy[kept]))

    def __add__(self, other: GapMoments) -> GapMoments:
        """Move the gaps of both to their common observed mean, and merge the moments."""
        gappy = np.union1d(self.gappy, other.gappy)
        if not len(gappy):
            return GapMoments(self.joint + other.joint, gappy)
        share = other.observed / np.maximum(self.observed + other.observed, 1)
        mean = self.mean + share * (other.mean - self.mean)
        return GapMoments(self._refilled(mean, gappy) + other._refilled(mean, gappy), gappy)

    def _refilled(self, fill: Array, gappy: Array) -> Moments:
        """The joint moments with gaps at `fill`, widened to the indicators of `gappy`.

        Adding step · indicator to a feature is a linear map A, so the scatter becomes A S Aᵀ.
        """
        size = self.features + len(gappy)
        indicators = self.features + np.searchsorted(gappy, self.gappy)
        places = np.concatenate([np.arange(self.features), indicators])
        mean, scatter = np.zeros(size), np.zeros((size, size))
        mean[places] = self.joint.mean
        scatter[np.ix_(places, places)] = self.joint.scatter
        step = (fill - self.mean)[self.gappy]
        mean[self.gappy] += step * mean[indicators]
        scatter[self.gappy] += step[:, None] * scatter[indicators]
        scatter[:, self.gappy] += scatter[:, indicators] * step
        return Moments(self.joint.count, mean, stored_scatter=scatter)
