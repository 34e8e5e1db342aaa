"""Figures, flags and a decision for each plate, from well scores that the signature did not see."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.screen.assessment.decisions import decide
from napari_ssmd.screen.assessment.flags import (
    LEAST_ORDINARY_WINDOW,
    WIDE_WINDOW,
    control_flags,
    well_flags,
)
from napari_ssmd.screen.assessment.headline import ControlWells
from napari_ssmd.screen.assessment.patterns import find_patterns
from napari_ssmd.screen.assessment.refit import Refit
from napari_ssmd.screen.assessment.separation import (
    Groups,
    HeldOut,
    figures_of_estimate,
    figures_of_groups,
)
from napari_ssmd.screen.assessment.verdicts import (
    FIT_FOR_HITS,
    PASSING,
    RANKED,
    Finding,
    Flag,
    Grade,
    as_text,
)
from napari_ssmd.screen.options import FitOptions
from napari_ssmd.screen.wells.checks import FEWEST_CONTROLS
from napari_ssmd.screen.wells.profiles import NEGATIVE, POSITIVE, SAMPLE, TAKING_PART
from napari_ssmd.stats.inference.fixed import FixedSSMD
from napari_ssmd.stats.inference.within_plates import ControlsByPlate, of_a_sound_plate
from napari_ssmd.stats.robust import nan_median
from napari_ssmd.stats.roc import auroc
from napari_ssmd.stats.screening import Separation, separation
from napari_ssmd.table.columns import PLATE, WELL
from napari_ssmd.table.well_names import plate_shape

CLEAR_SSMD = 2.0  # a positive well then lies above a negative one in Φ(2) = 98% of pairs
PLATE_COLUMNS = [
    PLATE, "ssmd", "low", "high", "z_prime", "grade", "low_clears_grade", "flags", "robust_ssmd",
    "robust_z_prime", "auroc", "n_positive", "n_negative", "shown_grade", "borrowed_variance",
    "window", "decision", "reason",
]  # fmt: skip


class PlateHistory(NamedTuple):
    """How the scores came about, which decides what they can show."""

    fold_gain: float | None
    left_out: Collection[str] = ()
    fitted_before: Collection[str] = ()

    def findings(self, plate: str) -> list[Finding]:
        found = []
        if plate in self.left_out:
            found.append(Finding(Flag.LEFT_OUT))
        if plate in self.fitted_before:
            found.append(Finding(Flag.OPTIMISTIC, "the signature was fitted on this plate"))
        return found


class Graded(NamedTuple):
    """A row per plate, a row per plate and positive control, and each plate's findings.

    `shared` is what most plates have in common. `without_window` names the plates on which the
    scores show no effect of the positive control, be it the plate's fault or the signature's.
    """

    plates: pd.DataFrame
    controls: pd.DataFrame
    findings: dict[str, list[Finding]]
    shared: list[Finding]
    without_window: list[str]

    def flagged(self, flag: Flag) -> list[str]:
        return [name for name, found in self.findings.items() if _has_flag(found, flag)]


def _has_flag(findings: Iterable[Finding], *flags: Flag) -> bool:
    return any(finding.flag in flags for finding in findings)


class _Comparison(NamedTuple):
    """The negatives against all positive controls, or against the one that is `control`.

    `usual_window` is that of a sound plate, and `usual_ssmd` is it over √2 SDs of the median plate.
    """

    table: ControlsByPlate
    control: int | None
    usual_window: float
    usual_ssmd: float

    @classmethod
    def of(cls, table: ControlsByPlate, control: int | None = None) -> "_Comparison":
        table = table if control is None else table.only(control)
        usual = of_a_sound_plate(np.abs(table.gaps[np.isfinite(table.gaps)]), True)
        if np.isnan(usual):
            return cls(table, control, np.nan, np.nan)
        spread = np.sqrt(2 * np.mean(nan_median(table.by_plate.value)))
        return cls(table, control, float(usual) or np.nan, float(usual / (spread or np.nan)))


def grade_plates(
    wells: pd.DataFrame, options: FitOptions, history: PlateHistory, refit: Refit
) -> Graded:
    """`wells` has the profiles' columns plus `cells`, `unit` and the oriented held-out `score`."""
    codes, names = pd.factorize(wells[PLATE])
    is_control = (wells["role"].isin([POSITIVE, NEGATIVE]) & wells["score"].notna()).to_numpy()
    controls = wells[is_control]
    apart = ControlWells.of(controls, codes[is_control], len(names), options)
    together = apart.pooled_if_needed()
    overall = _Comparison.of(together.by_plate)
    per_control = [_Comparison.of(apart.by_plate, at + 1) for at in range(len(apart.names))]
    usual_cells = controls.loc[controls["role"] == NEGATIVE, "cells"].dropna().median()
    shape, is_ignored = plate_shape(wells[WELL]), wells["ignored"].groupby(wells[PLATE]).all()

    rows, by_control, findings, windows, without_window = {}, [], {}, {}, []
    for code, name in enumerate(names):
        fold_gain = None if name in history.left_out else history.fold_gain
        members = _members(apart.plate, code)
        plate = _Plate(code, members, controls["unit"].to_numpy(), options, fold_gain)
        row = {PLATE: name, **plate.figures(together, overall)}
        can_swap = not fold_gain or len(names) > 1
        control_rows, flags = _grade_controls(plate, row, apart, overall, per_control, can_swap)
        by_control += control_rows
        if name in options.exclude_plates or is_ignored[name]:
            row["grade"] = row["shown_grade"] = Grade.EXCLUDED.value
            flags = []
        if _has_flag(flags, Flag.DEAD):
            without_window.append(name)
        flags = _unless_the_signature_failed(row, flags, refit) + history.findings(name)
        # A plate without a window of its own is measured by the screen's.
        windows[name] = abs(row["window"]) if row["grade"] in FIT_FOR_HITS else overall.usual_window
        flags += well_flags(controls.iloc[members], usual_cells, shape, windows[name])
        rows[name], findings[name] = row, flags

    _add_unscored(wells, findings)
    if not refit.is_applied:
        _doubt_the_direction(wells, findings)
    shared = _add_patterns(wells, windows, findings) + _take_shared_layout(findings)
    for name, row in rows.items():
        row["flags"] = as_text(findings[name])
        row["decision"], row["reason"] = decide(row, findings[name])
    figures = [name for name in PLATE_COLUMNS[1:] if name not in ("flags", "decision", "reason")]
    return Graded(
        pd.DataFrame(list(rows.values()), columns=PLATE_COLUMNS),
        pd.DataFrame(by_control, columns=[PLATE, "control", *figures]),
        findings,
        shared,
        without_window,
    )


