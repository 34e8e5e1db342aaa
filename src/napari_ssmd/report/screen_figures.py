"""Figures about plates, wells and hits. Each returns a way to find the well under a click."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.backend_bases import MouseEvent
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from napari_ssmd.arrays import Array
from napari_ssmd.report.colour_scale import colour_limits
from napari_ssmd.report.style import (
    ALERT_COLOUR,
    DECISION_COLOURS,
    GUIDE_LINE,
    HIT_COLOUR,
    ROLE_COLOURS,
    SCORE_COLOURS,
    Picker,
    legend,
    nearest,
    plain,
    say,
    wrapped,
)
from napari_ssmd.screen.assessment.hits.triage import ALIKE, OTHER
from napari_ssmd.screen.assessment.verdicts import Decision
from napari_ssmd.screen.result import Result
from napari_ssmd.table.columns import PLATE, WELL
from napari_ssmd.table.well_names import ROW_NAMES, parse_well, plate_shape

SCORE, CELL_COUNT = "signature score", "cells per well"
MOST_NAMED_PLATES = 16  # more names would overlap on the axis
LOG_SCALE_ABOVE = 10  # a few toxic wells would flatten all the others
NARROW_INCHES = 4.5  # a dock is narrower, and a figure of the report is wider
LETTERS_PER_INCH = 11  # of the figures' font, with room to spare
_MAP_MARKERS = {"excluded": "x", "negative": "_", "positive": "+"}
_MARKERS = {"sample": ".", "negative": "v", "positive": "^", "excluded": "x", "ignored": "s"}


def well_values(result: Result, what: str) -> Array:
    """Per well: the score that the decisions use, the cell count, or the mean of a feature."""
    profiles = result.profiles
    if what in (SCORE, CELL_COUNT):
        return result.wells["held_out_score" if what == SCORE else "cells"].to_numpy(float)
    return profiles.means[:, profiles.features.index(what)]


class _MapLayout(NamedTuple):
    """Plates side by side in one image, measured in wells. `top` is the room for a title."""

    rows: int
    width: int
    columns: int
    top: int
    gap: int

    def shape(self, plates: int) -> tuple[int, int]:
        height = math.ceil(plates / self.columns) * (self.rows + self.top)
        return height, self.columns * (self.width + self.gap) - self.gap

    def corner(self, plate: Array) -> tuple[Array, Array]:
        """The y and the x of each plate's first well."""
        row, column = np.divmod(plate, self.columns)
        return row * (self.rows + self.top) + self.top, column * (self.width + self.gap)


