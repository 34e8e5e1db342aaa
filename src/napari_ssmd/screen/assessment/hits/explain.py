"""Warnings about the hit list. `samples` always has the decided sample wells."""

import re

import pandas as pd

from napari_ssmd.errors import counted, listing
from napari_ssmd.notices import Notice, Setting, doubt, harm, note
from napari_ssmd.screen.assessment.hits.treatments import catch_all
from napari_ssmd.screen.options import FitOptions
from napari_ssmd.screen.wells.image_faults import IMAGE_FAULT
from napari_ssmd.screen.wells.profiles import SAMPLE, TAKING_PART, WellProfiles
from napari_ssmd.table.columns import PLATE, WELL, words
from napari_ssmd.table.values import EMPTY

LEAST_SENSITIVITY = 0.8  # the power that a study is customarily planned for
# Blanks crowd the list if they hold a tenth of the places that anyone reads. A rule of thumb:
# with less, one active compound of an odd name would be suspected.
TOP_OF_THE_LIST, CROWDING_SHARE = 100, 0.1
_NAMES_NO_SAMPLE = re.compile(
    r"^$|(^|_)(blanks?|empty|no_?cells?|medi(a|um)|untreated|mock|(pos|neg)(con|itive|ative)?"
    r"|control|ctrl)(\d|_|$)"
)


def crowding_blanks(samples: pd.DataFrame, options: FitOptions) -> list[Notice]:
    """A value looks like no sample by its name, or by standing beside one such as "sample"."""
    if "control" not in samples or not samples["hit"].any():
        return []
    kinds = samples["control"]
    common = catch_all(kinds)
    hit_shares = samples["hit"].groupby(kinds).mean()
    suspects = [
        kind
        for kind in hit_shares.index[hit_shares > 0.5]
        if _NAMES_NO_SAMPLE.search(words(kind)) or common not in (None, kind)
    ]
    top = kinds[samples.loc[samples["hit"], "percent"].abs().nlargest(TOP_OF_THE_LIST).index]
    if not len(top) or top.isin(suspects).mean() < CROWDING_SHARE:
        return []
    return [
        harm(
            "blanks",
            f"{top.isin(suspects).sum()} of the {len(top)} strongest hits are "
            f"{listing(repr(kind or EMPTY) for kind in suspects)} in {options.group!r}. "
            "If these are blanks or other controls, leave them out.",
            Setting("ignore"),
        )
    ]


def low_sensitivity(samples: pd.DataFrame, sensitivity: float) -> list[Notice]:
    is_usable = samples["p_value"].notna() & ~samples["on_failed_plate"]
    if not (is_usable.any() and sensitivity < LEAST_SENSITIVITY):
        return []
    share = f"Only {sensitivity:.0%}" if sensitivity else "None"
    return [
        doubt(
            "sensitivity",
            f"{share} of the positive control wells would be called hits, so many "
            "samples as strong as the control are missed too. Rank the samples by their percent of "
            "the positive control, and repeat the best.",
        )
    ]


def plates_of_hits(samples: pd.DataFrame) -> list[Notice]:
    """Hits raise no flag, but spoilt negatives make a hit of every sample."""
    shares = samples["hit"].groupby(samples[PLATE]).mean()
    full = shares.index[(shares > 0.5) & (shares > 2 * shares.median())]
    if not len(full):
        return []
    return [
        doubt(
            "plate of hits",
            f"Most samples on plate {listing(full)} are hits, unlike on the others. Unless it is a "
            "confirmation plate, check its negative controls and its dispensing.",
        )
    ]


