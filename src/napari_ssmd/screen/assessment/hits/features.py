"""Which feature a well owes its difference to, and whether that feature can be believed."""

from typing import NamedTuple

import numpy as np

from napari_ssmd.arrays import Array
from napari_ssmd.screen.assessment.hits.baseline import Plate
from napari_ssmd.screen.scoring.scorer import Scorer
from napari_ssmd.screen.wells.profiles import WellProfiles
from napari_ssmd.stats.robust import nan_median

MOST_OF_A_SCORE = 0.5
FAR_BEYOND_CONTROLS = 10  # in SDs of both controls together
LEAST_OWN_SSMD = 1.0
CLEARLY_MORE = 4  # in SDs of what the feature adds to a control's score
LEAST_EXCESS_SHARE = 0.3


class TopFeatures(NamedTuple):
    """Per well, the feature that adds most to its difference, and how much.

    `usual_share` is each feature's share of the positive control's difference. A feature
    `is_stray` in a well if it lies far beyond all controls, yet does not tell them apart.
    It `is_unusual` if it makes most of the difference, clearly more than its usual share.
    """

    feature: Array
    amount: Array
    is_stray: Array
    is_unusual: Array
    usual_share: Array


def top_features(
    profiles: WellProfiles, scorer: Scorer, plates: list[Plate], difference: Array, sign: int
) -> TopFeatures:
    count, features = profiles.means.shape
    top = TopFeatures(
        np.full(count, -1),
        np.zeros(count),
        np.zeros(count, bool),
        np.zeros(count, bool),
        np.zeros(features),
    )
    plates = [plate for plate in plates if len(plate.negative)]
    if features == 1 or not plates:
        return top
    # Sample wells are scored by the mean of the fold models.
    models = list(scorer.fold_models.values()) or [scorer.model]
    weights = sign * np.mean([model.weights for model in models], axis=0)

    def deviations(plate: Plate, wells: Array) -> Array:
        own, negative = (
            scorer.reader.scaling.apply(profiles.means[at], at) for at in (wells, plate.negative)
        )
        return np.nan_to_num(own - nan_median(negative))

    positive = np.vstack([deviations(plate, plate.positive) for plate in plates])
    negative = np.vstack([deviations(plate, plate.negative) for plate in plates])
    reach = noise = np.full(features, np.inf)
    is_silent = np.zeros(features, bool)
    if min(len(positive), len(negative)) > 1:
        gap = positive.mean(axis=0) - negative.mean(axis=0)
        variance = positive.var(axis=0, ddof=1) + negative.var(axis=0, ddof=1)
        reach = FAR_BEYOND_CONTROLS * np.sqrt(variance / 2 + gap**2 / 4)
        noise = np.abs(weights) * np.sqrt(variance / 2)
        is_silent = np.abs(gap) <= LEAST_OWN_SSMD * np.sqrt(variance)
        top.usual_share[:] = weights * gap / (weights @ gap or np.nan)
    for plate in plates:
        at, own = plate.samples, deviations(plate, plate.samples)
        best = np.argmax(own * weights * np.sign(np.nan_to_num(difference[at]))[:, None], axis=1)
        deviation = own[np.arange(len(at)), best]
        top.feature[at], top.amount[at] = best, deviation * weights[best]
        is_most = np.abs(top.amount[at]) > MOST_OF_A_SCORE * np.abs(difference[at])
        top.is_stray[at] = is_most & is_silent[best] & (np.abs(deviation) > reach[best])
        excess = np.abs(top.amount[at]) - top.usual_share[best] * np.abs(difference[at])
        least = np.maximum(CLEARLY_MORE * noise[best], LEAST_EXCESS_SHARE * np.abs(difference[at]))
        top.is_unusual[at] = is_most & (excess > least)
    return top
