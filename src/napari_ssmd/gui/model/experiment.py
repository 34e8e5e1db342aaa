"""All that the dock knows of one experiment, as one value. Opening another replaces it whole."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from napari_ssmd.errors import InputError
from napari_ssmd.gui.model.hit_list import HitList
from napari_ssmd.gui.model.loaded_table import LoadedTable
from napari_ssmd.io.analysis import AppliedSignature, Picks
from napari_ssmd.screen.assessment.hits.choices import Decisions
from napari_ssmd.screen.options import FitOptions
from napari_ssmd.screen.result import Result
from napari_ssmd.table.source import FrameSource, Source


class ImageChoice(NamedTuple):
    images: Path | None = None
    labels: Path | None = None
    pattern: str | None = None
    label_set: str | None = None


class Inputs(NamedTuple):
    """All that a result depends on. `label_changes` counts edits since the table was read."""

    data: LoadedTable | None
    options: FitOptions
    picks: Picks | None
    label_changes: int

    def request(self) -> tuple[Source, FitOptions]:
        """What is to be fitted."""
        if self.data is None:
            raise InputError("There is no table yet. Open one under Set up, or measure images.")
        if self.picks is None:
            return self.data.source, self.options
        positive, negative = (
            self.data.well_of_row[rows] for rows in (self.picks.positive, self.picks.negative)
        )
        options = self.options
        if len(np.intersect1d(positive, negative)):  # then wells cannot be the unit
            options = options.updated(roles=options.roles | {"well": "", "row": ""}, level="cell")
        return FrameSource(self.picks.mark(self.data.table), self.data.source.record), options


class CellExplanation(NamedTuple):
    about: str
    features: pd.DataFrame


class Outcome(NamedTuple):
    """A result, what it was made from, and what the user is looking at in it.

    `applied` is the signature that stood in for a fit. `well` is a position in `result.wells`.
    """

    result: Result
    hits: HitList
    inputs: Inputs
    applied: AppliedSignature | None = None
    plate: str | None = None
    well: int | None = None
    cell: CellExplanation | None = None


@dataclass(frozen=True, eq=False)
class Experiment:
    data: LoadedTable | None = None
    options: FitOptions = field(default_factory=FitOptions)
    picks: Picks | None = None
    label_changes: int = 0
    decisions: Decisions = field(default_factory=dict)
    outcome: Outcome | None = None
    earlier_exclusions: tuple[dict[str, list[str]], ...] = ()
    saved_work: object = None

    images: ImageChoice = field(default_factory=ImageChoice)
    image_plates: Mapping[str, str] = field(default_factory=dict)  # to the table's names for them
    platemap: Sequence[Path] = ()  # for a table that is yet to be opened or measured
    paint_on: Any = None  # a Labels layer that a table from a file describes
    shows_wells: bool = False  # in place of the images
    colour_by: str = "score"

    @property
    def inputs(self) -> Inputs:
        return Inputs(self.data, self.options, self.picks, self.label_changes)

    @property
    def is_stale(self) -> bool:
        return self.outcome is not None and self.outcome.inputs != self.inputs

    @property
    def shown_inputs(self) -> Inputs:
        """The inputs that would give what is shown, a dragged cutoff included."""
        if self.outcome is None or self.is_stale:
            return self.inputs
        result = self.outcome.result
        if result.signature.cutoff.method != "manual":
            return self.inputs
        return self.inputs._replace(options=self.options.updated(cutoff=result.options.cutoff))

    @property
    def work(self) -> dict[str, object]:
        """By name, what took looking at the data, and would be a loss. A tick is soon redone."""
        options = self.shown_inputs.options
        parts = {
            "decisions on hits": self.decisions,
            "exclusions": [*options.exclude_plates, *options.exclude_wells],
            "gates": options.gates,
            "picked cells": self.picks,
            "the cutoff": isinstance(options.cutoff, float) and [options.cutoff],
        }
        return {name: part for name, part in parts.items() if part}

    @property
    def unsaved(self) -> list[str]:
        return [] if self.work == self.saved_work else list(self.work)

    def as_saved(self) -> Experiment:
        return replace(self, saved_work=self.work)
