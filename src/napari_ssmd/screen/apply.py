"""Scoring and grading new data with a saved signature."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from napari_ssmd.arrays import Array
from napari_ssmd.errors import listing
from napari_ssmd.notices import REFIT, Notice, Setting, doubt, harm, note
from napari_ssmd.progress import Progress
from napari_ssmd.screen.assessment.assess import Assessment
from napari_ssmd.screen.assessment.cutoffs import cutoff_table
from napari_ssmd.screen.result import Result
from napari_ssmd.screen.scoring.signature import (
    Signature,
    reuse_signature,
)
from napari_ssmd.screen.wells import checks
from napari_ssmd.screen.wells.fold_plan import FoldPlan, pair_wells
from napari_ssmd.screen.wells.profiles import (
    NEGATIVE,
    POSITIVE,
    WellProfiles,
    check_exclusions,
)
from napari_ssmd.table.source import Source

# Times the SD of the fit. A rule of thumb: other units give such a spread, and a lower limit would
# also blame a stronger control or a noisier batch.
FOREIGN_SPREAD = 10


def apply_source(
    signature: Signature, source: Source, changes: Mapping[str, object], progress: Progress
) -> Result:
    step = partial(progress, "Reading wells")
    options, prepared, scorer, warnings = reuse_signature(signature, source, changes, step)
    source, profiles, level, _ = prepared
    if {"exclude_wells", "exclude_plates"} & changes.keys():
        check_exclusions(profiles)
    checks.check_overlap(profiles)
    if options.ignore != signature.options.ignore:
        warnings += checks.unmatched_ignores(profiles)
    if not options.group:
        warnings.append(
            doubt(
                "controls",
                f"The table has no column {signature.options.group!r}, so rows are scored, but "
                "plates are not graded and no hits are called. Add the plate map or name the "
                "controls.",
                Setting("platemap"),
                Setting("group"),
            )
        )
    elif absent := checks.absent_values(profiles):
        warnings.append(
            doubt(
                "controls",
                f"No row has the control {listing(map(repr, absent))} in {options.group!r}. "
                "Check the plate map.",
            )
        )
    if level != signature.level:
        warnings.append(
            note(
                "level",
                f"The signature and its cutoff were fitted per {signature.level}, and are used "
                f"here per {level}.",
            )
        )

    store = scorer.score_rows(source, partial(progress, "Scoring"))
    progress("Grading plates", 0)
    assessment = Assessment(
        options,
        profiles,
        _no_folds(profiles),
        level,
        scorer,
        store,
        from_folds=False,
        training_means=tuple(signature.training_means),
        is_applied=True,
    )
    warnings += _other_scale(np.concatenate(assessment.groups))
    cutoffs = cutoff_table(
        assessment.groups, {signature.cutoff.method: signature.cutoff.value}, options.sign
    )
    return Result.of(source, signature, assessment, cutoffs, warnings, {}, None)


def _other_scale(control_scores: Array) -> list[Notice]:
    """In the fit, the scores of both controls together have an SD of 1."""
    if len(control_scores) < 2 or (spread := control_scores.std()) < FOREIGN_SPREAD:
        return []
    return [
        harm(
            "scale",
            f"The controls' scores spread {spread:,.0f} times as widely as in the fit. Check that "
            "the features have the same units and acquisition settings, or fit anew.",
            Setting(REFIT),
        )
    ]


def _no_folds(profiles: WellProfiles) -> FoldPlan:
    used = profiles.has_role(POSITIVE, NEGATIVE)
    fold = np.full(len(used), -1)
    if profiles.placement.options.design == "paired":
        return FoldPlan(used, fold, pair_wells(profiles, used), "pair", 0)
    fewest = min(profiles.has_role(role).sum() for role in (POSITIVE, NEGATIVE))
    by_well = profiles.placement.has_wells and (fewest > 1 or not profiles.holds_cells)
    return FoldPlan(used, fold, np.arange(len(used)), "well" if by_well else "cell", 0)
