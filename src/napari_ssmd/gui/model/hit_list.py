"""A result's hits as the user goes through them, a row per compound. Nothing here touches Qt."""

from copy import copy

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.errors import counted
from napari_ssmd.report.compounds import by_compound, potencies, sample_wells
from napari_ssmd.report.style import cell_text, dose_text
from napari_ssmd.screen.assessment.hits.choices import Decisions, agreed_decisions, decisions_of
from napari_ssmd.screen.assessment.hits.triage import ALIKE, OTHER
from napari_ssmd.screen.result import Result

# What each entry of the list's menu shows, as a query on `by_compound`.
FILTERS = {
    "Hits": "hit or decision != ''",
    "Undecided": "hit and decision == ''",
    "Kept": "decision == 'kept'",
    "Rejected": "decision == 'rejected'",
    "Like the control": f"hit and likeness == {ALIKE!r}",
    "Other phenotype": f"hit and likeness == {OTHER!r}",
    "Weak": "weak",
    "All samples": "index == index",
}
_SHORT_LIKENESS = {ALIKE: "like", OTHER: "other"}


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
    """A compound is a position in `compounds`, and a well is one in `result.wells`.

    Making it fits the dose curves, and so is work for a job.
    """

    def __init__(self, result: Result) -> None:
        self.result, self.samples = result, sample_wells(result)
        self.series = potencies(result)
        self.compounds = by_compound(self.samples, self.series)
        self.are_named = bool((self.compounds["name"] != self.compounds["place"]).any())

    def decided(self, decisions: Decisions) -> "HitList":
        changed = copy(self)
        of_wells = decisions_of(self.result.wells.loc[self.samples.index], decisions)
        by_name = agreed_decisions(of_wells, self.samples["name"].to_numpy())
        changed.compounds = self.compounds.assign(decision=self.compounds["name"].map(by_name))
        return changed

    def compound_of(self, well: int | None) -> int | None:
        if well not in self.samples.index:
            return None
        return int(np.argmax(self.compounds["name"] == self.samples["name"][well]))

    def wells_of(self, compounds: list[int]) -> Array:
        is_own = self.samples["name"].isin(self.compounds["name"][compounds])
        return self.samples.index[is_own].to_numpy()

    def series_of(self, well: int | None) -> list[int]:
        """The positive control may have a curve too, though it is no hit."""
        points = self.result.dose_points
        return [] if points is None else points.loc[points["well"] == well, "series"].tolist()

    def listed(self, shown: str, search: str) -> pd.DataFrame:
        """What fits a narrow dock. The search also looks at the wells' entries in the map."""
        rows = self.compounds.query(FILTERS[shown])
        if search.strip():
            held = self.result.wells.loc[self.samples.index, self.result.described_by]
            found = containing(held.assign(**{"": self.samples["place"]}), search)
            rows = rows[rows["name"].isin(self.samples["name"][found])]
        columns = {"compound" if self.are_named else "well": rows["name"]}
        columns["%"] = rows["effect"].round().astype("Int64")
        if (self.compounds["replicates"] > 1).any():
            columns["wells"] = rows["recurring"].astype(str) + "/" + rows["replicates"].astype(str)
        if (self.compounds["potency"] != "").any():
            columns["potency"] = rows["potency"]
        if (self.compounds["likeness"] != "").any():
            columns["likeness"] = rows["likeness"].map(lambda own: _SHORT_LIKENESS.get(own, own))
        if (self.compounds["image"] != "").any():
            columns["image"] = rows["image"]
        return pd.DataFrame(columns).assign(decision=rows["decision"])

    def tally(self) -> str:
        decisions = self.compounds["decision"].value_counts()
        kept, rejected = (decisions.get(one, 0) for one in ("kept", "rejected"))
        return f"{kept:,} kept, {rejected:,} rejected"

    def overview(self, listed: int) -> str:
        """Why the list is shorter than the count of hits, and what its figure is."""
        if not (self.are_named and listed):
            return f"{counted(listed, 'compound' if self.are_named else 'well')} listed."
        return f"{counted(listed, 'compound')}, each with the mean % of its best dose's wells."

    def describe(self, compound: int) -> str:
        own = self.compounds.iloc[compound]
        facts = [own["place"], own["kind"], f"dose {dose_text(own['dose'])}" if own["dose"] else ""]
        if not own["hit"]:
            facts.append("weak" if own["weak"] else "no hit")
        if own["interval"]:
            facts.append(f"potency {own['interval']}")
        if own["plate_decision"] not in ("pass", ""):
            facts.append(f"on a plate to {own['plate_decision']}")
        return ", ".join(dict.fromkeys(filter(None, [own["name"], *facts]))) + "."
