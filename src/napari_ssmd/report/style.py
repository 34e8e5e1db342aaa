"""Colours that colour-blind readers can tell apart (Okabe and Ito), and what figures share."""

import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.report.fonts import NO_GLYPH, OWN_FAMILY, drawable, families_for
from napari_ssmd.table.values import as_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.backend_bases import MouseEvent
    from matplotlib.figure import Figure
    from matplotlib.text import Text

ROLE_COLOURS = {
    "positive": "#E69F00",
    "negative": "#3D9BD6",
    "sample": "#999999",
    "excluded": "#CC79A7",
    "ignored": "#8C6D4F",
}
DECISION_COLOURS = {"pass": "#009E73", "check": "#E69F00", "repeat": "#D55E00"}
ALERT_COLOUR = DECISION_COLOURS["repeat"]
SCORE_COLOURS = ["#0060A0", "#56B4E9", "#F0F0F0", "#E69F00", "#B34700"]
HIT_COLOUR = "#009E73"
SERIES_COLOURS = [HIT_COLOUR, "#CC79A7", "#56B4E9", "#E69F00", "#D55E00", "#0072B2"]
GUIDE_LINE: dict[str, Any] = {"linewidth": 0.8, "linestyle": ":"}
FONT_SIZE = 8
PICK_PIXELS = 12  # a click need not hit a marker, which is only a few pixels wide
_LONG_DECIMAL = re.compile(r"-?[0-9]+\.[0-9]{7,}")

# From a click on a figure to the position of a well in `result.wells`.
Picker = Callable[["MouseEvent"], int | None]


class Theme(NamedTuple):
    background: str = "white"
    text: str = "#222222"


def plain(text: object, most: int = 40) -> str:
    """A user's text, shortened in the middle and safe from being typeset as mathematics."""
    text = str(text)
    text = text if len(text) <= most else f"{text[: most // 2 - 1]}…{text[-most // 2 :]}"
    return drawable(text).replace("$", r"\$")


def wrapped(text: object, width: int, most_lines: int = 4) -> str:
    """`plain`, on several lines. They break after underscores and spaces where that will do."""
    lines = [""]
    for part in re.findall(rf"[^_\s]{{1,{width - 1}}}[_\s]?|[_\s]", str(text)):
        if len(lines[-1]) + len(part) > width:
            lines.append("")
        lines[-1] += part
    if len(lines) > most_lines:
        lines[most_lines - 2 : -1] = ["…"]
    return "\n".join(plain(line.strip(), width) for line in lines)


def fixed(value: float) -> str:
    """Two decimals, and no minus sign before a zero."""
    return f"{value:z.2f}"


def cell_text(value: object) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if pd.isna(value):
        return ""
    if isinstance(value, float | np.floating):
        return f"{value:,.0f}" if abs(float(value)) >= 1000 else f"{value:z.3g}"
    return str(value)


def dose_text(value: object) -> str:
    """As the user wrote it, but a computed dose such as 10 / 3 is rounded."""
    text = as_text(value)
    return f"{float(text):.4g}" if _LONG_DECIMAL.fullmatch(text) else text


def heading(column: str) -> str:
    known = {"z_prime": "Z′", "robust_z_prime": "robust Z′", "auroc": "AUROC", "vif": "VIF"}
    known |= {"ec50": "EC50", "ec50_low": "EC50 low", "ec50_high": "EC50 high", "hill": "Hill"}
    words = column.removeprefix("Metadata_").replace("_", " ")
    return known.get(column) or words.replace("ssmd", "SSMD")


def say(axes: "Axes", text: str) -> None:
    """In place of a figure that cannot be drawn."""
    axes.set_axis_off()
    axes.text(0.5, 0.5, text, ha="center", va="center", wrap=True, transform=axes.transAxes)


def legend(axes: "Axes", marker_scale: float = 1, columns: int = 4) -> None:
    axes.legend(
        frameon=False,
        fontsize=FONT_SIZE,
        ncols=columns,
        markerscale=marker_scale,
        loc="lower left",
        bbox_to_anchor=(0, 1),
        borderaxespad=0,
        handlelength=1.2,
        columnspacing=1,
        handletextpad=0.4,
    )


def nearest(axes: "Axes", x: Array, y: Array, wells: Array) -> Picker:
    def pick(event: "MouseEvent") -> int | None:
        points = axes.transData.transform(np.column_stack([x, y]).astype(float))
        distances = np.nan_to_num(np.hypot(*(points - (event.x, event.y)).T), nan=np.inf)
        if distances.min(initial=np.inf) > PICK_PIXELS:
            return None
        return int(wells[distances.argmin()])

    return pick


def apply_theme(figure: "Figure", theme: Theme) -> None:
    """Set on the artists, because matplotlib's global settings are shared between threads."""
    figure.set_facecolor(theme.background)
    for axes in figure.axes:
        axes.set_facecolor(theme.background)
        axes.tick_params(colors=theme.text, labelsize=FONT_SIZE, which="both")
        for side, spine in axes.spines.items():
            spine.set(color=theme.text, visible=spine.get_visible() and side in ("left", "bottom"))
        key = axes.get_legend()
        texts = [
            axes.title,
            axes.xaxis.label,
            axes.yaxis.label,
            *axes.texts,
            *(key.get_texts() if key else []),
        ]
        for text in [*texts, axes.xaxis.get_offset_text(), axes.yaxis.get_offset_text()]:
            text.set(color=theme.text, fontsize=FONT_SIZE)
    _apply_fonts(figure, theme)


def _texts(figure: "Figure") -> list["Text"]:
    from matplotlib.text import Text

    return figure.findobj(Text)


def lacks_glyphs(figure: "Figure") -> bool:
    return any(NO_GLYPH in text.get_text() for text in _texts(figure))


def _apply_fonts(figure: "Figure", theme: Theme) -> None:
    texts = _texts(figure)
    letters = "".join(text.get_text() for text in texts)
    if further := families_for(letters):
        for text in texts:
            text.set_fontfamily([OWN_FAMILY, *further])
    if NO_GLYPH in letters:
        note = f"{NO_GLYPH}: no installed font has this character"
        figure.supxlabel(note, color=theme.text, fontsize=FONT_SIZE)