def heat_maps(
    figure: Figure,
    result: Result,
    values: Array,
    label: str = SCORE,
    plates: Sequence[str] | None = None,
    columns: int = 1,
) -> Picker | None:
    """The plates side by side on one colour scale. As one image, hundreds stay quick."""
    axes, wells = figure.subplots(), result.wells
    places = wells[WELL].map(parse_well)
    if places.isna().all():
        say(axes, "A plate map needs wells with names such as B02.")
        return None
    names = list(wells[PLATE].unique() if plates is None else plates)
    rows, width = plate_shape(wells[WELL])
    is_single = len(names) == 1
    top, gap = (0, 0) if is_single else (max(2, rows // 3), max(1, width // 12))
    layout = _MapLayout(rows, width, min(columns, len(names)), top, gap)

    shown = wells[PLATE].isin(names) & places.notna()
    row, column = np.array(places[shown].tolist()).reshape(-1, 2).T
    first_y, first_x = layout.corner(pd.Index(names).get_indexer(wells[PLATE][shown]))
    y, x = first_y + row, first_x + column
    well_at = np.full(layout.shape(len(names)), -1)
    well_at[y, x] = np.flatnonzero(shown)
    _colour_wells(figure, axes, result, values, well_at, label)

    roles = wells["role"][shown].to_numpy()
    for role in _MAP_MARKERS if is_single else ["excluded"]:
        axes.scatter(
            x[roles == role],
            y[roles == role],
            s=min(200 / rows, 30) / layout.columns,
            marker=_MAP_MARKERS[role],
            color="black",
            linewidths=0.8,
        )
    if is_single:
        _name_rows_and_columns(axes, layout, names[0])
    else:
        _name_plates(figure, axes, result, layout, names)
    return _well_under_click(axes, well_at)


def _colour_wells(
    figure: Figure, axes: Axes, result: Result, values: Array, well_at: Array, label: str
) -> None:
    colours: LinearSegmentedColormap | str = "viridis"
    centre = None
    if label == SCORE:
        centre = result.signature.cutoff.value
        colours = LinearSegmentedColormap.from_list("score", SCORE_COLOURS[:: result.options.sign])
    image = axes.imshow(
        np.where(well_at >= 0, values[well_at], np.nan),
        cmap=colours,
        norm=Normalize(*colour_limits(values, centre)),
        interpolation="nearest",
    )
    is_tall = well_at.shape[0] > well_at.shape[1]
    bar = figure.colorbar(
        image,
        location="top" if is_tall else "right",
        shrink=0.7,
        aspect=30,
        pad=0.02,
        fraction=0.05,
    )
    bar.set_label(wrapped(label, int(LETTERS_PER_INCH * min(figure.get_size_inches()))))


def _name_rows_and_columns(axes: Axes, layout: _MapLayout, plate: str) -> None:
    columns = range(0, layout.width, math.ceil(layout.width / 12))
    rows = range(0, layout.rows, math.ceil(layout.rows / 16))
    axes.set_xticks(columns, [str(column + 1) for column in columns])
    axes.set_yticks(rows, [ROW_NAMES[row] for row in rows])
    axes.set_xlabel(f"{plain(plate)}\n+ positive   − negative   × excluded")


def _name_plates(
    figure: Figure, axes: Axes, result: Result, layout: _MapLayout, names: list[str]
) -> None:
    axes.set_axis_off()
    decisions = result.plates.set_index(PLATE)["decision"].replace("", "excluded")
    letters = int(13 * figure.get_figwidth() / layout.columns)
    for name, y, x in zip(names, *layout.corner(np.arange(len(names))), strict=True):
        suffix = "" if decisions[name] == Decision.PASS else f" ({decisions[name]})"
        title = plain(name, max(letters - len(suffix), 6)) + suffix
        axes.text(x - 0.5, y - 0.7, title, va="bottom")


def _well_under_click(axes: Axes, well_at: Array) -> Picker:
    def pick(event: MouseEvent) -> int | None:
        if event.inaxes is not axes or event.xdata is None or event.ydata is None:
            return None
        y = min(round(event.ydata), well_at.shape[0] - 1)
        x = min(round(event.xdata), well_at.shape[1] - 1)
        return int(well_at[y, x]) if well_at[y, x] >= 0 else None

    return pick


def plate_intervals(figure: Figure, result: Result) -> Picker | None:
    axes, plates = figure.subplots(), result.plates
    if plates["ssmd"].isna().all():
        say(axes, "No plate has enough control wells for an SSMD.")
        return None
    x = np.arange(1, len(plates) + 1)
    for (decision, colour), marker in zip(DECISION_COLOURS.items(), "osv", strict=True):
        if (chosen := (plates["decision"] == decision).to_numpy()).any():
            axes.vlines(
                x[chosen],
                plates["low"][chosen],
                plates["high"][chosen],
                color=colour,
                linewidth=1,
                alpha=0.6,
            )
            axes.plot(
                x[chosen],
                plates["ssmd"][chosen],
                marker,
                color=colour,
                markersize=3.5,
                label=decision,
            )
    least = result.options.thresholds[1]
    axes.axhline(least, color=ROLE_COLOURS["sample"], **GUIDE_LINE)
    axes.set(
        ylabel=f"SSMD per well, {result.options.confidence:.0%} CI",
        xlabel="plate, in order",
        xlim=(0.4, len(x) + 0.6),
    )
    if len(plates) <= MOST_NAMED_PLATES:
        axes.set_xticks(
            x, [plain(name, 16) for name in plates[PLATE]], rotation=90 if len(x) > 3 else 0
        )
        axes.set_xlabel("")
    legend(axes, columns=max(int(figure.get_figwidth()) - 1, 2))
    return nearest(
        axes, x, plates["ssmd"].to_numpy(), result.wells.drop_duplicates(PLATE).index.to_numpy()
    )


def well_series(figure: Figure, result: Result) -> Picker:
    axes, wells = figure.subplots(), result.wells
    x, y = np.arange(len(wells)), wells["held_out_score"].to_numpy()
    size = float(np.clip(90 / np.sqrt(len(wells) + 1), 1.2, 4))
    for role, marker in _MARKERS.items():
        if (chosen := (wells["role"] == role).to_numpy()).any():
            axes.plot(
                x[chosen],
                y[chosen],
                marker,
                color=ROLE_COLOURS[role],
                markersize=size,
                markeredgewidth=role == "excluded",
                label=role,
            )
    axes.set(xlabel="well, by plate and row", ylabel="held-out score")
    if len(wells):
        legend(axes, 5 / size)
    return nearest(axes, x, y, x)


def hit_wells(result: Result) -> Array:
    """For each row of `result.hits` its well, or for a treatment its strongest well."""
    samples = result.wells.index[result.wells["role"] == "sample"]
    strength = pd.Series(result.well_hits["difference"].abs().fillna(0).to_numpy(), samples)
    return strength.groupby(result.assessment.hits.row_of_well).idxmax().to_numpy(int)


def flashlight(figure: Figure, result: Result) -> Picker | None:
    """SSMD against the size of the effect: a hit should stand out on both."""
    axes, hits = figure.subplots(), result.hits
    if hits["ssmd"].isna().all():
        say(axes, "Hits need sample wells and negative controls.")
        return None
    by_percent = hits["percent_of_positive"].notna().any()
    x = hits["percent_of_positive" if by_percent else "difference"].to_numpy()
    y = hits["ssmd"].to_numpy()
    hit, weak, failed = (hits[name].to_numpy() for name in ("hit", "weak", "on_failed_plate"))
    size = float(np.clip(150 / np.sqrt(len(hits)), 1.5, 4))
    # A dead positive control makes percentages meaningless, so such plates do not set the range.
    trusted = x[~failed & np.isfinite(x)]
    for chosen, style, colour, label in (
        (~hit & ~weak, ".", ROLE_COLOURS["sample"], "no hit"),
        (weak, ".", ROLE_COLOURS["negative"], "weak"),
        (hit & ~failed, "o", HIT_COLOUR, "hit"),
        (hit & failed, "x", ALERT_COLOUR, "hit on a failed plate"),
    ):
        if chosen.any():
            axes.plot(x[chosen], y[chosen], style, color=colour, markersize=size, label=label)
    if len(trusted) and np.ptp(trusted):
        margin = 0.1 * np.ptp(trusted)
        axes.set_xlim(trusted.min() - margin, trusted.max() + margin)
    for sign in (1, -1):
        axes.axhline(sign * result.options.hit_ssmd, color=ROLE_COLOURS["sample"], **GUIDE_LINE)
        if by_percent:
            axes.axvline(
                sign * result.options.hit_percent, color=ROLE_COLOURS["sample"], **GUIDE_LINE
            )
    axes.set(
        xlabel="% of the positive control" if by_percent else "score less negative control",
        ylabel="SSMD of the sample",
    )
    legend(axes, 4 / size)
    return nearest(axes, x, y, hit_wells(result))


def likeness(figure: Figure, result: Result) -> Picker | None:
    """The score against what it does not see, so that an active well shows whatever it scores."""
    axes, wells = figure.subplots(), result.wells
    x, y = wells["held_out_score"].to_numpy(float), wells["off_axis_distance"].to_numpy(float)
    if not (y > 0).any():
        say(axes, "Likeness needs several features, and wells of both controls.")
        return None
    kinds = wells["role"].to_numpy(object, copy=True)
    hits = result.well_hits
    # Too few controls leave a hit's likeness open.
    unknown = np.where(hits["hit"], "hit", "no hit")
    kinds[kinds == "sample"] = np.where(hits["likeness"] == "", unknown, hits["likeness"])
    size = float(np.clip(150 / np.sqrt(len(wells)), 1.5, 4))
    for kind, marker, colour in (
        ("no hit", ".", ROLE_COLOURS["sample"]),
        ("negative", _MARKERS["negative"], ROLE_COLOURS["negative"]),
        (ALIKE, "o", HIT_COLOUR),
        (OTHER, "s", ALERT_COLOUR),
        ("hit", "D", HIT_COLOUR),
        ("positive", _MARKERS["positive"], ROLE_COLOURS["positive"]),
        ("excluded", _MARKERS["excluded"], ROLE_COLOURS["excluded"]),
        ("ignored", _MARKERS["ignored"], ROLE_COLOURS["ignored"]),
    ):
        if (chosen := kinds == kind).any():
            axes.plot(x[chosen], y[chosen], marker, color=colour, markersize=size, label=kind)
    axes.axhline(1, color=ROLE_COLOURS["negative"], **GUIDE_LINE)
    axes.set(xlabel="held-out score", ylabel="off-axis distance (negatives: 1)")
    if np.nanmax(y) > LOG_SCALE_ABOVE:
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter(NullFormatter())
    legend(axes, 4 / size, columns=3 if figure.get_figwidth() > NARROW_INCHES else 2)
    return nearest(axes, x, y, np.arange(len(wells)))
