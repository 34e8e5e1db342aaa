"""Warnings about how hits were called."""

import numpy as np
import pandas as pd

from napari_ssmd.errors import counted, listing
from napari_ssmd.screen.assessment.hits.baseline import FEWEST_SAMPLES, Plate
from napari_ssmd.screen.options import FitOptions
from napari_ssmd.screen.wells.profiles import WellProfiles
from napari_ssmd.table.columns import PLATE, WELL

# The references disagree if this many wells, and this share of all hits, are hits by one alone.
FEWEST_DISPUTED, DISPUTED_SHARE = 5, 0.3
NOTABLE_Z = 3.0


def disagreement(
    by_negatives: pd.DataFrame, by_samples: pd.DataFrame, used: str, are_inactive: bool
) -> list[str]:
    if not (tested := by_negatives["p_value"].notna().sum()):
        return []
    first, second = by_negatives["hit"], by_samples["hit"]
    if (first != second).sum() < max(FEWEST_DISPUTED, DISPUTED_SHARE * (first | second).sum()):
        return []
    counts = (
        f"The two references for hits disagree: {first.sum():,} of {tested:,} sample wells "
        f"differ from the negative controls, and {second.sum():,} from the other samples."
    )
    if used == "samples" and are_inactive:
        advice = (
            "The samples are used, since most look inactive. If most are in fact active, choose "
            "--hit-reference negative."
        )
    elif used == "samples":
        advice = (
            "The samples are used as you asked, but many look active, so hits are missed. Prefer "
            "--hit-reference negative."
        )
    elif are_inactive:
        advice = (
            "The negatives are used as you asked, but inactive samples do not behave like them, "
            "so hits may be false or missed. Prefer --hit-reference samples."
        )
    else:
        advice = (
            "The negatives are used, since many samples look active, as on a dose plate. If most "
            "should be inactive, the negatives do not represent them: choose --hit-reference "
            "samples."
        )
    return [f"{counts} {advice}"]


def tails(found: pd.DataFrame, if_normal: pd.DataFrame) -> list[str]:
    hits, more = found["hit"].sum(), (if_normal["hit"] & ~found["hit"]).sum()
    if more < max(FEWEST_DISPUTED, DISPUTED_SHARE * (hits + more)):
        return []
    return [
        f"The inactive wells have heavier tails than a normal distribution, so {more:,} wells that "
        "would otherwise be hits are not. Weak true hits may be among them: rank them by SSMD, "
        "and repeat them."
    ]


def too_few_samples(wanted: str) -> list[str]:
    if wanted != "samples":
        return []
    return [
        f"No plate has {FEWEST_SAMPLES} sample wells that vary, so hits are called against the "
        "negative controls."
    ]


def active_plates(names: list[str]) -> list[str]:
    if not names:
        return []
    return [
        f"Many samples are far from the negative controls on {counted(len(names), 'plate')} "
        f"({listing(names)}), so hits there are called against those controls. If the samples "
        "should be mostly inactive, check the controls."
    ]


def dead_replicates(left_out: pd.DataFrame) -> list[str]:
    if not len(left_out):
        return []
    return [
        f"Plate {listing(left_out[PLATE].unique())} has a dead positive control, so its wells do "
        "not count for treatments that have replicates on other plates."
    ]


def untested(samples: pd.DataFrame) -> list[str]:
    lacking = samples[samples["p_value"].isna() & samples["score"].notna()]
    if not len(lacking) or "control" not in samples:
        return []
    where = f" on plate {listing(lacking[PLATE].unique())}" if lacking[PLATE].any() else ""
    return [
        f"{counted(len(lacking), 'sample well')}{where} cannot be tested for hits: there are too "
        "few negative controls, and too few samples, to tell the spread of inactive wells."
    ]


def outlying_negatives(plates: list[Plate], profiles: WellProfiles) -> list[str]:
    outlying = [at for plate in plates if len(plate.samples) for at in plate.outlying]
    if not outlying:
        return []
    names = profiles.describe(np.isin(np.arange(len(profiles.wells)), outlying))
    return [f"These outlying negative controls are no reference for hits: {listing(names)}."]


def doses(samples: pd.DataFrame, dose: str | None, options: FitOptions) -> list[str]:
    if options.dose or not dose or samples.groupby("treatment")["dose"].nunique().max() < 2:
        return []
    return [
        f"{dose!r} is taken for the dose, so each dose of a treatment is tested apart. To pool "
        'them as replicates, give --dose "".'
    ]


def features(samples: pd.DataFrame, names: list[str]) -> list[str]:
    warnings = []
    if len(strays := samples[(samples["stray_z"] > NOTABLE_Z) & ~samples["hit"]]):
        warnings.append(
            "These wells are no hits, because they owe their score to one feature that lies far "
            f"beyond the controls and does not tell them apart: {_with_features(strays, samples)}."
        )
    if len(lopsided := samples[samples["rests_on_one_feature"] & samples["hit"]]):
        warnings.append(
            f"In {counted(len(lopsided), 'hit well')} one feature makes most of the score, unlike "
            f"in the positive control: {_with_features(lopsided, samples)}. Look at the cells."
        )
    return warnings


def _with_features(wells: pd.DataFrame, samples: pd.DataFrame) -> str:
    names = wells[PLATE] + ":" + wells[WELL] if samples[PLATE].nunique() > 1 else wells[WELL]
    pairs = zip(names, wells["top_feature"], strict=True)
    return listing((f"{well} ({feature})" for well, feature in pairs), 4)
