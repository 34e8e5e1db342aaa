"""What a fit, or the application of a signature, returns."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from napari_ssmd.errors import InputError
from napari_ssmd.progress import Step, ignore
from napari_ssmd.screen.assessment.assess import Assessment
from napari_ssmd.screen.assessment.cutoffs import cutoff_table
from napari_ssmd.screen.assessment.grades import GRADES, grade
from napari_ssmd.screen.assessment.separation import HeldOut
from napari_ssmd.screen.options import FitOptions, Level
from napari_ssmd.screen.scoring.signature import Cutoff, Signature, is_positive
from napari_ssmd.screen.training.in_sample import InSample, Regularized
from napari_ssmd.screen.wells.checks import FEWEST_CONTROLS, reading_warnings
from napari_ssmd.screen.wells.fold_plan import FoldUnit
from napari_ssmd.screen.wells.profiles import NEGATIVE, POSITIVE
from napari_ssmd.stats.diagnostics import Collinearity
from napari_ssmd.stats.inference.planning import wells_needed
from napari_ssmd.stats.roc import auroc_from_ssmd
from napari_ssmd.table.columns import CLASS, HELD_OUT, PLATE, SCORE, WELL
from napari_ssmd.table.source import Source


class FitDetails(NamedTuple):
    """What only a fit knows."""

    in_sample: InSample
    regularization: Regularized
    collinearity: Collinearity
    weights: pd.DataFrame
    comparison: pd.DataFrame | None
    folds: int
    folds_by: FoldUnit


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Tables are DataFrames. `source`, `assessment` and `details` are internal."""

    signature: Signature
    cutoffs: pd.DataFrame
    warnings: list[str]
    dropped: dict[str, str]
    source: Source
    assessment: Assessment
    details: FitDetails | None

    @classmethod
    def of(
        cls,
        source: Source,
        signature: Signature,
        assessment: Assessment,
        cutoffs: pd.DataFrame,
        warnings: list[str],
        dropped: dict[str, str],
        details: FitDetails | None,
    ) -> Result:
        read = [*source.record.warnings, *reading_warnings(assessment.profiles)]
        warnings = [*assessment.warnings(), *read, *warnings]
        return cls(signature, cutoffs, warnings, dropped, source, assessment, details)

    def __repr__(self) -> str:
        return f"<Result: {self.verdict()}>"

    @property
    def options(self) -> FitOptions:
        return self.assessment.options

    @property
    def level(self) -> Level:
        return self.assessment.level

    @property
    def held_out(self) -> HeldOut:
        return self.assessment.at_level[0]

    @property
    def plates(self) -> pd.DataFrame:
        return self.assessment.graded[0]

    @property
    def positive_controls(self) -> pd.DataFrame:
        return self.assessment.graded[1]

    @property
    def hits(self) -> pd.DataFrame:
        return self.assessment.hits[0]

    @property
    def well_hits(self) -> pd.DataFrame:
        return self.assessment.hits[1]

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
            if (
                what != "count"
                and column not in table
                and not (what == "control" and placement.picks_wells)
            ):
                table.insert(2, column, wells[what])
        return table if placement.has_wells else table.iloc[:0]

    @cached_property
    def scores(self) -> pd.DataFrame:
        """One row per input row, in order and on its index."""
        return pd.concat(score_pieces(self, ignore))

    def with_cutoff(self, value: float) -> Result:
        """The same result with classes divided at this score."""
        value = float(value)
        signature = self.signature.model_copy(
            update={
                "cutoff": Cutoff(method="manual", value=value),
                "options": self.signature.options.updated(cutoff=value),
            }
        )
        values = dict(
            zip(self.cutoffs.get("method", ()), self.cutoffs.get("value", ()), strict=True)
        )
        cutoffs = cutoff_table(
            self.assessment.groups, values | {"manual": value}, self.options.sign
        )
        return replace(self, signature=signature, cutoffs=cutoffs)

    def count_positive(self) -> int:
        blocks = self.assessment.store.blocks()
        return sum(int(is_positive(self.signature, block["score"]).sum()) for block in blocks)

    def grade(self) -> str:
        """Of all fitted control wells together; `plates` grades each plate."""
        is_gradable = self.assessment.well_groups.smallest >= FEWEST_CONTROLS
        return grade(
            self.assessment.per_well.ssmd if is_gradable else np.nan, self.options.thresholds
        )

    def verdict(self) -> str:
        """The result in one line."""
        per_well, level = self.assessment.per_well, f"{self.options.confidence * 100:g}%"

        def phrase(figures: HeldOut, unit: str) -> str:
            limits = f", {level} CI {figures.low:.2f} to {figures.high:.2f}"
            return f"{figures.ssmd:.2f}{limits if np.isfinite(figures.low) else ''}, per {unit}"

        name = "Held-out SSMD" if self.assessment.from_folds else "SSMD"
        if np.isnan(self.held_out.ssmd):
            return f"{self.assessment.store.rows:,} rows scored; too few controls for an SSMD"
        if np.isnan(per_well.ssmd):
            return f"{name} {phrase(self.held_out, 'cell')}; too few wells for a grade"
        unit = "pair" if self.options.design == "paired" else "well"
        line = f"{name} {phrase(per_well, unit)}: {self.grade()}"
        if self.level == "cell":
            line += f" ({phrase(self.held_out, 'cell')})"
        if len(self.plates) > 1:
            passed = self.plates["grade"].isin(GRADES[:2]).sum()
            line += f". {passed} of {len(self.plates)} plates are good or excellent"
        return line

    def summary(self) -> dict[str, Any]:
        """The content of summary.json. What is undefined is None."""
        assessment, details, figures = self.assessment, self.details, self.held_out
        excluded = assessment.wells["excluded"].to_numpy()
        bounds = auroc_from_ssmd(figures.ssmd)
        summary = {
            "verdict": self.verdict(),
            "grade": self.grade(),
            "level": self.level,
            "design": self.options.design,
            "confidence": self.options.confidence,
            "n_positive": assessment.counts[0],
            "n_negative": assessment.counts[1],
            "control_wells": {
                role: len(group) if assessment.profiles.placement.has_wells else None
                for role, group in zip((POSITIVE, NEGATIVE), assessment.well_groups, strict=True)
            },
            "features": list(self.signature.features),
            "dropped": dict(self.dropped),
            "missing_values": _missing_values(assessment),
            "in_sample": asdict(details.in_sample if details else InSample()),
            "held_out": asdict(figures),
            "held_out_wells": asdict(assessment.per_well),
            "auroc_from_ssmd": {
                "meaning": "P(difference > 0)" if self.options.design == "paired" else "AUROC",
                **bounds._asdict(),
                "normal_low": auroc_from_ssmd(figures.low).normal,
                "normal_high": auroc_from_ssmd(figures.high).normal,
            },
            "folds": {"count": details.folds, "by": details.folds_by} if details else None,
            "regularization": asdict(details.regularization) if details else None,
            "normalization": self.signature.preprocessing.normalization.method,
            "collinearity": _collinearity(details.collinearity) if details else None,
            "cutoff": self.signature.cutoff.model_dump(),
            "cutoffs": self.cutoffs.to_dict("records"),
            "comparison": None if self.comparison is None else self.comparison.to_dict("records"),
            "wells_needed": _wells_needed(assessment),
            "excluded": {
                "wells": assessment.profiles.describe(excluded),
                "plates": self.options.exclude_plates,
                "failed_plates": sorted(assessment.left_out),
            },
            "hits": int(self.hits["hit"].sum()),
            "warnings": list(self.warnings),
        }
        return {key: _plain(value) for key, value in summary.items()}


