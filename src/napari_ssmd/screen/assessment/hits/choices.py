"""What the user decided about hits: to keep or to reject them."""

from typing import Literal

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.table.columns import PLATE, WELL

HitDecision = Literal["kept", "rejected"]
Decisions = dict[str, dict[str, HitDecision]]  # by plate, then by well
UNDECIDED, MIXED = "", "mixed"


def decisions_of(wells: pd.DataFrame, decisions: Decisions) -> Array:
    """The decision on each of these wells."""
    keys = zip(wells[PLATE].tolist(), wells[WELL].tolist(), strict=True)
    return np.array([decisions.get(plate, {}).get(well, UNDECIDED) for plate, well in keys], object)


def agreed_decisions(of_wells: Array, groups: Array) -> pd.Series:
    """For each group of wells, such as a compound's. They may have been decided one by one."""
    by_group = pd.Series(of_wells).groupby(groups)
    return by_group.first().where(by_group.nunique() == 1, MIXED)


def with_decision(table: pd.DataFrame, decisions: Array) -> pd.DataFrame:
    name = "decision"
    while name in table:  # a plate map may have a column of this name
        name += "_"
    return table.assign(**{name: decisions})
