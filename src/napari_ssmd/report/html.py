"""The self-contained report."""

import base64
import io
import math
from collections.abc import Callable
from datetime import date
from functools import partial
from importlib.metadata import version

import jinja2
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import AutoLocator
from PIL import Image

from napari_ssmd.errors import counted
from napari_ssmd.notices import Weight, notes_of, warnings_of
from napari_ssmd.progress import Step
from napari_ssmd.report import dose_figures, fit_figures, opening, screen_figures
from napari_ssmd.report.compounds import by_compound, potencies, sample_wells
from napari_ssmd.report.decision import hit_point, strongest_first, z_prime_point
from napari_ssmd.report.fonts import NO_FONT_WARNING
from napari_ssmd.report.style import (
    DECISION_COLOURS,
    Theme,
    apply_theme,
    cell_text,
    dose_text,
    heading,
    lacks_glyphs,
)
from napari_ssmd.report.text import estimates, in_a_report, methods_paragraph
from napari_ssmd.screen.assessment.decisions import worst_decision, worst_first
from napari_ssmd.screen.columns_taken import columns_taken
from napari_ssmd.screen.result import Result
from napari_ssmd.table.columns import PLATE

# These keep the report of a large screen short enough to read and to send.
PLATES_PER_FIGURE = 48
MOST_ROWS = 100
MOST_UNFOLDED_MAPS = 12
MOST_CURVES = 6
MOST_TICK_STEPS = 5  # ticks take most of the time to draw a figure
CURVE_HEIGHT = 2.7  # inches
HALF, WHOLE = (5.2, 3.2), (10.6, 3.2)  # inches, for half of the page's width and for all of it
_PLATE_COLUMNS = [
    PLATE, "decision", "reason", "ssmd", "low", "high", "z_prime", "grade", "robust_ssmd",
    "robust_z_prime", "auroc", "window", "flags",
]  # fmt: skip

Drawing = tuple[str, Callable[[Figure], object], tuple[float, float]]


def _png(draw: Callable[[Figure], object], size: tuple[float, float]) -> tuple[str, bool]:
    """The image, and whether it lacks characters."""
    figure, buffer = Figure(size, dpi=110, layout="constrained"), io.BytesIO()
    draw(figure)
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            if isinstance(locator := axis.get_major_locator(), AutoLocator):
                locator.set_params(nbins=MOST_TICK_STEPS)
    apply_theme(figure, Theme())
    # savefig would draw it twice.
    FigureCanvasAgg(figure).print_png(buffer, metadata={"Software": None})
    return base64.b64encode(buffer.getvalue()).decode(), lacks_glyphs(figure)


def _pictures(result: Result, top: pd.DataFrame) -> list[tuple[str, str]]:
    """Captions and images of the wells' cells."""
    captions, pictures = opening.wells_to_picture(result, top), []
    found = result.picture_wells(result, list(captions)) if result.picture_wells else {}
    for well, pixels in found.items():
        buffer = io.BytesIO()
        Image.fromarray(pixels).save(buffer, "png")
        pictures.append((captions[well], base64.b64encode(buffer.getvalue()).decode()))
    return pictures


def _drawings(result: Result) -> dict[str, list[Drawing]]:
    def of(title: str, draw: Callable[..., object], size: tuple[float, float] = HALF) -> Drawing:
        return title, partial(draw, result=result), size

    drawings = {
        "signature": [of("Scores", fit_figures.histogram), of("ROC curve", fit_figures.roc)]
    }
    if result.details and len(result.weights) > 1:
        drawings["signature"] += [
            of("Weights", fit_figures.weights),
            of("Eigenvalues", fit_figures.spectrum),
        ]
    names = result.plates[PLATE].tolist()
    if not names:
        return drawings
    size = WHOLE if len(names) > 4 else HALF
    drawings["plates"] = [
        of("SSMD by plate", screen_figures.plate_intervals, size),
        of("Well series", screen_figures.well_series, size),
    ]
    drawings["hits"] = [of("Dual flashlight", screen_figures.flashlight)]
    if result.wells["off_axis_distance"].notna().any():
        drawings["hits"].append(of("Likeness to the positive control", screen_figures.likeness))
    if chosen := dose_figures.leading_series(result, MOST_CURVES):
        height = CURVE_HEIGHT * math.ceil(len(chosen) / dose_figures.CURVES_PER_ROW)
        draw = partial(dose_figures.panels, groups=chosen)
        title = "The most potent treatments, with their confidence bands"
        drawings["doses"] = [of(title, draw, (WHOLE[0], height))]
    if len(names) <= MOST_UNFOLDED_MAPS:
        return drawings | {"maps": _heat_maps(result, names, "")}
    worst = worst_first(result.plates)[PLATE].tolist()[:MOST_UNFOLDED_MAPS]
    drawings["maps"] = _heat_maps(result, worst, f", the {len(worst)} plates to look at first")
    drawings["all maps"] = []
    for start in range(0, len(names), PLATES_PER_FIGURE):
        page = names[start : start + PLATES_PER_FIGURE]
        drawings["all maps"] += _heat_maps(
            result, page, f", plates {start + 1} to {start + len(page)}"
        )
    return drawings


