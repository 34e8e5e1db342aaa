"""Interval for the SSMD that a fitted signature will have on new wells."""

from napari_ssmd.stats.contrast import NORMAL_KURTOSIS, Contrast
from napari_ssmd.stats.inference.fixed import FixedSSMD, fixed_ssmd, t_interval
from napari_ssmd.stats.inference.noncentral import Interval

# Every well trains the folds that score the others, so pooled fold scores are not independent.
# On pure noise their mean difference is a degenerate U-statistic with twice the usual variance.
MEAN_INFLATION = 2.0

# Set by simulation and not derived; benchmarks/calibration.py measures the coverage they give.
# Less allowance lets the truth fall outside too often, and more only widens the interval.
MOST_GAIN_TIMES_FOLDS = 1.5  # the full fit beats its folds by at most this / folds
# Tails that the sample has not shown divide the degrees of freedom by a cost between these two,
# which rises by 1 with so many degrees of freedom.
LEAST_UNSEEN_TAIL_COST, MOST_UNSEEN_TAIL_COST = 1.25, 3
FREEDOM_PER_UNIT_OF_COST = 120


def learning_gain(features: int, rows: int, folds: int) -> float:
    """The factor by which the full fit may beat its folds, for having seen all rows.

    A fold lacks 1 / folds of the rows, which matters as far as rows are few for the features.
    """
    return 1 + MOST_GAIN_TIMES_FOLDS * min(1, features / rows) / folds


def held_out_interval(scores: Contrast, confidence: float = 0.95, gain: float = 1.0) -> Interval:
    """A noncentral-t interval on pooled out-of-fold scores, with reduced effective sizes."""
    return held_out_limits(fixed_ssmd(scores), scores.kurtosis(), confidence, gain)


def held_out_limits(
    estimate: FixedSSMD, kurtosis: float, confidence: float, gain: float
) -> Interval:
    """`t_interval` with less size and freedom, and with its upper limit raised by `gain`."""
    # Var(s²) is proportional to kurtosis - 1, so heavy tails cost degrees of freedom. Tails
    # that the sample has not yet shown matter more the narrower the interval would be.
    seen_tails = max(1.0, (kurtosis - 1) / (NORMAL_KURTOSIS - 1))
    unseen_tails = min(
        LEAST_UNSEEN_TAIL_COST + estimate.freedom / FREEDOM_PER_UNIT_OF_COST, MOST_UNSEEN_TAIL_COST
    )
    freedom = max(estimate.freedom / seen_tails / unseen_tails, 1.0)
    low, high = t_interval(estimate.mm, estimate.size / MEAN_INFLATION, freedom, confidence)
    return Interval(low, max(high, high * gain))
