"""A result's hits as the user goes through them, without Qt."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.io.analysis import Decisions
from napari_ssmd.io.cherry_picks import decisions_of
from napari_ssmd.report.decision import strongest_first
from napari_ssmd.report.screen_figures import hit_of_wells, hit_wells
from napari_ssmd.report.style import cell_text
from napari_ssmd.screen.result import Result
from napari_ssmd.table.values import text_column

UNDECIDED, MIXED = "", "mixed"


def containing(table: pd.DataFrame, search: str) -> Array:
    """Whether each row has every word of `search` in one of its columns, in any letter case."""
    found = np.ones(len(table), bool)
    for word in search.casefold().split():
        has_word = np.zeros(len(table), bool)
        for _, column in table.items():
            values = [one for one in column.unique() if word in cell_text(one).casefold()]
            has_word |= column.isin(values).to_numpy()
        found &= has_word
    return found


class HitList:
    """A hit is a position in `result.hits`, and a well is one in `result.wells`."""

    def __init__(self, result: Result) -> None:
        self.result, self.table = result, result.hits.reset_index(drop=True)
        self.keys = result.assessment.hits.keys
        self.order = strongest_first(self.table).index.to_numpy()

    @cached_property
    def strongest_wells(self) -> Array:
        return hit_wells(self.result)

    @cached_property
    def _hit_of_well(self) -> pd.Series:
        return hit_of_wells(self.result)

    def hit_of(self, well: int | None) -> int | None:
        return int(self._hit_of_well[well]) if well in self._hit_of_well.index else None

    def wells_of(self, hit: int) -> Array:
        return self._hit_of_well.index[self._hit_of_well == hit].to_numpy()

    def decisions(self, decisions: Decisions) -> Array:
        """Per hit. Wells that were decided one by one may disagree once they form a treatment."""
        of_hits = np.full(len(self.table), UNDECIDED, object)
        if decisions:
            of_wells = decisions_of(self.result.wells.loc[self._hit_of_well.index], decisions)
            by_hit = pd.Series(of_wells).groupby(self._hit_of_well.to_numpy())
            agreed = by_hit.first().where(by_hit.nunique() == 1, MIXED)
            of_hits[agreed.index] = agreed
        return of_hits

    def values(self, column: str) -> list[str]:
        return sorted(set(text_column(self.table[column])))

    def matching(self, search: str, wanted: Mapping[str, str]) -> Array:
        """Whether each hit has the words of `search`, and the wanted text in each column."""
        described = list(dict.fromkeys([*self.keys, *self.result.described_by]))
        found = containing(self.table[described], search)
        for column, value in wanted.items():
            found &= np.asarray(text_column(self.table[column]) == value)
        return found
