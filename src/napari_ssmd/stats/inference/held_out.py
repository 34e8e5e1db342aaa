"""Interval for the SSMD that a fitted signature will have on new wells."""

from napari_ssmd.stats.contrast import Contrast
from napari_ssmd.stats.inference.fixed import fixed_ssmd, t_interval
from napari_ssmd.stats.inference.noncentral import Interval

# Every well trains the folds that score the others, so pooled fold scores are not independent.
# On pure noise their mean difference is a degenerate U-statistic with twice the usual variance.
MEAN_INFLATION = 2.0


def learning_gain(features: int, rows: int, folds: int) -> float:
    """How much better than its folds the full fit may be, for having seen all rows."""
    return 1 + 1.5 * min(1, features / rows) / folds


def held_out_interval(scores: Contrast, confidence: float = 0.95, gain: float = 1.0) -> Interval:
    """A noncentral-t interval on pooled out-of-fold scores, with reduced effective sizes.

    The constants are calibrated by benchmarks/calibration.py.
    """
    estimate = fixed_ssmd(scores)
    # Var(s²) is proportional to kurtosis - 1, so heavy tails cost degrees of freedom. Tails
    # that the sample has not yet shown matter more the narrower the interval would be.
    seen_tails = max(1.0, (scores.kurtosis() - 1) / 2)
    unseen_tails = min(1.25 + estimate.freedom / 120, 3)
    freedom = max(estimate.freedom / seen_tails / unseen_tails, 1.0)
    low, high = t_interval(estimate.mm, estimate.size / MEAN_INFLATION, freedom, confidence)
    return Interval(low, max(high, high * gain))
