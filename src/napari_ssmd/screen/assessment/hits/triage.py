"""What helps to choose among hits: likeness to the control, cell loss and agreeing replicates."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.screen.assessment.hits.well_tests import Screen
from napari_ssmd.screen.wells.profiles import NEGATIVE, POSITIVE, SAMPLE
from napari_ssmd.stats.fitting.gaps import observed_means
from napari_ssmd.stats.likeness import Compared, Likeness, compare
from napari_ssmd.table.columns import PLATE, words
from napari_ssmd.table.values import text_column

ALIKE, OTHER = "like the control", "another phenotype"
COLUMNS = [
    "similarity",
    "off_axis_distance",
    "likeness",
    "cell_share",
    "replicates",
    "replicates_agreeing",
]
MOST_REPLICATES = 24  # if all samples share one name and are more, it names a kind of well
_NAMES_TREATMENTS = re.compile(
    r"(^|_)(treatment|compound|drug|sample|sirna|gene|pert_iname|perturbation)(_(name|id))?$"
)


def treatment_column(screen: Screen, contents: pd.DataFrame) -> str | None:
    """What says which sample a well holds, as a column of roles such as pos and neg does not."""
    options, is_sample = screen.options, (screen.wells["role"] == SAMPLE).to_numpy()
    if options.treatment in contents:
        return options.treatment
    named = [name for name in contents if _NAMES_TREATMENTS.search(words(name))]
    names = [name for name in (options.group, *named) if name in contents]
    return max(names, key=lambda name: contents.loc[is_sample, name].nunique(), default=None)


class Triage(NamedTuple):
    """`wells` has the likeness and the cell share of every well."""

    wells: pd.DataFrame
    compared: Compared | None
    is_sample: Array
    least_ssmd: float

    @classmethod
    def of(cls, screen: Screen) -> "Triage":
        wells, compared = screen.wells, None
        if len(wells):
            is_sound = np.isfinite(screen.score)
            is_positive = (wells["role"] == POSITIVE) & is_sound
            if (is_positive & ~wells["on_failed_plate"]).sum() > 1:
                is_positive &= ~wells["on_failed_plate"]
            control = np.where((wells["role"] == NEGATIVE) & is_sound, 0, -1)
            names = wells.get("control", wells["role"])[is_positive].str.casefold()
            control[is_positive] = pd.factorize(names)[0] + 1
            means = screen.scorer.reader.scaling.means(screen.profiles)
            for plate in screen.plates:
                if (wells["role"].to_numpy()[plate.negative] == POSITIVE).any():  # swapped labels
                    means, control[plate.wells] = means.copy(), -1
                    others = observed_means(means[control == 0])[0]
                    means[plate.wells] += others - observed_means(means[plate.negative])[0]
            compared = compare(means, control)
        table = _table(compared and compared.wells, len(wells))
        table[~np.isfinite(screen.score)] = np.nan
        usual = (
            wells["cells"]
            .where(wells["role"] == NEGATIVE)
            .groupby(wells[PLATE])
            .transform("median")
        )
        is_counted = screen.profiles.holds_cells or "count" in wells
        table["cell_share"] = (
            (wells["cells"] / usual.where(usual > 0)).to_numpy(float) if is_counted else np.nan
        )
        return cls(table, compared, (wells["role"] == SAMPLE).to_numpy(), screen.options.hit_ssmd)

    def of_wells(self, hits: pd.DataFrame, holds: pd.DataFrame) -> pd.DataFrame:
        """`holds` has the columns in which replicates agree, for each sample well."""
        table = self.wells[self.is_sample].reset_index(drop=True)
        groups = np.arange(len(hits))
        if holds.shape[1]:
            texts = pd.DataFrame({n: text_column(holds[n]) for n in holds})
            named = texts.map(str.casefold).groupby(list(texts), sort=False).ngroup().to_numpy()
            groups = np.where(texts.iloc[:, 0] == "", len(hits) + groups, named)
        counts = self._agreeing(hits["ssmd"], groups, np.sign(hits["ssmd"]), groups)
        if holds.shape[1] == 1 and len(hits) > MOST_REPLICATES and not groups.any():
            counts = dict.fromkeys(counts, np.full(len(hits), np.nan))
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


def _table(likeness: Likeness | None, rows: int) -> pd.DataFrame:
    table = pd.DataFrame(likeness._asdict() if likeness else {}, dtype=float)
    return table.reindex(index=range(rows), columns=Likeness._fields)


def _finished(table: pd.DataFrame, hits: pd.DataFrame) -> pd.DataFrame:
    kinds = table["is_alike"].map({1: ALIKE, 0: OTHER}).where(hits["hit"].to_numpy())
    return table.assign(likeness=np.where(kinds.isna(), "", kinds))[COLUMNS]
