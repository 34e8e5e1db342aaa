"""The content of summary.json."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_ssmd.errors import InputError
from napari_ssmd.screen.assessment.across_plates import assay_window
from napari_ssmd.screen.assessment.assess import Assessment
from napari_ssmd.screen.assessment.verdicts import RANKED, Decision
from napari_ssmd.screen.training.in_sample import InSample
from napari_ssmd.screen.wells.profiles import NEGATIVE, POSITIVE
from napari_ssmd.stats.diagnostics import Collinearity
from napari_ssmd.stats.inference.planning import wells_needed
from napari_ssmd.stats.roc import auroc_from_ssmd

if TYPE_CHECKING:
    from napari_ssmd.screen.result import Result


def summarize(result: Result) -> dict[str, Any]:
    assessment, details, figures = result.assessment, result.details, result.held_out
    excluded = assessment.wells["excluded"].to_numpy()
    bounds, recurrence = auroc_from_ssmd(figures.ssmd), assessment.hits.recurrence
    summary = {
        "verdict": result.verdict(),
        "decisions": {str(one): int((result.plates["decision"] == one).sum()) for one in Decision},
        "transfers": assessment.transfers,
        "grade": result.grade(),
        "shown_grade": result.shown_grade,
        "assay_window": assay_window(result.plates),
        "level": result.level,
        "design": result.options.design,
        "confidence": result.options.confidence,
        "n_positive": assessment.counts[0],
        "n_negative": assessment.counts[1],
        "control_wells": {
            role: len(group) if assessment.profiles.placement.has_wells else None
            for role, group in zip((POSITIVE, NEGATIVE), assessment.well_groups, strict=True)
        },
        "features": list(result.signature.features),
        "dropped": dict(result.dropped),
        "missing_values": _missing_values(assessment),
        "in_sample": asdict(details.in_sample if details else InSample()),
        "held_out": asdict(figures),
        "held_out_wells": asdict(assessment.per_well),
        "auroc_from_ssmd": {
            "meaning": "P(difference > 0)" if result.options.design == "paired" else "AUROC",
            **bounds._asdict(),
            "normal_low": auroc_from_ssmd(figures.low).normal,
            "normal_high": auroc_from_ssmd(figures.high).normal,
        },
        "folds": {"count": details.folds, "by": details.folds_by} if details else None,
        "regularization": asdict(details.regularization) if details else None,
        "normalization": result.signature.preprocessing.normalization.method,
        "collinearity": _collinearity(details.collinearity) if details else None,
        "cutoff": result.signature.cutoff.model_dump(),
        "cutoffs": result.cutoffs.to_dict("records"),
        "comparison": None if result.comparison is None else result.comparison.to_dict("records"),
        "wells_needed": _wells_needed(assessment),
        "excluded": {
            "wells": assessment.profiles.describe(excluded),
            "plates": result.options.exclude_plates,
            "failed_plates": sorted(assessment.left_out),
        },
        "hits": int(result.hits["hit"].sum()),
        "weak": int(result.hits["weak"].sum()),
        "hit_reference": result.hit_reference,
        "hit_sensitivity": assessment.hits.sensitivity,
        "hit_recurrence": recurrence._asdict() if recurrence else None,
        "warnings": result.warnings,
        "notes": result.notes,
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
