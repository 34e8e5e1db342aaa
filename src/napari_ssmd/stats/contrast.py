"""Two groups under a design: the mean difference m and the covariance of the difference."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from napari_ssmd.arrays import Array
from napari_ssmd.errors import InputError
from napari_ssmd.stats.moments import Moments

Design = Literal["unequal", "equal", "paired"]
RANK_TOLERANCE = 1e-11  # eigenvalues below this share of the largest are rounding error
# A spread below this share of a feature's size is what rounding leaves of a constant: a float
# holds 16 digits, and long sums lose a few.
LEAST_RELATIVE_SPREAD = 1e-13
NORMAL_KURTOSIS = 3.0
TINY = 1e-300  # a floor for divisors, so that 0 / 0 gives 0


@dataclass(frozen=True, eq=False)
class Contrast:
    """Two groups under a design. Make one with `Contrast.of`.

    With m the difference of the means and Σ the covariance of the difference, a score wᵀx has
    the SSMD wᵀm / √(wᵀΣw).

    Parameters
    ----------
    positive, negative : Moments
        The two groups, over the same k features.
    design : {"unequal", "equal", "paired"}
        Σ is the sum of the two covariances, twice the pooled covariance, or the covariance of
        the differences within pairs.

    Attributes
    ----------
    difference : ndarray of shape (k,)
        m, positive minus negative.
    scale : ndarray of shape (k,)
        The square root of the diagonal of Σ.
    effects : ndarray of shape (k,)
        Each feature's own SSMD.
    features, freedom : int
        k, and the degrees of freedom.

    Examples
    --------
    >>> contrast = Contrast.of([[7, 1], [10, 3], [13, 2]], [[-4, 1], [0, 0], [4, 2]])
    >>> contrast.difference.tolist()
    [10.0, 1.0]
    >>> contrast.effects.round(2).tolist()
    [2.0, 0.71]
    """

    positive: Moments
    negative: Moments
    design: Design = "unequal"

    @classmethod
    def of(cls, positive: ArrayLike, negative: ArrayLike, design: Design = "unequal") -> Contrast:
        """From two arrays of rows.

        Parameters
        ----------
        positive, negative : array_like of shape (n, k) or (n,)
            At least 2 rows each. If paired, row i of one belongs to row i of the other.
        design : {"unequal", "equal", "paired"}
            How the covariance of the difference is estimated.

        Returns
        -------
        Contrast

        Raises
        ------
        InputError
            If a value is missing or infinite, or the shapes do not suit the design.
        """
        first, second = Moments.of(positive), Moments.of(negative)
        if design not in get_args(Design):
            raise InputError(f"Unknown design {design!r}. Use 'unequal', 'equal' or 'paired'.")
        if min(first.count, second.count) < 2:
            raise InputError("Each group needs at least 2 rows to estimate its spread.")
        if len(first.mean) != len(second.mean):
            raise InputError(
                f"The positive rows have {len(first.mean)} features and the negative rows "
                f"{len(second.mean)}. Give both the same columns."
            )
        if design == "paired" and first.count != second.count:
            raise InputError("A paired design needs as many positive as negative rows.")
        return cls(first, second, design)

    @cached_property
    def difference(self) -> Array:
        """The positive mean minus the negative mean."""
        return self.positive.mean - self.negative.mean

    @cached_property
    def parts(self) -> list[tuple[Moments, float]]:
        """Σ is the sum of `weight * scatter` over these.

        The weight is 1 / (n − 1) for each group or for the pairs' differences, and
        2 / (n₁ + n₂ − 2) for pooled groups.
        """
        first, second = self.positive, self.negative
        if self.design == "paired":
            assert first.deviations is not None
            assert second.deviations is not None
            pairs = Moments(first.count, self.difference, first.deviations - second.deviations)
            return [(pairs, 1 / max(pairs.count - 1, 1))]
        if self.design == "equal":
            return [(group, 2 / max(self.freedom, 1)) for group in (first, second)]
        return [(group, 1 / max(group.count - 1, 1)) for group in (first, second)]

    @property
    def freedom(self) -> int:
        """n₁ + n₂ − 2, or n − 1 for pairs."""
        if self.design == "paired":
            return self.positive.count - 1
        return self.positive.count + self.negative.count - 2

    @property
    def features(self) -> int:
        """The number of features."""
        return len(self.difference)

    @property
    def is_wide(self) -> bool:
        """Whether the n x n form is available and the smaller one."""
        groups = [group for group, _ in self.parts]
        has_rows = all(group.deviations is not None for group in groups)
        return has_rows and sum(group.count for group in groups) < self.features

    @cached_property
    def scale(self) -> Array:
        """Each feature's standard deviation of the difference."""
        return np.sqrt(sum(weight * group.sums_of_squares for group, weight in self.parts))

    @cached_property
    def effects(self) -> Array:
        """Each feature's own SSMD."""
        return self.difference / self.scale

    def root(self, shares: list[float] | None = None) -> Array:
        """R with RᵀR equal to `correlation(shares)`: the centred rows, weighted and scaled."""
        blocks = []
        for (group, weight), share in zip(self.parts, shares or [1, 1], strict=False):
            assert group.deviations is not None
            blocks.append(group.deviations * (np.sqrt(weight * share) / self.scale))
        return np.vstack(blocks)

    def correlation(self, shares: list[float] | None = None) -> Array:
        """Σ scaled to a unit diagonal. Shrinkage counts each of `parts` by a share below 1."""
        pairs = zip(self.parts, shares or [1, 1], strict=False)
        total = sum(weight * share * group.scatter for (group, weight), share in pairs)
        return total / np.outer(self.scale, self.scale)

    @cached_property
    def eigen(self) -> tuple[Array, Array]:
        """The non-zero eigenvalues of `correlation()`, descending, and their vectors as columns.

        For wide data the smaller RRᵀ is decomposed: where it has λ and u, RᵀR has λ and Rᵀu / √λ.
        """
        root = self.root() if self.is_wide else None
        values, vectors = np.linalg.eigh(self.correlation() if root is None else root @ root.T)
        kept = np.flatnonzero(values > values[-1] * RANK_TOLERANCE)[::-1]
        values, vectors = values[kept], vectors[:, kept]
        if root is not None:
            vectors = root.T @ (vectors / np.sqrt(values))
        return values, vectors

    @property
    def condition_number(self) -> float:
        """The largest eigenvalue of `correlation()` over the least; infinite if singular."""
        if self.is_wide:
            return np.inf
        low, high = np.linalg.eigvalsh(self.correlation())[[0, -1]]
        return float(high / low) if low > high * RANK_TOLERANCE else np.inf

    def score_variance(self, weights: Array) -> Array:
        """wᵀΣw, the variance of the difference between a positive and a negative score."""
        return np.asarray(sum(w * group.score_squares(weights) for group, w in self.parts))

    def ssmd(self, weights: Array) -> float:
        """wᵀm / √(wᵀΣw), the signed SSMD of the score with these weights, one per feature."""
        return float(self.difference @ weights / np.sqrt(self.score_variance(weights)))

    def kurtosis(self) -> float:
        """The mean of n Σd⁴ / (Σd²)² over features and parts, d being deviations; 3 without rows.

        Var(s²) ≈ (kurtosis − 1) σ⁴ / n, so each part counts by its squared share of the variance.
        """
        weighted, total = 0.0, 0.0
        for group, weight in self.parts:
            varies = group.sums_of_squares > 0
            if group.deviations is not None and varies.any():
                squares = group.sums_of_squares[varies]
                share = (weight * squares / self.scale[varies] ** 2) ** 2
                fourth = ((group.deviations[:, varies] ** 2 / squares) ** 2).sum(axis=0)
                weighted += group.count * share @ fourth
                total += share.sum()
        return weighted / total if total else NORMAL_KURTOSIS

    def select(self, columns: Array) -> Contrast:
        """The contrast of the features at these positions."""
        return Contrast(self.positive.select(columns), self.negative.select(columns), self.design)

    def project(self, weights: Array) -> Contrast:
        """The one-feature contrast of the scores."""

        def scores(group: Moments) -> Moments:
            mean = np.atleast_1d(group.mean @ weights)
            if group.deviations is not None:
                return Moments(group.count, mean, (group.deviations @ weights)[:, None])
            return Moments(group.count, mean, None, np.atleast_2d(group.score_squares(weights)))

        return Contrast(scores(self.positive), scores(self.negative), self.design)
