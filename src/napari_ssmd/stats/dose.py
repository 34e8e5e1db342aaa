"""A four-parameter logistic through one dose series, or the reason why there is none."""

from __future__ import annotations

from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from napari_ssmd.arrays import Array

Status = Literal["fitted", "inactive", "beyond range", "irregular", "too few doses"]
FEWEST_DOSES = 4
HILLS = np.geomspace(0.5, 8, 13)
REACH, STEPS = 1.5, 121  # the EC50 is sought this many decades beyond the doses, in so many steps
CONTROL_FREEDOM = 6  # how much the controls' spread counts beside a series' own residuals
OUTLYING = 4.0  # in SDs
EVIDENCE, MISFIT_EVIDENCE = 0.005, 0.002
# In percent of the positive control.
LEAST_EFFECT, SATURATED = 20, 50
# As shares of the series' largest effect.
MISFIT, FALL = 0.25, 0.5
PLATEAU = (0.65, 0.8)  # of its rise, a curve must reach this much at the two highest doses


class Noise(NamedTuple):
    """The SD of a well, and the negative wells that tie the bottom to 0; none leave it free."""

    sd: float
    anchor_wells: float


class Curve(NamedTuple):
    """`outlying` is the position of a well that was set aside."""

    status: Status
    ec50: float = np.nan
    ec50_low: float = np.nan
    ec50_high: float = np.nan
    hill: float = np.nan
    top: float = np.nan
    bottom: float = np.nan
    largest_effect: float = np.nan
    outlying: int | None = None


def logistic(dose: Array, ec50: float, hill: float, top: float, bottom: float) -> Array:
    with np.errstate(divide="ignore"):
        return bottom + (top - bottom) * special.expit(hill * np.log(np.divide(dose, ec50)))


class _Series(NamedTuple):
    """Wells taken together by dose. The anchor is one more group, at dose 0."""

    dose: Array
    mean: Array
    weight: Array
    within: float
    within_freedom: int

    @classmethod
    def of(cls, dose: Array, response: Array, noise: Noise) -> _Series:
        doses, group, count = np.unique(dose, return_inverse=True, return_counts=True)
        mean = np.bincount(group, response) / count
        within = float(((response - mean[group]) ** 2).sum())
        weight = np.append(noise.anchor_wells, count)
        return cls(np.append(0, doses), np.append(0, mean), weight, within, len(dose) - len(doses))

    @property
    def groups(self) -> int:
        return int(np.count_nonzero(self.weight))

    def variance(
        self, noise: Noise, misfit: float = 0, misfit_freedom: int = 0
    ) -> tuple[float, int]:
        """Of a well, with its degrees of freedom."""
        freedom = self.within_freedom + misfit_freedom + CONTROL_FREEDOM
        squares = self.within + misfit + CONTROL_FREEDOM * noise.sd**2
        return max(squares / freedom, 1e-12), freedom

    def solve(self, shapes: Array) -> tuple[Array, Array, Array]:
        """For shapes from 0 to 1 along the last axis: the misfit, the bottom and the rise."""
        share = self.weight / self.weight.sum()
        level, deviations = shapes @ share, self.mean - share @ self.mean
        centred = shapes - level[..., None]
        products = centred @ (self.weight * deviations)
        rise = products / np.maximum(centred**2 @ self.weight, 1e-12)
        misfit = np.maximum(self.weight @ deviations**2 - rise * products, 0)
        return misfit, share @ self.mean - rise * level, rise

    def shapes(self, log_ec50: Array, hill: Array) -> Array:
        log_dose = np.log(self.dose, where=self.dose > 0, out=np.full(len(self.dose), -np.inf))
        return special.expit(hill[..., None] * (log_dose - log_ec50[..., None]))

    def profile(self) -> tuple[Array, Array]:
        """Candidates for the log EC50, and the misfit of each with each slope."""
        given = np.log(self.dose[self.dose > 0])
        grid = np.linspace(given[0] - REACH * np.log(10), given[-1] + REACH * np.log(10), STEPS)
        return grid, self.solve(self.shapes(grid[:, None], HILLS))[0]


def fit_curve(dose: Array, response: Array, noise: Noise, confidence: float = 0.95) -> Curve:
    """`response` is in percent of the positive control, for each well."""
    if len(np.unique(dose[dose > 0])) < FEWEST_DOSES:
        return Curve("too few doses")
    outlying = _outlying_well(dose, response, noise)
    kept = np.arange(len(dose)) != outlying
    series = _Series.of(dose[kept], response[kept], noise)
    largest = float(series.mean[np.abs(series.mean).argmax()])
    curve = _judged(series, noise, largest, confidence)
    if outlying is not None and dose[outlying] > dose[kept].max():
        # One well alone at the highest dose may be a real rise, or a real fall.
        curve = Curve("beyond range" if curve.status == "inactive" else "irregular")
        largest, outlying = float(response[np.abs(response).argmax()]), None
    return curve._replace(largest_effect=largest, outlying=outlying)


