"""Each well tested against a baseline."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.screen.assessment.hits.baseline import (
    Baseline,
    Plate,
)
from napari_ssmd.screen.assessment.hits.features import MOST_OF_A_SCORE, top_features
from napari_ssmd.screen.assessment.hits.few_cells import (
    extra_variance_of_counts,
)
from napari_ssmd.screen.options import FitOptions
from napari_ssmd.screen.scoring.scorer import Scorer
from napari_ssmd.screen.wells.profiles import WellProfiles
from napari_ssmd.stats import screening
from napari_ssmd.stats.null_shape import NullShape, learn_null_shape
from napari_ssmd.stats.robust import nan_median

# In SDs. Tails are learnt from wells this far short of the positive control, where no full hit is.
SHORT_OF_POSITIVE = 2.0
LEAST_REACH, MOST_REACH = 4.0, 7.0
POSITION_DOUBT = 0.5  # a correction for position may be off by this share of itself


class Screen(NamedTuple):
    """`window` is each well's plate's gap between the controls."""

    wells: pd.DataFrame
    plates: list[Plate]
    score: Array
    window: Array
    negatives: Baseline
    options: FitOptions
    profiles: WellProfiles
    scorer: Scorer
    cell_variance: Array | None


def differences(screen: Screen, baseline: Baseline, reference: Array | str) -> pd.DataFrame:
    difference = screen.score - baseline.centre
    outlying = [at for plate in screen.plates for at in plate.outlying]
    z = difference / np.sqrt(baseline.variance)
    z[outlying] = np.nan
    figures = {name: getattr(baseline, name) for name in ("variance", "freedom", "count")}
    return screen.wells.assign(difference=difference, z=z, reference=reference, **figures)


def tested_wells(
    screen: Screen, baseline: Baseline, by_samples: Array
) -> tuple[pd.DataFrame, NullShape]:
    """Each well's difference and its error, and the shape of the null."""
    wells, options, names = screen.wells, screen.options, screen.profiles.features
    table = differences(screen, baseline, np.where(by_samples, "samples", "negative"))
    whole = table["difference"].to_numpy()
    top = top_features(screen.profiles, screen.scorer, screen.plates, whole, options.sign)
    top_feature, amount, is_stray, is_unusual = (values[: len(wells)] for values in top[:4])
    # A stray feature is taken out, but never so far as to turn the difference round.
    stray = is_stray * np.sign(whole) * np.minimum(np.abs(amount), np.abs(whole))
    difference = whole - stray
    share = np.where(top_feature >= 0, amount / np.where(whole == 0, np.nan, whole), np.nan)

    extra = screen.cell_variance
    if extra is None:
        extra = np.zeros(len(wells))
        count = screen.profiles.placement.cell_count
        is_readout = count in names and (
            len(names) == 1 or top.usual_share[names.index(count)] > MOST_OF_A_SCORE
        )
        if count and not is_readout:
            extra = extra_variance_of_counts(wells, baseline.variance)
    doubt = POSITION_DOUBT * np.nan_to_num(baseline.position)
    error = np.sqrt(baseline.variance * (1 + 1 / baseline.count) + extra + doubt**2)
    widening = np.nan_to_num(np.sqrt(1 + extra / (2 * baseline.variance)), nan=1)
    ssmd = difference / baseline.unit / widening
    robust = (screen.score - stray - baseline.robust_centre) / baseline.robust_unit / widening
    window = screen.window + screen.negatives.centre - baseline.centre
    table = table.assign(
        difference=difference,
        error=error,
        extra_variance=extra,
        position_doubt=doubt,
        ssmd=robust if options.hit_estimator == "robust" else ssmd,
        robust_ssmd=robust,
        percent_of_positive=100 * difference / np.where(window == 0, np.nan, window),
        top_feature=np.array([*names, None], object)[top_feature],
        top_feature_share=share,
        rests_on_one_feature=is_unusual,
        stray_z=np.abs(stray / error),
    )
    return table, _null_shape(screen, baseline, difference / error, by_samples)


def _null_shape(screen: Screen, baseline: Baseline, z: Array, by_samples: Array) -> NullShape:
    if not len(z):
        return NullShape()
    spread = np.sqrt(baseline.variance)
    reach = float(nan_median(np.abs(screen.window) / spread)) - SHORT_OF_POSITIVE
    reach = float(max(np.fmin(reach, MOST_REACH), LEAST_REACH))
    known, samples = [np.empty(0)], [np.empty(0)]
    for plate in screen.plates:
        at, count = plate.negative, len(plate.negative)
        if count > 1:  # a well lies nearer to a mean that includes it
            deviations = screen.score[at] - screen.negatives.centre[at]
            known.append(deviations / spread[at] * np.sqrt(count / (count - 1)))
        samples.append(z[plate.samples[by_samples[plate.samples]]])
    if by_samples.any():
        # A plate's only negative is measured from the samples, less what all such have in common.
        lone = z[[plate.negative[0] for plate in screen.plates if len(plate.negative) == 1]]
        if len(lone):
            known.append(lone - nan_median(lone))
        return learn_null_shape(np.concatenate(samples), reach, np.concatenate(known))
    return learn_null_shape(np.concatenate(known), MOST_REACH)


def called(table: pd.DataFrame, shape: NullShape, options: FitOptions) -> pd.DataFrame:
    t = (table["difference"] / table["error"]).to_numpy(float)
    p_values = shape.p_values(t, table["freedom"].to_numpy(float))
    size = table["ssmd"].abs()
    if options.hit_direction != "both":
        sign = 1 if options.hit_direction == "positive" else -1
        size = sign * table["ssmd"]
        p_values = np.where(sign * t > 0, p_values / 2, 1 - p_values / 2)
    q_values = screening.benjamini_hochberg(p_values)
    return table.assign(
        effect=screening.effect_classes(table["ssmd"].to_numpy(float)),
        p_value=p_values,
        q_value=q_values,
        hit=(size >= options.hit_ssmd) & (q_values <= options.hit_q),
    )
