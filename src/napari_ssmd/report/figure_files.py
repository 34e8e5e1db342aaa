"""A figure as a file, in the report's colours."""

from collections.abc import Callable
from pathlib import Path

from matplotlib.figure import Figure

from napari_ssmd.atomic import staged
from napari_ssmd.report.style import Theme, apply_theme

FIGURE_FORMATS = ("png", "svg")
SIZE, DPI = (7, 4.5), 300


def save_figure(draw: Callable[[Figure], object], path: Path, format: str) -> None:
    figure = Figure(SIZE, dpi=DPI, layout="constrained")
    draw(figure)
    apply_theme(figure, Theme())
    with staged(path) as scratch:
        figure.savefig(scratch, format=format)
