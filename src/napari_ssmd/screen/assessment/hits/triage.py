"""What helps to choose among hits: likeness to the control, cell loss and agreeing replicates."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.screen.assessment.hits.pool import Screen
from napari_ssmd.screen.wells.profiles import NEGATIVE, POSITIVE, SAMPLE
from napari_ssmd.stats.fitting.gaps import observed_means
from napari_ssmd.stats.likeness import Compared, Likeness, compare
from napari_ssmd.table.columns import PLATE

ALIKE, OTHER = "like the control", "another phenotype"
COLUMNS = [
    "similarity",
    "off_axis_distance",
    "likeness",
    "cell_share",
    "replicates",
    "replicates_agreeing",
]


class Recurrence(NamedTuple):
    """Of the hit wells that have a tested replicate, those with one that is a hit on their side."""

    replicated: int
    recurring: int


class Triage(NamedTuple):
    """`wells` has the likeness and the cell share of every well."""

    wells: pd.DataFrame
    compared: Compared | None
    is_sample: Array
    least_ssmd: float

    @classmethod
    def of(
        cls,
        wells: pd.DataFrame,
        screen: Screen,
        means: Array,
        has_cell_counts: bool,
        least_ssmd: float,
    ) -> "Triage":
        compared = _compared(wells, screen, means) if len(wells) else None
        table = _table(compared and compared.wells, len(wells))
        table[~np.isfinite(screen.score)] = np.nan
        negatives = wells["cells"].where(wells["role"] == NEGATIVE)
        usual = negatives.groupby(wells[PLATE]).transform("median")
        shares = (wells["cells"] / usual.where(usual > 0)).to_numpy(float)
        table["cell_share"] = shares if has_cell_counts else np.nan
        return cls(table, compared, (wells["role"] == SAMPLE).to_numpy(), least_ssmd)

    def of_wells(self, hits: pd.DataFrame, groups: Array) -> pd.DataFrame:
        """`groups` are the sample wells' replicate groups."""
        table = self.wells[self.is_sample].reset_index(drop=True)
        counts = self._agreeing(hits["ssmd"], groups, np.sign(hits["ssmd"]), groups)
        if (groups < 0).any():
            counts = {name: np.where(groups < 0, np.nan, count) for name, count in counts.items()}
        return _finished(table.assign(**counts), hits)

    def of_treatments(self, hits: pd.DataFrame, wells: pd.DataFrame, groups: Array) -> pd.DataFrame:
        """`groups` has each sample well's row in `hits`, or -1."""
        every = np.full(len(self.wells), -1)
        every[self.is_sample] = np.where(wells["ssmd"].notna(), groups, -1)
        table = _table(self.compared and self.compared.of_means(every), len(hits))
        shares = self.wells["cell_share"].groupby(every).mean().reindex(range(len(hits)))
        counts = self._agreeing(wells["ssmd"], groups, np.sign(hits["ssmd"]), np.arange(len(hits)))
        return _finished(table.assign(cell_share=shares, **counts), hits)

    def _agreeing(
        self, ssmd: pd.Series, groups: Array, sign: pd.Series, wanted: Array
    ) -> dict[str, Array]:
        """Replicates agree if each alone reaches the least SSMD of a hit, on the same side."""
        marks = {
            "all": ssmd.notna(),
            "up": ssmd >= self.least_ssmd,
            "down": ssmd <= -self.least_ssmd,
        }
        counts = pd.DataFrame(marks).groupby(groups).sum().reindex(wanted, fill_value=0)
        agreeing = np.where(sign < 0, counts["down"], counts["up"])
        return {"replicates": counts["all"].to_numpy(), "replicates_agreeing": agreeing}


def recurrence(wells: pd.DataFrame, groups: Array) -> Recurrence | None:
    """`wells` are the decided sample wells. None if they have no replicates."""
    is_replicated = wells["p_value"].groupby(groups).transform("count") > 1
    names_kinds = (groups < 0).any() or len(set(groups)) < 2  # as where all are called "sample"
    if names_kinds or not is_replicated.any():
        return None
    hits_alike = wells["hit"].groupby([groups, wells["difference"] > 0]).transform("sum")
    chosen = wells["hit"] & is_replicated
    return Recurrence(int(chosen.sum()), int((hits_alike[chosen] > 1).sum()))


def _compared(wells: pd.DataFrame, screen: Screen, means: Array) -> Compared | None:
    # A plate with swapped labels was centred on its positives, so it is moved back to the others.
    is_relabelled = screen.is_negative & (wells["role"] == POSITIVE).to_numpy()
    is_swapped = screen.number(is_relabelled) > 0
    is_negative = screen.is_negative & ~is_swapped
    if is_swapped.any():
        means, others = means.copy(), observed_means(means[is_negative])[0]
        for plate in np.unique(screen.plate[is_swapped]):
            on_plate = screen.plate == plate
            means[on_plate] += others - observed_means(means[on_plate & screen.is_negative])[0]

    is_positive = screen.is_positive & ~is_swapped
    is_sound = is_positive & ~wells["on_failed_plate"].to_numpy()
    if is_sound.sum() > 1:
        is_positive = is_sound
    control = np.where(is_negative, 0, -1)
    names = wells.get("control", wells["role"])[is_positive].str.casefold()
    control[is_positive] = pd.factorize(names)[0] + 1
    return compare(means, control, screen.is_sample)


def _table(likeness: Likeness | None, rows: int) -> pd.DataFrame:
    table = pd.DataFrame(likeness._asdict() if likeness else {}, dtype=float)
    return table.reindex(index=range(rows), columns=Likeness._fields)


def _finished(table: pd.DataFrame, hits: pd.DataFrame) -> pd.DataFrame:
    kinds = table["is_alike"].map({1: ALIKE, 0: OTHER}).where(hits["hit"].to_numpy())
    return table.assign(likeness=np.where(kinds.isna(), "", kinds))[COLUMNS]
