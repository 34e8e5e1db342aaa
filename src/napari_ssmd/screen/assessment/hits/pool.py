"""Step 1 of the hit rule in docs/hits.md: which wells stand for inactive ones."""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.screen.wells.profiles import NEGATIVE, POSITIVE, SAMPLE
from napari_ssmd.stats.robust import outlier_limit, paired_spread
from napari_ssmd.table.columns import PLATE

FEWEST_SAMPLES = 5  # with fewer, two or three hits would be the median sample


class Screen(NamedTuple):
    """An entry per well. `plate` counts from 0, and the masks hold scored wells only."""

    score: Array
    plate: Array
    is_negative: Array
    is_positive: Array
    is_sample: Array

    @classmethod
    def of(cls, wells: pd.DataFrame, swapped: Collection[str]) -> Screen:
        score, role = wells["score"].to_numpy(float), wells["role"].to_numpy()
        masks = [(role == one) & np.isfinite(score) for one in (NEGATIVE, POSITIVE, SAMPLE)]
        labelled = cls(score, pd.factorize(wells[PLATE])[0], *masks)
        return labelled._unswapped(wells[PLATE].isin(swapped).to_numpy())

    def _unswapped(self, looks_swapped: Array) -> Screen:
        """Against the wrong control, every inactive well would be a hit."""
        samples = self.per_plate("median", self.score, self.is_sample)
        to_positive = np.abs(self.per_plate("mean", self.score, self.is_positive) - samples)
        to_negative = np.abs(self.per_plate("mean", self.score, self.is_negative) - samples)
        swaps = looks_swapped & (to_positive < to_negative)
        return self._replace(
            is_negative=np.where(swaps, self.is_positive, self.is_negative),
            is_positive=np.where(swaps, self.is_negative, self.is_positive),
        )

    def per_plate(self, statistic: str, values: Array, chosen: Array) -> Array:
        """For every well, this pandas statistic of the chosen wells on its plate."""
        kept = pd.Series(np.where(chosen, values, np.nan))
        return kept.groupby(self.plate).transform(statistic).to_numpy(float)

    def number(self, chosen: Array) -> Array:
        """For every well, the number of chosen wells on its plate."""
        return np.bincount(self.plate, chosen)[self.plate]

    def usual_window(self, is_sound: Array) -> float:
        """The median assay window of the sound plates, or of all if none is sound."""
        positives = self.per_plate("mean", self.score, self.is_positive)
        negatives = self.per_plate("median", self.score, self.is_negative)
        negatives = np.where(
            np.isnan(negatives), self.per_plate("median", self.score, self.is_sample), negatives
        )
        windows = pd.Series(np.abs(positives - negatives)).where(is_sound | ~is_sound.any())
        return float(windows.groupby(self.plate).first().dropna().median())


def inactive_pool(screen: Screen, reference: str, usual_window: float) -> Array:
    """Mask of the wells that are not outlying from their plate's anchor.

    The anchor is the median negative control. It is the median sample where that is asked for,
    or where a plate has no negatives. The limit is `outlier_limit`, with the anchors' Qn within
    plates as their SD.
    """
    wants_samples = np.full(len(screen.score), reference == "samples")
    if reference == "auto":
        wants_samples = screen.number(screen.is_negative) == 0
    by_samples = wants_samples & (screen.number(screen.is_sample) >= FEWEST_SAMPLES)
    anchors = np.where(by_samples, screen.is_sample, screen.is_negative)
    candidates = (anchors | screen.is_sample) if reference == "auto" else anchors

    spread = paired_spread(screen.score[anchors], screen.plate[anchors])
    distance = np.abs(screen.score - screen.per_plate("median", screen.score, anchors))
    return candidates & (distance <= outlier_limit(spread, usual_window))
