"""What a biologist decides on: which plates to repeat, how good the assay is, and the hits."""

from collections import Counter

import numpy as np
import pandas as pd

from napari_ssmd.errors import counted, listing
from napari_ssmd.report.style import fixed
from napari_ssmd.screen.assessment.verdicts import PASSING, RANKED, Flag, Grade
from napari_ssmd.screen.result import Result
from napari_ssmd.table.columns import PLATE

REPEAT, LOOK = "repeat", "look at"
UNPROVEN = "not shown to be good"
USUAL_Z_PRIME = 0.5
# Z′ is 0.5 when the gap is six times the sum of the SDs. With equal SDs the SSMD is then 12 / √2.
SSMD_AT_USUAL_Z_PRIME = 12 / np.sqrt(2)
MOST_NAMED, MOST_REASONS = 3, 2
_OF_THE_METHOD = {Flag.BORROWED, Flag.OPTIMISTIC}  # these say nothing against a plate
# These count against each plate, however many have them.
_OF_THE_CONTROLS = {Flag.SWAPPED, Flag.DEAD, Flag.NARROW, Flag.WIDE, Flag.NOISY, Flag.OPPOSED}
# The labels or the choice of controls are at fault, so a repeat would not help.
_OF_THE_ANALYSIS = {Flag.SWAPPED, Flag.OPPOSED}
_WORST_FIRST = (Grade.POOR, Grade.INFERIOR, Grade.NOT_GRADABLE, Grade.GOOD, Grade.EXCELLENT)
_GRADE_REASONS = {
    Grade.POOR.value: "poor separation",
    Grade.INFERIOR.value: "inferior separation",
}


def key_points(result: Result) -> list[str]:
    """At most four points, to follow the verdict."""
    return [*_plate_points(result), *filter(None, [_z_prime_point(result), hit_point(result)])]


def worst_first(plates: pd.DataFrame) -> pd.DataFrame:
    """By grade and then by SSMD. Excluded plates come last."""
    rank = plates["grade"].map({grade.value: at for at, grade in enumerate(_WORST_FIRST)})
    return plates.iloc[np.lexsort([plates["ssmd"].to_numpy(float), rank.to_numpy(float)])]


def strongest_first(hits: pd.DataFrame) -> pd.DataFrame:
    """Hits, then weak ones, then the rest; each by the size of the effect, or else by SSMD."""
    sizes = [-hits[name].abs().fillna(0) for name in ("ssmd", "percent_of_positive")]
    return hits.iloc[np.lexsort([*sizes, ~hits["weak"], ~hits["hit"]])]


def plates_needing_attention(result: Result) -> pd.DataFrame:
    """Rows of `result.plates`, on its index, with an `action` and the `reason` for it.

    A pattern that most plates share singles none out. The key points name it once.
    """
    flags = _flags(result)
    passed_over = _shared(flags)
    plates = worst_first(result.plates[result.plates["grade"] != Grade.EXCLUDED])
    actions, reasons = [], []
    for name, grade, shown in plates[[PLATE, "grade", "shown_grade"]].to_numpy():
        own = [flag for flag in flags[name] if flag not in passed_over]
        has_failed = grade == Grade.POOR or Flag.DEAD in own
        actions.append(REPEAT if has_failed and _OF_THE_ANALYSIS.isdisjoint(own) else LOOK)
        if grade in _GRADE_REASONS and _OF_THE_CONTROLS.isdisjoint(own):
            reasons.append("; ".join([_GRADE_REASONS[grade], *own]))
        elif grade in PASSING and shown not in PASSING:
            reasons.append("; ".join([UNPROVEN, *own]))
        else:
            reasons.append("; ".join(own))
    table = plates[[PLATE, "grade", "ssmd", "z_prime", "flags"]].copy()
    table.insert(1, "action", pd.Series(actions, table.index, str))
    table.insert(2, "reason", pd.Series(reasons, table.index, str))
    table = table[table["reason"] != ""]
    return table.sort_values("action", key=lambda action: action != REPEAT, kind="stable")


