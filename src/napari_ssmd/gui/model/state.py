"""The open experiment and every way to change it, without Qt. Widgets show it and call these."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from psygnal import Signal

from napari_ssmd.arrays import Array
from napari_ssmd.errors import InputError
from napari_ssmd.gui.model.controls import TICKS, Mark, fitting, marked, well_roles
from napari_ssmd.gui.model.experiment import CellExplanation, Experiment, Inputs, Outcome
from napari_ssmd.gui.model.hit_list import HitList
from napari_ssmd.gui.model.loaded_table import LoadedTable
from napari_ssmd.gui.model.wording import complaint
from napari_ssmd.io.analysis import PICKED, AppliedSignature, Picks
from napari_ssmd.screen.assessment.decisions import worst_first
from napari_ssmd.screen.assessment.hits.choices import HitDecision
from napari_ssmd.screen.options import FITTING_OPTIONS, FitOptions
from napari_ssmd.screen.result import Result
from napari_ssmd.screen.scoring.signature import Signature
from napari_ssmd.screen.wells.carry_over import carried_over
from napari_ssmd.table.columns import PLATE, WELL
from napari_ssmd.table.values import EMPTY

_EXCLUSIONS = ("exclude_wells", "exclude_plates")


class State:
    opened = Signal()  # another experiment, before any other signal about it
    data_changed = Signal()
    options_changed = Signal()  # or any other input
    result_changed = Signal()
    cutoff_changed = Signal()
    hits_changed = Signal()  # their least size, or the decisions on them
    selection_changed = Signal()
    well_selected = Signal()
    cell_explained = Signal()
    said = Signal(str, bool)  # a message, and whether it is an error

    def __init__(self) -> None:
        self.experiment = Experiment()
        self.brush: Mark = "positive"
        self.is_picking_cells = self.is_picking_wells = False

    @property
    def data(self) -> LoadedTable | None:
        return self.experiment.data

    @property
    def options(self) -> FitOptions:
        return self.experiment.options

    @property
    def inputs(self) -> Inputs:
        return self.experiment.inputs

    @property
    def outcome(self) -> Outcome | None:
        return self.experiment.outcome

    @property
    def result(self) -> Result | None:
        return self.outcome.result if self.outcome else None

    @property
    def well(self) -> int | None:
        return self.outcome.well if self.outcome else None

    def update(self, **changes: Any) -> None:
        """Without a signal."""
        self.experiment = replace(self.experiment, **changes)

    def _update_outcome(self, **changes: Any) -> None:
        assert self.outcome is not None
        self.update(outcome=self.outcome._replace(**changes))

    # Inputs

    def open(self, experiment: Experiment) -> None:
        if experiment.data is not None:
            options = fitting(experiment.options, experiment.data, experiment.picks is not None)
            experiment = replace(experiment, options=options)
        self.experiment = experiment.as_saved()
        for signal in (self.opened, self.data_changed, self.result_changed, self.options_changed):
            signal.emit()

    def set_data(self, data: LoadedTable, options: FitOptions) -> None:
        """The same experiment's table, as after a plate map was added or it was measured."""
        has_same_rows = self.data is not None and self.data.rows == data.rows
        picks = self.experiment.picks if has_same_rows else None
        options = fitting(options, data, picks is not None)
        self.update(data=data, options=options, picks=picks, label_changes=0)
        self.data_changed.emit()
        self.options_changed.emit()

    def change(self, **changes: object) -> bool:
        try:
            options = self.options.updated(**changes)
        except InputError as error:
            self.said.emit(complaint(error), True)
            self.options_changed.emit()  # so that the widget shows the valid value again
            return False
        picks = self.experiment.picks if options.group == PICKED else None
        self.update(options=options, picks=picks)
        self.options_changed.emit()
        return True

    def labels_changed(self) -> None:
        if self.data is not None:
            self.update(label_changes=self.experiment.label_changes + 1)
            self.options_changed.emit()

    def adopt_options_of(self, signature: Signature) -> None:
        """The signature's choices, except where the user has made one for this table."""
        assert self.data is not None
        own = self.options.model_dump(exclude_defaults=True, exclude=set(FITTING_OPTIONS))
        if not (self.options.positive and self.options.negative):
            own = {name: value for name, value in own.items() if name not in ("group", *TICKS)}
        saved = signature.options.model_dump(exclude={*FITTING_OPTIONS, *_EXCLUSIONS, "roles"})
        present = [*self.data.source.preview.columns, *([PICKED] if self.inputs.picks else [])]
        options = self.options.updated(**saved | own)
        # A gate whose column is lacking must be refused, not dropped.
        self.update(options=carried_over(options, present).updated(gates=options.gates))
        self.options_changed.emit()

    def mark_values(self, values: Iterable[str], mark: Mark) -> None:
        ticked = {tick: getattr(self.options, tick) for tick in TICKS}
        self.change(**marked(ticked, [value or EMPTY for value in values], mark))

    def mark_wells(self, wells: Iterable[str]) -> None:
        """Controls chosen by value so far carry over as wells."""
        roles = well_roles(self.inputs, marks_excluded=False)
        ticked = {
            tick: sorted({well for (_, well), own in roles.items() if own == role})
            for tick, role in TICKS.items()
        }
        every = [well for own in ticked.values() for well in own]
        if len(set(every)) < len(every):  # plates with different layouts
            ticked = {tick: [] for tick in TICKS}
        self.change(group=WELL, **marked(ticked, list(wells), self.brush))

    def mark_rows(self, rows: Iterable[int]) -> None:
        if self.data is None or self.data.is_streamed:
            self.said.emit(
                "Cells can only be picked in a table that is loaded whole. Mark wells instead.",
                True,
            )
            return
        picks, chosen = self.experiment.picks or Picks(rows=self.data.rows), set(rows)
        groups = {name: set(getattr(picks, name)) - chosen for name in ("positive", "negative")}
        groups.get(self.brush, set()).update(chosen)
        positive, negative = map(sorted, groups.values())
        self.update(picks=Picks(rows=picks.rows, positive=positive, negative=negative))
        self.change(group=PICKED, positive=["positive"], negative=["negative"], ignore=[])

    def exclude(self, plate: str, well: str | None = None) -> None:
        """Exclude a well or a whole plate, or take it back in if it is excluded."""
        current = {name: getattr(self.options, name) for name in _EXCLUSIONS}
        self.update(earlier_exclusions=(*self.experiment.earlier_exclusions, current))
        name, entry = "exclude_plates", plate
        if well is not None:
            name, entry = "exclude_wells", f"{plate}:{well}".lstrip(":")
        self.change(**{name: sorted(set(current[name]) ^ {entry})})

    def undo_exclusion(self) -> None:
        if earlier := self.experiment.earlier_exclusions:
            self.update(earlier_exclusions=earlier[:-1])
            self.change(**earlier[-1])

    # The result

    def set_result(
        self, hits: HitList, inputs: Inputs, applied: AppliedSignature | None = None
    ) -> None:
        """The selection stays if its well is still there, and the cutoff if its scale is."""
        result, decisions = hits.result, self.experiment.decisions
        plate, well = next(iter(worst_first(result.plates)[PLATE]), None), None
        was_dragged = False
        if earlier := self.outcome:
            was_dragged = (
                earlier.result.signature.cutoff.method == "manual"
                and earlier.inputs.options.cutoff == inputs.options.cutoff
            )
            if was_dragged and _score_alike(earlier.result.signature, result.signature):
                result = result.with_cutoff(earlier.result.signature.cutoff.value)
            if result.wells[[PLATE, WELL]].equals(earlier.result.wells[[PLATE, WELL]]):
                plate, well = earlier.plate, earlier.well
        result = replace(result, decisions=decisions)
        self.update(outcome=Outcome(result, hits.decided(decisions), inputs, applied, plate, well))
        self.result_changed.emit()
        if was_dragged and result.signature.cutoff.method != "manual":
            self.said.emit("The scores have changed, so your dragged cutoff is reset.", True)

    def set_cutoff(self, value: float) -> None:
        """The result alone holds a dragged cutoff, since another fit has another scale."""
        if self.result is not None:
            self._update_outcome(result=self.result.with_cutoff(value))
            self.cutoff_changed.emit()

    def set_hit_size(self, hits: HitList) -> None:
        """`hits` are from `with_hit_percent`. The result is as up to date as it was before."""
        resized = hits.result
        if self.outcome is None or self.outcome.result.store is not resized.store:
            return
        result, inputs = self.outcome.result, self.outcome.inputs
        size = {"hit_percent": resized.options.hit_percent}
        signature = result.signature.model_copy(
            update={"options": result.signature.options.updated(**size)}
        )
        self._update_outcome(
            result=replace(result, signature=signature, assessment=resized.assessment),
            hits=hits.decided(self.experiment.decisions),
            inputs=inputs._replace(options=inputs.options.updated(**size)),
        )
        self.change(**size)
        self.hits_changed.emit()

    def decide(self, wells: Array, decision: HitDecision | None) -> None:
        """Keep or reject these positions in `result.wells`, or leave them undecided."""
        assert self.result is not None
        assert self.outcome is not None
        decisions = {plate: dict(own) for plate, own in self.experiment.decisions.items()}
        for plate, well in self.result.wells.iloc[wells][[PLATE, WELL]].to_numpy():
            if decision is None:
                decisions.get(plate, {}).pop(well, None)
            else:
                decisions.setdefault(plate, {})[well] = decision
        decisions = {plate: own for plate, own in decisions.items() if own}
        self.update(decisions=decisions)
        self._update_outcome(
            result=replace(self.result, decisions=decisions),
            hits=self.outcome.hits.decided(decisions),
        )
        self.hits_changed.emit()

    def select_plate(self, plate: str) -> None:
        self._update_outcome(plate=plate, well=None)
        self.selection_changed.emit()

    def select_well(self, well: int) -> None:
        assert self.result is not None
        self._update_outcome(plate=self.result.profiles.wells[PLATE].iloc[well], well=well)
        self.selection_changed.emit()
        self.well_selected.emit()

    def explain_cell(self, cell: CellExplanation) -> None:
        self._update_outcome(cell=cell)
        self.cell_explained.emit()


def _score_alike(old: Signature, new: Signature) -> bool:
    if (old.features, old.preprocessing) != (new.features, new.preprocessing):
        return False
    return np.allclose([*old.weights, old.intercept], [*new.weights, new.intercept], atol=0)
