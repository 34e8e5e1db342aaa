"""Grades for each plate, from well scores that the signature did not see."""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from napari_ssmd.screen.assessment.flags import control_flags, well_flags
from napari_ssmd.screen.assessment.separation import Groups, HeldOut, judge
from napari_ssmd.screen.assessment.verdicts import (
    FIT_FOR_HITS,
    RANKED,
    Finding,
    Flag,
    Grade,
    as_text,
)
from napari_ssmd.screen.options import FitOptions
from napari_ssmd.screen.wells.checks import FEWEST_CONTROLS
from napari_ssmd.screen.wells.profiles import EXCLUDED, NEGATIVE, POSITIVE
from napari_ssmd.stats.screening import Separation, separation
from napari_ssmd.table.columns import PLATE, WELL
from napari_ssmd.table.well_names import plate_shape

PLATE_COLUMNS = [
    PLATE, "ssmd", "low", "high", "z_prime", "grade", "low_clears_grade", "flags", "robust_ssmd",
    "robust_z_prime", "auroc", "n_positive", "n_negative",
]  # fmt: skip


class PlateHistory(NamedTuple):
    """How the scores came about, which decides what they can show."""

    fold_gain: float | None
    left_out: Collection[str] = ()
    fitted_before: Collection[str] = ()


class Graded(NamedTuple):
    """A row per plate, a row per plate and positive control, and each plate's findings."""

    plates: pd.DataFrame
    controls: pd.DataFrame
    findings: dict[str, list[Finding]]

    def flagged(self, flag: Flag) -> list[str]:
        return [name for name, own in self.findings.items() if any(f.flag is flag for f in own)]


def grade_plates(wells: pd.DataFrame, options: FitOptions, history: PlateHistory) -> Graded:
    """`wells` has the profiles' columns plus `cells`, `unit` and the oriented held-out `score`."""
    findings: dict[str, list[Finding]] = {}
    usable = wells[(wells["role"] != EXCLUDED) & wells["score"].notna()]
    means = (
        usable.groupby([PLATE, "role"])["score"]
        .mean()
        .unstack()
        .reindex(columns=[POSITIVE, NEGATIVE])
    )
    gaps = means[POSITIVE] - means[NEGATIVE]
    usual_gap = gaps.abs().quantile(0.75, interpolation="higher") if gaps.notna().any() else np.nan
    usual_cells = usable.loc[usable["role"] != POSITIVE, "cells"].median()
    shape, plates, controls = plate_shape(wells[WELL]), [], []
    for name, everything in wells.groupby(PLATE, sort=False):
        plate = everything[(everything["role"] != EXCLUDED) & everything["score"].notna()]
        fold_gain = None if name in history.left_out else history.fold_gain
        row = {PLATE: name, **_figures(plate, options, fold_gain)}
        flags = findings[name] = []
        if name in options.exclude_plates:
            row["grade"] = Grade.EXCLUDED.value
        elif row["grade"] != Grade.NOT_GRADABLE:
            figures = HeldOut(row["ssmd"], row["low"], row["high"])
            can_swap = not fold_gain or len(gaps) > 1
            flags += control_flags(figures, gaps[name] / (usual_gap or np.nan), can_swap)
        elif np.isfinite(row["ssmd"]) or min(row["n_positive"], row["n_negative"]) < 2:
            counts = f"{row['n_positive']} positive, {row['n_negative']} negative"
            flags.append(Finding(Flag.TOO_FEW_CONTROLS, counts))
        else:
            flags.append(Finding(Flag.NO_SPREAD))
        if name in history.left_out:
            flags.append(Finding(Flag.LEFT_OUT))
        if name in history.fitted_before:
            flags.append(Finding(Flag.OPTIMISTIC, "the signature was fitted on this plate"))
        flags += well_flags(plate, usual_cells, shape)
        row["flags"] = as_text(flags)
        plates.append(row)
        kinds = (
            plate.loc[plate["role"] == POSITIVE, "control"] if "control" in plate else pd.Series()
        )
        for _, members in kinds.groupby(kinds.map(str.casefold)):
            own = plate[(plate["role"] == NEGATIVE) | plate.index.isin(members.index)]
            figures_of_one = (
                row if len(members) == len(kinds) else _figures(own, options, fold_gain)
            )
            controls.append({**figures_of_one, PLATE: name, "control": members.iloc[0]})
    by_control = [PLATE, "control", *(c for c in PLATE_COLUMNS[1:] if c != "flags")]
    return Graded(
        pd.DataFrame(plates, columns=PLATE_COLUMNS),
        pd.DataFrame(controls, columns=by_control),
        findings,
    )


def _groups(plate: pd.DataFrame, options: FitOptions) -> Groups:
    side = (plate["role"] == POSITIVE).to_numpy(int) - (plate["role"] == NEGATIVE).to_numpy(int)
    pair = plate["unit"].to_numpy() if options.design == "paired" else None
    return Groups.of(plate["score"].to_numpy(), side, pair)


def _figures(plate: pd.DataFrame, options: FitOptions, fold_gain: float | None) -> dict[str, Any]:
    groups = _groups(plate, options)
    figures = judge(groups, options, fold_gain)
    robust = separation(*groups) if groups.smallest >= 2 else Separation(np.nan, np.nan, np.nan)
    awarded = Grade.of(
        figures.ssmd if groups.smallest >= FEWEST_CONTROLS else np.nan, options.thresholds
    )
    return {
        **{name: getattr(figures, name) for name in ("ssmd", "low", "high", "auroc")},
        **robust._asdict(),
        "grade": awarded.value,
        "low_clears_grade": awarded in FIT_FOR_HITS
        and Grade.of(figures.low, options.thresholds) == awarded,
        "n_positive": len(groups.positive),
        "n_negative": len(groups.negative),
    }


def screen_warnings(plates: pd.DataFrame) -> list[str]:
    """Drift over a run shows only across plates."""
    graded = plates.loc[plates["grade"].isin(RANKED), "ssmd"]
    if len(graded) < 8:
        return []
    from scipy import stats

    trend = stats.spearmanr(np.arange(len(graded)), graded)
    if abs(trend.statistic) > 0.5 and trend.pvalue < 0.001:
        course = "falls" if trend.statistic < 0 else "rises"
        return [f"Drift across plates: SSMD {course} in the order of their names."]
    return []
