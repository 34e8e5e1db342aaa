"""What the user has chosen and what came of it, without Qt. Widgets show it and change it."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from psygnal import Signal

from napari_ssmd.arrays import Array
from napari_ssmd.errors import InputError, counted
from napari_ssmd.gui.model.loaded_table import LoadedTable
from napari_ssmd.gui.model.wording import complaint
from napari_ssmd.io.analysis import PICKED, AppliedSignature, Decision, Decisions, Picks
from napari_ssmd.screen.options import FITTING_OPTIONS, FitOptions
from napari_ssmd.screen.result import Result
from napari_ssmd.screen.scoring.signature import Signature
from napari_ssmd.screen.wells.carry_over import carried_over
from napari_ssmd.screen.wells.profiles import IGNORED, NEGATIVE, POSITIVE
from napari_ssmd.screen.wells.repeats import passing
from napari_ssmd.table.columns import KEY_COLUMNS, PLATE, WELL, words
from napari_ssmd.table.source import FrameSource, Source
from napari_ssmd.table.values import EMPTY, matches, text_codes

Mark = Literal["positive", "negative", "ignore", "clear"]
TICKS: tuple[Mark, ...] = ("positive", "negative", "ignore")  # each is the name of an option
_ROLES = {"positive": POSITIVE, "negative": NEGATIVE, "ignore": IGNORED}
_NAMES_GROUPS = re.compile(r"treatment|compound|control|group|condition|sample|type|layer")
_OF_ONE_TABLE = ("exclude_wells", "exclude_plates", "roles")
_OBVIOUS = {
    "positive": ["positive", "pos", "poscon"],
    "negative": ["negative", "neg", "negcon", "DMSO", "vehicle"],
    "ignore": [],
}


class Inputs(NamedTuple):
    data: LoadedTable | None
    options: FitOptions
    picks: Picks | None


class State:
    data_changed = Signal()
    options_changed = Signal()
    result_changed = Signal()
    cutoff_changed = Signal()
    well_selected = Signal()
    decisions_changed = Signal()
    said = Signal(str, bool)  # a message, and whether it is an error

    def __init__(self) -> None:
        self.data: LoadedTable | None = None
        self.options = FitOptions()
        self.picks: Picks | None = None
        self.result: Result | None = None
        self.fitted: Inputs | None = None
        self.well: int | None = None  # a position in result.wells
        self.decisions: Decisions = {}  # replaced, never changed, since a job may be saving it
        self.brush: Mark = "positive"
        self.is_picking_cells = self.is_picking_wells = False
        self.applied: AppliedSignature | None = None  # what the result came from, if no fit
        self.colour_by = "score"
        self._exclusions: list[dict[str, list[str]]] = []

    @property
    def inputs(self) -> Inputs:
        return Inputs(self.data, self.options, self.picks)

    @property
    def is_stale(self) -> bool:
        return self.result is not None and self.fitted != self.inputs

    def is_same_table(self, data: LoadedTable) -> bool:
        """As after a plate map was added, or a column's role was changed."""
        return (
            self.data is not None and self.data.rows == data.rows and _same_origin(self.data, data)
        )

    def set_data(
        self, data: LoadedTable, options: FitOptions | None = None, picks: Picks | None = None
    ) -> None:
        """Choices are kept as far as the new table has their columns."""
        is_same_table, self.well = self.is_same_table(data), None
        if options is None:
            self.options = _without_absent_controls(self.options, data.table)
        self.picks = picks or (self.picks if is_same_table and options is None else None)
        if options is None and not is_same_table:
            # Exclusions and a typed cutoff were about the last table.
            cutoff = "midpoint" if isinstance(self.options.cutoff, float) else self.options.cutoff
            options = self.options.updated(exclude_wells=[], exclude_plates=[], cutoff=cutoff)
        options = options or self.options
        if not is_same_table:
            self._exclusions.clear()
            self.decisions = {}
        self.data, self.options = data, _fitting(options, data, self.picks is not None)
        is_outdated = not is_same_table and self.result is not None
        if is_outdated:
            self.result = self.fitted = self.applied = None
        self.data_changed.emit()
        if is_outdated:
            self.result_changed.emit()
        self.options_changed.emit()

    def close_table(self) -> None:
        self.data = self.picks = self.result = self.fitted = self.applied = self.well = None
        self.data_changed.emit()
        self.result_changed.emit()
        self.options_changed.emit()

    def change(self, **changes: object) -> bool:
        try:
            options = self.options.updated(**changes)
        except InputError as error:
            self.said.emit(complaint(error), True)
            self.options_changed.emit()  # so that the widget shows the valid value again
            return False
        if options.group != PICKED:
            self.picks = None
        self.options = options
        self.options_changed.emit()
        return True

    def adopt_options_of(self, signature: Signature) -> None:
        """The signature's choices, except where the user has made one for this table."""
        assert self.data is not None
        own = self.options.model_dump(exclude_defaults=True, exclude=set(FITTING_OPTIONS))
        if not (self.options.positive and self.options.negative):
            own = {k: v for k, v in own.items() if k not in ("group", *TICKS)}
        saved = signature.options.model_dump(exclude={*FITTING_OPTIONS, *_OF_ONE_TABLE})
        present = [*self.data.source.preview.columns, *([PICKED] if self.picks else [])]
        options = self.options.updated(**saved | own)
        # A gate whose column is lacking must be refused, not dropped.
        self.options = carried_over(options, present).updated(gates=options.gates)
        self.options_changed.emit()

    def set_result(
        self, result: Result, inputs: Inputs, applied: AppliedSignature | None = None
    ) -> None:
        self.result, self.fitted, self.applied, self.well = result, inputs, applied, None
        self.result_changed.emit()

    def set_cutoff(self, value: float) -> None:
        """The result alone holds a dragged cutoff, since another fit has another scale."""
        if self.result is not None:
            self.result = self.result.with_cutoff(value)
            self.cutoff_changed.emit()

    @property
    def shown_inputs(self) -> Inputs:
        """The inputs that would give what is shown, a dragged cutoff included."""
        if self.result is None or self.is_stale or self.result.signature.cutoff.method != "manual":
            return self.inputs
        return self.inputs._replace(options=self.options.updated(cutoff=self.result.options.cutoff))

    def select_well(self, well: int) -> None:
        self.well = well
        self.well_selected.emit()

    def decide(self, wells: Array, decision: Decision | None) -> None:
        """Keep or reject these positions in `result.wells`, or leave them undecided."""
        assert self.result is not None
        decisions = {plate: dict(own) for plate, own in self.decisions.items()}
        for plate, well in self.result.wells.iloc[wells][[PLATE, WELL]].to_numpy():
            if decision is None:
                decisions.get(plate, {}).pop(well, None)
            else:
                decisions.setdefault(plate, {})[well] = decision
        self.set_decisions({plate: own for plate, own in decisions.items() if own})

    def set_decisions(self, decisions: Decisions) -> None:
        self.decisions = decisions
        self.decisions_changed.emit()

    def mark_values(self, values: Iterable[str], mark: Mark) -> None:
        ticked = {tick: getattr(self.options, tick) for tick in TICKS}
        self.change(**_marked(ticked, [value or EMPTY for value in values], mark))

    def mark_wells(self, wells: Iterable[str]) -> None:
        """Controls chosen by value so far carry over as wells."""
        roles = self.well_roles()
        ticked = {
            tick: sorted({well for (_, well), role in roles.items() if role == _ROLES[tick]})
            for tick in TICKS
        }
        every = [well for own in ticked.values() for well in own]
        if len(set(every)) < len(every):  # plates with different layouts
            ticked = {tick: [] for tick in TICKS}
        self.change(group=WELL, **_marked(ticked, list(wells), self.brush))

    def mark_rows(self, rows: Iterable[int]) -> None:
        if self.data is None or self.data.is_streamed:
            self.said.emit(
                "Cells can only be picked in a table that is loaded whole. Mark wells instead.",
                True,
            )
            return
        picks, chosen = self.picks or Picks(rows=self.data.rows), set(rows)
        groups = {
            name: set(getattr(picks, name)) - chosen | (chosen if name == self.brush else set())
            for name in ("positive", "negative")
        }
        self.picks = Picks(
            rows=picks.rows,
            positive=sorted(groups["positive"]),
            negative=sorted(groups["negative"]),
        )
        self.change(group=PICKED, positive=["positive"], negative=["negative"], ignore=[])

    def sides(self) -> Array:
        """Per row of `data.table`: 1, -1, or 0 for no control."""
        assert self.data is not None
        side = np.zeros(len(self.data.table), np.int8)
        if self.picks:
            side[self.picks.positive], side[self.picks.negative] = 1, -1
        elif self.options.group in self.data.table:
            try:
                placement = self.data.placement(self.options)
            except InputError:  # reported when the user fits
                return side
            if not placement.rows_are_wells or placement.group != WELL:
                table = self.data.table
                side = placement.sides(table) * passing(table, placement.options)
        return side

    def well_roles(self) -> dict[tuple[str, str], str]:
        if self.data is None:
            return {}
        side, table, options = self.sides(), self.data.table, self.options
        rows = {POSITIVE: side > 0, NEGATIVE: side < 0}
        if options.ignore and options.group in table:
            codes, texts = text_codes(table[options.group])
            rows[IGNORED] = matches(texts, options.ignore)[codes]
        roles: dict[tuple[str, str], str] = {}
        for role, chosen in rows.items():
            wells = self.data.wells.iloc[np.unique(self.data.well_of_row[chosen])]
            roles |= dict.fromkeys(wells.itertuples(index=False, name=None), role)
        return roles

    def describe_controls(self) -> str:
        if self.data is None:
            return ""
        side, lines = self.sides(), []
        for sign, role in ((1, "Positive"), (-1, "Negative")):
            wells, rows = (
                len(np.unique(self.data.well_of_row[side == sign])),
                self.data.counts[side == sign].sum(),
            )
            counts = [counted(wells, "well")] if WELL in self.data.table else []
            if rows != wells or not counts:
                counts.append(counted(rows, "row"))
            lines.append(f"{role}: {', '.join(counts)}.")
        return "\n".join(lines)

    def exclude(self, plate: str, well: str | None = None) -> None:
        """Exclude a well or a whole plate, or take it back in if it is excluded."""
        self._exclusions.append(
            {name: getattr(self.options, name) for name in ("exclude_wells", "exclude_plates")}
        )
        name, entry = (
            ("exclude_plates", plate)
            if well is None
            else ("exclude_wells", f"{plate}:{well}".lstrip(":"))
        )
        self.change(**{name: sorted(set(getattr(self.options, name)) ^ {entry})})

    @property
    def can_undo(self) -> bool:
        return bool(self._exclusions)

    def undo_exclusion(self) -> None:
        if self._exclusions:
            self.change(**self._exclusions.pop())


