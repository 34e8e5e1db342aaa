"""The tails of inactive wells' standardised scores, learnt from a whole screen.

Each side of the histogram is fitted as a tail plus a flat share of weak hits. The null stays
normal unless both sides fit one t distribution, or a side fits an exponential tail, clearly better.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from napari_ssmd.arrays import Array

# Set by simulation; benchmarks/hits.py measures the outcome. Gains are in log-likelihood.
LEAST_GAIN_OF_T = 1.5
LEAST_GAIN_OF_A_SIDE = 2.5
COST_OF_WEAK_HITS = 1.5
WEAK_HIT_SHARES = np.array([0, 0.01, 0.02, 0.04, 0.07, 0.1, 0.15, 0.2, 0.3])
WEAK_HITS_FROM = 2.5
BINS = 40
FEWEST_PER_SIDE = 30
# Wells that are known to be inactive bound the share of the null beyond these points. True
# effects mostly lie on one side, so a tail on one side is checked from nearer in.
T_CHECKED_AT, SIDE_CHECKED_AT = (3.0,), (2.0, 3.0)
TAIL_END, BOUND_LEVEL = 6.0, 0.9
# The slowest decay per SD: that of exponential noise, or less if too few such wells can tell.
SLOWEST_DECAY, SLOWEST_UNCHECKED_DECAY, FEWEST_TO_CHECK = 0.55, 1.0, 30


class StudentTail(NamedTuple):
    scale: float
    freedom: float

    def beyond(self, z: Array | float) -> Array:
        return special.stdtr(self.freedom, -np.abs(z) / self.scale)


class HuberTail(NamedTuple):
    """Normal up to `knot` and exponential beyond, in units of `scale`."""

    scale: float
    knot: float

    def beyond(self, z: Array | float) -> Array:
        return self._mass(np.abs(z) / self.scale) / (2 * self._mass(0.0))

    def _mass(self, units: Array | float) -> Array:
        knot = self.knot
        core = np.sqrt(2 * np.pi) * (special.ndtr(-np.minimum(units, knot)) - special.ndtr(-knot))
        return core + np.exp(knot**2 / 2 - knot * np.maximum(units, knot)) / knot


Tail = StudentTail | HuberTail
NORMAL = StudentTail(1.0, 1e9)
_STUDENT = [StudentTail(s / 20, f) for s in range(14, 23) for f in (3.5, 4.5, 6, 8, 12)]
_HUBER = [HuberTail(s / 10, k) for s in range(5, 16) for k in (0.3, 0.6, 0.9, 1.2, 1.5, 2, 2.5, 8)]


class NullShape(NamedTuple):
    low: Tail = NORMAL
    high: Tail = NORMAL

    def p_values(self, z: Array, freedom: Array) -> Array:
        """Two-sided, and never below those of a t test with these degrees of freedom."""
        learnt = np.where(z > 0, self.high.beyond(z), self.low.beyond(z))
        return 2 * np.maximum(special.stdtr(freedom, -np.abs(z)), learnt)


def learn_null_shape(z: Array, reach: float, known_inactive: Array | None = None) -> NullShape:
    """From the values within `reach` of 0, so that clear hits play no part."""
    known = np.empty(0) if known_inactive is None else known_inactive
    known, edges = known[np.abs(known) < TAIL_END], np.linspace(0, reach, BINS + 1)
    z = z[np.abs(z) < reach]
    if len(z) < 2 * FEWEST_PER_SIDE:
        return NullShape()
    slowest = SLOWEST_DECAY if len(known) >= FEWEST_TO_CHECK else SLOWEST_UNCHECKED_DECAY
    skewed = [tail for tail in _HUBER if tail.knot / tail.scale >= slowest]
    sides: list[Tail] = []
    gain_of_sides, gains_of_t = 0.0, np.zeros(len(_STUDENT))
    for sign in (-1, 1):
        counts = np.histogram(sign * z, edges)[0]
        gains = _gains(_STUDENT, counts, edges)
        gains_of_t += np.where(_allowed(_STUDENT, sign * known, T_CHECKED_AT), gains, -np.inf)
        gains = _gains(skewed, counts, edges) - LEAST_GAIN_OF_A_SIDE
        gains = np.where(_allowed(skewed, sign * known, SIDE_CHECKED_AT), gains, -np.inf)
        sides.append(skewed[np.argmax(gains)] if gains.max() > 0 else NORMAL)
        gain_of_sides += max(gains.max(), 0)
    if gains_of_t.max() - LEAST_GAIN_OF_T > gain_of_sides:
        return NullShape(*[_STUDENT[np.argmax(gains_of_t)]] * 2)
    return NullShape(*sides)


def _gains(tails: Sequence[Tail], counts: Array, edges: Array) -> Array:
    """Each tail's log-likelihood over the normal's."""
    null = -np.diff([tail.beyond(edges) for tail in (NORMAL, *tails)])
    weak = special.ndtr((edges[1:] + edges[:-1]) / 2 - WEAK_HITS_FROM)
    share = WEAK_HIT_SHARES[:, None, None]
    mixed = (1 - share) * null / null.sum(axis=1, keepdims=True) + share * weak / weak.sum()
    fits = special.xlogy(counts, mixed).sum(axis=2) - COST_OF_WEAK_HITS * (share[:, 0] > 0)
    best = fits.max(axis=0)
    return best[1:] - best[0]


def _allowed(tails: Sequence[Tail], known: Array, points: tuple[float, ...]) -> Array:
    counts = (known[:, None] > points).sum(axis=0)
    most = special.gammaincinv(counts + 1, BOUND_LEVEL) / max(len(known), 1)  # Poisson's limit
    return np.array([(tail.beyond(np.array(points)) <= most).all() for tail in tails])
