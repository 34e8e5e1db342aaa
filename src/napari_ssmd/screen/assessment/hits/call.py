"""The tables of hits: for each sample well, and for each treatment."""

from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.notices import Notice
from napari_ssmd.screen.assessment.grades import Graded
from napari_ssmd.screen.assessment.hits import explain, treatments, triage
from napari_ssmd.screen.assessment.hits.decide import decided, sensitivity
from napari_ssmd.screen.assessment.hits.false_replicates import dividing_column
from napari_ssmd.screen.assessment.hits.measure import measure_wells, percent_from_negatives
from napari_ssmd.screen.assessment.hits.pool import Screen
from napari_ssmd.screen.assessment.hits.replicates import per_treatment, shared_variance
from napari_ssmd.screen.assessment.verdicts import FIT_FOR_HITS, Flag
from napari_ssmd.screen.options import FitOptions
from napari_ssmd.screen.scoring.scorer import Scorer
from napari_ssmd.screen.scoring.store import ScoreStore
from napari_ssmd.screen.wells.contents import agreed, with_contents
from napari_ssmd.screen.wells.image_faults import IMAGE_FAULT
from napari_ssmd.screen.wells.placement import treatment_annotations
from napari_ssmd.screen.wells.profiles import SAMPLE, WellProfiles
from napari_ssmd.table.columns import PLATE, WELL
from napari_ssmd.table.values import text_column

_FIGURES = [
    "ssmd", "effect", "p_value", "q_value", "hit", "weak", "percent_of_positive", "difference",
]  # fmt: skip
_SOURCES = ["on_failed_plate", "reference", "top_feature", "top_feature_share"]
_TREATMENT_COLUMNS = {*_FIGURES, "wells", *_SOURCES, *triage.COLUMNS}
# What the tables of hits and `Result.wells` call their own columns.
_OWN_COLUMNS = _TREATMENT_COLUMNS | {
    "robust_ssmd", "cells", "role", "mean_score", "median_score", "fraction_positive",
    "held_out_score", "excluded",
}  # fmt: skip


class Hits(NamedTuple):
    """`table` is per treatment where one is named, and otherwise it is `wells`.

    `keys` are the columns that name a row of `table`, and `row_of_well` has each sample well's.
    `contents` has what every well holds, controls included, under the tables' names for it.
    `likeness` and `percent`, which is taken from the negatives, cover every well too.
    """

    table: pd.DataFrame
    wells: pd.DataFrame
    keys: list[str]
    row_of_well: Array
    reference: Literal["negative", "samples"]
    sensitivity: float
    recurrence: triage.Recurrence | None
    warnings: list[Notice]
    contents: pd.DataFrame
    likeness: pd.DataFrame
    percent: Array
    treatment: list[str]
    dose: str | None
    sizes: Array  # in percent, of the significant rows of `table`; NaN without a positive control

    def count_at(self, percent: float) -> int:
        """The number of hits if this were their least size."""
        return int((~(self.sizes < percent)).sum())

    @property
    def names(self) -> pd.Series:
        """Each well's treatment as one text, which is empty if it has none."""
        names = pd.Series("", self.contents.index, object)
        for column in self.treatment:
            texts = pd.Series(text_column(self.contents[column]), names.index, object)
            names = names + np.where((names != "") & (texts != ""), " / ", "") + texts
        return names


class _HitList(NamedTuple):
    """What differs between a list of wells and one of treatments. The fields are as in `Hits`."""

    table: pd.DataFrame
    keys: list[str]
    row_of_well: Array
    percent: pd.Series  # for each row of `table`, also on a plate with a dead control
    warnings: list[Notice]