def fit_request(inputs: Inputs) -> tuple[Source, FitOptions]:
    if inputs.data is None:
        raise InputError(
            "There is no table yet. Under Data, open one, choose a layer, or press Measure for "
            "images with masks."
        )
    if inputs.picks is None:
        return inputs.data.source, inputs.options
    wells = [
        inputs.data.well_of_row[rows] for rows in (inputs.picks.positive, inputs.picks.negative)
    ]
    options = inputs.options
    if len(
        np.intersect1d(wells[0], wells[1])
    ):  # cells of one well on both sides: wells cannot be the unit
        options = options.updated(roles=options.roles | {"well": "", "row": ""}, level="cell")
    return FrameSource(inputs.picks.mark(inputs.data.table), inputs.data.source.record), options


def _same_origin(old: LoadedTable, new: LoadedTable) -> bool:
    layers = [[layer.unique_id for layer, _ in data.origin.layers] for data in (old, new)]
    return list(old.origin.tables) == list(new.origin.tables) and layers[0] == layers[1]


def _marked(ticked: dict[Mark, list[str]], values: list[str], mark: Mark) -> dict[str, list[str]]:
    """A value has one tick at most, so marking it takes it from the others."""
    marked: dict[str, list[str]] = {}
    for tick, current in ticked.items():
        taken = matches(["" if value == EMPTY else value for value in current], values)
        kept = [value for value, gone in zip(current, taken, strict=True) if not gone]
        marked[tick] = kept + values if tick == mark else kept
    return marked


