"""Borrowing the covariance of the sample wells, where cross-validation says that it helps."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from napari_ssmd.arrays import Array
from napari_ssmd.stats.contrast import TINY, Contrast
from napari_ssmd.stats.fitting.shrinkage import adaptive_direction, borrowing_direction

# Chosen on real contrasts; benchmarks/signature_quality.py measures the outcome.
SHARE = 0.25
POWER = 8
INNER_FOLDS = 4
# Real contrasts that reach this unaided lose by borrowing, even where it seems better.
STRONG_SSMD = 4
FEWEST_SAMPLES, MOST_SAMPLES = 30, 200
FEWEST_CONTROLS, MOST_CONTROLS = 4, 200  # many controls know their own covariance


class SampleMeans(NamedTuple):
    """A row for each sample well."""

    means: Array
    fold: Array

    def without(self, fold: int) -> SampleMeans:
        return SampleMeans(*(part[self.fold != fold] for part in self))


def blended_direction(contrast: Contrast, own: Array, samples: Array) -> tuple[Array, float]:
    """The direction, and the borrowed one's share in it. `samples` has no gaps."""
    groups = contrast.positive, contrast.negative
    counts = [group.count for group in groups]
    if (
        len(samples) < FEWEST_SAMPLES
        or min(counts) < FEWEST_CONTROLS
        or sum(counts) > MOST_CONTROLS
    ):
        return own, 0.0
    others = samples - np.median(samples, axis=0)
    rows = [group.mean + group.deviations for group in groups if group.deviations is not None]
    plain, borrowing = np.maximum(_cross_validated(rows[0], rows[1], others, contrast), 0)
    if plain >= STRONG_SSMD or not borrowing > plain:
        return own, 0.0
    share = float(1 / (1 + (plain / borrowing) ** POWER))
    directions = own, borrowing_direction(contrast, others, SHARE)
    first, second = (one / max(contrast.difference @ one, TINY) for one in directions)
    return (1 - share) * first + share * second, share


def _cross_validated(positive: Array, negative: Array, others: Array, whole: Contrast) -> Array:
    """The SSMD of unseen controls, without and with borrowing."""
    # Rows are dealt by their values, so that their order in the file does not matter.
    groups = [rows[np.argsort(rows @ (1 / whole.scale))] for rows in (positive, negative)]
    scores: list[list[Array]] = [[], []]
    for fold in range(INNER_FOLDS):
        held = np.s_[fold::INNER_FOLDS]
        seen = Contrast.of(
            np.delete(groups[0], held, 0), np.delete(groups[1], held, 0), whole.design
        )
        varies = np.flatnonzero(seen.scale > 1e-6 * whole.scale)
        if not len(varies):
            return np.zeros(2)
        seen = seen.select(varies)
        directions = (
            adaptive_direction(seen)[0],
            borrowing_direction(seen, others[:, varies], SHARE),
        )
        weights = np.column_stack([one / max(seen.difference @ one, TINY) for one in directions])
        middle = (seen.positive.mean + seen.negative.mean) / 2
        for own, rows in zip(scores, groups, strict=True):
            own.append((rows[held][:, varies] - middle) @ weights)
    first, second = map(np.vstack, scores)
    spread = np.sqrt(first.var(axis=0) + second.var(axis=0))
    return (first.mean(axis=0) - second.mean(axis=0)) / np.maximum(spread, TINY)