def _heat_maps(result: Result, plates: list[str], which: str) -> list[Drawing]:
    shown = [screen_figures.SCORE]
    if result.wells["cells"].nunique() > 1:
        shown.append(screen_figures.CELL_COUNT)
    columns = min(len(result.plates), 6)
    height = 0.6 + 8.3 / columns * math.ceil(len(plates) / columns)
    size = HALF if len(plates) == 1 else (WHOLE[0], height)
    draw = partial(screen_figures.heat_maps, result=result, plates=plates, columns=columns)
    return [
        (
            what + which,
            partial(draw, values=screen_figures.well_values(result, what), label=what),
            size,
        )
        for what in shown
    ]


def _strongest_hits(result: Result) -> pd.DataFrame:
    """What each one is stands before its figures."""
    hits = strongest_first(result.hits[result.hits["hit"]]).head(MOST_ROWS)
    keys = result.assessment.hits.keys
    hits[result.described_by] = hits[result.described_by].map(dose_text)
    described = [name for name in result.described_by if (hits[name] != "").any()]
    figures = [name for name in hits if name not in (*result.described_by, "hit", "weak")]
    # The control column and the dose lead; a wide plate map must not push the SSMD out of sight.
    placement = result.profiles.placement
    leading = [
        name
        for name in described
        if name in (placement.group, result.treatment_column, placement.dose)
    ]
    others = [name for name in described if name not in leading]
    triage = [
        *result.hits.columns.difference(result.assessment.hits.table.columns),  # the decision
        "percent_of_positive",
        "ssmd",
        "likeness",
        "cell_share",
        "replicates_agreeing",
        "replicates",
    ]
    names = dict.fromkeys([*keys, *leading, *triage, *others, *figures])
    return hits[[name for name in names if any(map(cell_text, hits[name]))]]


def render_report(result: Result, step: Step) -> str:
    # What may make the whole answer wrong stands above it, and the other warnings below.
    alarms = [notice for notice in result.notices if notice.weight is Weight.HARM]
    others = [notice for notice in result.notices if notice.weight is not Weight.HARM]
    drawings, warnings = _drawings(result), warnings_of(others, in_a_report)
    figures: dict[str, list[tuple[str, str, bool]]] = {section: [] for section in drawings}
    for done, (section, of_section) in enumerate(drawings.items()):
        step(done / len(drawings))
        for title, draw, size in of_section:
            image, is_lacking = _png(draw, size)
            figures[section].append((title, image, size[0] > HALF[0]))
            if is_lacking and NO_FONT_WARNING not in warnings:
                warnings.append(NO_FONT_WARNING)
    series = potencies(result)
    compounds = by_compound(sample_wells(result), series)
    top = opening.top_compounds(compounds)
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("napari_ssmd.report", "."), autoescape=True, trim_blocks=True
    )
    pages.filters.update(cell=cell_text, heading=heading, counted=counted)
    return pages.get_template("report.html.j2").render(
        result=result,
        experiment=opening.experiment_name(result),
        size=opening.size_line(result),
        controls=opening.controls(result),
        date=date.today().isoformat(),
        version=version("napari-ssmd"),
        worst=worst_decision(result.plates),
        colours=DECISION_COLOURS,
        least=result.options.thresholds[1],
        attention=opening.plates_table(result),
        z_prime=z_prime_point(result),
        top_hits=opening.hits_table(top),
        decided=opening.decision_lines(compounds),
        pictures=_pictures(result, top),
        most_rows=MOST_ROWS,
        hit_point=hit_point(result),
        inputs=result.source.record.inputs,
        taken=columns_taken(result),
        alarms=warnings_of(alarms, in_a_report),
        warnings=warnings,
        notes=notes_of(result.notices, in_a_report),
        figures=figures,
        estimates=estimates(result),
        methods=methods_paragraph(result),
        plates=worst_first(result.plates)[_PLATE_COLUMNS],
        hits=_strongest_hits(result),
        potencies=series,
        hit_count=int(result.hits["hit"].sum()),
        options=result.options.model_dump(),
    )
