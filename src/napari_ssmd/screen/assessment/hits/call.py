"""Calling hits: each sample well, and each treatment, against what an inactive one would score."""

from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.screen.assessment.grades import Graded
from napari_ssmd.screen.assessment.hits import choice, explain, triage
from napari_ssmd.screen.assessment.hits.baseline import (
    find_plates,
    from_negatives,
    from_samples,
)
from napari_ssmd.screen.assessment.hits.few_cells import (
    extra_variance_of_cells,
)
from napari_ssmd.screen.assessment.hits.replicates import PlaceBias, per_treatment
from napari_ssmd.screen.assessment.hits.well_tests import (
    Screen,
    called,
    differences,
    tested_wells,
)
from napari_ssmd.screen.assessment.verdicts import FIT_FOR_HITS, Flag
from napari_ssmd.screen.options import FitOptions
from napari_ssmd.screen.scoring.scorer import Scorer
from napari_ssmd.screen.scoring.store import ScoreStore
from napari_ssmd.screen.wells.contents import agreed, with_contents
from napari_ssmd.screen.wells.profiles import SAMPLE, WellProfiles
from napari_ssmd.stats.null_shape import NullShape
from napari_ssmd.stats.robust import nan_median
from napari_ssmd.table.columns import PLATE, WELL
from napari_ssmd.table.values import EMPTY

Reference = Literal["negative", "samples"]
_FIGURES = ["ssmd", "effect", "p_value", "q_value", "hit", "percent_of_positive", "difference"]
_SOURCES = ["on_failed_plate", "reference", "top_feature", "top_feature_share"]
# What the tables of hits and `Result.wells` call their own columns.
_OWN_COLUMNS = {
    *_FIGURES, *_SOURCES, "robust_ssmd", "cells", "wells", "role", "mean_score", "median_score",
    "fraction_positive", "held_out_score", "excluded", *triage.COLUMNS,
}  # fmt: skip


class Hits(NamedTuple):
    """`table` is per treatment where one is named, and otherwise it is `wells`.

    `contents` has what every well holds, controls included, under the tables' names for it.
    `likeness` and `percent`, which is taken from the negatives, cover every well too.
    """

    table: pd.DataFrame
    wells: pd.DataFrame
    reference: Reference
    warnings: list[str]
    contents: pd.DataFrame
    likeness: pd.DataFrame
    percent: Array
    treatment: str | None
    dose: str | None


def call_hits(
    wells: pd.DataFrame,
    graded: Graded,
    options: FitOptions,
    profiles: WellProfiles,
    scorer: Scorer,
    store: ScoreStore,
) -> Hits:
    """`wells` has the profiles' columns plus `cells` and the oriented held-out `score`."""
    is_alive = ~graded.plates[PLATE].isin(graded.flagged(Flag.DEAD))
    passed = graded.plates.loc[graded.plates["grade"].isin(FIT_FOR_HITS) & is_alive, PLATE]
    wells = wells.assign(on_failed_plate=~wells[PLATE].isin(passed))
    score, plates = wells["score"].to_numpy(float), find_plates(wells, graded.flagged(Flag.SWAPPED))
    negatives, window = from_negatives(plates, score), np.full(len(wells), np.nan)
    for plate in plates:
        if len(plate.positive):
            window[plate.wells] = score[plate.positive].mean() - negatives.centre[plate.wells]
    cell_variance = None
    if profiles.holds_cells and len(wells):
        cell_variance = extra_variance_of_cells(wells, store, options.sign * score)
    screen = Screen(
        wells, plates, score, window, negatives, options, profiles, scorer, cell_variance
    )

    reference, tested, shape, warnings = _tested_against_the_better(screen, set(passed))
    samples = tested[tested["role"] == SAMPLE].reset_index(drop=True)
    single = called(samples, shape, options)
    dead = graded.flagged(Flag.DEAD)
    for part in (samples, single):
        part.loc[part[PLATE].isin(dead), "percent_of_positive"] = np.nan
    dose = _dose_column(samples, screen)
    named = (("treatment", options.treatment), ("dose", dose))
    columns = {what: name for what, name in named if name}
    per_well = single[[PLATE, WELL]].assign(**{n: single[what] for what, n in columns.items()})
    figures = single[[*_FIGURES, "robust_ssmd", "cells", *_SOURCES]]
    per_well = per_well.join(figures.rename(columns={n: f"{n}_" for n in columns.values()}))
    contents = _renamed(profiles.contents.iloc[: len(wells)], set(per_well.columns))
    held = contents[(wells["role"] == SAMPLE).to_numpy()]
    treatment, helps = triage.treatment_column(screen, contents), triage.Triage.of(screen)
    holds = held[[name for name in dict.fromkeys([treatment, treatment and dose]) if name in held]]
    table = per_well = with_contents(per_well.join(helps.of_wells(single, holds)), held)
    if options.treatment:
        bias = PlaceBias.of(differences(screen, negatives, "negative"))
        is_dead = samples[PLATE].isin(dead)
        has_others = ~is_dead.groupby([samples[key] for key in columns]).transform("all")
        left_out = is_dead & has_others
        table = called(per_treatment(samples[~left_out], list(columns), bias), shape, options)
        warnings += explain.dead_replicates(samples[left_out])
        table = table[[*_FIGURES, "wells", *_SOURCES]]
        names = [f"{name}_" if name in table else name for name in columns.values()]
        groups = _treatment_rows(samples[list(columns)], table.index)
        table = table.rename_axis(names).reset_index()
        table = table.join(helps.of_treatments(table, single, np.where(left_out, -1, groups)))
        table = with_contents(table, agreed(held, groups))
        warnings += explain.doses(samples, dose, options)
    warnings += explain.untested(single) + explain.features(single, profiles.features)
    if shape != NullShape():
        warnings += explain.tails(single, called(samples, NullShape(), options))
    warnings += explain.outlying_negatives(plates, profiles)
    is_measurable = (window != 0) & ~wells[PLATE].isin(dead)
    percent = 100 * (score - negatives.centre) / np.where(is_measurable, window, np.nan)
    likeness = helps.wells[["similarity", "off_axis_distance"]]
    return Hits(table, per_well, reference, warnings, contents, likeness, percent, treatment, dose)


