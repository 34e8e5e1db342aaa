"""Treatments' wells against their doses, each with its curve and confidence band."""

import math
from collections.abc import Sequence
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from napari_ssmd.arrays import Array
from napari_ssmd.report.compounds import most_potent_first, potency_text
from napari_ssmd.report.style import (
    ALERT_COLOUR,
    GUIDE_LINE,
    ROLE_COLOURS,
    SERIES_COLOURS,
    Picker,
    cell_text,
    legend,
    nearest,
    plain,
)
from napari_ssmd.screen.result import Result
from napari_ssmd.stats.doses.potency import HALF, band_of, rising_part

CURVES_PER_ROW = 3
MOST_DOSE_TICKS = 5
ZERO_GAP = 0.15  # between a dose of 0 and the lowest other, as a share of the doses' log range
MARGIN = 15  # in percent, beyond the wells and the controls; a band may run far further


def leading_series(result: Result, count: int) -> list[list[int]]:
    """The most potent compounds. Each has the positions of its series, as in several cell lines."""
    if result.dose_response is None:
        return []
    table = most_potent_first(result.dose_response)
    compounds = table.iloc[:, 0]
    leading = compounds[table["potency_relation"].isin(["=", "<"])].unique()[:count]
    return [list(table.index[compounds == one][: len(SERIES_COLOURS)]) for one in leading]


def overlay(figure: Figure, result: Result, chosen: Sequence[int]) -> Picker:
    axes = figure.subplots()
    axes.set_ylabel("% of the positive control")
    return _draw(axes, result, chosen)


def panels(figure: Figure, result: Result, groups: list[list[int]]) -> None:
    rows = math.ceil(len(groups) / CURVES_PER_ROW)
    for at, chosen in enumerate(groups):
        axes = figure.add_subplot(rows, CURVES_PER_ROW, at + 1)
        _draw(axes, result, chosen)
        if at % CURVES_PER_ROW == 0:
            axes.set_ylabel("% of the positive control")


def _draw(axes: Axes, result: Result, chosen: Sequence[int]) -> Picker:
    curves = result.assessment.curves
    assert curves is not None
    points = curves.points[curves.points["series"].isin(chosen)]
    x, y = _place_doses(axes, points["dose"].to_numpy(float)), points["percent"].to_numpy(float)
    is_outlying = points["outlying"].to_numpy(bool)
    for level, role in ((0, "negative"), (HALF, "sample"), (100, "positive")):
        axes.axhline(level, color=ROLE_COLOURS[role], **GUIDE_LINE)
    for at, colour in zip(chosen, cycle(SERIES_COLOURS)):
        row = curves.table.iloc[at]
        is_fitted = (points["series"] == at).to_numpy() & ~is_outlying
        label = f"{plain(curves.names[at], 24)}: {plain(potency_text(row, len(chosen) == 1))}"
        # A label that starts with an underscore would be left out of the legend.
        axes.plot(x[is_fitted], y[is_fitted], "o", color=colour, markersize=3.5, label=f" {label}")
        _draw_curve(axes, result, at, row, colour)
    if is_outlying.any():
        axes.plot(x[is_outlying], y[is_outlying], "x", color=ALERT_COLOUR, label="outlying")
    axes.set_ylim(min(y.min(), 0) - MARGIN, max(y.max(), 100) + MARGIN)
    units = " or ".join(filter(None, curves.table["unit"].iloc[list(chosen)].unique()))
    axes.set_xlabel(f"dose in {plain(units)}" if units else "dose")
    legend(axes, columns=1)
    return nearest(axes, x, y, points["well"].to_numpy())


def _draw_curve(axes: Axes, result: Result, at: int, row: pd.Series, colour: str) -> None:
    assert result.assessment.curves is not None
    series = rising_part(result.assessment.curves.series[at])
    if series.is_dosed.sum() < 2:
        return
    band = band_of(series, result.options.confidence)
    x = np.log10(band.dose)
    axes.fill_between(x, band.lower, band.upper, color=colour, alpha=0.2, linewidth=0)
    axes.plot(x, band.fitted, color=colour, linewidth=1.2)
    if row["potency_relation"] == "=":
        axes.plot(np.log10(row["potency"]), HALF, "D", color=colour, markerfacecolor="none")


def _place_doses(axes: Axes, doses: Array) -> Array:
    """Label the axis and return the doses' logarithms. Zero has none, and stands to the left."""
    given = np.unique(doses[doses > 0])
    logs = np.log10(given) if len(given) else np.zeros(1)
    zero = logs[0] - ZERO_GAP * (np.ptp(logs) or 1)
    step = max(1, math.ceil(len(given) / MOST_DOSE_TICKS))
    ticks = {np.log10(dose): cell_text(dose) for dose in given[::-step]}
    if (doses == 0).any():
        ticks[zero] = "0"
    axes.set_xticks(list(ticks), list(ticks.values()))
    return np.log10(doses, out=np.full(len(doses), zero), where=doses > 0)
