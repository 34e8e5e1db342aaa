"""Scoring and grading new data with a saved signature."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from napari_ssmd.errors import InputError, listing
from napari_ssmd.progress import Progress
from napari_ssmd.screen.assessment.assess import Assessment
from napari_ssmd.screen.assessment.cutoffs import cutoff_table
from napari_ssmd.screen.result import Result
from napari_ssmd.screen.scoring.scorer import Scorer
from napari_ssmd.screen.scoring.signature import (
    Signature,
    check_features,
    linear_model,
    options_for,
)
from napari_ssmd.screen.scoring.store import ScoreStore
from napari_ssmd.screen.wells import checks
from napari_ssmd.screen.wells.checks import resolve_level
from napari_ssmd.screen.wells.fold_plan import FoldPlan, pair_wells
from napari_ssmd.screen.wells.normalize import estimate_scaling
from napari_ssmd.screen.wells.placement import place_rows
from napari_ssmd.screen.wells.profiles import (
    NEGATIVE,
    POSITIVE,
    WellProfiles,
    check_exclusions,
    profile_wells,
)
from napari_ssmd.screen.wells.rows import RowReader
from napari_ssmd.table.source import Source

# These shaped the signature, so applying it cannot change them.
FITTING_OPTIONS = frozenset({
    "features", "regularization", "robust", "orientation", "normalization", "reference",
    "median_polish", "folds", "compare", "cutoff", "prior", "cost_ratio",
})  # fmt: skip


def apply_source(
    signature: Signature, source: Source, changes: Mapping[str, object], progress: Progress
) -> Result:
    if fixed := sorted(FITTING_OPTIONS & changes.keys()):
        raise InputError(f"A saved signature fixes {listing(fixed)}. Fit again to change that.")
    check_features(signature, source.preview)
    recipe = signature.preprocessing.normalization
    options = options_for(signature, source.preview).updated(**changes)
    if not options.group and (recipe.method != "none" or recipe.median_polish):
        raise InputError(
            f"This signature normalises each plate against its controls "
            f"({listing(signature.options.negative)} in {signature.options.group!r}), and the "
            "table has no such column. Add the plate map, or name the controls (--group, "
            "--negative)."
        )
    source, placement = place_rows(source, options)
    profiles = profile_wells(
        source, placement, signature.features, partial(progress, "Reading wells")
    )
    if {"exclude_wells", "exclude_plates"} & changes.keys():
        check_exclusions(profiles)
    checks.check_overlap(profiles)
    scaling, warnings = estimate_scaling(profiles, recipe)
    level = resolve_level(profiles)
    if not options.group:
        warnings.append(
            f"The table has no column {signature.options.group!r}, so rows are scored, but plates "
            "are not graded and no hits are called. Add the plate map or name the controls."
        )
    elif absent := checks.absent_values(profiles):
        warnings.append(
            f"No row has the control {listing(map(repr, absent))} in {options.group!r}."
        )
    if level != signature.level:
        warnings.append(
            f"The signature and its cutoff were fitted per {signature.level}, and are used here "
            f"per {level}."
        )

    scorer, store = Scorer(RowReader.of(profiles, scaling), linear_model(signature)), ScoreStore()
    for records in source.map(scorer, scorer.reader.columns, partial(progress, "Scoring")):
        store.append(records)
    progress("Grading plates", 0)
    assessment = Assessment(
        profiles,
        _no_folds(profiles),
        level,
        scorer,
        store,
        False,
        training_means=tuple(signature.training_means),
    )
    cutoffs = cutoff_table(
        assessment.groups, {signature.cutoff.method: signature.cutoff.value}, options.sign
    )
    return Result.of(source, signature, assessment, cutoffs, warnings, {}, None)


def _no_folds(profiles: WellProfiles) -> FoldPlan:
    used = profiles.has_role(POSITIVE, NEGATIVE)
    fold = np.full(len(used), -1)
    if profiles.placement.options.design == "paired":
        return FoldPlan(used, fold, pair_wells(profiles, used), "pair", 0)
    fewest = min(profiles.has_role(role).sum() for role in (POSITIVE, NEGATIVE))
    by_well = profiles.placement.has_wells and (fewest > 1 or not profiles.holds_cells)
    return FoldPlan(used, fold, np.arange(len(used)), "well" if by_well else "cell", 0)
