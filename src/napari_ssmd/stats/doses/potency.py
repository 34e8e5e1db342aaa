"""The dose at which a series reaches half of the positive control, or a bound on it.

This is the absolute EC50 of Sebaugh (2011). It needs no plateau, and is never extrapolated.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
import scipy  # which loads `scipy.optimize` on first use

from napari_ssmd.arrays import Array
from napari_ssmd.stats.doses.curve import turns_back
from napari_ssmd.stats.doses.series import ConfidenceSet, Series

HALF = 50.0  # percent of the positive control
EVEN_ODDS = 0.5  # the confidence of the curves that fit about as well as the best
POINTS = 81  # at which a band is worked out; twenty to a decade for five tenfold doses


class Potency(NamedTuple):
    """With `<` or `>`, `value` is the lowest or the highest dose, and has no interval."""

    value: float = np.nan
    relation: Literal["=", "<", ">", ""] = ""
    low: float = np.nan
    high: float = np.nan


class Band(NamedTuple):
    """The best curve over the doses, between the limits of its confidence band."""

    dose: Array
    fitted: Array
    lower: Array
    upper: Array


def rising_part(series: Series) -> Series:
    """Of a series that reaches half and turns back, as where the cells die, up to its peak."""
    peak = int(series.mean.argmax())
    if series.mean[peak] < HALF or series.dose[peak] == 0 or not turns_back(series):
        return series
    kept = slice(peak + 1)
    return replace(
        series, dose=series.dose[kept], mean=series.mean[kept], weight=series.weight[kept]
    )


def find_potency(series: Series, confidence: float) -> Potency:
    """The data choose the two doses that bracket half, and the curves the place between them.

    The bracket is where the isotonic regression of the means crosses half. The value is the
    straight line's crossing in log dose, moved to within what the likely curves allow.
    """
    if not series.is_dosed.any():
        return Potency()
    rising = rising_part(series)
    dose, mean, weight = (
        part[rising.is_dosed] for part in (rising.dose, rising.mean, rising.weight)
    )
    # The nearest sequence that never falls, so that noise cannot make it cross twice.
    monotone = scipy.optimize.isotonic_regression(mean, weights=weight).x
    if monotone[0] >= HALF:
        return Potency(float(dose[0]), "<")
    if monotone[-1] < HALF:
        return Potency(float(series.dose[-1]), ">")

    above = int(np.argmax(monotone >= HALF))
    bracket = slice(above - 1, above + 1)
    on_the_line = _crossing(dose[bracket], monotone[bracket]) or float(dose[above])
    # Where no dose lies on the slope, the best curve's place is chance, and the line's is not.
    likely = _interval(rising, EVEN_ODDS)
    nearest_likely = np.clip(on_the_line, *likely)
    value = float(np.clip(nearest_likely, *dose[bracket]))
    low, high = _interval(rising, confidence)
    return Potency(value, "=", min(low, value), max(high, value))


def either(first: Potency, second: Potency) -> Potency:
    """For two readings of a series that the data cannot choose between: a range that holds both."""
    numbers = [one for one in (first, second) if one.relation == "="]
    if not numbers:
        return first
    relations = first.relation, second.relation
    return numbers[0]._replace(
        low=0.0 if "<" in relations else min(one.low for one in numbers),
        high=np.inf if ">" in relations else max(one.high for one in numbers),
    )


def _interval(series: Series, confidence: float) -> tuple[float, float]:
    """The doses at which the confidence band includes half.

    Half may have been reached once the upper limit is there, and must be once the lower is.
    """
    band = band_of(series, confidence)
    return _first_at_half(band.dose, band.upper), _first_at_half(band.dose, band.lower)


def _first_at_half(dose: Array, response: Array) -> float:
    """The crossing; 0 if the response starts past half, and infinite if it never gets there."""
    if response[0] >= HALF:
        return 0.0
    return _crossing(dose, response) or np.inf


def band_of(series: Series, confidence: float) -> Band:
    """The best curve and the envelope of its confidence set, from the lowest dose to the top."""
    dosed = series.dose[series.is_dosed]
    dose = np.geomspace(dosed[0], dosed[-1], POINTS)
    return Band(dose, series.best.at(dose), *ConfidenceSet.of(series, confidence).band(dose))


def _crossing(dose: Array, response: Array) -> float | None:
    """Where the response first rises through half, on a logarithmic scale of doses."""
    above = int(np.argmax(response >= HALF))
    if not above:
        return None
    pair = slice(above - 1, above + 1)
    return float(np.exp(np.interp(HALF, response[pair], np.log(dose[pair]))))
