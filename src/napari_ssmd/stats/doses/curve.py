"""The relative EC50 of one dose series, or the reason why there is none."""

from __future__ import annotations

from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from napari_ssmd.arrays import Array
from napari_ssmd.stats.doses.series import PARAMETERS, ConfidenceSet, Noise, Series
from napari_ssmd.stats.robust import MISLEADING_SHARE_OF_WINDOW, outlier_limit

Status = Literal["fitted", "inactive", "beyond range", "irregular", "too few doses"]
FEWEST_DOSES = PARAMETERS
WINDOW = 100  # responses are in percent of the positive control
SUSPECTS = 3  # wells that are tried as the outlying one, since each trial is a fit
# The limits below are rules of thumb; benchmarks/doses.py measures the outcome.
# p-values. A library has thousands of series, so laxer ones would give curves to noise and call
# sound curves irregular. Stricter ones would miss real effects in series of single wells.
EVIDENCE, MISFIT_EVIDENCE = 0.005, 0.002
# Above this p-value, the doses show no sign of differing from each other. It is lax, since it need
# only catch a series that differs from the negatives by one offset.
FLAT = 0.2
# In percent. Position alone moves real wells by the first, and seldom by the second.
LEAST_EFFECT, LARGE_EFFECT = 20, 30
# As shares of the series' largest effect: a misfit and a fall that anyone would see in the plot.
# Without them, precise data would be irregular for departures that do not matter.
MISFIT, FALL = 0.25, 0.5
# Of its rise, a curve must reach this much at the two highest doses. Its upper bend is at 0.82
# (Sebaugh and McCray 2003), and Sebaugh's two doses beyond it would rule out most real series.
PLATEAU = (0.65, 0.8)


class Curve(NamedTuple):
    status: Status
    ec50: float = np.nan
    ec50_low: float = np.nan
    ec50_high: float = np.nan
    hill: float = np.nan
    top: float = np.nan
    bottom: float = np.nan
    largest_effect: float = np.nan


def outlying_well(dose: Array, response: Array, noise: Noise) -> int | None:
    """The position of the one well that is outlying from the curve of the others, if any.

    A well's distance is the root of what the sum of squares loses without it. In a linear fit
    that is its studentised residual times the SD.
    """
    if len(np.unique(dose[dose > 0])) < FEWEST_DOSES:
        return None
    whole = Series.of(dose, response, noise)
    squares = whole.within + whole.misfits.min()
    if squares < _limit(noise.sd) ** 2:
        return None
    excess = {}
    for at in _suspects(dose, response):
        rest = Series.of(np.delete(dose, at), np.delete(response, at), noise)
        misfit = rest.misfits.min()
        distance = np.sqrt(max(squares - rest.within - misfit, 0))
        variance, _ = rest.variance(misfit)
        # If the others turn back, this well may be the peak of a real bell.
        excess[at] = 0 if turns_back(rest) else distance / _limit(np.sqrt(variance))
    worst = max(excess, key=excess.__getitem__)
    # One well alone at the highest dose may be a real rise, or a real fall.
    is_alone_on_top = dose[worst] > np.delete(dose, worst).max()
    return worst if excess[worst] > 1 and not is_alone_on_top else None


def _suspects(dose: Array, response: Array) -> list[int]:
    """The wells that lie furthest from a running median of three doses."""
    doses, group = np.unique(dose, return_inverse=True)
    medians = np.array([np.median(response[dose == one]) for one in doses])
    # Below the lowest dose stand the negatives, and the highest is mirrored.
    padded = np.concatenate([[0], medians, medians[-2:-1]])
    smooth = np.median([padded[:-2], medians, padded[2:]], axis=0)
    distances = np.abs(response - smooth[group])
    return np.argsort(-distances)[:SUSPECTS].tolist()


def _limit(sd: float) -> float:
    """How far from a curve a well may lie, in percent."""
    return outlier_limit(sd, WINDOW, MISLEADING_SHARE_OF_WINDOW)


