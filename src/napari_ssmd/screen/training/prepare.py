"""Choosing the features and the control rows that are fitted."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from napari_ssmd.arrays import Array
from napari_ssmd.errors import listing
from napari_ssmd.notices import Notice, doubt
from napari_ssmd.progress import Step
from napari_ssmd.screen.options import FitOptions, Level, Normalization
from napari_ssmd.screen.training.failed_plates import failed_plates
from napari_ssmd.screen.training.gather import Gathered, gather_cells, gather_wells
from napari_ssmd.screen.training.nearly_constant import nearly_constant
from napari_ssmd.screen.wells import checks, normalize
from napari_ssmd.screen.wells.fold_plan import FoldPlan, plan_folds
from napari_ssmd.screen.wells.prepare import Prepared, require_some
from napari_ssmd.screen.wells.profiles import IGNORED, NEGATIVE, POSITIVE, WellProfiles
from napari_ssmd.screen.wells.rows import RowReader
from napari_ssmd.stats.contrast import Contrast
from napari_ssmd.stats.diagnostics import copied_features
from napari_ssmd.stats.fitting.gaps import too_empty
from napari_ssmd.stats.fitting.model import LEAST_RELATIVE_SPREAD, MOST_GAPS, has_spread
from napari_ssmd.table.columns import PLATE

# The difference between the shares of the controls' wells that have a value. A rule of thumb:
# with less, a few wells that failed by chance would raise the warning.
TELLING_GAPS = 0.5
LARGEST_VALUE = 1e100  # squares of far larger ones overflow; they are error codes, not measurements


class FeatureSelection(NamedTuple):
    """The profiles of the features that are kept, and why each other column is not."""

    profiles: WellProfiles
    dropped: dict[str, str]

    def kept(self, reasons: dict[int, str]) -> Array:
        return np.setdiff1d(np.arange(len(self.profiles.features)), list(reasons)).astype(int)

    def without(self, reasons: dict[int, str]) -> FeatureSelection:
        dropped = self.dropped | {self.profiles.features[at]: why for at, why in reasons.items()}
        profiles = self.profiles.select(self.kept(reasons))
        require_some(profiles.features, dropped)
        return FeatureSelection(profiles, dropped)


class Normalized(NamedTuple):
    recipe: normalize.Recipe
    reader: RowReader
    warnings: list[Notice]

    @classmethod
    def of(cls, profiles: WellProfiles, method: Normalization, options: FitOptions) -> Normalized:
        recipe = normalize.make_recipe(profiles, method, options)
        scaling, warnings = normalize.estimate_scaling(profiles, recipe, held_out=True)
        return cls(recipe, RowReader.of(profiles, scaling), warnings)


class Controls(NamedTuple):
    """`left_out` names the plates whose controls failed."""

    selection: FeatureSelection
    normalized: Normalized
    plan: FoldPlan
    left_out: frozenset[str]
    gathered: Gathered


def read_controls(prepared: Prepared, options: FitOptions, step: Step) -> Controls:
    """Normalise and gather the controls, and drop the features that they show to be useless."""
    level, method = prepared.level, normalize.choose_method(prepared.profiles, options)
    selection = FeatureSelection(prepared.profiles, prepared.dropped)
    selection = selection.without(_overflowing(selection.profiles))
    selection = selection.without(_unusable_wells(selection.profiles, level, method))
    selection = selection.without(nearly_constant(selection.profiles))
    while True:
        profiles = selection.profiles
        normalized = Normalized.of(profiles, method, options)
        means = normalized.reader.scaling.means(profiles)
        plan, left_out = _plan(profiles, means, level, options)
        if level == "well":
            gathered = gather_wells(profiles, means, plan)
        else:
            reader = normalized.reader
            gathered = gather_cells(prepared.source, profiles, reader, plan, options, step)
        reasons = _unusable_rows(gathered.training_set.training().contrast, profiles.features)
        if not reasons:
            return Controls(selection, normalized, plan, left_out, gathered)
        kept, selection = selection.kept(reasons), selection.without(reasons)
        # With fewer features a row can become too empty; only then is another pass needed.
        if not too_empty(np.array(gathered.most_gaps), len(kept)):
            normalized = Normalized.of(selection.profiles, method, options)
            gathered = gathered._replace(training_set=gathered.training_set.select(kept))
            return Controls(selection, normalized, plan, left_out, gathered)


def telling_gaps(profiles: WellProfiles, dropped: dict[str, str]) -> list[Notice]:
    """Such as the size of spots, where one control has none."""
    positive, negative = (
        (profiles.observed[profiles.has_role(role)] > 0).mean(axis=0)
        for role in (POSITIVE, NEGATIVE)
    )
    names = [
        profiles.features[at] for at in np.flatnonzero(abs(positive - negative) > TELLING_GAPS)
    ]
    if not (names := [name for name in names if name in dropped]):
        return []
    return [
        doubt(
            "missing",
            f"{listing(map(repr, names))} is left out, because it is mostly missing in one "
            "control. Its absence separates the controls: if that means 'none found', fill in 0 "
            "or add a count.",
        )
    ]


def _overflowing(profiles: WellProfiles) -> dict[int, str]:
    is_huge = np.abs(profiles.means) > LARGEST_VALUE
    huge = np.flatnonzero(is_huge[~profiles.has_role(IGNORED)].any(axis=0))
    return dict.fromkeys(huge.tolist(), f"has values beyond {LARGEST_VALUE:g}")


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
    differs = np.abs(contrast.difference) > LEAST_RELATIVE_SPREAD * np.abs(contrast.positive.mean)
    reasons = {
        column: "constant within each control group" if differs[column] else "constant"
        for column in np.flatnonzero(~varies).tolist()
    }
    usable = np.flatnonzero(varies)
    if len(usable) > 1:
        for copy, first in copied_features(contrast.select(usable)).items():
            reasons[int(usable[copy])] = f"a duplicate of {features[usable[first]]}"
    return reasons


def _plan(
    profiles: WellProfiles, means: Array, level: Level, options: FitOptions
) -> tuple[FoldPlan, frozenset[str]]:
    usable = ~too_empty((~np.isfinite(means)).sum(axis=1), means.shape[1])
    fitted = profiles.has_role(POSITIVE, NEGATIVE) & usable
    if level == "well":
        for role in (POSITIVE, NEGATIVE):
            checks.require_enough(int((fitted & profiles.has_role(role)).sum()), role, level)
    failed = np.zeros(len(fitted), bool)
    if profiles.placement.has_wells and options.design != "paired" and fitted.any():
        failed = failed_plates(profiles, means, fitted, options.seed)
    plan = plan_folds(profiles, fitted & ~failed, level, options)
    return plan, frozenset(profiles.wells[PLATE][failed])
