"""Count, mean and centred scatter: all that a linear fit needs to know about a group."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from napari_ssmd.arrays import Array
from napari_ssmd.stats.inputs import as_finite_rows

# These three affect speed and rounding only.
BLOCK_ROWS = 2500  # not a power of two, which would make columns collide in the cache
LEAST_BLOCK_ROWS_PER_FEATURE = 3  # so that a block's product outweighs adding its k x k result
ROWS_FOR_SHIFT = 32  # the shift need only lie near the mean


@dataclass(frozen=True, eq=False)
class Moments:
    """Mergeable moments of rows. Make them with `Moments.of`; `a + b` describes the rows of both.

    The spread is held as the k x k scatter or as the centred rows themselves, which is smaller
    when rows are fewer than features and lets solvers use the n x n form.

    Parameters
    ----------
    count : int
        The number of rows, n.
    mean : ndarray of shape (k,)
        The mean of each feature.
    deviations : ndarray of shape (n, k), optional
        The rows minus their mean.
    stored_scatter : ndarray of shape (k, k), optional
        The scatter, where `deviations` is not given.

    Attributes
    ----------
    scatter : ndarray of shape (k, k)
        Σ (x − mean)(x − mean)ᵀ over the rows.
    sums_of_squares, variances : ndarray of shape (k,)
        The diagonal of the scatter, and that divided by n − 1.

    Examples
    --------
    >>> both = Moments.of([1, 2]) + Moments.of([3, 4, 5])
    >>> both.count, both.mean.tolist(), both.variances.tolist()
    (5, [3.0], [2.5])
    """

    count: int
    mean: Array
    deviations: Array | None = None
    stored_scatter: Array | None = None

    @classmethod
    def of(cls, rows: ArrayLike) -> Moments:
        """From rows. Centring first keeps large offsets harmless.

        Parameters
        ----------
        rows : array_like of shape (n, k) or (n,)
            Finite values. No rows give a count of 0, which adds nothing in a merge.

        Returns
        -------
        Moments
        """
        values = as_finite_rows(rows, "rows")
        mean = values.mean(axis=0) if len(values) else np.zeros(values.shape[1])
        return cls(len(values), mean, deviations=values - mean)

    @classmethod
    def accumulate(cls, values: Array, rows: Array) -> Moments:
        """The scatter form for the ascending `rows` of `values`, in one pass over them.

        Blocks that fit the processor's cache are shifted to near the mean, which is as stable
        as centring. A column of ones makes the same product return the sums.
        """
        features = values.shape[1]
        if not len(rows):
            return cls(0, np.zeros(features), stored_scatter=np.zeros((features, features)))
        is_by_column = values.strides[0] < values.strides[1]
        shift = values[rows[:: max(1, len(rows) // ROWS_FOR_SHIFT)]].mean(axis=0)
        size = min(len(rows), max(BLOCK_ROWS, LEAST_BLOCK_ROWS_PER_FEATURE * features))
        buffer = np.empty((size, features + 1), order="F" if is_by_column else "C")
        buffer[:, -1] = 1
        total = np.zeros((features + 1, features + 1))
        for at in np.array_split(rows, math.ceil(len(rows) / size)):
            is_unbroken = at[-1] - at[0] == len(at) - 1  # a slice then saves a copy
            block = values[at[0] : at[-1] + 1] if is_unbroken else values[at]
            np.subtract(block, shift, out=buffer[: len(at), :-1])
            total += buffer[: len(at)].T @ buffer[: len(at)]
        step = total[-1, :-1] / len(rows)
        scatter = total[:-1, :-1] - np.outer(total[-1, :-1], step)
        return cls(len(rows), shift + step, stored_scatter=scatter)

    @cached_property
    def scatter(self) -> Array:
        """The k x k sums of products of deviations from the mean."""
        if self.stored_scatter is not None:
            return self.stored_scatter
        assert self.deviations is not None
        return self.deviations.T @ self.deviations

    @cached_property
    def sums_of_squares(self) -> Array:
        """The diagonal of the scatter."""
        if self.deviations is None:
            return np.diag(self.scatter).clip(min=0)
        return np.einsum("ij,ij->j", self.deviations, self.deviations)

    @property
    def variances(self) -> Array:
        """Each feature's sample variance, with the divisor n − 1."""
        return self.sums_of_squares / max(self.count - 1, 1)

    def scatter_times(self, weights: Array) -> Array:
        """`scatter @ weights`, without forming the scatter where the rows are held."""
        if self.deviations is None:
            return self.scatter @ weights
        return self.deviations.T @ (self.deviations @ weights)

    def score_squares(self, weights: Array) -> Array:
        """wᵀ scatter w, the sum of squares of the scores, for a vector w or for each column."""
        if self.deviations is None:
            return (weights * (self.scatter @ weights)).sum(axis=0).clip(min=0)
        return ((self.deviations @ weights) ** 2).sum(axis=0)

    def select(self, columns: Array) -> Moments:
        """The moments of the features at these positions."""
        if self.deviations is None:
            scatter = self.scatter[np.ix_(columns, columns)]
            return Moments(self.count, self.mean[columns], stored_scatter=scatter)
        return Moments(self.count, self.mean[columns], self.deviations[:, columns])

    def __add__(self, other: Moments) -> Moments:
        """The pairwise update of Chan, Golub and LeVeque.

        With δ the step between the means, the scatter is S₁ + S₂ + δδᵀ n₁n₂ / (n₁ + n₂).
        """
        if not self.count:
            return other
        if not other.count:
            return self
        count = self.count + other.count
        step = other.mean - self.mean
        scatter = np.outer(step * (self.count * other.count / count), step)
        scatter += self.scatter
        scatter += other.scatter
        return Moments(count, self.mean + step * (other.count / count), stored_scatter=scatter)
