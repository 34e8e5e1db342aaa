"""What shows only across plates: shared patterns, drift, and differences in the assay window."""

import numpy as np
import pandas as pd

from napari_ssmd.errors import listing
from napari_ssmd.notices import Notice, Setting, advice, doubt, note
from napari_ssmd.screen.assessment.grades import Graded
from napari_ssmd.screen.assessment.verdicts import PASSING, RANKED, Finding, Flag
from napari_ssmd.stats.screening import spearman
from napari_ssmd.table.columns import PLATE

# Strict, since nobody asked for this test. Its p-value is too rough for fewer plates.
DRIFT_EVIDENCE, FEWEST_PLATES_FOR_DRIFT = 0.001, 8
NOTABLE_WINDOW_RATIO = 2.0  # a hit on one plate would then be weak on another, in raw units
_DRIFT = "Check the order and the timing of dispensing and imaging."
_LINE = "Check the dispenser's channels. If those wells are blanks or controls, ignore them."
_ACTIONS = {
    Flag.EDGE: "Guard against evaporation and temperature gradients, or leave the edge empty.",
    Flag.ROW_DRIFT: _DRIFT,
    Flag.COLUMN_DRIFT: _DRIFT,
    Flag.ROW_EFFECT: _LINE,
    Flag.COLUMN_EFFECT: _LINE,
}


def assay_window(plates: pd.DataFrame) -> dict[str, float] | None:
    """The gaps between the controls, in units of the score, on the plates that were graded."""
    windows = plates.loc[plates["grade"].isin(RANKED), "window"]
    if not len(windows):
        return None
    return {"median": windows.median(), "least": windows.min(), "most": windows.max()}


def screen_notices(graded: Graded) -> list[Notice]:
    shared = [_shared_notice(finding, len(graded.plates)) for finding in graded.shared]
    return [*shared, *_unequal_windows(graded.plates), *_drift(graded.plates)]


def misfit_notices(graded: Graded, plate_column: str) -> list[Notice]:
    if not (names := graded.flagged(Flag.MISFIT)):
        return []
    return [
        doubt(
            "misfit",
            f"The controls of plate {listing(names)} separate well by themselves, so the signature "
            "is at fault there and not the plate. Fit such plates apart, or with their own batch.",
            Setting("where", f"{plate_column}={names[0]}"),
        )
    ]


def _shared_notice(finding: Finding, plates: int) -> Notice:
    if finding.flag is Flag.CONFOUNDED:
        return advice(
            "confounded",
            f"The controls' places may add to the SSMD{' on most plates' * (plates > 1)}, because "
            f"{finding.detail}. Spread both controls over the plate.",
        )
    action = _ACTIONS[finding.flag]
    remedy = [Setting("ignore")] if action == _LINE else []
    return advice("pattern", f"Most plates share a pattern ({finding}). {action}", *remedy)


def _unequal_windows(plates: pd.DataFrame) -> list[Notice]:
    windows = plates[plates["grade"].isin(PASSING)].set_index(PLATE)["window"]
    if not windows.max() > NOTABLE_WINDOW_RATIO * windows.min() > 0:
        return []
    return [
        advice(
            "windows",
            f"The assay window differs {windows.max() / windows.min():.1f}-fold between plates, "
            f"from {windows.idxmin()} to {windows.idxmax()}. Compare wells across plates by their "
            "percent of the positive control, and check how that control is prepared.",
        )
    ]


def _drift(plates: pd.DataFrame) -> list[Notice]:
    """By Spearman's rank correlation between the plates' order and their SSMD."""
    graded = plates.loc[plates["grade"].isin(RANKED), "ssmd"].to_numpy()
    if len(graded) < FEWEST_PLATES_FOR_DRIFT:
        return []
    trend = spearman(np.arange(len(graded)), graded)
    if trend.p_value >= DRIFT_EVIDENCE:
        return []
    course = "falls" if trend.correlation < 0 else "rises"
    return [note("drift", f"The plates' SSMD {course} in the order of their names.")]
