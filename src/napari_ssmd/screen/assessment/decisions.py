"""One decision for each plate, and the words for all of them together."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from napari_ssmd.screen.assessment.verdicts import PASSING, Decision, Finding, Flag, Grade

# The labels, the layout or the analysis are at fault, so the same plate again would not help.
_NO_FAULT_OF_THE_PLATE = {
    Flag.SWAPPED, Flag.OPPOSED, Flag.MISFIT, Flag.TOO_FEW_CONTROLS, Flag.NO_SPREAD,
}  # fmt: skip
# These say how a plate was judged or laid out, and nothing against it.
_REMARKS = {Flag.BORROWED, Flag.LEFT_OUT, Flag.CONFOUNDED}
# Their details say which wells to look at, or what the flag means.
_GIVEN_IN_FULL = {
    Flag.EDGE,
    Flag.ROW_DRIFT,
    Flag.COLUMN_DRIFT,
    Flag.OUTLYING,
    Flag.LOW_COUNTS,
    Flag.OPTIMISTIC,
    Flag.ROW_EFFECT,
    Flag.COLUMN_EFFECT,
}


def decide(plate: Mapping[str, Any], findings: Sequence[Finding]) -> tuple[str, str]:
    """The decision and its reason. An excluded plate has no decision.

    A plate is repeated if its SSMD is below `good`, and passes if even its lower limit is not.
    """
    if plate["grade"] == Grade.EXCLUDED:
        return "", "excluded"
    faults = _faults_worst_first(findings)
    worst, cause = None, ""
    if faults:
        worst = faults[0].flag
        cause = str(faults[0] if worst in _GIVEN_IN_FULL else worst)
    if worst in _NO_FAULT_OF_THE_PLATE:
        return Decision.CHECK.value, cause
    if worst is Flag.DEAD:
        return Decision.REPEAT.value, cause
    if worst is Flag.NOISY:  # excluding the well may save the plate, so it is named
        wells = [str(finding) for finding in faults if finding.flag is Flag.OUTLYING]
        return Decision.REPEAT.value, "; ".join([cause, *wells])
    if plate["grade"] not in PASSING:
        return Decision.REPEAT.value, "; ".join(filter(None, ["weak separation", cause]))
    if cause:
        return Decision.CHECK.value, cause
    if plate["shown_grade"] not in PASSING:
        return Decision.CHECK.value, f"the SSMD could be as low as {plate['low']:z.2f}"
    return Decision.PASS.value, "the controls separate clearly"


def _faults_worst_first(findings: Sequence[Finding]) -> list[Finding]:
    faults = [finding for finding in findings if finding.flag not in _REMARKS]
    return sorted(faults, key=lambda finding: finding.flag.rank)


def worst_first(plates: pd.DataFrame) -> pd.DataFrame:
    """By decision and then by SSMD. Excluded plates come last."""
    rank = plates["decision"].map({one.value: at for at, one in enumerate(Decision)})
    order = pd.DataFrame({"rank": rank, "ssmd": plates["ssmd"]}).sort_values(["rank", "ssmd"])
    return plates.loc[order.index]


def worst_decision(plates: pd.DataFrame) -> Decision | None:
    return next((one for one in Decision if (plates["decision"] == one).any()), None)


def decisions_in_words(plates: pd.DataFrame) -> str:
    """As in "70 plates pass, 8 to check, 1 to repeat"; a single plate gets its reason."""
    decided = plates[plates["decision"] != ""]
    if not len(decided):
        return ""
    if len(decided) == 1:
        decision, reason = decided[["decision", "reason"]].iloc[0]
        if decision == Decision.PASS:
            return "The plate passes"
        return f"{decision.capitalize()} the plate: {reason}"
    counts = decided["decision"].value_counts()
    passed = int(counts.get(Decision.PASS, 0))
    parts = [{0: "No plate passes", 1: "1 plate passes"}.get(passed, f"{passed:,} plates pass")]
    parts += [
        f"{counts[one]:,} to {one}" for one in (Decision.CHECK, Decision.REPEAT) if one in counts
    ]
    return ", ".join(parts)
