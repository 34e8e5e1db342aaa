"""What shows only across plates: shared patterns, drift, and differences in the assay window."""

from collections import Counter

import numpy as np
import pandas as pd

from napari_ssmd.notices import Notice, advice, note
from napari_ssmd.screen.assessment.grades import Graded
from napari_ssmd.screen.assessment.verdicts import FIT_FOR_HITS, PASSING, RANKED, Flag, Grade
from napari_ssmd.stats.ranks import spearman
from napari_ssmd.table.columns import PLATE

FEWEST_PLATES_FOR_DRIFT = 8
LEAST_DRIFT, DRIFT_EVIDENCE = 0.5, 0.001
NOTABLE_WINDOW_RATIO = 2.0
_POLISH = "A median polish removes it, unless treatments or doses follow that direction."
_LINES = "Check the dispenser's and the washer's channels."
_REMEDIES = {
    Flag.EDGE: "Guard against evaporation and temperature gradients, or leave the outer wells "
    "empty, and keep the controls off the edge.",
    Flag.ROW_DRIFT: f"Check the order and timing of dispensing and imaging. {_POLISH}",
    Flag.COLUMN_DRIFT: f"Check the order and timing of dispensing and imaging. {_POLISH}",
    Flag.ROW_EFFECT: f"{_LINES} {_POLISH}",
    Flag.COLUMN_EFFECT: f"{_LINES} {_POLISH}",
    Flag.OUTLYING: "Check how the controls are dispensed.",
    Flag.LOW_COUNTS: "Check the seeding and the segmentation.",
}


def plate_counts(graded: Graded) -> str:
    """For the verdict."""
    plates = graded.plates[graded.plates["grade"] != Grade.EXCLUDED]
    flags = [{f.flag: None for f in graded.findings[name]} for name in plates[PLATE]]
    commonest = Counter(flag for own in flags for flag in own).most_common(2)
    if len(graded.plates) <= 1:
        return f"Flagged: {', '.join(flags[0])}" if commonest else ""
    passed, shown = plates["grade"].isin(PASSING).sum(), plates["low_clears_grade"].sum()
    line = f"{passed} of {len(plates)} plates are good or excellent"
    if ungraded := (plates["grade"] == Grade.NOT_GRADABLE).sum():
        line += f", and {ungraded} cannot be graded"
    line += f". Shown to reach their grade by the lower limit: {shown}"
    line += f". Flagged: {sum(map(bool, flags))}"
    if commonest:
        kinds = [f"{count} × {flag}" for flag, count in commonest]
        if len(set().union(*flags)) > len(commonest):
            kinds.append("and other flags")
        line += f" ({', '.join(kinds)})"
    return line


def assay_window(plates: pd.DataFrame) -> dict[str, float] | None:
    """The gaps between the controls, in units of the score, on the plates that were graded."""
    windows = plates.loc[plates["grade"].isin(RANKED), "window"]
    if not len(windows):
        return None
    return {"median": windows.median(), "least": windows.min(), "most": windows.max()}


def screen_warnings(graded: Graded) -> list[Notice]:
    return [*_shared_patterns(graded), *_window_warnings(graded.plates), *_drift(graded.plates)]


def _shared_patterns(graded: Graded) -> list[Notice]:
    warnings, plates = [], (graded.plates["grade"] != Grade.EXCLUDED).sum()
    for flag, remedy in _REMEDIES.items():
        found = [f for own in graded.findings.values() for f in own if f.flag is flag]
        if len(found) > max(plates / 2, 1):
            sizes = [f.size for f in found if np.isfinite(f.size)]
            size = f", typically {np.median(sizes):.0%} of the assay window" if sizes else ""
            warnings.append(
                advice(
                    "pattern",
                    f"{len(found)} of {plates} plates share a flag: {flag}{size}. {remedy}",
                )
            )
    if confounded := graded.flagged(Flag.CONFOUNDED):
        where = f" on {len(confounded)} of {plates} plates" if plates > 1 else ""
        warnings.append(
            advice(
                "confounded",
                f"The controls sit apart or in blocks{where}, so the SSMD may be confounded with "
                "plate position. Spread both controls over the plate.",
            )
        )
    return warnings


def _window_warnings(plates: pd.DataFrame) -> list[Notice]:
    windows = plates.loc[plates["grade"].isin(FIT_FOR_HITS), "window"]
    if len(windows) < 2:
        return []
    low, high = windows.quantile([0.1, 0.9]) / windows.median()
    if high < NOTABLE_WINDOW_RATIO * low:
        return []
    return [
        advice(
            "windows",
            f"The assay window differs between plates, mostly from {low:.0%} to {high:.0%} of its "
            "median. The SSMD is taken within plates and does not show that. Compare wells across "
            "plates by their percent of the positive control.",
        )
    ]


def _drift(plates: pd.DataFrame) -> list[Notice]:
    graded = plates.loc[plates["grade"].isin(RANKED), "ssmd"]
    if len(graded) < FEWEST_PLATES_FOR_DRIFT:
        return []
    trend = spearman(np.arange(len(graded)), graded.to_numpy())
    if abs(trend.correlation) > LEAST_DRIFT and trend.p_value < DRIFT_EVIDENCE:
        course = "falls" if trend.correlation < 0 else "rises"
        return [note("drift", f"Drift across plates: SSMD {course} in the order of their names.")]
    return []
