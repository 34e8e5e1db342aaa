"""Plain-word findings about one plate. Each needs both a sizeable effect and strong evidence."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.errors import listing
from napari_ssmd.screen.assessment.separation import HeldOut
from napari_ssmd.screen.assessment.verdicts import Finding, Flag
from napari_ssmd.screen.wells.profiles import NEGATIVE, POSITIVE, SAMPLE
from napari_ssmd.stats.robust import robust_spread
from napari_ssmd.stats.screening import two_sided_p
from napari_ssmd.table.columns import WELL
from napari_ssmd.table.well_names import parse_well

EVIDENCE = 0.001
LOW_COUNT_SHARE = 0.3
FEWEST_WELLS_FOR_PATTERNS = 24


def control_flags(figures: HeldOut, share_of_usual_gap: float, can_swap: bool) -> Iterator[Finding]:
    """A signature fitted on this plate alone follows its labels, so it cannot show a swap."""
    is_faint = abs(share_of_usual_gap) < 0.25
    if can_swap and figures.high < 0 and figures.ssmd <= -1 and not is_faint:
        yield Finding(Flag.SWAPPED)
    elif is_faint or (figures.ssmd < 1 and figures.low < 0.25):
        yield Finding(Flag.DEAD, "it looks like the negative control")


def well_flags(
    wells: pd.DataFrame, usual_cells: float, shape: tuple[int, int]
) -> Iterator[Finding]:
    """`wells` are one plate's usable wells, with their oriented `score`."""
    role, score, name = (wells[column].to_numpy() for column in ("role", "score", WELL))
    controls = wells["control"].str.casefold().to_numpy() if "control" in wells else role
    groups = [role == NEGATIVE] + [
        (role == POSITIVE) & (controls == c) for c in set(controls[role == POSITIVE])
    ]
    outlying = [well for group in groups for well in name[group][_outliers(score[group])]]
    if outlying:
        yield Finding(Flag.OUTLYING, listing(sorted(outlying)))

    cells = wells["cells"].to_numpy()
    few = cells < LOW_COUNT_SHARE * usual_cells
    if few[role == NEGATIVE].any() or few[role != POSITIVE].sum() > 0.1 * len(few):
        yield Finding(Flag.LOW_COUNTS, listing(name[few & (role != POSITIVE)]))

    places = [parse_well(well) for well in name]
    if None in places or not places:
        return
    row, column = np.array(places).T
    if _confounded(role, row, shape[0]) or _confounded(role, column, shape[1]):
        yield Finding(Flag.CONFOUNDED, "they sit on opposite sides of the plate")
    plain = (role == SAMPLE) | (role == NEGATIVE)
    if plain.sum() >= FEWEST_WELLS_FOR_PATTERNS and np.ptp(score[plain]) > 0:
        on_edge = np.isin(row, [row.min(), row.max()]) | np.isin(
            column, [column.min(), column.max()]
        )
        dose = (
            pd.to_numeric(wells["dose"], errors="coerce")
            if "dose" in wells
            else pd.Series(0, wells.index)
        )
        # A dose series laid out along the plate is meant to change along it.
        lines = {"row": row[plain], "column": column[plain]}
        lines = {name: line for name, line in lines.items() if not _follows(dose[plain], line)}
        yield from _patterns(score[plain], lines, on_edge[plain])


def _outliers(scores: Array) -> Array:
    """Suspects by the MAD, which is jumpy for few wells, confirmed by a t test against the rest."""
    if len(scores) < 5:
        return np.zeros(len(scores), bool)
    suspect = np.abs(scores - np.median(scores)) > 3.5 * robust_spread(scores)
    rest = scores[~suspect]
    spread = rest.std(ddof=1) * np.sqrt(1 + 1 / len(rest)) or np.nan
    p_values = two_sided_p((scores - rest.mean()) / spread, np.array(len(rest) - 1))
    return suspect & (p_values < EVIDENCE / len(scores))


def _confounded(role: Array, line: Array, lines: int) -> bool:
    positive, negative = line[role == POSITIVE], line[role == NEGATIVE]
    if min(len(positive), len(negative)) < 2:
        return False
    return bool(max(positive.min() - negative.max(), negative.min() - positive.max()) >= lines / 2)


def _follows(dose: pd.Series, line: Array) -> bool:
    """Whether the line explains most of the variation in the doses' ranks."""
    ranks = dose.rank()
    return bool(ranks.groupby(line).transform("mean").var() > 0.5 * ranks.var() > 0)


def _patterns(scores: Array, axes: dict[str, Array], on_edge: Array) -> Iterator[Finding]:
    from scipy import stats

    spread = robust_spread(scores)
    if min(on_edge.sum(), (~on_edge).sum()) >= 6:
        edge, inner = scores[on_edge], scores[~on_edge]
        is_large = abs(np.median(edge) - np.median(inner)) > 0.8 * spread
        if is_large and stats.mannwhitneyu(edge, inner).pvalue < EVIDENCE:
            yield Finding(Flag.EDGE)
    for name, line in axes.items():
        lines = [scores[line == one] for one in np.unique(line) if (line == one).sum() >= 3]
        if len(lines) < 3:
            continue
        trend = stats.spearmanr(line, scores)
        if abs(trend.statistic) > 0.4 and trend.pvalue < EVIDENCE:
            yield Finding(Flag.ROW_DRIFT if name == "row" else Flag.COLUMN_DRIFT)
        elif np.ptp([np.median(one) for one in lines]) > 2 * spread and _differ(lines):
            yield Finding(Flag.ROW_EFFECT if name == "row" else Flag.COLUMN_EFFECT)


def _differ(lines: list[Array]) -> bool:
    """By ranks, which hits cannot sway, or by one far-off line, which ranks understate."""
    from scipy import stats

    if stats.kruskal(*lines).pvalue < EVIDENCE:
        return True
    everything = np.concatenate(lines)
    centre, spread = np.median(everything), robust_spread(everything)
    return any(len(one) >= 6 and abs(np.median(one) - centre) > 3 * spread > 0 for one in lines)