def _renamed(contents: pd.DataFrame, in_use: set[str]) -> pd.DataFrame:
    """A plate map's `role` or `effect` becomes `role_` or `effect_`."""
    taken, names = _OWN_COLUMNS | in_use | set(contents.columns), {}
    for name in _OWN_COLUMNS.intersection(contents.columns):
        names[name] = name
        while names[name] in taken:
            names[name] += "_"
    return contents.rename(columns=names)


def _treatment_rows(keys: pd.DataFrame, treatments: pd.Index) -> Array:
    """For each sample well, the position of its treatment."""

    def folded(table: pd.DataFrame) -> pd.MultiIndex:
        names = table["treatment"].replace("", EMPTY).map(str.casefold)
        return pd.MultiIndex.from_frame(table.assign(treatment=names))

    if not len(treatments):
        return np.empty(0, int)
    return folded(treatments.to_frame(index=False)).get_indexer(folded(keys))


def _tested_against_the_better(
    screen: Screen, passed: set[str]
) -> tuple[Reference, pd.DataFrame, NullShape, list[str]]:
    wanted, negatives = screen.options.hit_reference, screen.negatives
    by_negatives = tested_wells(screen, negatives, np.zeros(len(screen.score), bool))
    if not len(screen.score) or (wanted != "samples" and not choice.are_many(screen.plates)):
        return "negative", *by_negatives, []

    plates = [plate for plate in screen.plates if len(plate.samples)]
    is_sound = ~screen.wells["on_failed_plate"].to_numpy()
    windows = screen.window[is_sound] if is_sound.any() else screen.window
    usual_window = float(nan_median(np.abs(windows)))
    activities = [choice.activity(p, screen.score, negatives, usual_window) for p in plates]
    are_inactive = choice.are_mostly_inactive(activities)
    samples = from_samples(plates, screen.score, screen.wells[WELL])
    has_samples, active = np.isfinite(samples.variance), []
    if wanted == "auto" and are_inactive:
        # A confirmation plate within a primary screen has no inactive majority.
        split = choice.split_plates(plates, screen.score, negatives, usual_window)
        for plate, activity, is_split in zip(plates, activities, split, strict=True):
            if (activity.is_all_active or is_split) and plate.name in passed:
                has_samples[plate.wells] = False
                active.append(plate.name)
    if not has_samples.any():
        return "negative", *by_negatives, explain.too_few_samples(wanted)
    by_samples = tested_wells(screen, samples.where(has_samples, negatives), has_samples)
    takes_samples = wanted == "samples" or (wanted == "auto" and are_inactive)
    reference: Reference = "samples" if takes_samples else "negative"
    first, second = [
        called(table[table["role"] == SAMPLE], shape, screen.options)
        for table, shape in (by_negatives, by_samples)
    ]
    warnings = explain.disagreement(first, second, reference, are_inactive) + explain.active_plates(
        active
    )
    return reference, *(by_samples if takes_samples else by_negatives), warnings


def _dose_column(samples: pd.DataFrame, screen: Screen) -> str | None:
    """A detected one counts only if its values repeat, which a measurement's would not."""
    options, detected = screen.options, screen.profiles.placement.dose
    if options.dose is not None or detected in (None, options.treatment):
        return options.dose
    doses = samples["dose"].nunique()
    is_measured = detected in screen.profiles.features and 2 * doses > len(samples)
    return detected if doses > 1 and not is_measured else None
