"""The content of summary.json."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from napari_ssmd.errors import InputError
from napari_ssmd.notices import Notice, notes_of, warnings_of
from napari_ssmd.screen.assessment.across_plates import assay_window
from napari_ssmd.screen.assessment.assess import Assessment
from napari_ssmd.screen.assessment.verdicts import RANKED, Decision
from napari_ssmd.screen.scoring.signature import Signature
from napari_ssmd.screen.training.details import FitDetails
from napari_ssmd.screen.training.in_sample import InSample
from napari_ssmd.screen.wells.profiles import NEGATIVE, POSITIVE
from napari_ssmd.stats.diagnostics import Collinearity
from napari_ssmd.stats.inference.planning import wells_needed
from napari_ssmd.stats.roc import auroc_from_ssmd


def summarize(
    assessment: Assessment,
    signature: Signature,
    details: FitDetails | None,
    *,
    verdict: str,
    cutoffs: pd.DataFrame,
    dropped: dict[str, str],
    notices: list[Notice],
) -> dict[str, Any]:
    options, plates, hits = assessment.options, assessment.graded.plates, assessment.hits
    figures, _ = assessment.at_level
    comparison = details.comparison if details else None
    excluded = assessment.wells["excluded"].to_numpy()
    bounds, recurrence = auroc_from_ssmd(figures.ssmd), hits.recurrence
    summary = {
        "verdict": verdict,
        "decisions": {str(one): int((plates["decision"] == one).sum()) for one in Decision},
        "transfers": assessment.transfers,
        "grade": assessment.grade.value,
        "shown_grade": assessment.shown_grade.value,
        "assay_window": assay_window(plates),
        "level": assessment.level,
        "design": options.design,
        "confidence": options.confidence,
        "n_positive": assessment.counts[0],
        "n_negative": assessment.counts[1],
        "control_wells": {
            role: len(group) if assessment.profiles.placement.has_wells else None
            for role, group in zip((POSITIVE, NEGATIVE), assessment.well_groups, strict=True)
        },
        "features": list(signature.features),
        "dropped": dict(dropped),
        "missing_values": _missing_values(assessment),
        "in_sample": asdict(details.in_sample if details else InSample()),
        "held_out": asdict(figures),
        "held_out_wells": asdict(assessment.per_well),
        "auroc_from_ssmd": {
            "meaning": "P(difference > 0)" if options.design == "paired" else "AUROC",
            **bounds._asdict(),
            "normal_low": auroc_from_ssmd(figures.low).normal,
            "normal_high": auroc_from_ssmd(figures.high).normal,
        },
        "folds": {"count": details.folds, "by": details.folds_by} if details else None,
        "regularization": asdict(details.regularization) if details else None,
        "normalization": signature.preprocessing.normalization.method,
        "collinearity": _collinearity(details.collinearity) if details else None,
        "cutoff": signature.cutoff.model_dump(),
        "cutoffs": cutoffs.to_dict("records"),
        "comparison": None if comparison is None else comparison.to_dict("records"),
        "wells_needed": _wells_needed(assessment),
        "excluded": {
            "wells": assessment.profiles.describe(excluded),
            "plates": options.exclude_plates,
            "failed_plates": sorted(assessment.left_out),
        },
        "hits": int(hits.table["hit"].sum()),
        "weak": int(hits.table["weak"].sum()),
        "hit_reference": hits.reference,
        "hit_sensitivity": hits.sensitivity,
        "hit_recurrence": recurrence._asdict() if recurrence else None,
        "warnings": warnings_of(notices),
        "notes": notes_of(notices),
    }
    return {key: _plain(value) for key, value in summary.items()}


def _missing_values(assessment: Assessment) -> dict[str, int]:
    profiles = assessment.profiles
    gaps = profiles.wells["rows"].sum() - profiles.observed.sum(axis=0, dtype=float)
    return {name: int(count) for name, count in zip(profiles.features, gaps, strict=True) if count}


def _collinearity(diagnostics: Collinearity) -> dict[str, object]:
    return {
        "condition_number": diagnostics.condition_number,
        "largest_vif": diagnostics.vif.max(),
        "eigenvalues": diagnostics.eigenvalues.tolist(),
    }


def _wells_needed(assessment: Assessment) -> dict[str, int | None]:
    """Wells per group that would show each grade with 80% power, were the estimate the truth."""
    needed: dict[str, int | None] = {}
    for name, threshold in zip(map(str, RANKED), assessment.options.thresholds, strict=False):
        try:
            needed[name] = wells_needed(assessment.per_well.ssmd, threshold)
        except InputError:
            needed[name] = None
    return needed


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not np.isfinite(value) else value