def call_hits(
    wells: pd.DataFrame,
    graded: Graded,
    options: FitOptions,
    profiles: WellProfiles,
    scorer: Scorer,
    store: ScoreStore,
) -> Hits:
    """`wells` has the profiles' columns plus `cells` and the oriented held-out `score`."""
    wells = _with_plate_faults(wells, graded)
    screen = Screen.of(wells, graded.flagged(Flag.SWAPPED))
    wells = measure_wells(wells, screen, options, profiles, scorer, store)
    is_sample = (wells["role"] == SAMPLE).to_numpy()
    samples = decided(wells[is_sample].reset_index(drop=True), options)

    dose = treatments.dose_column(samples, profiles, options)
    key_columns = _key_columns(options, dose)
    per_well = _well_figures(samples, key_columns)
    contents = _renamed(profiles.contents.iloc[: len(wells)], set(per_well.columns))
    sample_contents = contents[is_sample]
    treatment = [
        name for name in treatments.treatment_columns(options, sample_contents) if name != dose
    ]
    replicates = treatments.replicate_groups(sample_contents, treatment, dose)

    has_cell_counts = profiles.holds_cells or "count" in wells
    means = scorer.reader.scaling.means(profiles)
    aids = triage.Triage.of(wells, screen, means, has_cell_counts, options.hit_ssmd)
    per_well = per_well.join(_clear_of_keys(aids.of_wells(samples, replicates), key_columns))
    per_well = with_contents(per_well.join(samples.filter([IMAGE_FAULT])), sample_contents)

    share_found = sensitivity(wells[screen.is_positive], samples, options)
    warnings = _warnings(wells, samples, share_found, options, profiles)
    if options.treatment or dose:  # only then are supposed replicates taken together
        warnings += _false_replicates(samples, sample_contents, replicates, treatment, dose)
    if options.treatment:
        listed = _list_of_treatments(wells, samples, sample_contents, key_columns, aids, options)
    else:
        listed = _list_of_wells(per_well, samples, key_columns)

    is_significant = (listed.table["hit"] | listed.table["weak"]).to_numpy(bool)
    pool_roles = wells.loc[wells["in_pool"], "role"]
    return Hits(
        table=listed.table,
        wells=per_well,
        keys=listed.keys,
        row_of_well=listed.row_of_well,
        reference="samples" if (pool_roles == SAMPLE).mean() > 0.5 else "negative",
        sensitivity=share_found,
        recurrence=triage.recurrence(samples, replicates),
        warnings=warnings + listed.warnings,
        contents=contents,
        likeness=aids.wells[["similarity", "off_axis_distance"]],
        percent=percent_from_negatives(wells, screen),
        treatment=treatment,
        dose=dose,
        sizes=listed.percent.abs().to_numpy(float)[is_significant],
    )


def _with_plate_faults(wells: pd.DataFrame, graded: Graded) -> pd.DataFrame:
    is_dead = wells[PLATE].isin(graded.without_window)
    usable = graded.plates.loc[graded.plates["grade"].isin(FIT_FOR_HITS), PLATE]
    return wells.assign(on_dead_plate=is_dead, on_failed_plate=is_dead | ~wells[PLATE].isin(usable))


def _key_columns(options: FitOptions, dose: str | None) -> dict[str, str]:
    """The user's treatment and dose columns, by the names that the wells' table has for them."""
    annotations = treatment_annotations(options)
    columns = {what: name for what, name in annotations.items() if name != dose}
    if dose:
        columns["dose"] = dose
    return columns


def _well_figures(samples: pd.DataFrame, key_columns: dict[str, str]) -> pd.DataFrame:
    keys = {name: samples[what] for what, name in key_columns.items()}
    figures = _published(samples)[[*_FIGURES, "robust_ssmd", "cells", *_SOURCES]]
    return samples[[PLATE, WELL]].assign(**keys).join(_clear_of_keys(figures, key_columns))


def _clear_of_keys(figures: pd.DataFrame, key_columns: dict[str, str]) -> pd.DataFrame:
    """A figure that has the name of a treatment or dose column gives way to it."""
    return figures.rename(columns={name: f"{name}_" for name in key_columns.values()})


def _list_of_wells(
    per_well: pd.DataFrame, samples: pd.DataFrame, key_columns: dict[str, str]
) -> _HitList:
    keys = list(dict.fromkeys([PLATE, WELL, *key_columns.values()]))
    return _HitList(per_well, keys, np.arange(len(samples)), samples["percent"], [])


