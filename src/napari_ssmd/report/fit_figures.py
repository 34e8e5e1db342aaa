"""Figures about the signature."""

import math

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator

from napari_ssmd.report.style import HIT_COLOUR, ROLE_COLOURS, legend, say, wrapped
from napari_ssmd.screen.result import Result
from napari_ssmd.stats.roc import roc_curve

MOST_WEIGHTS = 14
# For names in the figures' font: half the width goes to them, and the height less the axis.
LETTERS_PER_INCH, LINES_PER_INCH, AXIS_INCHES = 7, 7, 0.7
MOST_SCORES_DRAWN = 200_000  # more would cost memory and not change the look of a histogram


def histogram(figure: Figure, result: Result) -> Line2D:
    """Returns the cutoff's line, which the dock lets the user drag."""
    axes, sign = figure.subplots(), result.options.sign
    if result.level == "well":
        others = result.well_scores.score[result.profiles.has_role("sample")]
    else:
        stride = math.ceil(result.store.rows / MOST_SCORES_DRAWN)
        others = np.concatenate(
            [b["score"][b["side"] == 0][::stride].copy() for b in result.store.blocks()]
        )
    groups = {
        "sample": others[np.isfinite(others)],
        "negative": sign * result.control_scores.negative,
        "positive": sign * result.control_scores.positive,
    }
    groups = {role: scores for role, scores in groups.items() if len(scores)}
    limits = [np.quantile(scores, [0.002, 0.998]) for scores in groups.values()]
    edges = np.histogram_bin_edges(
        np.append(limits, result.signature.cutoff.value), 30 if result.level == "well" else 60
    )
    for role, scores in groups.items():
        shares = np.histogram(scores.clip(edges[0], edges[-1]), edges)[0] / len(scores)
        label = "other" if role == "sample" else role
        axes.stairs(
            100 * shares,
            edges,
            fill=role != "sample",
            color=ROLE_COLOURS[role],
            alpha=0.75,
            label=label,
        )
    line = axes.axvline(
        result.signature.cutoff.value, color=HIT_COLOUR, linewidth=2, label="cutoff"
    )
    held_out = " (controls held out)" if result.from_folds else ""
    axes.set(xlabel=f"score{held_out}", ylabel=f"% of {result.level}s")
    legend(axes)
    return line


def roc(figure: Figure, result: Result) -> None:
    axes, groups = figure.subplots(), result.control_scores
    if not groups.smallest:
        return say(axes, "A ROC curve needs both controls.")
    curve = roc_curve(*groups)
    area = np.trapezoid(curve.true_positive_rate, curve.false_positive_rate)
    axes.plot([0, 1], [0, 1], ":", color=ROLE_COLOURS["sample"])
    axes.plot(
        curve.false_positive_rate,
        curve.true_positive_rate,
        color=ROLE_COLOURS["positive"],
        label=f"AUROC {area:.3f}, per {result.level}",
    )
    chosen = result.cutoffs[result.cutoffs["method"] == result.signature.cutoff.method]
    axes.plot(
        1 - chosen["specificity"], chosen["sensitivity"], "o", color=HIT_COLOUR, label="cutoff"
    )
    axes.set(xlabel="false positive rate", ylabel="true positive rate")
    legend(axes)


def weights(figure: Figure, result: Result) -> None:
    if result.details is None:
        return say(figure.subplots(), "Weights are drawn when a signature is fitted.")
    table = result.weights
    top = table.loc[table["standardized_weight"].abs().nlargest(MOST_WEIGHTS).index]
    width = max(int(LETTERS_PER_INCH * figure.get_figwidth()), LETTERS_PER_INCH)
    names = [wrapped(name, width) for name in top["feature"]]
    # Fewer names in full serve better than many that differ only where they are cut.
    lines = np.maximum.accumulate([name.count("\n") + 1 for name in names])
    room = LINES_PER_INCH * (figure.get_figheight() - AXIS_INCHES)
    count = max(int(np.sum(lines * np.arange(1, len(names) + 1) <= room)), 1)
    top, names = top.iloc[:count].iloc[::-1], names[:count][::-1]
    left, right = figure.subplots(1, 2, sharey=True)
    for axes, column, label in (
        (left, "standardized_weight", "weight per SD"),
        (right, "score_correlation", "r with score"),
    ):
        colours = [
            ROLE_COLOURS["positive" if result.options.sign * v > 0 else "negative"]
            for v in top[column]
        ]
        axes.barh(
            range(len(top)),
            top[column],
            color=colours,
            xerr=top["standardized_weight_sd"] if axes is left else None,
            ecolor=ROLE_COLOURS["sample"],
        )
        axes.set(xlabel=label)
        axes.locator_params(axis="x", nbins=3)
    left.set_yticks(range(len(top)), names)
    right.set_xlim(-1, 1)
    if len(top) < len(table):
        left.set_title(f"{len(top)} largest of {len(table):,}")


def spectrum(figure: Figure, result: Result) -> None:
    axes = figure.subplots()
    if result.details is None:
        return say(axes, "The spectrum is drawn when a signature is fitted.")
    values, condition, _ = result.details.collinearity
    axes.semilogy(np.arange(1, len(values) + 1), values, ".-", color=ROLE_COLOURS["negative"])
    # Typeset powers of ten take longer than all the rest of the figure.
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_major_locator(
        LogLocator(subs=(1,) if values.max() > 100 * values.min() else (1, 2, 5))
    )
    axes.minorticks_off()
    title = (
        f"condition number {condition:,.0f}"
        if np.isfinite(condition)
        else f"rank {len(values)} of {len(result.weights)}"
    )
    axes.set(xlabel="component", ylabel="eigenvalue", title=title)
