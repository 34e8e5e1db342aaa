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
    census: WellProfiles
    recipe: normalize.Recipe
    reader: RowReader
    plan: FoldPlan
    left_out: frozenset[str]
    gathered: Gathered
    notices: list[str]


def _candidates(source: Source, layout: Placement) -> tuple[list[str], dict[str, str]]:
    features, dropped = detect_features(source.preview, layout.reserved)
    if layout.options.features is not None:
        dropped |= dict.fromkeys(features, "not selected")
        features = list(dict.fromkeys(layout.options.features))
        require_features(source.preview, features, "Check the names.")
        if layout.group in features:
            raise InputError(f"{layout.group!r} marks the controls, so it cannot be a feature too.")
        dropped = {name: why for name, why in dropped.items() if name not in set(features)}
    if layout.rows_are_wells:
        dropped.pop(layout.roles["well"], None)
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
    census: WellProfiles, reasons: dict[int, str], dropped: dict[str, str]
) -> WellProfiles:
    dropped |= {census.features[column]: why for column, why in reasons.items()}
    census = census.select(np.setdiff1d(np.arange(len(census.features)), list(reasons)).astype(int))
    _require_some(census.features, dropped)
    return census


def _unusable_wells(census: WellProfiles, level: Level, method: Normalization) -> dict[int, str]:
    """Features that the well profiles alone rule out."""
    reasons = {}
    if method != "none" and census.layout.has_wells:
        flat = np.flatnonzero(~normalize.varies_within_plates(census))
        reasons = dict.fromkeys(flat.tolist(), "constant within each plate")
    for role in (POSITIVE, NEGATIVE):
        observed = census.observed[census.has_role(role)].astype(float)
        if level == "well":
            observed = (observed > 0) * 1.0
        # Rows that lack everything are not held against any one feature.
        missing = 1 - observed.sum(axis=0) / max(observed.max(axis=1).sum(), 1)
        for column in np.flatnonzero(missing > MOST_GAPS).tolist():
            reasons[column] = f"missing in {missing[column]:.0%} of the {role} controls"
    return reasons | dict.fromkeys(np.flatnonzero(~census.observed.any(axis=0)).tolist(), "empty")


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
    census: WellProfiles,
    level: Level,
    method: Normalization,
    dropped: dict[str, str],
    step: Step,
    earlier: tuple[FoldPlan, frozenset[str], Gathered] | None = None,
) -> _Prepared:
    """Normalise and gather the controls, and drop the features that they show to be useless."""
    recipe = normalize.make_recipe(census, method)
    scaling, notices = normalize.estimate_scaling(census, recipe, held_out=True)
    reader = RowReader.of(census, scaling)
    if earlier:
        plan, left_out, gathered = earlier
    else:
        profiles = scaling.profiles(census)
        plan, left_out = _plan(census, profiles, level)
        if level == "well":
            gathered = gather_wells(census, profiles, plan)
        else:
            gathered = gather_cells(source, census, reader, plan, step)
        training_set = gathered.training_set
        if reasons := _unusable_rows(training_set.training().contrast, census.features):
            kept = np.setdiff1d(np.arange(len(census.features)), list(reasons))
            census = _without(census, reasons, dropped)
            # With fewer features a row can become too empty; only then is another pass needed.
            if not too_empty(np.array(gathered.most_gaps), len(kept)):
                earlier = plan, left_out, gathered._replace(training_set=training_set.select(kept))
            return _prepare(source, census, level, method, dropped, step, earlier)
    notices += [gathered.notice] if gathered.notice else []
    return _Prepared(census, recipe, reader, plan, left_out, gathered, notices)


def _plan(census: WellProfiles, profiles: Array, level: Level) -> tuple[FoldPlan, frozenset[str]]:
    usable = ~too_empty((~np.isfinite(profiles)).sum(axis=1), profiles.shape[1])
    fitted = census.has_role(POSITIVE, NEGATIVE) & usable
    if level == "well":
        for role in (POSITIVE, NEGATIVE):
            checks.require_enough(int((fitted & census.has_role(role)).sum()), role, level)
    failed = np.zeros(len(fitted), bool)
    if census.layout.has_wells and census.layout.options.design != "paired" and fitted.any():
        failed = failed_plates(census, profiles, fitted)
    return plan_folds(census, fitted & ~failed, level), frozenset(census.wells[PLATE][failed])
