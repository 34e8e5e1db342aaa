"""Hit calling against each plate's held-out negative controls."""

from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from napari_ssmd.screen.assessment.grades import Graded
from napari_ssmd.screen.assessment.verdicts import FIT_FOR_HITS, Flag
from napari_ssmd.screen.options import FitOptions
from napari_ssmd.screen.scoring.scorer import Scorer
from napari_ssmd.screen.scoring.store import ScoreStore
from napari_ssmd.screen.wells.checks import FEWEST_CONTROLS
from napari_ssmd.screen.wells.profiles import NEGATIVE, POSITIVE, SAMPLE, WellProfiles
from napari_ssmd.stats import screening
from napari_ssmd.table.columns import PLATE, WELL
from napari_ssmd.table.values import EMPTY

_FIGURES = ["ssmd", "effect", "p_value", "q_value", "hit", "percent_of_positive", "difference"]


class Hits(NamedTuple):
    """`table` is per treatment where one is named, and otherwise it is `wells`."""

    table: pd.DataFrame
    wells: pd.DataFrame
    reference: Literal["negative", "samples"]
    warnings: list[str]


def call_hits(
    wells: pd.DataFrame,
    graded: Graded,
    options: FitOptions,
    profiles: WellProfiles,
    scorer: Scorer,
    store: ScoreStore,
) -> Hits:
    samples = _against_negatives(wells, graded, options)
    error = np.sqrt(samples["variance"] * (1 + 1 / samples["negatives"]))
    single = _called(samples, samples["difference"] / error, options)
    annotations = {options.treatment: "treatment", options.dose: "dose"}
    keys = {column: single[what] for column, what in annotations.items() if column}
    per_well = single[[PLATE, WELL]].assign(**keys)
    figures = single[[*_FIGURES, "robust_ssmd", "cells", "on_failed_plate"]]
    per_well = per_well.join(figures.rename(columns={name: f"{name}_" for name in keys}))
    if not options.treatment:
        return Hits(per_well, per_well, "negative", [])
    return Hits(_per_treatment(samples, options), per_well, "negative", [])


def _against_negatives(wells: pd.DataFrame, graded: Graded, options: FitOptions) -> pd.DataFrame:
    role, score = wells["role"].to_numpy(), wells["score"].to_numpy(float)
    names = [
        "difference",
        "ssmd",
        "robust_ssmd",
        "percent_of_positive",
        "variance",
        "freedom",
        "negatives",
    ]
    figures = {name: np.full(len(wells), np.nan) for name in names}
    members = wells.groupby(PLATE, sort=False).indices
    references = []
    plates, swapped = graded.plates, graded.flagged(Flag.SWAPPED)
    for name in plates[PLATE]:
        at = members[name][np.isfinite(score[members[name]])]
        negative, positive, sample = (
            score[at[role[at] == r]] for r in (NEGATIVE, POSITIVE, SAMPLE)
        )
        if name in swapped and len(sample):
            # Against the wrong control, every inactive well would be a hit.
            negative, positive = sorted(
                (negative, positive), key=lambda g: abs(g.mean() - np.median(sample))
            )
        if not len(negative):
            continue
        figures["difference"][at] = score[at] - negative.mean()
        figures["negatives"][at] = len(negative)
        if len(positive):
            gap = positive.mean() - negative.mean()
            figures["percent_of_positive"][at] = 100 * figures["difference"][at] / (gap or np.nan)
        if len(negative) >= FEWEST_CONTROLS:
            figures["ssmd"][at] = screening.single_well_ssmd(score[at], negative)
            figures["robust_ssmd"][at] = screening.single_well_robust_ssmd(score[at], negative)
        references.append(
            (at, negative.var(ddof=1) if len(negative) > 1 else np.nan, len(negative) - 1)
        )
    if references:
        places, variances, freedoms = zip(*references, strict=True)
        moderated = screening.moderated_variances(np.array(variances), np.array(freedoms))
        for at, variance, freedom in zip(places, *moderated, strict=True):
            figures["variance"][at], figures["freedom"][at] = variance or np.nan, freedom
    samples = wells.assign(**figures)[role == SAMPLE].reset_index(drop=True)
    # With one or two negatives a plate has no spread of its own; the screen's stands in.
    samples["ssmd"] = samples["ssmd"].fillna(
        samples["difference"] / np.sqrt(2 * samples["variance"])
    )
    if options.hit_estimator == "robust":
        samples["ssmd"] = samples["robust_ssmd"]
    is_alive = ~plates[PLATE].isin(graded.flagged(Flag.DEAD))
    passed = plates.loc[plates["grade"].isin(FIT_FOR_HITS) & is_alive, PLATE]
    return samples.assign(on_failed_plate=~samples[PLATE].isin(passed))


def _per_treatment(samples: pd.DataFrame, options: FitOptions) -> pd.DataFrame:
    keys = ["treatment", "dose"] if options.dose else ["treatment"]
    # Spellings that differ in letter case are one treatment, as they are for controls.
    spelling = (
        samples["treatment"].groupby(samples["treatment"].map(str.casefold)).transform("first")
    )
    samples = samples.assign(treatment=spelling.replace("", EMPTY))
    table = samples.groupby(keys).agg(
        ssmd=("ssmd", "mean"),
        difference=("difference", "mean"),
        spread=("difference", "std"),
        wells=("difference", "count"),
        percent_of_positive=("percent_of_positive", "mean"),
        on_failed_plate=("on_failed_plate", "any"),
    )
    # Replicates on one plate share the error of its negative mean.
    by_plate = samples.dropna(subset="difference").groupby([*keys, PLATE])
    plate = by_plate[["variance", "negatives", "freedom"]].first()
    part = plate["variance"] * (by_plate.size() + by_plate.size() ** 2 / plate["negatives"])
    variance = part.groupby(keys).sum(min_count=1)
    own_freedom = variance**2 / (part**2 / plate["freedom"]).groupby(keys).sum(min_count=1)
    # Plates share their prior, so their degrees of freedom do not simply add up.
    most = max((samples.groupby(PLATE)["negatives"].first() - 1).sum(), 1)
    table["freedom"] = own_freedom.clip(upper=most)
    count = table["wells"]
    error = np.fmax(
        np.sqrt(variance.reindex(table.index)) / count, table["spread"] / np.sqrt(count)
    )
    replicated = table[count >= 3]
    table.loc[count >= 3, "ssmd"] = screening.replicate_ssmd(
        *(replicated[name].to_numpy() for name in ("difference", "spread", "wells"))
    )
    table = _called(table, table["difference"] / error, options)[
        [*_FIGURES, "wells", "on_failed_plate"]
    ]
    names = [options.treatment, options.dose][: len(keys)]
    return table.rename_axis([f"{n}_" if n in table.columns else n for n in names]).reset_index()


def _called(table: pd.DataFrame, t: pd.Series, options: FitOptions) -> pd.DataFrame:
    p_values = screening.two_sided_p(t.to_numpy(float), table["freedom"].to_numpy(float))
    size = table["ssmd"].abs()
    if options.hit_direction != "both":
        sign = 1 if options.hit_direction == "positive" else -1
        size, p_values = (
            sign * table["ssmd"],
            np.where(sign * t > 0, p_values / 2, 1 - p_values / 2),
        )
    q_values = screening.benjamini_hochberg(p_values)
    return table.assign(
        effect=[screening.effect_class(ssmd) for ssmd in table["ssmd"]],
        p_value=p_values,
        q_value=q_values,
        hit=(size >= options.hit_ssmd) & (q_values <= options.hit_q),
    )
