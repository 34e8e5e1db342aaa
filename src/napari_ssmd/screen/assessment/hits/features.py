"""Which features a well owes its difference to, and whether they can be believed."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.screen.assessment.hits.pool import Screen
from napari_ssmd.screen.scoring.scorer import Scorer
from napari_ssmd.screen.wells.profiles import WellProfiles
from napari_ssmd.stats.robust import nan_median

# Rules of thumb. A feature with a smaller SSMD does not tell the controls apart, so its weight is
# mostly chance. A higher limit would distrust features that carry the phenotype.
LEAST_INFORMATIVE_SSMD = 1.0
# In SDs of the controls. So far out, a chance weight is enough to make a hit. A lower limit would
# take ordinary variation out of real hits.
STRAY_SDS = 10


class Contributions(NamedTuple):
    """Per well: the `top` feature's column, or -1, and what it and all stray features add.

    `share_of_window` has each feature's share of the difference between the controls.
    """

    top: Array
    top_amount: Array
    stray_amount: Array
    share_of_window: Array


def contributions(
    screen: Screen, profiles: WellProfiles, scorer: Scorer, difference: Array, sign: int
) -> Contributions:
    """The score is linear, so a feature adds its weight times its deviation from the negatives."""
    wells, features = len(screen.score), len(profiles.features)
    top, top_amount, stray_amount = np.full(wells, -1), np.zeros(wells), np.zeros(wells)
    plates = pd.Series(screen.plate).groupby(screen.plate).indices.values()
    plates = [at for at in plates if screen.is_negative[at].any()]
    if features == 1 or not plates:
        return Contributions(top, top_amount, stray_amount, np.full(features, 1 / features))
    # Sample wells are scored by the fold models, not by the delivered one.
    models = list(scorer.fold_models.values()) or [scorer.model]
    weights = sign * np.mean([model.weights for model in models], axis=0)
    scaling = scorer.reader.scaling

    def deviations(plate: Array, chosen: Array) -> Array:
        """Of these wells of a plate from its median negative, in each feature."""
        at, negatives = plate[chosen[plate]], plate[screen.is_negative[plate]]
        centre = nan_median(scaling.apply(profiles.means[negatives], negatives))
        return np.nan_to_num(scaling.apply(profiles.means[at], at) - centre)

    positive = np.vstack([deviations(plate, screen.is_positive) for plate in plates])
    negative = np.vstack([deviations(plate, screen.is_negative) for plate in plates])
    stray_limit, share_of_window = np.full(features, np.inf), np.zeros(features)
    if min(len(positive), len(negative)) > 1:
        gap = positive.mean(axis=0) - negative.mean(axis=0)
        variance = positive.var(axis=0, ddof=1) + negative.var(axis=0, ddof=1)
        is_silent = np.abs(gap) <= LEAST_INFORMATIVE_SSMD * np.sqrt(variance)
        stray_limit[is_silent] = STRAY_SDS * np.sqrt(variance[is_silent] / 2)
        share_of_window = weights * gap / (weights @ gap or np.inf)

    for plate in plates:
        at, deviation = plate[screen.is_sample[plate]], deviations(plate, screen.is_sample)
        amounts = deviation * weights
        direction = np.sign(np.nan_to_num(difference[at]))
        top[at] = np.argmax(amounts * direction[:, None], axis=1)
        top_amount[at] = amounts[np.arange(len(at)), top[at]]
        stray_amount[at] = (amounts * (np.abs(deviation) > stray_limit)).sum(axis=1)
    # Taking stray features out may shrink a difference, but never make one or turn it round.
    stray_amount = stray_amount.clip(np.minimum(difference, 0), np.maximum(difference, 0))
    return Contributions(top, top_amount, stray_amount, share_of_window)