def _grade_controls(
    plate: "_Plate",
    row: dict[str, Any],
    apart: ControlWells,
    overall: _Comparison,
    per_control: list[_Comparison],
    can_swap: bool,
) -> tuple[list[dict[str, Any]], list[Finding]]:
    """A row for each positive control, and the findings. A dead one gives `row` its grade."""
    code, rows = plate.code, []
    flags = _control_findings(row, overall, code, can_swap)
    for control, comparison in zip(apart.names, per_control, strict=True):
        if not comparison.table.positives[code]:
            continue
        is_alone = comparison.table.positives[code] == overall.table.positives[code]
        figures = row if is_alone else plate.figures(apart, comparison)
        rows.append({**figures, PLATE: row[PLATE], "control": control})
        failures = _control_findings(figures, comparison, code, can_swap)
        if not is_alone and _has_flag(failures, Flag.DEAD):
            flags.append(Finding(Flag.DEAD, f"{control} looks like the negative control"))
            row |= {key: figures[key] for key in ("grade", "shown_grade", "low_clears_grade")}
    if any(one["low"] > 0 for one in rows) and any(one["high"] < 0 for one in rows):
        flags = [Finding(Flag.OPPOSED, "fit each alone")]
    return rows, flags


def _unless_the_signature_failed(
    row: dict[str, Any], flags: list[Finding], refit: Refit
) -> list[Finding]:
    """Before a plate is blamed, it is asked whether its controls separate by themselves."""
    is_in_doubt = row["grade"] in RANKED and row["shown_grade"] not in PASSING
    if not is_in_doubt or _has_flag(flags, Flag.SWAPPED, Flag.OPPOSED):
        return flags
    alone = refit.of_plate(row[PLATE])
    if not refit.excuses(row["ssmd"], alone):
        return flags
    kept = [finding for finding in flags if finding.flag not in (Flag.DEAD, Flag.NOISY)]
    detail = f"fitted anew, it has an SSMD of {alone.ssmd:.1f}" if np.isfinite(alone.ssmd) else ""
    return [Finding(Flag.MISFIT, detail), *kept]


def _add_unscored(wells: pd.DataFrame, findings: dict[str, list[Finding]]) -> None:
    samples = wells[wells["role"] == SAMPLE]
    shares = samples["score"].isna().groupby(samples[PLATE]).mean()
    for name in shares.index[shares > 0.5]:
        findings[name].append(Finding(Flag.UNSCORED))