def _flags(result: Result) -> dict[str, list[Flag]]:
    """Of each plate that is not excluded."""
    findings, plates = result.assessment.graded.findings, result.plates
    return {
        name: list(dict.fromkeys(f.flag for f in findings[name] if f.flag not in _OF_THE_METHOD))
        for name in plates.loc[plates["grade"] != Grade.EXCLUDED, PLATE]
    }


def _shared(flags: dict[str, list[Flag]]) -> list[Flag]:
    counts = Counter(flag for own in flags.values() for flag in own)
    never = _OF_THE_CONTROLS | {Flag.TOO_FEW_CONTROLS, Flag.NO_SPREAD}
    return [f for f, n in counts.most_common() if n > max(len(flags) / 2, 1) and f not in never]


def _plate_points(result: Result) -> list[str]:
    flags = _flags(result)
    if not flags:
        return ["No plate is graded, because the table names no wells or all are excluded."]
    attention, points = plates_needing_attention(result), []
    for action, plates in attention.groupby("action", sort=False):
        reasons = Counter(reason for own in plates["reason"] for reason in own.split("; "))
        why = listing((reason for reason, _ in reasons.most_common()), MOST_REASONS)
        if len(result.plates) == 1:
            which = "the plate"
        elif len(plates) == 1:
            which = f"plate {plates[PLATE].iloc[0]}"
        else:
            which = f"{len(plates):,} plates ({listing(plates[PLATE], MOST_NAMED)})"
        points.append(f"{str(action).capitalize()} {which}: {why}.")
    if shared := listing(_shared(flags), MOST_REASONS):
        if not points:
            return [f"No plate stands out, but most share a flag: {shared}."]
        if len(points) == 1:
            points.append(f"Most plates share a flag: {shared}.")
    return points or ["No plate needs attention."]


def plate_z_primes(result: Result) -> pd.Series:
    """Of the graded plates. Wells of different plates are never pooled for a Z′."""
    return result.plates.loc[result.plates["grade"].isin(RANKED), "z_prime"].dropna()


def _z_prime_point(result: Result) -> str:
    values = plate_z_primes(result)
    if values.empty:
        return ""
    point = f"Z′ is {fixed(values.median())}"
    if len(values) > 1:
        point += f" on the median plate ({fixed(values.min())} to {fixed(values.max())})"
    if result.plates["borrowed_variance"].mean() > 0.5:  # as on the median plate
        return f"{point}, which is unreliable with so few control wells."
    if result.grade() in PASSING and values.median() < USUAL_Z_PRIME:
        least = result.options.thresholds[RANKED.index(Grade(result.grade()))]
        if least < SSMD_AT_USUAL_Z_PRIME:
            point += (
                f". A Z′ of {USUAL_Z_PRIME} is a stricter test: it means an SSMD of about "
                f"{SSMD_AT_USUAL_Z_PRIME:.1f}, and {result.grade()} starts at {least:g}"
            )
    return point + "."


def hit_point(result: Result) -> str:
    hits, called = result.hits, result.assessment.hits
    tested = int(hits["ssmd"].notna().sum())
    if not tested:
        return "No hits were called: that takes sample wells beside negative controls."
    unit = "treatment" if result.options.treatment else "well"
    point = f"{counted(int(hits['hit'].sum()), 'hit')} among {counted(tested, unit)} tested"
    if result.options.treatment and len(called.keys) > 1:
        point += " (each dose counts as one)"
    if doubtful := int((hits["hit"] & hits["on_failed_plate"]).sum()):
        point += f"; {doubtful:,} of them on plates that failed or have no grade"
    sentences = [point]
    if weak := int(hits["weak"].sum()):
        least = result.options.hit_percent
        sentences.append(f"{weak:,} more significant but weak: under {least:g}% of the control")
    if called.recurrence and called.recurrence.replicated:
        replicated, recurring = called.recurrence
        sentences.append(f"{recurring:,} of {counted(replicated, 'hit well')} recur in a replicate")
    if np.isfinite(called.sensitivity):
        sentences.append(f"{called.sensitivity:.0%} of the positive control wells would be hits")
    return ". ".join(sentences) + "."
