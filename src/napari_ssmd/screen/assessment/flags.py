"""Plain-word findings about one plate. Each needs both a sizeable effect and strong evidence."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.errors import listing
from napari_ssmd.screen.assessment.separation import HeldOut
from napari_ssmd.screen.assessment.verdicts import PASSING, Finding, Flag, Grade
from napari_ssmd.screen.wells.checks import FEWEST_CONTROLS
from napari_ssmd.screen.wells.profiles import NEGATIVE, POSITIVE, SAMPLE
from napari_ssmd.stats.ranks import kruskal_p_value, spearman
from napari_ssmd.stats.robust import robust_spread
from napari_ssmd.stats.screening import two_sided_p
from napari_ssmd.table.columns import WELL
from napari_ssmd.table.well_names import parse_well

# Rules of thumb; docs/screens.md lists them, and benchmarks/screens.py counts false alarms.
EVIDENCE = 0.001
FAINT_WINDOW = 0.25  # of the screen's usual one
DEAD_SSMD, DEAD_LOWER_LIMIT = 1.0, 0.25
LOW_COUNT_SHARE, MANY_LOW_COUNTS = 0.3, 0.1
FEWEST_FOR_OUTLIERS, FEWEST_FOR_PATTERNS, FEWEST_IN_A_REGION, FEWEST_IN_A_LINE = 5, 24, 6, 3
BLOCK_FILL = 0.8  # of the rectangle around a control's wells
LEAST_TREND = 0.4  # a rank correlation
# In robust SDs.
OUTLYING, LEAST_EDGE, LEAST_LINE_RANGE, FAR_LINE = 3.5, 0.8, 2.0, 3.0

_DRIFTS = {"row": Flag.ROW_DRIFT, "column": Flag.COLUMN_DRIFT}
_LINE_EFFECTS = {"row": Flag.ROW_EFFECT, "column": Flag.COLUMN_EFFECT}


def control_flags(
    figures: HeldOut, grade: Grade, share_of_usual_gap: float, can_swap: bool, has_signal: bool
) -> Iterator[Finding]:
    """A signature fitted on this plate alone follows its labels, so it cannot show a swap.

    `has_signal` says that the window would do, were it not for this plate's spread.
    """
    is_faint = abs(share_of_usual_gap) < FAINT_WINDOW
    is_weak = figures.ssmd < DEAD_SSMD and figures.low < DEAD_LOWER_LIMIT
    size = f"{abs(share_of_usual_gap):.0%} of the usual assay window"
    if can_swap and figures.high < 0 and figures.ssmd <= -DEAD_SSMD and not is_faint:
        yield Finding(Flag.SWAPPED, size)
    elif is_faint and grade in PASSING:
        yield Finding(Flag.NARROW, size)
    elif is_weak and has_signal and not is_faint:
        yield Finding(Flag.NOISY, f"their spread hides {size}; look for a wild well")
    elif is_faint or is_weak:
        detail = "it looks like the negative control"
        yield Finding(Flag.DEAD, f"{detail}, with {size}" if is_faint else detail)


def _sized(flag: Flag, amount: float, window: float, wells: str = "") -> Finding:
    share = abs(amount) / window if window > 0 else np.nan
    size = f"{share:.0%} of the assay window" if np.isfinite(share) else ""
    return Finding(flag, ", by up to ".join(filter(None, [wells, size])), share)


def well_flags(
    wells: pd.DataFrame, usual_cells: float, shape: tuple[int, int], window: float
) -> Iterator[Finding]:
    """`wells` are one plate's usable wells, with their oriented `score`."""
    role, score, name = (wells[column].to_numpy() for column in ("role", "score", WELL))
    controls = wells["control"].str.casefold().to_numpy() if "control" in wells else role
    groups = [role == NEGATIVE] + [
        (role == POSITIVE) & (controls == c) for c in set(controls[role == POSITIVE])
    ]
    distances = np.zeros(len(score))
    for group in groups:
        distances[group] = _outlying_by(score[group])
    if distances.any():
        yield _sized(Flag.OUTLYING, distances.max(), window, listing(name[distances > 0]))

    cells = wells["cells"].to_numpy()
    few = (cells < LOW_COUNT_SHARE * usual_cells) & (role != POSITIVE)
    if few[role == NEGATIVE].any() or few.sum() > MANY_LOW_COUNTS * len(few):
        size = f"down to {cells[few].min() / usual_cells:.0%} of the usual count"
        yield Finding(Flag.LOW_COUNTS, f"{listing(name[few])}, {size}")

    places = [parse_well(well) for well in name]
    if None in places or not places:
        return
    row, column = np.array(places).T
    if _lie_apart(role, row, shape[0]) or _lie_apart(role, column, shape[1]):
        yield Finding(Flag.CONFOUNDED, "they sit on opposite sides of the plate")
    elif blocks := _blocks(role, row, column):
        yield Finding(Flag.CONFOUNDED, blocks)
    plain = (role == SAMPLE) | (role == NEGATIVE)
    if plain.sum() >= FEWEST_FOR_PATTERNS and np.ptp(score[plain]) > 0:
        on_edge = np.isin(row, [row.min(), row.max()])
        on_edge |= np.isin(column, [column.min(), column.max()])
        dose = pd.to_numeric(wells.get("dose", pd.Series(0, wells.index)), errors="coerce")
        # A dose series laid out along the plate is meant to change along it.
        lines = {"row": row[plain], "column": column[plain]}
        lines = {name: line for name, line in lines.items() if not _follows(dose[plain], line)}
        yield from _patterns(score[plain], lines, on_edge[plain], window)