def faulty_images(
    wells: pd.DataFrame, samples: pd.DataFrame, profiles: WellProfiles
) -> list[Notice]:
    """Only a hit or a control asks for an action."""
    if IMAGE_FAULT not in wells:
        return []
    is_faulty = (wells[IMAGE_FAULT] != "").to_numpy() & profiles.has_role(*TAKING_PART)
    if not is_faulty.any():
        return []
    faults = zip(profiles.describe(is_faulty), wells[IMAGE_FAULT][is_faulty], strict=True)
    text = f"The images of {listing((f'{well} ({fault})' for well, fault in faults), 8)} stand out."
    hits = (samples["hit"] & (samples[IMAGE_FAULT] != "")).sum()
    controls = (is_faulty & ~profiles.has_role(SAMPLE)).sum()
    if not hits + controls:
        return [note("image faults", text)]
    return [
        harm(
            "image faults",
            f"{text} That alone can move a score, and they include {counted(hits, 'hit')} and "
            f"{counted(controls, 'control')}. Look at them, and exclude those that are spoilt.",
            Setting("exclude_wells"),
        )
    ]


def unknown_size(samples: pd.DataFrame, options: FitOptions) -> list[Notice]:
    if not options.hit_percent or not samples.loc[samples["hit"], "percent"].isna().any():
        return []
    return [
        doubt(
            "no size",
            "No plate has a positive control, so hits are only tested, and may be "
            "small. Name the positive control to give them a least size.",
            Setting("positive"),
        )
    ]


def scattered(table: pd.DataFrame, keys: list[str], options: FitOptions) -> list[Notice]:
    """The SSMD of replicates divides by their own SD, and three large effects can differ widely."""
    is_large = table["percent_of_positive"].abs() >= options.hit_percent
    lost = table[(table["q_value"] <= options.hit_q) & is_large & ~table["hit"]]
    if not len(lost):
        return []
    names = listing(" ".join(row) for row in lost[keys].to_numpy())
    return [
        doubt(
            "scattered",
            "These treatments are significant and large, but no hits, because their "
            f"SSMD is under {options.hit_ssmd:g}: {names}. Look at their single wells, "
            "or ask for no least SSMD.",
            Setting("hit_ssmd", "0"),
        )
    ]


def false_replicates(column: str, treatment: list[str]) -> list[Notice]:
    return [
        harm(
            "false replicates",
            f"Wells that count as replicates differ in {column!r}, and their responses follow it. "
            "If they are different treatments, name that column too.",
            *(Setting("treatment", name) for name in [*treatment, column]),
        )
    ]


def dead_replicates(left_out: pd.DataFrame) -> list[Notice]:
    if not len(left_out):
        return []
    return [
        note(
            "dead replicates",
            f"Plate {listing(left_out[PLATE].unique())} shows no effect of its positive "
            "control, so its wells do not count for treatments that have replicates on "
            "other plates.",
        )
    ]


def untested(samples: pd.DataFrame) -> list[Notice]:
    lacking = samples[samples["p_value"].isna() & samples["score"].notna()]
    if not len(lacking) or "control" not in samples:
        return []
    where = f" on plate {listing(lacking[PLATE].unique())}" if lacking[PLATE].any() else ""
    return [
        doubt(
            "untested",
            f"{counted(len(lacking), 'sample well')}{where} cannot be tested for hits: too few "
            "wells look inactive, or they do not vary. Add negative controls.",
        )
    ]


def doses(samples: pd.DataFrame, dose: str | None, options: FitOptions) -> list[Notice]:
    if options.dose or not dose or samples.groupby("treatment")["dose"].nunique().max() < 2:
        return []
    return [
        note(
            "doses",
            f"{dose!r} is taken for the dose, so each dose of a treatment is tested apart. To "
            "pool them as replicates, name no dose column.",
            Setting("dose", ""),
        )
    ]


def stray_features(samples: pd.DataFrame, options: FitOptions) -> list[Notice]:
    """Names the wells whose stray features alone are as large as a hit."""
    strays = samples[(samples["stray_percent"].abs() > options.hit_percent) & ~samples["hit"]]
    if not len(strays):
        return []
    names = strays[PLATE] + ":" + strays[WELL] if samples[PLATE].nunique() > 1 else strays[WELL]
    pairs = zip(names, strays["top_feature"], strict=True)
    return [
        note(
            "stray",
            "These wells are no hits, because they owe their score to features that lie far beyond "
            "the controls and do not tell them apart: "
            f"{listing((f'{well} ({feature})' for well, feature in pairs), 4)}.",
        )
    ]