def _outlying_well(dose: Array, response: Array, noise: Noise) -> int | None:
    """The well without which the others fit far better, if there is one."""
    whole = _Series.of(dose, response, noise)
    squares = whole.within + whole.profile()[1].min()
    if squares < (OUTLYING * noise.sd) ** 2:
        return None
    medians = np.array([np.median(response[dose == one]) for one in whole.dose[1:]])
    padded = np.concatenate([[0], medians, medians[-2:-1]])
    smooth = np.median([padded[:-2], medians, padded[2:]], axis=0)
    distances = np.abs(response - smooth[np.searchsorted(whole.dose[1:], dose)])
    trials = {}
    for at in np.argsort(-distances)[:3].tolist():
        rest = _Series.of(np.delete(dose, at), np.delete(response, at), noise)
        misfit = rest.profile()[1].min()
        variance = rest.variance(noise, misfit, max(rest.groups - 4, 0))[0]
        trials[at] = (squares - rest.within - misfit) / variance
    worst = max(trials, key=trials.__getitem__)
    return worst if trials[worst] > OUTLYING**2 else None


def _judged(series: _Series, noise: Noise, largest: float, confidence: float) -> Curve:
    pure, pure_freedom = series.variance(noise)
    is_dosed = series.dose > 0

    def chance(squares: float, freedom: int) -> float:
        return special.fdtrc(max(freedom, 1), pure_freedom, squares / max(freedom, 1) / pure)

    def spread(chosen: Array) -> float:
        mean, weight = series.mean[chosen], series.weight[chosen]
        return float(weight @ (mean - np.average(mean, weights=weight)) ** 2)

    grid, misfits = series.profile()
    everything = spread(series.weight > 0)
    # A curve that explains the rise is stronger evidence than the groups' differences alone.
    evidence = min(chance(everything, series.groups - 1), chance(everything - misfits.min(), 3))
    if evidence > EVIDENCE or max(abs(largest), np.ptp(series.mean[is_dosed])) < LEAST_EFFECT:
        is_high = not noise.anchor_wells and np.abs(series.mean[is_dosed]).min() > SATURATED
        return Curve("beyond range" if is_high else "inactive")
    if (
        np.ptp(series.mean[is_dosed]) < LEAST_EFFECT
        or chance(spread(is_dosed), is_dosed.sum() - 1) > 0.2
    ):
        is_high = (
            abs(np.average(series.mean[is_dosed], weights=series.weight[is_dosed])) > SATURATED
        )
        return Curve("beyond range" if is_high else "inactive")

    log_ec50, hill = _polished(series, grid, misfits)
    misfit, bottom, rise = map(float, series.solve(series.shapes(log_ec50, hill)))
    ec50, freedom = float(np.exp(log_ec50)), max(series.groups - 4, 0)
    fitted = logistic(series.dose, ec50, float(hill), bottom + rise, bottom)
    worst = np.abs(series.mean - fitted)[is_dosed].max()
    peak = int(np.abs(series.mean).argmax())
    fall = (largest - series.mean[-1]) * np.sign(largest)
    fall_squares = fall**2 / (1 / series.weight[[peak, -1]]).sum()
    turns_back = fall > FALL * abs(largest) and chance(fall_squares, 1) < EVIDENCE
    if turns_back or (chance(misfit, freedom) < MISFIT_EVIDENCE and worst > MISFIT * abs(largest)):
        return Curve("irregular")
    variance, freedom = series.variance(noise, misfit, freedom)
    allowed = misfit + variance * special.fdtri(1, freedom, confidence)
    low, high = _limits(series, grid, misfits, float(log_ec50), allowed)
    reached = (fitted[is_dosed] - bottom) / (rise or np.nan)
    if not (reached[0] < 0.5 and (reached[-2:] > PLATEAU).all()):
        return Curve("beyond range")
    return Curve("fitted", ec50, low, high, float(hill), bottom + rise, bottom)


def _polished(series: _Series, grid: Array, misfits: Array) -> tuple[Array, Array]:
    from scipy.optimize import least_squares

    def residuals(guess: Array) -> Array:
        shape = series.shapes(guess[0], guess[1])
        _, bottom, rise = series.solve(shape)
        return np.sqrt(series.weight) * (series.mean - bottom - rise * shape)

    row, column = np.unravel_index(misfits.argmin(), misfits.shape)
    bounds = [grid[0], HILLS[0]], [grid[-1], HILLS[-1]]
    best = least_squares(residuals, [grid[row], HILLS[column]], bounds=bounds, max_nfev=12).x
    return best[0], best[1]


def _limits(
    series: _Series, grid: Array, misfits: Array, best: float, allowed: float
) -> tuple[float, float]:
    """The EC50s that fit nearly as well. A side that the data leave open is 0 or infinite."""
    inside = np.append(grid[misfits.min(axis=1) <= allowed], best)
    step = grid[1] - grid[0]
    fine = np.union1d(np.linspace(inside.min() - step, inside.max() + step, STEPS), [best])
    hills = np.geomspace(HILLS[0], HILLS[-1], 4 * len(HILLS))
    profile = series.solve(series.shapes(fine[:, None], hills))[0].min(axis=1)
    fitting = np.flatnonzero((profile <= allowed) | (fine == best))
    low, high = fine[max(fitting[0] - 1, 0)], fine[min(fitting[-1] + 1, len(fine) - 1)]
    return (
        0.0 if inside.min() <= grid[0] else float(np.exp(low)),
        np.inf if inside.max() >= grid[-1] else float(np.exp(high)),
    )
