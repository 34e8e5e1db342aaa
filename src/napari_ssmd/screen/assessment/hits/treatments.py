"""Which sample wells hold the same thing."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.screen.options import FitOptions
from napari_ssmd.screen.wells.profiles import WellProfiles
from napari_ssmd.table.columns import words
from napari_ssmd.table.values import EMPTY, text_column
from napari_ssmd.table.vocabulary import TREATMENT_WORDS

# A name on more wells, and on most samples, names a kind of well. A rule of thumb: less would
# take a well-replicated compound for one, and more would take a few "sample" wells for replicates.
MOST_REPLICATES = 24
_NAMES_TREATMENTS = re.compile(rf"(^|_)({TREATMENT_WORDS}|pert_iname|perturbation)(_(name|id))?$")


class Treatments(NamedTuple):
    """`names` has a row per treatment, and `of_well` each sample well's row in it."""

    names: pd.DataFrame
    of_well: Array

    @classmethod
    def of(cls, texts: pd.DataFrame) -> "Treatments":
        """Spellings that differ in letter case are one treatment, as they are for controls."""
        spelled = texts.copy()
        for column in texts.columns.drop("dose", errors="ignore"):
            names = texts[column].replace("", EMPTY)
            spelled[column] = names.groupby(names.map(str.casefold)).transform("first")
        of_well = spelled.groupby(list(spelled)).ngroup().to_numpy(int)
        first_wells = np.unique(of_well, return_index=True)[1]
        return cls(spelled.iloc[first_wells].reset_index(drop=True), of_well)


def treatment_columns(options: FitOptions, contents: pd.DataFrame) -> list[str]:
    """What says which sample a well holds, as a column of roles such as pos and neg does not."""
    if given := [name for name in options.treatment_columns if name in contents]:
        return given
    named = [name for name in contents if _NAMES_TREATMENTS.search(words(name))]
    names = [name for name in (options.group, *named) if name in contents]
    return [max(names, key=lambda name: contents[name].nunique())] if names else []


def dose_column(samples: pd.DataFrame, profiles: WellProfiles, options: FitOptions) -> str | None:
    """A detected one counts only if its values repeat, which a measurement's would not."""
    detected = profiles.placement.dose
    if options.dose is not None or detected is None or options.treatment_columns == [detected]:
        return options.dose
    doses = samples["dose"].nunique()
    is_measured = detected in profiles.features and 2 * doses > len(samples)
    return detected if doses > 1 and not is_measured else None


def catch_all(names: pd.Series) -> str | None:
    """The name, such as "sample" or "library", that stands for a kind of well and no treatment."""
    counts = names.value_counts()
    if len(counts) and counts.iloc[0] > max(MOST_REPLICATES, len(names) / 2):
        return str(counts.index[0])
    return None


def replicate_groups(contents: pd.DataFrame, treatment: list[str], dose: str | None) -> Array:
    """A number per sample well that its replicates share; -1 where that cannot be told."""
    if not treatment:
        return np.arange(len(contents))
    columns = [name for name in dict.fromkeys([*treatment, dose]) if name in contents]
    texts = pd.DataFrame({name: text_column(contents[name]) for name in columns}).map(str.casefold)
    groups, names = texts.groupby(columns).ngroup().to_numpy(int), texts[treatment[0]]
    if len(columns) == 1:
        groups = np.where(names == catch_all(names), -1, groups)
    # Wells without a name are replicates of nothing.
    is_unnamed = (texts[treatment] == "").all(axis=1)
    return np.where(is_unnamed, len(contents) + np.arange(len(contents)), groups)
