"""The relative EC50 of one dose series, or the reason why there is none."""

from __future__ import annotations

from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from napari_ssmd.arrays import Array
from napari_ssmd.stats.doses.series import PARAMETERS, Noise, Region, Series
from napari_ssmd.stats.robust import MISLEADING_SHARE_OF_WINDOW, outlier_limit

Status = Literal["fitted", "inactive", "beyond range", "irregular", "too few doses"]
FEWEST_DOSES = PARAMETERS
WINDOW = 100  # responses are in percent of the positive control
SUSPECTS = 3  # wells that are tried as the outlying one, since each trial is a fit
# p-values. A library has thousands of series, so both are strict.
EVIDENCE, MISFIT_EVIDENCE = 0.005, 0.002
FLAT = 0.2  # above this p-value, the doses show no sign of differing from each other
# In percent. Position alone moves real wells by the first, and seldom by the second.
LEAST_EFFECT, LARGE_EFFECT = 20, 30
# As shares of the series' largest effect: a misfit and a fall that anyone would see in the plot.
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
    """The position of the one well that is outlying from the curve of the others, if any."""
    if len(np.unique(dose[dose > 0])) < FEWEST_DOSES:
        return None
    whole = Series.of(dose, response, noise)
    squares = whole.within + whole.misfits.min()
    if squares < _limit(noise.sd) ** 2:
        return None
    # Suspects lie furthest from a running median of three doses.
    medians = np.array([np.median(response[dose == one]) for one in whole.dose[1:]])
    padded = np.concatenate([[0], medians, medians[-2:-1]])
    smooth = np.median([padded[:-2], medians, padded[2:]], axis=0)
    distances = np.abs(response - smooth[np.searchsorted(whole.dose[1:], dose)])
    excess = {}
    for at in np.argsort(-distances)[:SUSPECTS].tolist():
        rest = Series.of(np.delete(dose, at), np.delete(response, at), noise)
        misfit = rest.misfits.min()
        distance = np.sqrt(max(squares - rest.within - misfit, 0))
        excess[at] = distance / _limit(np.sqrt(rest.variance(misfit)[0]))
        if turns_back(rest):  # then this well may be the peak of a real bell
            excess[at] = 0
    worst = max(excess, key=excess.__getitem__)
    # One well alone at the highest dose may be a real rise, or a real fall.
    is_alone_on_top = dose[worst] > np.delete(dose, worst).max()
    return worst if excess[worst] > 1 and not is_alone_on_top else None


def _limit(sd: float) -> float:
    return outlier_limit(sd, WINDOW, MISLEADING_SHARE_OF_WINDOW)


def fit_curve(series: Series, confidence: float) -> Curve:
    largest = float(series.mean[np.abs(series.mean).argmax()])
    if series.is_dosed.sum() < FEWEST_DOSES:
        return Curve("too few doses", largest_effect=largest)
    if not _follows_the_dose(series):
        return Curve(_status_without_a_curve(series, largest), largest_effect=largest)
    if turns_back(series) or _misfits(series, largest):
        return Curve("irregular", largest_effect=largest)
    best = series.best
    reached = (best.at(series.dose[series.is_dosed]) - best.bottom) / (best.rise or np.nan)
    if reached[0] < 0.5 and (reached[-2:] > PLATEAU).all():
        low, high = Region.of(series, confidence).ec50_limits()
        if low > 0 and np.isfinite(high):
            ec50, top = float(np.exp(best.log_ec50)), best.bottom + best.rise
            return Curve("fitted", ec50, low, high, best.hill, top, best.bottom, largest)
    return Curve("beyond range", largest_effect=largest)


def turns_back(series: Series) -> bool:
    """Whether the highest dose has clearly lost half of the largest effect."""
    peak = int(np.abs(series.mean).argmax())
    largest = series.mean[peak]
    fall = (largest - series.mean[-1]) * np.sign(largest)
    if not fall > FALL * abs(largest):
        return False
    return _p_value(series, fall**2 / (1 / series.weight[[peak, -1]]).sum(), 1) < EVIDENCE


def _p_value(series: Series, squares: float, freedom: int) -> float:
    """The F test of a sum of squares against the scatter of wells."""
    variance, variance_freedom = series.variance()
    freedom = max(freedom, 1)
    return float(special.fdtrc(freedom, variance_freedom, squares / freedom / variance))


def _squares(series: Series, chosen: Array) -> float:
    """Between these groups."""
    mean, weight = series.mean[chosen], series.weight[chosen]
    return float(weight @ (mean - np.average(mean, weights=weight)) ** 2)


def _follows_the_dose(series: Series) -> bool:
    dosed, everything = series.is_dosed, _squares(series, series.weight > 0)
    # A curve that explains the rise is stronger evidence than the groups' differences alone.
    evidence = min(
        _p_value(series, everything, series.groups - 1),
        _p_value(series, everything - series.misfits.min(), PARAMETERS - 1),
    )
    is_flat = _p_value(series, _squares(series, dosed), dosed.sum() - 1) > FLAT
    return evidence <= EVIDENCE and np.ptp(series.mean[dosed]) >= LEAST_EFFECT and not is_flat


def _status_without_a_curve(series: Series, largest: float) -> Status:
    """A large effect that is unproven, or the same at every dose, is not called inactive."""
    if abs(largest) < LARGE_EFFECT:
        return "inactive"
    return "beyond range" if series.mean[-1] / largest > FALL else "irregular"


def _misfits(series: Series, largest: float) -> bool:
    best = series.best
    worst = np.abs(series.mean - best.at(series.dose))[series.is_dosed].max()
    is_clear = _p_value(series, best.misfit, series.misfit_freedom) < MISFIT_EVIDENCE
    return bool(is_clear and worst > MISFIT * abs(largest))
