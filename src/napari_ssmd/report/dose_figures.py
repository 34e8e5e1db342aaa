"""A treatment's wells against their doses, with the fitted curve."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from napari_ssmd.arrays import Array
from napari_ssmd.report.style import (
    ALERT_COLOUR,
    HIT_COLOUR,
    ROLE_COLOURS,
    Picker,
    cell_text,
    legend,
    nearest,
    plain,
)
from napari_ssmd.screen.result import Result
from napari_ssmd.stats.dose import logistic

CURVES_PER_ROW = 3
MOST_DOSE_TICKS = 5
ZERO_GAP = 0.15  # between a dose of 0 and the lowest other, as a share of the doses' log range


def potency(series: pd.Series) -> str:
    """Of a row of `Result.dose_response`: the EC50, or the reason why there is none."""
    if series["status"] != "fitted":
        return f"{series['status']}: no EC50"
    ec50 = f"{cell_text(series['ec50'])} {cell_text(series['unit'])}".strip()
    low, high = series["ec50_low"], series["ec50_high"]
    lower = cell_text(low) if low > 0 else "no lower limit"
    upper = cell_text(high) if np.isfinite(high) else "no upper limit"
    return f"EC50 {ec50} ({lower} to {upper})"


def leading_series(result: Result, count: int) -> list[int]:
    """Positions of the fitted treatments with the largest effects."""
    if result.dose_response is None:
        return []
    table = result.dose_response.reset_index(drop=True)
    effects = table.loc[table["status"] == "fitted", "largest_effect"].abs()
    return list(effects.nlargest(count).index)


def curve(figure: Figure, result: Result, series: int) -> Picker:
    axes = figure.subplots()
    pick = _draw(axes, result, series)
    axes.set_ylabel("% of the positive control")
    return pick


def curves(figure: Figure, result: Result, chosen: list[int]) -> None:
    rows = -(-len(chosen) // CURVES_PER_ROW)
    for at, series in enumerate(chosen):
        axes = figure.add_subplot(rows, CURVES_PER_ROW, at + 1)
        _draw(axes, result, series)
        if at % CURVES_PER_ROW == 0:
            axes.set_ylabel("% of the positive control")


def _draw(axes: Axes, result: Result, series: int) -> Picker:
    assert result.dose_response is not None
    assert result.dose_points is not None
    fit = result.dose_response.iloc[series]
    points = result.dose_points[result.dose_points["series"] == series]
    doses, y = points["dose"].to_numpy(float), points["percent"].to_numpy(float)
    x, outlying = _place_doses(axes, doses), points["outlying"].to_numpy(bool)
    for level, role in ((0, "negative"), (100, "positive")):
        axes.axhline(level, color=ROLE_COLOURS[role], linewidth=0.8, linestyle=":")
    axes.plot(x[~outlying], y[~outlying], "o", color=HIT_COLOUR, markersize=4)
    if outlying.any():
        axes.plot(x[outlying], y[outlying], "x", color=ALERT_COLOUR, label="outlying")
        legend(axes)
    if fit["status"] == "fitted":
        smooth = np.geomspace(doses[doses > 0].min(), doses.max(), 100)
        response = logistic(smooth, fit["ec50"], fit["hill"], fit["top"], fit["bottom"])
        axes.plot(np.log10(smooth), response, color=HIT_COLOUR)
        axes.axvline(np.log10(fit["ec50"]), color=ROLE_COLOURS["sample"], linewidth=0.8)
    unit = cell_text(fit["unit"])
    name = plain(cell_text(fit.iloc[0]))
    dose = f"dose in {plain(unit)}" if unit else "dose"
    axes.set_xlabel(f"{name}, {dose}\n{plain(potency(fit), 60)}")
    return nearest(axes, x, y, points["well"].to_numpy())


def _place_doses(axes: Axes, doses: Array) -> Array:
    """Label the axis and return the doses' logarithms. Zero has none, and stands to the left."""
    given = np.unique(doses[doses > 0])
    logs = np.log10(given) if len(given) else np.zeros(1)
    zero = logs[0] - ZERO_GAP * (np.ptp(logs) or 1)
    step = max(1, -(-len(given) // MOST_DOSE_TICKS))
    ticks = {np.log10(dose): cell_text(dose) for dose in given[::-step]}
    if (doses == 0).any():
        ticks[zero] = "0"
    axes.set_xticks(list(ticks), list(ticks.values()))
    return np.log10(doses, out=np.full(len(doses), zero), where=doses > 0)
