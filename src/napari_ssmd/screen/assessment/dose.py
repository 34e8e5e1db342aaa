"""A curve for each treatment that was given in a series of doses."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.screen.assessment.dose_series import DoseSeries
from napari_ssmd.screen.options import FitOptions
from napari_ssmd.stats.doses.curve import Curve, fit_curve, outlying_well
from napari_ssmd.stats.doses.potency import HALF, Potency, either, find_potency
from napari_ssmd.stats.doses.series import Noise, Series

POTENCY_COLUMNS = ["potency", "potency_relation", "potency_low", "potency_high"]


class Curves(NamedTuple):
    """`table` and `series` have an entry per treatment. `points` marks the wells set aside."""

    table: pd.DataFrame
    points: pd.DataFrame
    names: list[str]
    series: list[Series]


class _Reading(NamedTuple):
    """An outlying well that is alone at its dose may be right, which is the `other` reading."""

    series: Series
    outlying: int | None = None
    other: Series | None = None

    @classmethod
    def of(cls, dose: Array, percent: Array, noise: Noise) -> "_Reading":
        whole, outlying = Series.of(dose, percent, noise), outlying_well(dose, percent, noise)
        if outlying is None:
            return cls(whole)
        rest = Series.of(np.delete(dose, outlying), np.delete(percent, outlying), noise)
        if (dose == dose[outlying]).sum() > 1:
            return cls(rest, outlying)
        if rest.mean.max() < HALF <= percent[outlying]:  # the only sign of an effect
            return cls(whole, None, rest)
        return cls(rest, outlying, whole)


def _samples_spread(every: list[Series], curves: list[Curve]) -> float:
    """The pooled SD about the curves, √(Σ residual squares / Σ degrees of freedom).

    Dilution errors make dosed wells noisier than controls.
    """
    regular = [one for one, curve in zip(every, curves, strict=True) if curve.status != "irregular"]
    regular = [one for one in regular if one.misfit_freedom]
    squares = sum(one.within + one.best.misfit for one in regular)
    freedom = sum(one.within_freedom + one.misfit_freedom for one in regular)
    return float(np.sqrt(squares / max(freedom, 1)))


def _read_series(given: DoseSeries, options: FitOptions) -> tuple[list[_Reading], Array]:
    """Each series without its outlying well, and the mask of those wells among the points."""
    points, negatives = given.points, given.negatives.to_dict()
    dose, percent, plate = (points[name].to_numpy() for name in ("dose", "percent", "plate"))
    readings, is_outlying = [], np.zeros(len(points), bool)
    for at in points.groupby("series").indices.values():
        wells_at_zero = 0
        if options.dose_bottom == "negative":
            wells_at_zero = sum(negatives[name] for name in set(plate[at]))
        reading = _Reading.of(dose[at], percent[at], Noise(given.sd, wells_at_zero))
        if reading.outlying is not None:
            is_outlying[at[reading.outlying]] = True
        readings.append(reading)
    return readings, is_outlying


def _potency(series: Series, other: Series | None, sd: float, confidence: float) -> Potency:
    potency = find_potency(series, confidence)
    if other is None:
        return potency
    return either(potency, find_potency(other.with_sd(sd), confidence))


def fit_series(given: DoseSeries, options: FitOptions) -> Curves:
    """A four-parameter logistic and a potency for each series, as in docs/doses.md."""
    points = given.points
    readings, is_outlying = _read_series(given, options)
    every = [reading.series for reading in readings]
    curves = [fit_curve(series, options.confidence) for series in every]
    sd = max(given.sd, _samples_spread(every, curves))
    every = [series.with_sd(sd) for series in every]
    found = [
        _potency(series, reading.other, sd, options.confidence)
        for series, reading in zip(every, readings, strict=True)
    ]
    figures = pd.DataFrame(curves, columns=Curve._fields)
    # The doses that were lost may be the very ones that would have shown the curve.
    lacks_curve = figures["status"].isin(["inactive", "beyond range"])
    figures.loc[given.lost_doses & lacks_curve, "status"] = "too few doses"
    potencies = pd.DataFrame(found, columns=POTENCY_COLUMNS)
    counts = points.groupby("series")["dose"].agg(doses="nunique", wells="size")
    table = pd.concat([figures, given.names["unit"], counts, potencies], axis=1)
    treatments = given.treatments.rename(columns={name: f"{name}_" for name in table})
    return Curves(
        pd.concat([treatments, table], axis=1),
        points.drop(columns="plate").assign(outlying=is_outlying),
        given.names["name"].tolist(),
        every,
    )
