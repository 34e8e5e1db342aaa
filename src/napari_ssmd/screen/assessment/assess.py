"""From stored scores to figures for the controls, the plates and the hits.

Fitting and applying both end here; they differ in whether the scores come from folds.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.errors import listing
from napari_ssmd.notices import REFIT, Notice, Setting, doubt, harm, note
from napari_ssmd.screen.assessment.across_plates import misfit_notices, screen_notices
from napari_ssmd.screen.assessment.dose import Curves, fit_series
from napari_ssmd.screen.assessment.dose_series import DoseSeries, dose_warnings
from napari_ssmd.screen.assessment.grades import Graded, PlateHistory, grade_plates
from napari_ssmd.screen.assessment.headline import ControlWells, headline, headline_of_cells
from napari_ssmd.screen.assessment.hits.call import Hits, call_hits
from napari_ssmd.screen.assessment.refit import Refit
from napari_ssmd.screen.assessment.separation import (
    Groups,
    HeldOut,
    figures_of_cells,
    figures_of_groups,
)
from napari_ssmd.screen.assessment.verdicts import Flag, Grade
from napari_ssmd.screen.options import FitOptions, Level
from napari_ssmd.screen.scoring.scorer import Scorer
from napari_ssmd.screen.scoring.store import ScoreStore, Tallies, control_moments, tally_wells
from napari_ssmd.screen.wells.checks import FEWEST_CONTROLS
from napari_ssmd.screen.wells.fold_plan import FoldPlan
from napari_ssmd.screen.wells.profiles import IGNORED, NEGATIVE, POSITIVE, WellProfiles
from napari_ssmd.stats.diagnostics import far_from_normal
from napari_ssmd.stats.inference.held_out import learning_gain
from napari_ssmd.stats.inference.jackknife import StandardError, WellScores
from napari_ssmd.stats.inference.permutation import permutation_p_value
from napari_ssmd.table.columns import PLATE

DEFAULT_PERMUTATIONS = 999  # with the labels as they are, p can then go down to 0.001
MOST_WELLS_PERMUTED_UNASKED = 2000  # a rule of thumb for where the test would slow a fit
SAME_SCORE = 1e-9  # scores have an SD of 1, so means this close differ only by rounding
_OF_THE_HIT_SIZE = ("options", "hits", "warnings")


@dataclass(frozen=True, eq=False)
class Assessment:
    options: FitOptions
    profiles: WellProfiles
    plan: FoldPlan
    level: Level
    scorer: Scorer
    store: ScoreStore
    from_folds: bool
    left_out: frozenset[str] = frozenset()
    training_means: tuple[float, ...] = ()
    is_applied: bool = False

    @cached_property
    def tallies(self) -> Tallies:
        """At well level a well's score is that of its mean profile, as it was in the fit."""
        wells = self.profiles.wells
        controls = int((wells["positive_rows"] + wells["negative_rows"]).sum())
        tallies = tally_wells(self.store, wells["rows"].to_numpy(), controls)
        if self.level == "cell":
            return tallies
        records = self.scorer.well_records(self.profiles)
        return tallies._replace(score=records["score"], held_out=records["held_out"])

    @cached_property
    def wells(self) -> pd.DataFrame:
        """Each well with its cell count and its held-out score, positive controls high."""
        wells = self.profiles.wells
        cells = wells["rows"]
        if "count" in wells and not self.profiles.holds_cells:
            cells = pd.to_numeric(wells["count"], errors="coerce")
        score = self.options.sign * self.tallies.held_out
        wells = wells.assign(cells=cells, score=score, unit=self.plan.unit)
        return wells.assign(control=wells["role"]) if self.profiles.placement.picks_wells else wells

    @cached_property
    def _in_headline(self) -> Array:
        """The control wells of the headline. Leaving failed plates out would select on it."""
        is_control = self.profiles.has_role(POSITIVE, NEGATIVE)
        was_left_out = is_control & self.wells[PLATE].isin(self.left_out).to_numpy()
        return (self.plan.fitted | was_left_out) & np.isfinite(self.tallies.held_out)

    @cached_property
    def _well_side(self) -> Array:
        side = self.profiles.has_role(POSITIVE).astype(int) - self.profiles.has_role(NEGATIVE)
        return side * self._in_headline

    def _groups_of_wells(self, chosen: Array) -> Groups:
        pair = self.plan.unit if self.options.design == "paired" else None
        return Groups.of(self.wells["score"].to_numpy(), self._well_side * chosen, pair)

    def _groups_of_cells(self, chosen: Array) -> Groups:
        controls = self.tallies.controls
        side = controls["side"] * chosen[controls["well"]]
        return Groups.of(self.options.sign * controls["held_out"], side)

    @cached_property
    def well_groups(self) -> Groups:
        return self._groups_of_wells(self._in_headline)

    @cached_property
    def _control_wells(self) -> ControlWells:
        plates, at = self.profiles.plates, self._in_headline
        controls = ControlWells.of(self.wells[at], plates[at], plates.max() + 1, self.options)
        return controls.pooled_if_needed()

    @cached_property
    def groups(self) -> Groups:
        """Held-out scores of the fitted controls, at the level of the fit."""
        of = self._groups_of_wells if self.level == "well" else self._groups_of_cells
        return of(self.plan.fitted)

    def _gain(self, groups: Groups) -> float | None:
        if not self.from_folds:
            return None
        rows = max(sum(map(len, groups)), 1)
        return learning_gain(len(self.profiles.features), rows, len(self.scorer.fold_models))

    @cached_property
    def _cell_moments(self) -> WellScores:
        return control_moments(
            self.store, self.tallies.held_out, self._in_headline, self.options.sign
        )

    @cached_property
    def counts(self) -> tuple[int, int]:
        """Of the positive and the negative rows behind the headline."""
        if self.level == "well":
            return len(self.well_groups.positive), len(self.well_groups.negative)
        wells = self._cell_moments
        return int(wells.cells[wells.is_positive].sum()), int(wells.cells[~wells.is_positive].sum())

    @cached_property
    def p_value(self) -> float:
        """Whether the controls differ at all, by shuffling wells within each plate or pair."""
        wells = np.flatnonzero(self._well_side)
        wells = wells[np.argsort(self.plan.unit[wells], kind="stable")]
        count = self.options.permutations
        if count is None:
            count = DEFAULT_PERMUTATIONS if len(wells) <= MOST_WELLS_PERMUTED_UNASKED else 0
        if not count or self.plan.by == "cell" or self.well_groups.smallest < 2:
            return np.nan
        # Raw profiles: normalising against the negatives would make the labels unexchangeable.
        block = self.plan.unit if self.options.design == "paired" else self.profiles.plates
        means = self.profiles.means[wells]
        if not self.from_folds and len(self.profiles.features) > 1:
            means = self.tallies.score[wells, None]
        is_positive = self._well_side[wells] > 0
        return permutation_p_value(means, is_positive, block[wells], count, self.options.seed)

    @cached_property
    def per_well(self) -> HeldOut:
        if self.plan.by == "cell":
            return HeldOut()
        gain = self._gain(self.well_groups)
        if self.options.design == "paired" or self.well_groups.smallest < 2:
            figures = figures_of_groups(self.well_groups, self.options, gain)
        else:
            figures = headline(self._control_wells, self.options, gain)
        return replace(figures, p_value=self.p_value)

    @property
    def grade(self) -> Grade:
        return self._grade_of(self.per_well.ssmd)

    @property
    def shown_grade(self) -> Grade:
        """The grade that the lower limit earns."""
        return self._grade_of(self.per_well.low)

    def _grade_of(self, ssmd: float) -> Grade:
        is_gradable = self.well_groups.smallest >= FEWEST_CONTROLS
        return Grade.of(ssmd if is_gradable else np.nan, self.options.thresholds)

    @cached_property
    def at_level(self) -> tuple[HeldOut, StandardError | None]:
        """The headline figures and, for cells in wells, their standard error over wells."""
        if self.level == "well":
            return self.per_well, None
        if self.plan.by == "cell" or self.well_groups.smallest < 2:
            return figures_of_groups(self.groups, self.options, self._gain(self.groups)), None
        wells, controls = self._cell_moments, self._control_wells
        groups = self._groups_of_cells(self._in_headline)
        if len(controls.score) != len(wells.cells):  # a well's scored rows are no controls
            figures, error = figures_of_cells(wells, groups, self.options, self.from_folds)
        else:
            figures, error = headline_of_cells(
                wells, controls, groups, self.options, self.from_folds
            )
        return replace(figures, p_value=self.p_value), error

    @cached_property
    def positive_means(self) -> pd.Series:
        """Each plate's mean positive score, by which a signature knows its training plates."""
        used = self.profiles.has_role(POSITIVE) & self.plan.fitted
        return pd.Series(self.tallies.score)[used].groupby(self.wells[PLATE][used]).mean().dropna()

    @cached_property
    def fitted_before(self) -> list[str]:
        known = np.array(self.training_means)
        return [
            name
            for name, mean in self.positive_means.items()
            if (np.abs(known - mean) < SAME_SCORE).any()
        ]

    @cached_property
    def graded(self) -> Graded:
        # A plate that was left out whole is judged by a direction that is fixed as far as it goes.
        gain = None if self.plan.by == "plate" else self._gain(self.well_groups)
        history = PlateHistory(gain, self.left_out, self.fitted_before)
        return grade_plates(self._real_wells, self.options, history, self.refit)

    @cached_property
    def refit(self) -> Refit:
        wells = self._real_wells
        at = np.flatnonzero(wells["role"].isin([POSITIVE, NEGATIVE]) & wells["score"].notna())
        means = self.scorer.reader.scaling.apply(self.profiles.means[at], at)
        return Refit(wells.iloc[at], means, self.options, self.is_applied, self.per_well)

    @cached_property
    def transfers(self) -> bool | None:
        """Whether a saved signature holds here. Its own training wells cannot tell."""
        if self.fitted_before:
            return None
        if self.refit.transfers and self.graded.flagged(Flag.MISFIT):  # on some plates only
            return None
        return self.refit.transfers

    @cached_property
    def hits(self) -> Hits:
        return call_hits(
            self._real_wells, self.graded, self.options, self.profiles, self.scorer, self.store
        )

    @cached_property
    def dose_series(self) -> DoseSeries | None:
        return DoseSeries.of(self._real_wells, self.hits)

    @cached_property
    def curves(self) -> Curves | None:
        return self.dose_series and fit_series(self.dose_series, self.options)

    @property
    def _real_wells(self) -> pd.DataFrame:
        return self.wells if self.profiles.placement.has_wells else self.wells.iloc[:0]

    def _fit_of_the_signature(self) -> list[Notice]:
        if self.transfers is False:
            text = (
                f"The signature loses much on these plates: it gives an SSMD of "
                f"{self.per_well.ssmd:z.1f}, and a new fit {self.refit.whole.ssmd:.1f}. Its hits "
                "may be false or missed. Fit on these plates."
            )
            return [harm("misfit", text, Setting(REFIT))]
        notices = misfit_notices(self.graded, self.profiles.placement.roles.get("plate", PLATE))
        if self.from_folds:
            text = (
                "The held-out SSMD holds for plates like these. Another batch, stain or instrument "
                "may need a new fit, and applying the signature there says so."
            )
            notices.append(note("scope", text))
        return notices

    def with_hit_percent(self, percent: float) -> Assessment:
        """All that is already known is kept, but for what depends on the size of a hit."""
        changed = replace(self, options=self.options.updated(hit_percent=percent))
        known = {name: value for name, value in vars(self).items() if name not in _OF_THE_HIT_SIZE}
        vars(changed).update(known)
        changed.warnings  # noqa: B018  (now, since the caller may be off the Qt thread)
        return changed

    @cached_property
    def warnings(self) -> list[Notice]:
        return [
            *self._fit_of_the_signature(),
            *screen_notices(self.graded),
            *self._design_notices(),
            *self._history_notices(),
            *self._score_notices(),
            *self.hits.warnings,
            *dose_warnings(self._real_wells, self.hits),
            *(self.dose_series.warnings if self.dose_series else []),
        ]

    def _design_notices(self) -> Iterator[Notice]:
        if self.plan.by == "cell" and self.groups.smallest:
            has_wells = self.profiles.placement.has_wells
            cause = "a control has only one well" if has_wells else "there are no wells"
            yield harm(
                "one well",
                f"Well-to-well variation is unknown, because {cause}. Cells were held out "
                "singly, so the intervals are too narrow and the SSMD may not hold on new "
                "wells. Use several wells of each control.",
            )
        with_positives = set(self.profiles.plates[self._well_side > 0])
        with_negatives = set(self.profiles.plates[self._well_side < 0])
        if with_positives and with_negatives and with_positives.isdisjoint(with_negatives):
            yield harm(
                "confounded",
                "No plate has both controls, so the signature is confounded with differences "
                "between plates. Put both controls on every plate.",
            )

    def _history_notices(self) -> Iterator[Notice]:
        if self.left_out:
            yield note(
                "left out",
                f"Plate {listing(sorted(self.left_out))} fell far short of the others, and "
                "is left out of the fit. It is still scored and judged.",
            )
        if self.fitted_before:
            yield doubt(
                "optimistic",
                "The signature was fitted on these very control wells, so their SSMD here is "
                "optimistic. Use the held-out figures of the fit.",
            )

    def _score_notices(self) -> Iterator[Notice]:
        groups = self.groups
        if self.level == "well" and self.well_groups.smallest:
            groups = self._control_wells.within_plates()
        if any(len(group) and far_from_normal(group) for group in groups):
            yield note(
                "not normal",
                "The control scores are far from normal, so the intervals are only approximate.",
            )
        lacking = self.profiles.wells["rows"] - self.tallies.scored
        if unscored := int(lacking[~self.profiles.has_role(IGNORED)].sum()):
            yield note("unscored", f"{unscored:,} rows have no score. They stay in the output.")
