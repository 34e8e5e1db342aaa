"""Figures about plates, wells and hits. Each returns a way to find the well under a click."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.backend_bases import MouseEvent
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from napari_ssmd.arrays import Array
from napari_ssmd.report.style import (
    ALERT_COLOUR,
    DECISION_COLOURS,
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
MOST_NAMED_PLATES = 16
LIKENESSES = (ALIKE, OTHER)
LOG_SCALE_ABOVE = 10  # a few toxic wells would flatten all the others
NARROW_INCHES = 4.5  # a dock is narrower, and a figure of the report is wider
LETTERS_PER_INCH = 11  # of the figures' font, with room to spare
_MARKERS = {"sample": ".", "negative": "v", "positive": "^", "excluded": "x", "ignored": "s"}


def well_values(result: Result, what: str) -> Array:
    """Per well: the score that the decisions use, the cell count, or the mean of a feature."""
    profiles = result.profiles
    if what in (SCORE, CELL_COUNT):
        return result.wells["held_out_score" if what == SCORE else "cells"].to_numpy(float)
    return profiles.means[:, profiles.features.index(what)]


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
    is_single, columns = len(names) == 1, min(columns, len(names))
    top, gap = (0, 0) if is_single else (max(2, rows // 3), max(1, width // 12))
    index = np.full((-(-len(names) // columns) * (rows + top), columns * (width + gap) - gap), -1)
    shown = wells[PLATE].isin(names) & places.notna()
    slot = pd.Index(names).get_indexer(wells[PLATE][shown])
    row, column = np.array(places[shown].tolist()).reshape(-1, 2).T
    y, x = row + slot // columns * (rows + top) + top, column + slot % columns * (width + gap)
    index[y, x] = np.flatnonzero(shown)

    finite = values[np.isfinite(values)]
    low, high = np.quantile(finite, [0.005, 0.995]) if len(finite) else (0, 1)
    colours: LinearSegmentedColormap | str = "viridis"
    if label == SCORE:
        centre = result.signature.cutoff.value
        reach = max(high - centre, centre - low)
        low, high = centre - reach, centre + reach
        colours = LinearSegmentedColormap.from_list("score", SCORE_COLOURS[:: result.options.sign])
    image = axes.imshow(
        np.where(index >= 0, values[index], np.nan),
        cmap=colours,
        norm=Normalize(low, high),
        interpolation="nearest",
    )
    is_tall = index.shape[0] > index.shape[1]
    figure.colorbar(
        image,
        location="top" if is_tall else "right",
        shrink=0.7,
        aspect=30,
        pad=0.02,
        fraction=0.05,
    ).set_label(wrapped(label, int(LETTERS_PER_INCH * min(figure.get_size_inches()))))
    role = wells["role"][shown].to_numpy()
    for name in ("excluded", "negative", "positive") if is_single else ("excluded",):
        marker = {"positive": "+", "negative": "_", "excluded": "x"}[name]
        axes.scatter(
            x[role == name],
            y[role == name],
            s=min(200 / rows, 30) / columns,
            marker=marker,
            color="black",
            linewidths=0.8,
        )
    if is_single:
        axes.set_xticks(
            range(0, width, -(-width // 12)), map(str, range(1, width + 1, -(-width // 12)))
        )
        axes.set_yticks(range(0, rows, -(-rows // 16)), ROW_NAMES[: rows : -(-rows // 16)])
        axes.set_xlabel(f"{plain(names[0])}\n+ positive   − negative   × excluded")
    else:
        axes.set_axis_off()
        decisions = result.plates.set_index(PLATE)["decision"].replace("", "excluded")
        room = int(13 * figure.get_figwidth() / columns)
        for at, name in enumerate(names):
            suffix = "" if decisions[name] == Decision.PASS else f" ({decisions[name]})"
            left, above = (
                at % columns * (width + gap) - 0.5,
                at // columns * (rows + top) + top - 0.7,
            )
            axes.text(left, above, plain(name, max(room - len(suffix), 6)) + suffix, va="bottom")

    def pick(event: MouseEvent) -> int | None:
        if event.inaxes is not axes or event.xdata is None or event.ydata is None:
            return None
        found = index[
            min(round(event.ydata), len(index) - 1), min(round(event.xdata), index.shape[1] - 1)
        ]
        return int(found) if found >= 0 else None

    return pick


def plate_intervals(figure: Figure, result: Result) -> Picker | None:
    axes, plates = figure.subplots(), result.plates
    if plates["ssmd"].isna().all():
        say(axes, "No plate has enough control wells for an SSMD.")
        return None
    x = np.arange(1, len(plates) + 1)
    for (decision, colour), marker in zip(DECISION_COLOURS.items(), "osv", strict=True):
        if (own := (plates["decision"] == decision).to_numpy()).any():
            axes.vlines(
                x[own],
                plates["low"][own],
                plates["high"][own],
                color=colour,
                linewidth=1,
                alpha=0.6,
            )
            axes.plot(
                x[own], plates["ssmd"][own], marker, color=colour, markersize=3.5, label=decision
            )
    least = result.options.thresholds[1]
    axes.axhline(least, color=ROLE_COLOURS["sample"], linewidth=0.8, linestyle=":")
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
        if (own := (wells["role"] == role).to_numpy()).any():
            axes.plot(
                x[own],
                y[own],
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


def hit_of_wells(result: Result) -> pd.Series:
    """For each sample well, by its position in `result.wells`, its position in `result.hits`."""
    wells = result.wells.index[result.wells["role"] == "sample"]
    return pd.Series(result.assessment.hits.row_of_well, wells)


def hit_wells(result: Result) -> Array:
    """For each row of `result.hits` its well, or for a treatment its strongest well."""
    samples = result.wells.index[result.wells["role"] == "sample"]
    strength = pd.Series(result.well_hits["difference"].abs().fillna(0).to_numpy(), samples)
    hits = hit_of_wells(result)
    return strength[hits.index].groupby(hits).idxmax().to_numpy(int)


def flashlight(figure: Figure, result: Result) -> Picker | None:
    """SSMD against the size of the effect: a hit should stand out on both."""
    axes, hits = figure.subplots(), result.hits
    if hits["ssmd"].isna().all():
        say(axes, "Hits need sample wells and negative controls.")
        return None
    by_percent = hits["percent_of_positive"].notna().any()
    x, y = (
        hits["percent_of_positive" if by_percent else "difference"].to_numpy(),
        hits["ssmd"].to_numpy(),
    )
    hit, weak, failed = (hits[name].to_numpy() for name in ("hit", "weak", "on_failed_plate"))
    size = float(np.clip(150 / np.sqrt(len(hits)), 1.5, 4))
    # A dead positive control makes percentages meaningless, so such plates do not set the range.
    trusted = x[~failed & np.isfinite(x)]
    for own, style, colour, label in (
        (~hit & ~weak, ".", ROLE_COLOURS["sample"], "no hit"),
        (weak, ".", ROLE_COLOURS["negative"], "weak"),
        (hit & ~failed, "o", HIT_COLOUR, "hit"),
        (hit & failed, "x", ALERT_COLOUR, "hit on a failed plate"),
    ):
        if own.any():
            axes.plot(x[own], y[own], style, color=colour, markersize=size, label=label)
    if len(trusted) and np.ptp(trusted):
        axes.set_xlim(trusted.min() - 0.1 * np.ptp(trusted), trusted.max() + 0.1 * np.ptp(trusted))
    limit: dict[str, Any] = {"color": ROLE_COLOURS["sample"], "linewidth": 0.8, "linestyle": ":"}
    for sign in (1, -1):
        axes.axhline(sign * result.options.hit_ssmd, **limit)
        if by_percent:
            axes.axvline(sign * result.options.hit_percent, **limit)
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
        if (own := kinds == kind).any():
            axes.plot(x[own], y[own], marker, color=colour, markersize=size, label=kind)
    axes.axhline(1, color=ROLE_COLOURS["negative"], linewidth=0.8, linestyle=":")
    axes.set(xlabel="held-out score", ylabel="off-axis distance (negatives: 1)")
    if np.nanmax(y) > LOG_SCALE_ABOVE:
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter(NullFormatter())
    legend(axes, 4 / size, columns=3 if figure.get_figwidth() > NARROW_INCHES else 2)
    return nearest(axes, x, y, np.arange(len(wells)))
