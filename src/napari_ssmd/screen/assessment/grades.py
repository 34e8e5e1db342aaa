"""Grades for each plate, from well scores that the signature did not see."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.screen.assessment.flags import control_flags, well_flags
from napari_ssmd.screen.assessment.headline import ControlWells
from napari_ssmd.screen.assessment.separation import Groups, HeldOut, judge, judge_estimate
from napari_ssmd.screen.assessment.verdicts import FIT_FOR_HITS, Finding, Flag, Grade, as_text
from napari_ssmd.screen.options import FitOptions
from napari_ssmd.screen.wells.checks import FEWEST_CONTROLS
from napari_ssmd.screen.wells.profiles import NEGATIVE, POSITIVE, TAKING_PART
from napari_ssmd.stats.inference.within_plates import ControlsByPlate, of_a_sound_plate
from napari_ssmd.stats.robust import nan_median
from napari_ssmd.stats.roc import auroc
from napari_ssmd.stats.screening import Separation, separation
from napari_ssmd.table.columns import PLATE, WELL
from napari_ssmd.table.well_names import plate_shape

CLEAR_SSMD = 2.0
USUAL_WINDOW, WIDE_WINDOW = 0.5, 3.0  # shares of the screen's usual one
PLATE_COLUMNS = [
    PLATE, "ssmd", "low", "high", "z_prime", "grade", "low_clears_grade", "flags", "robust_ssmd",
    "robust_z_prime", "auroc", "n_positive", "n_negative", "shown_grade", "borrowed_variance",
    "window",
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


class _Comparison(NamedTuple):
    """The negatives against all positive controls, or against the one that is `control`."""

    table: ControlsByPlate
    control: int | None
    usual_gap: float
    usual_ssmd: float

    @classmethod
    def of(cls, table: ControlsByPlate, control: int | None = None) -> "_Comparison":
        table = table if control is None else table.only(control)
        usual = of_a_sound_plate(np.abs(table.gaps[np.isfinite(table.gaps)]), True)
        if np.isnan(usual):
            return cls(table, control, np.nan, np.nan)
        spread = np.sqrt(2 * np.mean(nan_median(table.by_plate.value)))
        return cls(table, control, float(usual) or np.nan, float(usual / (spread or np.nan)))


def grade_plates(wells: pd.DataFrame, options: FitOptions, history: PlateHistory) -> Graded:
    """`wells` has the profiles' columns plus `cells`, `unit` and the oriented held-out `score`."""
    codes, names = pd.factorize(wells[PLATE])
    is_usable = (wells["role"].isin(TAKING_PART) & wells["score"].notna()).to_numpy()
    is_control = is_usable & wells["role"].isin([POSITIVE, NEGATIVE]).to_numpy()
    apart = ControlWells.of(wells[is_control], codes[is_control], len(names), options)
    together = apart.pooled_if_needed()
    whole = _Comparison.of(together.by_plate)
    each = [_Comparison.of(apart.by_plate, at + 1) for at in range(len(apart.names))]
    pairs = wells["unit"].to_numpy()[is_control]
    counts = wells.loc[is_usable & (wells["role"] != POSITIVE), "cells"].dropna()
    usual_cells, shape = counts.median() if len(counts) else np.nan, plate_shape(wells[WELL])
    usable, is_ignored = np.flatnonzero(is_usable), wells["ignored"].groupby(wells[PLATE]).all()

    plates, controls, findings = [], [], {}
    for code, name in enumerate(names):
        fold_gain = None if name in history.left_out else history.fold_gain
        judged = _Plate(code, _members(apart.plate, code), pairs, options, fold_gain)
        row = {PLATE: name, **judged.figures(together, whole)}
        can_swap = not fold_gain or len(names) > 1
        flags = _control_findings(row, whole, code, can_swap)
        limits = []
        for control, comparison in zip(apart.names, each, strict=True):
            if not comparison.table.positives[code]:
                continue
            is_alone = comparison.table.positives[code] == whole.table.positives[code]
            own = row if is_alone else judged.figures(apart, comparison)
            controls.append({**own, PLATE: name, "control": control})
            limits.append((own["low"], own["high"]))
            failures = _control_findings(own, comparison, code, can_swap)
            if not is_alone and any(f.flag is Flag.DEAD for f in failures):
                flags.append(Finding(Flag.DEAD, f"{control} looks like the negative control"))
                row |= {key: own[key] for key in ("grade", "shown_grade", "low_clears_grade")}
        if any(low > 0 for low, _ in limits) and any(high < 0 for _, high in limits):
            flags = [Finding(Flag.OPPOSED, "fit each alone")]
        if name in options.exclude_plates or is_ignored[name]:
            row["grade"] = row["shown_grade"] = Grade.EXCLUDED.value
            flags = []
        if name in history.left_out:
            flags.append(Finding(Flag.LEFT_OUT))
        if name in history.fitted_before:
            flags.append(Finding(Flag.OPTIMISTIC, "the signature was fitted on this plate"))
        # A plate without a window of its own is measured by the screen's.
        window = abs(whole.table.gaps[code]) if row["grade"] in FIT_FOR_HITS else whole.usual_gap
        own_wells = wells.iloc[usable[_members(codes[usable], code)]]
        findings[name] = [*flags, *well_flags(own_wells, usual_cells, shape, window)]
        plates.append(row | {"flags": as_text(findings[name])})

    by_control = [PLATE, "control", *(c for c in PLATE_COLUMNS[1:] if c != "flags")]
    tables = pd.DataFrame(plates, columns=PLATE_COLUMNS), pd.DataFrame(controls, columns=by_control)
    return Graded(*tables, findings)