def _outlying_by(scores: Array) -> Array:
    """Suspects by the MAD, which is jumpy for few wells, confirmed by a t test against the rest."""
    if len(scores) < FEWEST_FOR_OUTLIERS:
        return np.zeros(len(scores))
    suspect = np.abs(scores - np.median(scores)) > OUTLYING * robust_spread(scores)
    rest = scores[~suspect]
    spread = rest.std(ddof=1) * np.sqrt(1 + 1 / len(rest)) or np.nan
    distances = np.abs(scores - rest.mean())
    p_values = two_sided_p(distances / spread, np.array(len(rest) - 1))
    return np.where(suspect & (p_values < EVIDENCE / len(scores)), distances, 0)


def _lie_apart(role: Array, line: Array, lines: int) -> bool:
    positive, negative = line[role == POSITIVE], line[role == NEGATIVE]
    if min(len(positive), len(negative)) < 2:
        return False
    return bool(max(positive.min() - negative.max(), negative.min() - positive.max()) >= lines / 2)


def _blocks(role: Array, row: Array, column: Array) -> str:
    """Which control fills a single block, in words; empty if neither does."""
    if not {POSITIVE, NEGATIVE} <= set(role):
        return ""
    filling = []
    for control in (POSITIVE, NEGATIVE):
        own = role == control
        area = (np.ptp(row[own]) + 1) * (np.ptp(column[own]) + 1)
        if own.sum() >= max(FEWEST_CONTROLS, BLOCK_FILL * area):
            filling.append(control)
    if len(filling) == 1:
        return f"the {filling[0]} control fills a single block"
    return "each fills a single block" if filling else ""


def _follows(dose: pd.Series, line: Array) -> bool:
    """Whether the line explains most of the variation in the doses' ranks."""
    ranks = dose.rank()
    return bool(ranks.var() > 0 and ranks.groupby(line).transform("mean").var() > ranks.var() / 2)


def _patterns(
    scores: Array, axes: dict[str, Array], on_edge: Array, window: float
) -> Iterator[Finding]:
    spread = robust_spread(scores)
    if min(on_edge.sum(), (~on_edge).sum()) >= FEWEST_IN_A_REGION:
        edge, inner = scores[on_edge], scores[~on_edge]
        step = abs(np.median(edge) - np.median(inner))
        if step > LEAST_EDGE * spread and kruskal_p_value([edge, inner]) < EVIDENCE:
            yield _sized(Flag.EDGE, step, window)
    for name, line in axes.items():
        places, counts = np.unique(line, return_counts=True)
        places = places[counts >= FEWEST_IN_A_LINE]
        if len(places) < FEWEST_IN_A_LINE:
            continue
        lines = [scores[line == place] for place in places]
        medians, trend = [np.median(one) for one in lines], spearman(line, scores)
        if abs(trend.correlation) > LEAST_TREND and trend.p_value < EVIDENCE:
            yield _sized(_DRIFTS[name], np.polyfit(places, medians, 1)[0] * np.ptp(places), window)
        elif np.ptp(medians) > LEAST_LINE_RANGE * spread and _differ(lines):
            yield _sized(_LINE_EFFECTS[name], np.ptp(medians), window)


def _differ(lines: list[Array]) -> bool:
    """By ranks, which hits cannot sway, or by one far-off line, which ranks understate."""
    if kruskal_p_value(lines) < EVIDENCE:
        return True
    everything = np.concatenate(lines)
    centre, spread = np.median(everything), robust_spread(everything)
    long_lines = (one for one in lines if len(one) >= FEWEST_IN_A_REGION)
    return any(abs(np.median(one) - centre) > FAR_LINE * spread > 0 for one in long_lines)
