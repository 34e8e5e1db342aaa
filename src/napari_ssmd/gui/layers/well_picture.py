"""What the well layers show: a value and a class for each well. Making it needs no Qt."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.errors import InputError, suggestion
from napari_ssmd.gui.layers.painting import Scores
from napari_ssmd.gui.layers.well_grid import WellGrid
from napari_ssmd.report.colour_scale import colour_limits
from napari_ssmd.report.style import HIT_COLOUR, ROLE_COLOURS, SCORE_COLOURS, cell_text
from napari_ssmd.screen.result import Result
from napari_ssmd.table.columns import PLATE, WELL

SCORE, CLASS, HIT = "score", "class", "hit call"
PERCENT, POSITIVE_CELLS, CELLS = "% of the positive control", "% positive cells", "cell count"
_NEUTRAL = "#555555"
_VIRIDIS = ["#440154", "#3B528B", "#21918C", "#5EC962", "#FDE725"]


def colourings(result: Result) -> list[str]:
    of_cells = [POSITIVE_CELLS] if result.profiles.holds_cells else []
    counted = [CELLS] if result.wells["cells"].nunique() > 1 else []
    own = [SCORE, CLASS, HIT, PERCENT, *of_cells, *counted]
    return list(dict.fromkeys([*own, *result.signature.features]))


@dataclass(frozen=True, eq=False)
class WellPicture:
    """`contents` says what each well holds. Before a fit there is no `result`."""

    grid: WellGrid
    contents: pd.DataFrame
    result: Result | None
    what: str
    values: Array
    classes: Array
    limits: tuple[float, float]
    colours: list[str]

    @classmethod
    def unfitted(cls, wells: pd.DataFrame) -> WellPicture:
        contents, nothing = wells.drop(columns=[PLATE, WELL]), np.zeros(len(wells), np.uint8)
        values = nothing.astype(np.float32)
        return cls(WellGrid(wells), contents, None, "", values, nothing, (0, 1), [_NEUTRAL] * 2)

    @classmethod
    def of(cls, result: Result, what: str, grid: WellGrid | None = None) -> WellPicture:
        """A dragged cutoff changes the classes alone, and can bring its `grid`."""
        wells = result.profiles.wells
        if not result.profiles.placement.has_wells:
            raise InputError("The table has no wells to show. Name its well column with roles=.")
        score = result.well_scores.score
        classes = Scores.of(score, result.signature.classify(score)).classes
        values = _values(result, what)
        return cls(
            grid or WellGrid(wells),
            wells[[name for name in ("control", "treatment", "dose") if name in wells]],
            result,
            what,
            values.astype(np.float32),
            classes,
            *_scale(result, what, values),
        )

    @property
    def title(self) -> str:
        """Hit calls have no colour bar, so their layer's name is the key."""
        what = {CLASS: SCORE, HIT: "hits in green"}.get(self.what, self.what)
        return f"wells: {what}" if what else "wells"

    def describe(self, well: int) -> str:
        plate, name = self.grid.wells[well]
        held = (cell_text(value) for value in self.contents.iloc[well])
        parts = [f"{plate} {name}" if len(self.grid.plates) > 1 else name, *held]
        if self.what == HIT:
            parts.append({0: "no hit", 1: "hit"}.get(self.values[well], ""))
        elif self.result is not None and np.isfinite(self.values[well]):
            parts.append(f"{SCORE if self.what == CLASS else self.what} {self.values[well]:.3g}")
        return ", ".join(dict.fromkeys(filter(None, parts)))


def _values(result: Result, what: str) -> Array:
    if what in (SCORE, CLASS):
        return result.well_scores.score
    if what in (HIT, PERCENT):
        role, hits = result.profiles.wells["role"].to_numpy(), result.well_hits
        values = np.full(len(role), np.nan)
        values[role == "sample"] = hits["hit" if what == HIT else "percent_of_positive"]
        return values
    if what == POSITIVE_CELLS:
        return 100 * result.wells["fraction_positive"].to_numpy()
    if what in result.profiles.features:
        return result.profiles.means[:, result.profiles.features.index(what)]
    if what == CELLS:
        return result.wells["cells"].to_numpy(float)
    raise InputError(
        f"Wells cannot be coloured by {what!r}. {suggestion(what, colourings(result))}"
    )


def _scale(result: Result, what: str, values: Array) -> tuple[tuple[float, float], list[str]]:
    if what == HIT:
        return (0, 1), [ROLE_COLOURS["sample"], HIT_COLOUR]
    if what not in (SCORE, CLASS):
        return colour_limits(values), _VIRIDIS
    return colour_limits(values, result.signature.cutoff.value), SCORE_COLOURS[
        :: result.options.sign
    ]