def _without_absent_controls(options: FitOptions, table: pd.DataFrame) -> FitOptions:
    """A value that the table lacks has no tick box, so the user could not take it out."""
    if options.group not in table:
        return options
    texts = FrameSource(table).texts_in(options.group)
    present = {
        str(tick): [value for value in getattr(options, tick) if matches(texts, [value]).any()]
        for tick in TICKS
    }
    return options.updated(**present)


def _fitting(options: FitOptions, data: LoadedTable, has_picks: bool) -> FitOptions:
    present = data.source.preview.columns
    options = carried_over(options, [*present, PICKED] if has_picks else present)
    if options.features and not set(present).issuperset(options.features):
        options = options.updated(features=None)
    is_chosen = options.group in present and bool(options.positive or options.negative)
    return options if is_chosen or has_picks else options.updated(**_suggested_controls(data.table))


def _suggested_controls(table: pd.DataFrame) -> dict[str, object]:
    """The likeliest column, with only those values ticked whose names leave no doubt."""
    names = [
        n
        for n, kind in table.dtypes.items()
        if kind.kind not in "fb" and n not in KEY_COLUMNS.values()
    ]
    names = [
        name for name in names if _NAMES_GROUPS.search(words(name)) and table[name].nunique() > 1
    ]
    if not names:
        return {
            "group": WELL if WELL in table else "",
            "positive": [],
            "negative": [],
            "ignore": [],
        }
    texts = sorted(set(text_codes(table[names[0]])[1]))
    found = {
        role: np.array(texts)[matches(texts, obvious)].tolist()[:1]
        for role, obvious in _OBVIOUS.items()
    }
    return {"group": names[0], **found}