def _doubt_the_direction(wells: pd.DataFrame, findings: dict[str, list[Finding]]) -> None:
    """Where half the plates look swapped, the fit may have followed the wrong half.

    A plate is then above doubt only if its samples lie nearer its negatives than its positives.
    """
    swapped = {name for name, found in findings.items() if _has_flag(found, Flag.SWAPPED)}
    if not swapped or len(swapped) < len(findings) / 2:
        return
    medians = wells.groupby([PLATE, "role"])["score"].median().unstack()
    medians = medians.reindex(columns=list(TAKING_PART))
    distances = medians[[NEGATIVE, POSITIVE]].sub(medians[SAMPLE], axis=0).abs()
    for name in findings.keys() - swapped:
        if not distances.loc[name, NEGATIVE] < distances.loc[name, POSITIVE]:
            findings[name].insert(0, Finding(Flag.SWAPPED, "here, or on the plates that disagree"))


def _add_patterns(
    wells: pd.DataFrame, windows: dict[str, float], findings: dict[str, list[Finding]]
) -> list[Finding]:
    """Each plate's own pattern joins its findings, and the shared one is returned."""
    patterns = find_patterns(
        wells[wells["role"].isin(TAKING_PART) & wells["score"].notna()], windows
    )
    for name, finding in patterns.by_plate.items():
        findings[name].append(finding)
    return [patterns.shared] if patterns.shared else []


def _take_shared_layout(findings: dict[str, list[Finding]]) -> list[Finding]:
    """A layout that most plates have is said once, and singles out none of several plates."""
    layouts = [one for found in findings.values() for one in found if one.flag is Flag.CONFOUNDED]
    if len(layouts) <= len(findings) / 2:
        return []
    if len(findings) > 1:
        for found in findings.values():
            found[:] = [finding for finding in found if finding.flag is not Flag.CONFOUNDED]
    return layouts[:1]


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
    share = comparison.table.gaps[plate] / comparison.usual_window
    has_usual_window = abs(share) >= LEAST_ORDINARY_WINDOW and comparison.usual_ssmd >= CLEAR_SSMD
    has_signal = has_usual_window or row["robust_ssmd"] >= CLEAR_SSMD
    findings = list(control_flags(figures, Grade(row["grade"]), share, can_swap, has_signal))
    if share > WIDE_WINDOW:
        findings.append(Finding(Flag.WIDE, f"{share:.1f} times the usual; look at the controls"))
    if row["borrowed_variance"]:
        findings.append(Finding(Flag.BORROWED, counts))
    return findings


class _Plate(NamedTuple):
    code: int
    members: Array
    pairs: Array
    options: FitOptions
    fold_gain: float | None

    def figures(self, controls: ControlWells, comparison: _Comparison) -> dict[str, Any]:
        """The plate's SSMD with its interval and grade, and the robust SSMD and Z′ beside it."""
        at, table, options = self.members, comparison.table, self.options
        if comparison.control:
            at = at[np.isin(controls.control[at], [0, comparison.control])]
        groups = self._groups(controls, at)
        estimate = self._estimate_within_controls(groups, table)
        if estimate is None:
            is_borrowed, is_gradable = False, groups.smallest >= FEWEST_CONTROLS
            scores = groups
            figures = figures_of_groups(groups, options, self.fold_gain)
        else:
            is_borrowed, is_gradable = bool(table.is_borrowed[self.code].any()), True
            scores = controls.within_plates(at)
            for_tails = None if is_borrowed else scores
            figures = figures_of_estimate(estimate, for_tails, options, self.fold_gain)
            figures = replace(figures, auroc=auroc(*groups))
        robust = separation(*scores) if groups.smallest >= 2 else Separation(np.nan, np.nan, np.nan)
        awarded = shown = Grade.NOT_GRADABLE
        if is_gradable:
            awarded = Grade.of(figures.ssmd, options.thresholds)
            shown = Grade.of(figures.low, options.thresholds)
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

    def _groups(self, controls: ControlWells, at: Array) -> Groups:
        if self.options.design != "paired":
            return controls.groups(at)
        side = np.where(controls.control[at] > 0, 1, -1)
        return Groups.of(controls.score[at], side, self.pairs[at])

    def _estimate_within_controls(self, groups: Groups, table: ControlsByPlate) -> FixedSSMD | None:
        """For a plate with few wells of a control, or several positive controls; else None."""
        has_two_controls = np.count_nonzero(table.count[self.code]) == 2
        is_plain = has_two_controls and groups.smallest >= FEWEST_CONTROLS
        if is_plain or self.options.design == "paired":
            return None
        estimate = table.plate_ssmd(self.code)
        return None if np.isnan(estimate.mm) else estimate