def score_pieces(result: Result, step: Step) -> Iterator[pd.DataFrame]:
    """The scores beside their identifying columns, a piece at a time."""
    placement, store, start = result.assessment.profiles.placement, result.assessment.store, 0
    for keys in result.source.map(
        placement.identify, placement.identifiers or list(result.source.preview.columns[:1]), step
    ):
        records = store.read(start, len(keys))
        start += len(keys)
        if len(records) != len(keys):
            break
        scores = {SCORE: records["score"], CLASS: result.signature.classify(records["score"])}
        yield keys.assign(
            **scores, **{HELD_OUT: np.where(records["side"], records["held_out"], np.nan)}
        )
    if start != store.rows:
        raise InputError("The table has changed since it was scored. Run the analysis again.")


def _missing_values(assessment: Assessment) -> dict[str, int]:
    profiles = assessment.profiles
    gaps = profiles.wells["rows"].sum() - profiles.observed.sum(axis=0, dtype=float)
    return {name: int(count) for name, count in zip(profiles.features, gaps, strict=True) if count}


def _collinearity(diagnostics: Collinearity) -> dict[str, object]:
    return {
        "condition_number": diagnostics.condition_number,
        "largest_vif": diagnostics.vif.max(),
        "eigenvalues": diagnostics.eigenvalues.tolist(),
    }


def _wells_needed(assessment: Assessment) -> dict[str, int | None]:
    """Wells per group that would show each grade with 80% power, were the estimate the truth."""
    needed: dict[str, int | None] = {}
    for name, threshold in zip(GRADES, assessment.options.thresholds, strict=False):
        try:
            needed[name] = wells_needed(assessment.per_well.ssmd, threshold)
        except InputError:
            needed[name] = None
    return needed


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not np.isfinite(value) else value
