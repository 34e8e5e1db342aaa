"""The self-contained report."""

import base64
import io
from collections.abc import Callable
from functools import partial

import jinja2
import numpy as np
from matplotlib.figure import Figure

from napari_ssmd.progress import Step
from napari_ssmd.report import fit_figures, screen_figures
from napari_ssmd.report.fonts import NO_FONT_WARNING
from napari_ssmd.report.style import Theme, apply_theme, cell_text, heading, lacks_glyphs
from napari_ssmd.report.text import estimates, methods_paragraph
from napari_ssmd.screen.assessment.verdicts import RANKED
from napari_ssmd.screen.result import Result
from napari_ssmd.table.columns import PLATE

PLATES_PER_FIGURE = 48
MOST_ROWS = 100
HALF, WHOLE = (5.2, 3.2), (10.6, 3.2)

Drawing = tuple[str, Callable[[Figure], object], tuple[float, float]]


def _png(draw: Callable[[Figure], object], size: tuple[float, float]) -> tuple[str, bool]:
    """The image, and whether it lacks characters."""
    figure, buffer = Figure(size, dpi=110, layout="constrained"), io.BytesIO()
    draw(figure)
    apply_theme(figure, Theme())
    figure.savefig(buffer, format="png", metadata={"Software": None})
    return base64.b64encode(buffer.getvalue()).decode(), lacks_glyphs(figure)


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
    if "dose" in result.profiles.wells:
        drawings["hits"].append(of("Score against dose", screen_figures.dose_response))
    drawings["maps"] = []
    columns = min(len(names), 6)
    shown = [screen_figures.SCORE]
    if result.wells["cells"].nunique() > 1:
        shown.append(screen_figures.CELL_COUNT)
    for what in shown:
        values = screen_figures.well_values(result, what)
        for start in range(0, len(names), PLATES_PER_FIGURE):
            page = names[start : start + PLATES_PER_FIGURE]
            height = 0.6 + 8.3 / columns * -(-len(page) // columns)
            draw = partial(
                screen_figures.heat_maps, values=values, label=what, plates=page, columns=columns
            )
            title = (
                what if len(names) == 1 else f"{what}, plates {start + 1} to {start + len(page)}"
            )
            drawings["maps"].append(
                of(title, draw, HALF if len(names) == 1 else (WHOLE[0], height))
            )
    return drawings


def render_report(result: Result, step: Step) -> str:
    drawings, warnings = _drawings(result), list(result.warnings)
    figures: dict[str, list[tuple[str, str, bool]]] = {section: [] for section in drawings}
    for done, (section, own) in enumerate(drawings.items()):
        step(done / len(drawings))
        for title, draw, size in own:
            image, is_lacking = _png(draw, size)
            figures[section].append((title, image, size[0] > HALF[0]))
            if is_lacking and NO_FONT_WARNING not in warnings:
                warnings.append(NO_FONT_WARNING)
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("napari_ssmd.report", "."), autoescape=True, trim_blocks=True
    )
    pages.filters.update(cell=cell_text, heading=heading)
    hits = result.hits[result.hits["hit"]]
    plates = result.plates.drop(
        columns=["n_positive", "n_negative", "low_clears_grade", "borrowed_variance"]
    )
    rank = {grade: at for at, grade in enumerate(RANKED)}
    plates = plates.iloc[np.lexsort([plates["ssmd"], -plates["grade"].map(rank).fillna(len(rank))])]
    return pages.get_template("report.html.j2").render(
        result=result,
        warnings=warnings,
        figures=figures,
        estimates=estimates(result),
        methods=methods_paragraph(result),
        plates=plates[[*plates.columns.drop("flags"), "flags"]],
        hits=hits.sort_values("ssmd", key=abs, ascending=False).head(MOST_ROWS),
        hit_count=len(hits),
        options=result.options.model_dump(),
    )