def _members(plates: Array, plate: int) -> Array:
    """Wells are sorted by plate."""
    return np.arange(*np.searchsorted(plates, [plate, plate + 1]))


def _control_findings(
    row: dict[str, Any], comparison: _Comparison, plate: int, can_swap: bool
) -> list[Finding]:
    counts = f"{row['n_positive']} positive and {row['n_negative']} negative wells scored"
    if row["grade"] == Grade.NOT_GRADABLE:
        is_few = min(row["n_positive"], row["n_negative"]) < FEWEST_CONTROLS
        return [Finding(Flag.TOO_FEW_CONTROLS, counts) if is_few else Finding(Flag.NO_SPREAD)]
    figures = HeldOut(row["ssmd"], row["low"], row["high"])
    share = comparison.table.gaps[plate] / comparison.usual_gap
    has_usual_window = abs(share) >= USUAL_WINDOW and comparison.usual_ssmd >= CLEAR_SSMD
    has_signal = has_usual_window or row["robust_ssmd"] >= CLEAR_SSMD
    findings = list(control_flags(figures, Grade(row["grade"]), share, can_swap, has_signal))
    if row["borrowed_variance"]:
        if share > WIDE_WINDOW:
            findings.append(Finding(Flag.WIDE, f"{share:.0%} of the usual; look for a wild well"))
        findings.append(Finding(Flag.BORROWED, counts))
    return findings


class _Plate(NamedTuple):
    code: int
    members: Array
    pairs: Array
    options: FitOptions
    fold_gain: float | None

    def figures(self, controls: ControlWells, comparison: _Comparison) -> dict[str, Any]:
        at, table, options = self.members, comparison.table, self.options
        if comparison.control:
            at = at[np.isin(controls.control[at], [0, comparison.control])]
        groups, is_borrowed = controls.groups(at), False
        if options.design == "paired":
            side = np.where(controls.control[at] > 0, 1, -1)
            groups = Groups.of(controls.score[at], side, self.pairs[at])
        is_plain = (
            groups.smallest >= FEWEST_CONTROLS and np.count_nonzero(table.count[self.code]) == 2
        )
        shaped, estimate = groups, None
        if options.design != "paired" and not is_plain:
            estimate = table.plate_ssmd(self.code)
        if estimate is None or np.isnan(estimate.mm):
            figures = judge(groups, options, self.fold_gain)
            is_gradable = groups.smallest >= FEWEST_CONTROLS
        else:
            is_borrowed, is_gradable = bool(table.is_borrowed[self.code].any()), True
            shaped = controls.levelled(at)
            figures = judge_estimate(
                estimate, None if is_borrowed else shaped, options, self.fold_gain
            )
            figures = replace(figures, auroc=auroc(*groups))
        robust = separation(*shaped) if groups.smallest >= 2 else Separation(np.nan, np.nan, np.nan)
        awarded, shown = (
            Grade.of(ssmd if is_gradable else np.nan, options.thresholds)
            for ssmd in (figures.ssmd, figures.low)
        )
        return {
            **{name: getattr(figures, name) for name in ("ssmd", "low", "high", "auroc")},
            **robust._asdict(),
            "grade": awarded.value,
            "shown_grade": shown.value,
            "low_clears_grade": awarded in FIT_FOR_HITS and shown is awarded,
            "n_positive": len(groups.positive),
            "n_negative": len(groups.negative),
            "borrowed_variance": is_borrowed,
            "window": table.gaps[self.code],
        }
