"""What a biologist decides on: which plates to repeat, how good the assay is, and the hits."""

import numpy as np
import pandas as pd

from napari_ssmd.errors import counted, listing
from napari_ssmd.report.style import fixed
from napari_ssmd.screen.assessment.decisions import worst_first
from napari_ssmd.screen.assessment.verdicts import RANKED, Decision
from napari_ssmd.screen.result import Result
from napari_ssmd.table.columns import PLATE

USUAL_Z_PRIME = 0.5  # the customary limit of an excellent assay
# Z′ is 0.5 when the gap is six times the sum of the SDs. With equal SDs the SSMD is then 12 / √2.
SSMD_AT_USUAL_Z_PRIME = 12 / np.sqrt(2)
MOST_NAMED = 3  # plates, so that a point stays one line


def key_points(result: Result) -> list[str]:
    """A few lines to follow the verdict."""
    return [*_plate_points(result), *filter(None, [hit_point(result), result.cell_line])]


def strongest_first(hits: pd.DataFrame) -> pd.DataFrame:
    """Hits, then weak ones, then the rest; each by the size of the effect, or else by SSMD."""
    sizes = [-hits[name].abs().fillna(0) for name in ("ssmd", "percent_of_positive")]
    return hits.iloc[np.lexsort([*sizes, ~hits["weak"], ~hits["hit"]])]


def plates_needing_attention(result: Result) -> pd.DataFrame:
    """Those to repeat and then those to check, the worst first."""
    plates = worst_first(result.plates)
    return plates[plates["decision"].isin([Decision.REPEAT, Decision.CHECK])]


def _plate_points(result: Result) -> list[str]:
    if (result.plates["decision"] != "").sum() < 2:  # the verdict has said it all
        return []
    points = []
    for decision, plates in plates_needing_attention(result).groupby("decision", sort=False):
        named = plates[PLATE].replace("", "the unnamed plate") + " (" + plates["reason"] + ")"
        points.append(f"{str(decision).capitalize()} {listing(named, MOST_NAMED)}.")
    return points


def plate_z_primes(result: Result) -> pd.Series:
    """Of the graded plates. Wells of different plates are never pooled for a Z′."""
    return result.plates.loc[result.plates["grade"].isin(RANKED), "z_prime"].dropna()


def z_prime_point(result: Result) -> str:
    values = plate_z_primes(result)
    if values.empty:
        return ""
    point = f"Z′ is {fixed(values.median())}"
    if len(values) > 1:
        point += f" on the median plate ({fixed(values.min())} to {fixed(values.max())})"
    if result.plates["borrowed_variance"].mean() > 0.5:  # as on the median plate
        return f"{point}, which is unreliable with so few control wells."
    if values.median() < USUAL_Z_PRIME and result.options.thresholds[1] < SSMD_AT_USUAL_Z_PRIME:
        point += (
            f". A Z′ of {USUAL_Z_PRIME} is a stricter test: it means an SSMD of about "
            f"{SSMD_AT_USUAL_Z_PRIME:.1f}"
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