def fit_curve(series: Series, confidence: float) -> Curve:
    """The least-squares logistic, if the data determine its EC50; else only the reason why not.

    The lowest dose must be short of half the rise, the two highest near the plateau, and the
    EC50's interval closed on both sides.
    """
    largest = float(series.mean[np.abs(series.mean).argmax()])
    if series.is_dosed.sum() < FEWEST_DOSES:
        return Curve("too few doses", largest_effect=largest)
    if not _follows_the_dose(series):
        return Curve(_status_without_a_curve(series, largest), largest_effect=largest)
    if turns_back(series) or _lacks_fit(series, largest):
        return Curve("irregular", largest_effect=largest)
    best = series.best
    reached = (best.at(series.dose[series.is_dosed]) - best.bottom) / (best.rise or np.nan)
    if reached[0] < 0.5 and (reached[-2:] > PLATEAU).all():
        low, high = ConfidenceSet.of(series, confidence).ec50_limits()
        if low > 0 and np.isfinite(high):
            ec50, top = float(np.exp(best.log_ec50)), best.bottom + best.rise
            return Curve("fitted", ec50, low, high, best.hill, top, best.bottom, largest)
    return Curve("beyond range", largest_effect=largest)


def turns_back(series: Series) -> bool:
    """Whether the highest dose has clearly lost half of the largest effect.

    A difference d between means of n₁ and n₂ wells has the sum of squares d² / (1/n₁ + 1/n₂).
    """
    peak = int(np.abs(series.mean).argmax())
    largest = series.mean[peak]
    fall = (largest - series.mean[-1]) * np.sign(largest)
    if not fall > FALL * abs(largest):
        return False
    squares = fall**2 / (1 / series.weight[[peak, -1]]).sum()
    return _p_value(series, squares, 1) < EVIDENCE


def _p_value(series: Series, squares: float, freedom: int) -> float:
    """The F test of a sum of squares against the scatter of wells: (squares / freedom) / s²."""
    variance, variance_freedom = series.variance()
    freedom = max(freedom, 1)
    return float(special.fdtrc(freedom, variance_freedom, squares / freedom / variance))


def _squares_between(series: Series, chosen: Array) -> float:
    """The sum of squares between these groups, Σ n (mean − grand mean)², as in an ANOVA."""
    mean, weight = series.mean[chosen], series.weight[chosen]
    return float(weight @ (mean - np.average(mean, weights=weight)) ** 2)


def _follows_the_dose(series: Series) -> bool:
    """Whether there is an effect, by F tests, and it changes enough from dose to dose."""
    dosed = series.is_dosed
    between_groups = _squares_between(series, series.weight > 0)
    explained_by_curve = between_groups - series.misfits.min()
    # A curve that explains the rise is stronger evidence than the groups' differences alone.
    p_value = min(
        _p_value(series, between_groups, series.groups - 1),
        _p_value(series, explained_by_curve, PARAMETERS - 1),
    )
    is_flat = _p_value(series, _squares_between(series, dosed), dosed.sum() - 1) > FLAT
    return p_value <= EVIDENCE and np.ptp(series.mean[dosed]) >= LEAST_EFFECT and not is_flat


def _status_without_a_curve(series: Series, largest: float) -> Status:
    """A large effect that is unproven, or the same at every dose, is not called inactive."""
    if abs(largest) < LARGE_EFFECT:
        return "inactive"
    return "beyond range" if series.mean[-1] / largest > FALL else "irregular"


def _lacks_fit(series: Series, largest: float) -> bool:
    """Whether the best curve fails the lack-of-fit F test, and visibly misses some dose."""
    best = series.best
    worst = np.abs(series.mean - best.at(series.dose))[series.is_dosed].max()
    is_clear = _p_value(series, best.misfit, series.misfit_freedom) < MISFIT_EVIDENCE
    return bool(is_clear and worst > MISFIT * abs(largest))