def _list_of_treatments(
    wells: pd.DataFrame,
    samples: pd.DataFrame,
    sample_contents: pd.DataFrame,
    key_columns: dict[str, str],
    aids: triage.Triage,
    options: FitOptions,
) -> _HitList:
    names, row_of_well = treatments.Treatments.of(samples[list(key_columns)])
    keys = [f"{name}_" if name in _TREATMENT_COLUMNS else name for name in key_columns.values()]
    is_counted = _counts_for_treatment(samples, row_of_well)
    figures = _treatment_figures(wells, samples, row_of_well, is_counted, aids, options)
    percent = figures.pop("percent")
    if IMAGE_FAULT in samples:
        figures[IMAGE_FAULT] = samples[IMAGE_FAULT].groupby(row_of_well).max()
    table = names.set_axis(keys, axis=1).join(figures)
    table = with_contents(table, agreed(sample_contents, row_of_well))
    warnings = [
        *explain.scattered(table, keys, options),
        *explain.dead_replicates(samples[~is_counted]),
        *explain.doses(samples, key_columns.get("dose"), options),
    ]
    return _HitList(table, keys, row_of_well, percent, warnings)


def _published(table: pd.DataFrame) -> pd.DataFrame:
    """A dead control gives no 100%. The stand-in that decides hits there is not shown as one."""
    return table.assign(percent_of_positive=table["percent"].mask(table["on_dead_plate"]))


def _counts_for_treatment(samples: pd.DataFrame, row_of_well: Array) -> Array:
    """A well on a plate with a dead control counts only if its treatment has no other."""
    is_dead = samples["on_dead_plate"]
    return (~is_dead | is_dead.groupby(row_of_well).transform("all")).to_numpy(bool)


def _treatment_figures(
    wells: pd.DataFrame,
    samples: pd.DataFrame,
    row_of_well: Array,
    is_counted: Array,
    aids: triage.Triage,
    options: FitOptions,
) -> pd.DataFrame:
    # Negative controls in the same place of several plates are replicates too.
    groups = -1 - pd.factorize(wells[WELL])[0]
    groups[(wells["role"] == SAMPLE).to_numpy()] = row_of_well
    pool = wells["in_pool"].to_numpy()
    shared = shared_variance(wells[pool], groups[pool])
    table = decided(per_treatment(samples[is_counted], row_of_well[is_counted], shared), options)
    table = _published(table)[[*_FIGURES, "wells", *_SOURCES, "percent"]]
    return table.join(aids.of_treatments(table, samples, np.where(is_counted, row_of_well, -1)))


def _warnings(
    wells: pd.DataFrame,
    samples: pd.DataFrame,
    share_found: float,
    options: FitOptions,
    profiles: WellProfiles,
) -> list[Notice]:
    blanks = [] if profiles.placement.picks_wells else explain.crowding_blanks(samples, options)
    return [
        *blanks,
        *explain.low_sensitivity(samples, share_found),
        *explain.plates_of_hits(samples),
        *explain.unknown_size(samples, options),
        *explain.untested(samples),
        *explain.stray_features(samples, options),
        *explain.faulty_images(wells, samples, profiles),
    ]


def _false_replicates(
    samples: pd.DataFrame,
    sample_contents: pd.DataFrame,
    replicates: Array,
    treatment: list[str],
    dose: str | None,
) -> list[Notice]:
    others = sample_contents.drop(columns=[*treatment, dose], errors="ignore")
    series = treatments.replicate_groups(sample_contents, treatment, None)
    column = dividing_column(samples, replicates, series, others)
    return explain.false_replicates(column, treatment) if column else []


def _renamed(contents: pd.DataFrame, in_use: set[str]) -> pd.DataFrame:
    """A plate map's `role` or `effect` becomes `role_` or `effect_`."""
    taken, names = _OWN_COLUMNS | in_use | set(contents.columns), {}
    for name in _OWN_COLUMNS.intersection(contents.columns):
        names[name] = name
        while names[name] in taken:
            names[name] += "_"
    return contents.rename(columns=names)
