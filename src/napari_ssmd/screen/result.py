"""What a fit, or the application of a signature, returns."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.errors import counted
from napari_ssmd.notices import Notice, notes_of, warnings_of
from napari_ssmd.progress import Step, ignore
from napari_ssmd.screen.assessment.assess import Assessment
from napari_ssmd.screen.assessment.cutoffs import cutoff_table
from napari_ssmd.screen.assessment.decisions import decisions_in_words
from napari_ssmd.screen.assessment.hits.choices import (
    Decisions,
    agreed_decisions,
    decisions_of,
    with_decision,
)
from napari_ssmd.screen.assessment.separation import Groups, HeldOut
from napari_ssmd.screen.options import FitOptions, Level
from napari_ssmd.screen.scoring.row_scores import RowScores
from napari_ssmd.screen.scoring.signature import Cutoff, Signature, is_positive
from napari_ssmd.screen.scoring.store import ScoreStore, Tallies
from napari_ssmd.screen.summary import summarize
from napari_ssmd.screen.training.details import FitDetails
from napari_ssmd.screen.wells.contents import with_contents
from napari_ssmd.screen.wells.image_faults import IMAGE_FAULT
from napari_ssmd.screen.wells.profiles import WellProfiles
from napari_ssmd.screen.wells.reading_warnings import reading_warnings
from napari_ssmd.table.columns import PLATE, WELL
from napari_ssmd.table.source import Source


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """What `fit`, `apply` and `run` return. Editing the table afterwards does not change it.

    Attributes
    ----------
    signature : Signature
        Scores other tables, and can be saved.
    held_out : HeldOut
        `ssmd`, `low`, `high`, `auroc` and `p_value` of the controls, at `level`. With several
        plates the SSMD is the median plate's.
    level : {"cell", "well"}
    options : FitOptions
    warnings, notes : list of str
        Warnings ask for an action, and come in order of harm. Notes ask for none.
    dropped : dict
        Why each column that is no feature was left out.
    scores, wells, plates, positive_controls, hits, well_hits, weights, cutoffs : pandas.DataFrame
        The tables that `write_results` writes under these names. Once hits were kept or rejected
        in the dock, the tables of hits have a column `decision`.
    described_by : list of str
        The columns of `wells`, `hits` and `well_hits` that say what a well holds: the
        control column, the treatment, the dose and the plate map's columns, or without a map the
        text and ``Metadata_`` columns. One that varies within a well is left out. A treatment's
        entry is missing where its wells disagree.
    dose_response : pandas.DataFrame or None
        For each treatment its `potency` or a bound on it, and its `status`. If that is ``fitted``
        it also has an `ec50` with limits, `hill`, `top` and `bottom`. None without doses.
        `dose_points` has the wells behind it.
    shown_grade : str
        The grade that the lower limit earns.
    hit_reference : {"negative", "samples"}
        The kind of well that makes up most of the pool that hits were called against.
    transfers : bool or None
        After `apply`, whether the signature holds on these plates. None if that cannot be told.
    comparison : pandas.DataFrame or None
        Other methods on the same folds, with ``compare=True``.

    Examples
    --------
    >>> import napari_ssmd as ns
    >>> table = ns.read_table("sample_data/cells.csv", "sample_data/platemap.csv")
    >>> result = ns.fit(table, "treatment", "activator", "DMSO")
    >>> result.plates["grade"].tolist()
    ['excellent']
    >>> result.with_cutoff(0.5).options.cutoff
    0.5
    """

    signature: Signature
    cutoffs: pd.DataFrame
    own_notices: list[Notice]  # those of the reading and the fit; the assessment has its own
    dropped: dict[str, str]
    rows: RowScores
    assessment: Assessment
    details: FitDetails | None
    decisions: Decisions = field(default_factory=dict)
    # Gives an RGB picture for each well, by its position in `wells`, that has images.
    picture_wells: Callable[[Result, list[int]], dict[int, Array]] | None = None

    @classmethod
    def of(
        cls,
        source: Source,
        signature: Signature,
        assessment: Assessment,
        cutoffs: pd.DataFrame,
        notices: list[Notice],
        dropped: dict[str, str],
        details: FitDetails | None,
    ) -> Result:
        placement, read = assessment.profiles.placement, list(source.record.warnings)
        if placement.batches or placement.day:  # what the files seemed to repeat is told apart
            read = [notice for notice in read if notice.kind != "pooled"]
        read += reading_warnings(assessment.profiles)
        assessment.warnings  # noqa: B018  (now, while the work can be cancelled)
        rows = RowScores.of(source, assessment.scorer, assessment.store)
        return cls(signature, cutoffs, [*read, *notices], dropped, rows, assessment, details)

    def __repr__(self) -> str:
        return f"<Result: {self.verdict()}>"

    @property
    def options(self) -> FitOptions:
        # The signature alone holds the cutoff, which `with_cutoff` changes.
        return self.assessment.options.model_copy(update={"cutoff": self.signature.options.cutoff})

    @property
    def notices(self) -> list[Notice]:
        return [*self.assessment.warnings, *self.own_notices]

    @property
    def warnings(self) -> list[str]:
        return warnings_of(self.notices)

    @property
    def notes(self) -> list[str]:
        return notes_of(self.notices)

    @property
    def level(self) -> Level:
        return self.assessment.level

    @property
    def held_out(self) -> HeldOut:
        return self.assessment.at_level[0]

    @property
    def plates(self) -> pd.DataFrame:
        return self.assessment.graded.plates

    @property
    def positive_controls(self) -> pd.DataFrame:
        return self.assessment.graded.controls

    @cached_property
    def hits(self) -> pd.DataFrame:
        called = self.assessment.hits
        if called.table is called.wells:
            return self.well_hits
        if not self.decisions:
            return called.table
        of_wells = decisions_of(called.wells, self.decisions)
        return with_decision(
            called.table, agreed_decisions(of_wells, called.row_of_well).to_numpy()
        )

    @cached_property
    def well_hits(self) -> pd.DataFrame:
        wells = self.assessment.hits.wells
        return (
            with_decision(wells, decisions_of(wells, self.decisions)) if self.decisions else wells
        )

    @property
    def described_by(self) -> list[str]:
        return list(self.assessment.hits.contents.columns)

    @property
    def treatment_column(self) -> str | None:
        return next(iter(self.assessment.hits.treatment), None)

    @property
    def dose_response(self) -> pd.DataFrame | None:
        return self.assessment.curves.table if self.assessment.curves else None

    @property
    def dose_points(self) -> pd.DataFrame | None:
        return self.assessment.curves.points if self.assessment.curves else None

    @property
    def hit_reference(self) -> str:
        return self.assessment.hits.reference

    @property
    def transfers(self) -> bool | None:
        return self.assessment.transfers

    @property
    def comparison(self) -> pd.DataFrame | None:
        return self.details.comparison if self.details else None

    @property
    def weights(self) -> pd.DataFrame:
        if self.details:
            return self.details.weights
        return pd.DataFrame({"feature": self.signature.features, "weight": self.signature.weights})

    @cached_property
    def wells(self) -> pd.DataFrame:
        wells, tallies = self.assessment.wells, self.assessment.tallies
        placement, positive = self.assessment.profiles.placement, np.zeros(len(wells))
        for block in self.assessment.store.blocks():
            found = block["well"][is_positive(self.signature, block["score"])]
            positive += np.bincount(found, minlength=len(wells))
        table = wells[[PLATE, WELL]].assign(
            role=wells["role"],
            cells=wells["cells"],
            mean_score=tallies.score,
            median_score=tallies.median,
            fraction_positive=positive / np.where(tallies.scored > 0, tallies.scored, np.nan),
            held_out_score=tallies.held_out,
            excluded=wells["excluded"],
        )
        for what, column in reversed(placement.annotations.items()):
            repeats_the_well = what == "control" and placement.picks_wells
            if what != "count" and column not in table and not repeats_the_well:
                table.insert(2, column, wells[what])
        if not placement.has_wells:
            return table.iloc[:0]
        table = table.join(self.assessment.hits.likeness)
        if IMAGE_FAULT in wells:
            table[IMAGE_FAULT] = wells[IMAGE_FAULT]
        if self.options.gates:
            table["gated_share"] = wells["gated_rows"] / (wells["rows"] + wells["gated_rows"])
        # Floats would pass for measurements, as in the X of wells.h5ad.
        contents = self.assessment.hits.contents
        floats = contents.select_dtypes("floating").columns
        return with_contents(table, contents.astype(dict.fromkeys(floats, object)))

    @cached_property
    def scores(self) -> pd.DataFrame:
        """One row per input row, in order and on its index."""
        return pd.concat(self.score_pieces(ignore))

    def with_cutoff(self, value: float) -> Result:
        """Divide the classes at another score, without fitting again.

        Parameters
        ----------
        value : float

        Returns
        -------
        Result
            A copy whose signature, options and tables have this cutoff.
        """
        value = float(value)
        options = self.signature.options.updated(cutoff=value)
        cutoff = Cutoff(method="manual", value=value)
        signature = self.signature.model_copy(update={"cutoff": cutoff, "options": options})
        values = dict(
            zip(self.cutoffs.get("method", ()), self.cutoffs.get("value", ()), strict=True)
        )
        cutoffs = cutoff_table(
            self.assessment.groups, values | {"manual": value}, self.options.sign
        )
        return replace(self, signature=signature, cutoffs=cutoffs)

    def count_positive(self) -> int:
        """The number of rows in the positive class.

        Returns
        -------
        int
        """
        blocks = self.assessment.store.blocks()
        return sum(int(is_positive(self.signature, block["score"]).sum()) for block in blocks)

    def grade(self) -> str:
        """The grade of the headline; `plates` grades each plate.

        Returns
        -------
        str
            ``excellent``, ``good``, ``inferior``, ``poor`` or ``not gradable``.
        """
        return self.assessment.grade.value

    @property
    def shown_grade(self) -> str:
        return self.assessment.shown_grade.value

    def verdict(self) -> str:
        """The result in one line.

        Returns
        -------
        str
        """
        if np.isnan(self.held_out.ssmd):
            scored = counted(self.assessment.store.rows, "row")
            sentences = [f"{scored} scored; too few controls for an SSMD"]
        elif np.isnan(self.per_well.ssmd):
            sentences = [
                f"SSMD {self._with_interval(self.held_out)} per cell; too few wells for a grade"
            ]
        elif self.plates["ssmd"].count() > 1 and self.options.design != "paired":
            sentences = [f"SSMD {self.per_well.ssmd:z.1f} on the typical plate"]
        else:
            sentences = [f"SSMD {self._with_interval(self.per_well)}"]
        if self.transfers is False:
            sentences.append("A new fit would do far better")
        sentences.append(decisions_in_words(self.plates))
        if self.hits["p_value"].notna().any():
            sentences.append(counted(int(self.hits["hit"].sum()), "hit"))
        return ". ".join(filter(None, sentences)) + "."

    def _with_interval(self, figures: HeldOut) -> str:
        level = f"{self.options.confidence * 100:g}%"
        limits = f" ({level} CI {figures.low:z.1f} to {figures.high:z.1f})"
        return f"{figures.ssmd:z.1f}{limits if np.isfinite(figures.low) else ''}"

    def summary(self) -> dict[str, Any]:
        """All estimates, as in summary.json.

        Returns
        -------
        dict
            Of plain values. What is undefined is None.
        """
        return summarize(
            self.assessment,
            self.signature,
            self.details,
            verdict=self.verdict(),
            cutoffs=self.cutoffs,
            dropped=self.dropped,
            notices=self.notices,
        )

    # What the report and the docks draw from. These are internal.

    def with_hit_percent(self, percent: float) -> Result:
        """What a fit with this least size of a hit would give, without that fit."""
        options = self.signature.options.updated(hit_percent=percent)
        signature = self.signature.model_copy(update={"options": options})
        return replace(
            self, signature=signature, assessment=self.assessment.with_hit_percent(percent)
        )

    @property
    def cell_line(self) -> str:
        """The figure per cell, where the verdict gives the one per well."""
        if self.level != "cell" or np.isnan(self.per_well.ssmd) or np.isnan(self.held_out.ssmd):
            return ""
        return f"Single cells separate with an SSMD of {self._with_interval(self.held_out)}."

    @property
    def source(self) -> Source:
        return self.rows.source

    @property
    def store(self) -> ScoreStore:
        return self.rows.store

    @property
    def profiles(self) -> WellProfiles:
        return self.assessment.profiles

    @property
    def well_scores(self) -> Tallies:
        return self.assessment.tallies

    @property
    def control_scores(self) -> Groups:
        """Held out, at the level of the fit, and with the positive control the higher one."""
        return self.assessment.groups

    @property
    def control_counts(self) -> tuple[int, int]:
        return self.assessment.counts

    @property
    def per_well(self) -> HeldOut:
        return self.assessment.per_well

    @property
    def from_folds(self) -> bool:
        return self.assessment.from_folds

    @property
    def left_out(self) -> list[str]:
        return sorted(self.assessment.left_out)

    def score_pieces(self, step: Step) -> Iterator[pd.DataFrame]:
        return self.rows.pieces(self.signature, step)
