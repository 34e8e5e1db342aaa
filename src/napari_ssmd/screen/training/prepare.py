"""Choosing the features and the control rows that are fitted."""

from typing import NamedTuple

import numpy as np

from napari_ssmd.arrays import Array
from napari_ssmd.errors import InputError, listing
from napari_ssmd.progress import Step
from napari_ssmd.screen.options import Level, Normalization
from napari_ssmd.screen.training.failed_plates import failed_plates
from napari_ssmd.screen.training.gather import Gathered, gather_cells, gather_wells
from napari_ssmd.screen.wells import checks, normalize
from napari_ssmd.screen.wells.fold_plan import FoldPlan, plan_folds
from napari_ssmd.screen.wells.placement import Placement
from napari_ssmd.screen.wells.profiles import (
    NEGATIVE,
    POSITIVE,
    WellProfiles,
)
from napari_ssmd.screen.wells.rows import RowReader
from napari_ssmd.stats.contrast import Contrast
from napari_ssmd.stats.diagnostics import copied_features
from napari_ssmd.stats.fitting.gaps import too_empty
from napari_ssmd.stats.fitting.model import MOST_GAPS, has_spread
from napari_ssmd.table.columns import PLATE
from napari_ssmd.table.features import detect_features, require_features
from napari_ssmd.table.source import Source

LARGEST_VALUE = 1e100  # squares of far larger ones overflow; they are error codes, not measurements


class _Prepared(NamedTuple):
    profiles: WellProfiles
    recipe: normalize.Recipe
    reader: RowReader
    plan: FoldPlan
    left_out: frozenset[str]
    gathered: Gathered
    warnings: list[str]


def _candidates(source: Source, placement: Placement) -> tuple[list[str], dict[str, str]]:
    features, dropped = detect_features(
        source.preview, placement.reserved, source.record.annotations
    )
    if placement.options.features is not None:
        dropped |= dict.fromkeys(features, "not selected")
        features = list(dict.fromkeys(placement.options.features))
        require_features(source.preview, features, "Check the names.")
        if placement.group in features:
            raise InputError(
                f"{placement.group!r} marks the controls, so it cannot be a feature too."
            )
        dropped = {name: why for name, why in dropped.items() if name not in set(features)}
    if placement.rows_are_wells:
        dropped.pop(placement.roles["well"], None)
    _require_some(features, dropped)
    return features, dropped


def _require_some(features: list[str], dropped: dict[str, str]) -> None:
    if not features:
        reasons = listing((f"{name} ({why})" for name, why in reversed(dropped.items())), 8)
        raise InputError(
            f"No usable feature is left. Left out: {reasons}. Choose numeric columns that vary "
            "among the controls (--features)."
        )


def _without(
    profiles: WellProfiles, reasons: dict[int, str], dropped: dict[str, str]
) -> WellProfiles:
    dropped |= {profiles.features[column]: why for column, why in reasons.items()}
    profiles = profiles.select(
        np.setdiff1d(np.arange(len(profiles.features)), list(reasons)).astype(int)
    )
    _require_some(profiles.features, dropped)
    return profiles


def _unusable_wells(profiles: WellProfiles, level: Level, method: Normalization) -> dict[int, str]:
    """Features that the well profiles alone rule out."""
    reasons = {}
    if method != "none" and profiles.placement.has_wells:
        flat = np.flatnonzero(~normalize.varies_within_plates(profiles))
        reasons = dict.fromkeys(flat.tolist(), "constant within each plate")
    for role in (POSITIVE, NEGATIVE):
        observed = profiles.observed[profiles.has_role(role)].astype(float)
        if level == "well":
            observed = (observed > 0) * 1.0
        # Rows that lack everything are not held against any one feature.
        missing = 1 - observed.sum(axis=0) / max(observed.max(axis=1).sum(), 1)
        for column in np.flatnonzero(missing > MOST_GAPS).tolist():
            reasons[column] = f"missing in {missing[column]:.0%} of the {role} controls"
    return reasons | dict.fromkeys(np.flatnonzero(~profiles.observed.any(axis=0)).tolist(), "empty")


def _unusable_rows(contrast: Contrast, features: list[str]) -> dict[int, str]:
    varies = has_spread(contrast)
    differs = np.abs(contrast.difference) > 1e-13 * np.abs(contrast.positive.mean)
    reasons = {
        column: "constant within each control group" if differs[column] else "constant"
        for column in np.flatnonzero(~varies).tolist()
    }
    usable = np.flatnonzero(varies)
    if len(usable) > 1:
        for copy, first in copied_features(contrast.select(usable)).items():
            reasons[int(usable[copy])] = f"a duplicate of {features[usable[first]]}"
    return reasons


def _prepare(
    source: Source,
    profiles: WellProfiles,
    level: Level,
    method: Normalization,
    dropped: dict[str, str],
    step: Step,
    earlier: tuple[FoldPlan, frozenset[str], Gathered] | None = None,
) -> _Prepared:
    """Normalise and gather the controls, and drop the features that they show to be useless."""
    recipe = normalize.make_recipe(profiles, method)
    scaling, warnings = normalize.estimate_scaling(profiles, recipe, held_out=True)
    reader = RowReader.of(profiles, scaling)
    if earlier:
        plan, left_out, gathered = earlier
    else:
        means = scaling.means(profiles)
        plan, left_out = _plan(profiles, means, level)
        if level == "well":
            gathered = gather_wells(profiles, means, plan)
        else:
            gathered = gather_cells(source, profiles, reader, plan, step)
        training_set = gathered.training_set
        if reasons := _unusable_rows(training_set.training().contrast, profiles.features):
            kept = np.setdiff1d(np.arange(len(profiles.features)), list(reasons))
            profiles = _without(profiles, reasons, dropped)
            # With fewer features a row can become too empty; only then is another pass needed.
            if not too_empty(np.array(gathered.most_gaps), len(kept)):
                earlier = plan, left_out, gathered._replace(training_set=training_set.select(kept))
            return _prepare(source, profiles, level, method, dropped, step, earlier)
    warnings += [gathered.warning] if gathered.warning else []
    return _Prepared(profiles, recipe, reader, plan, left_out, gathered, warnings)


def _plan(profiles: WellProfiles, means: Array, level: Level) -> tuple[FoldPlan, frozenset[str]]:
    usable = ~too_empty((~np.isfinite(means)).sum(axis=1), means.shape[1])
    fitted = profiles.has_role(POSITIVE, NEGATIVE) & usable
    if level == "well":
        for role in (POSITIVE, NEGATIVE):
            checks.require_enough(int((fitted & profiles.has_role(role)).sum()), role, level)
    failed = np.zeros(len(fitted), bool)
    if (
        profiles.placement.has_wells
        and profiles.placement.options.design != "paired"
        and fitted.any()
    ):
        failed = failed_plates(profiles, means, fitted)
    return plan_folds(profiles, fitted & ~failed, level), frozenset(profiles.wells[PLATE][failed])
