"""The well layers of the dock: which picture is due, its outlines, and clicks on it."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.gui.layers import wells as well_layers
from napari_ssmd.gui.layers.well_picture import SCORE, WellPicture, colourings
from napari_ssmd.gui.model.controls import well_roles
from napari_ssmd.gui.model.loaded_table import LoadedTable
from napari_ssmd.gui.model.state import State
from napari_ssmd.screen.result import Result
from napari_ssmd.table.columns import WELL


def picture_of(
    data: LoadedTable, result: Result | None, what: str, group: str
) -> WellPicture | None:
    """None for a table without wells. This may be slow, and runs off the Qt thread."""
    if result is not None and result.profiles.placement.has_wells:
        return WellPicture.of(result, what if what in colourings(result) else SCORE)
    wells = data.wells
    if group in data.table and group != WELL:
        first = np.unique(data.well_of_row, return_index=True)[1]
        wells = wells.assign(held=data.table[group].to_numpy()[first])
    wells = wells[wells[WELL] != ""]
    return WellPicture.unfitted(wells) if len(wells) else None


class WellCanvas:
    def __init__(self, viewer: Any, state: State) -> None:
        self.viewer, self.state = viewer, state
        self._is_clicking = False
        state.options_changed.connect(self._outline)
        state.well_selected.connect(self._show_selection)

    @property
    def picture(self) -> WellPicture | None:
        return well_layers.shown_picture(self.viewer)

    def show(self, picture: WellPicture | None) -> None:
        if picture is None:
            well_layers.remove_wells(self.viewer)
        else:
            well_layers.show_wells(self.viewer, picture)
            self._outline()

    def reclassify(self, result: Result) -> None:
        picture = self.picture
        if picture and picture.result and picture.result.store is result.store:
            well_layers.show_wells(self.viewer, WellPicture.of(result, picture.what, picture.grid))

    def click(self, world: Array) -> None:
        """Before a fit, and while the controls are being chosen, a click marks the well."""
        picture, well = self.picture, well_layers.well_at(self.viewer, world)
        if picture is None or well is None:
            return
        if picture.result is None or self.state.is_picking_wells:
            self.state.mark_wells([picture.grid.wells[well][1]])
            return
        self._is_clicking = True
        try:
            self.state.select_well(well)
        finally:
            self._is_clicking = False

    def _outline(self) -> None:
        if (picture := self.picture) is None:
            return
        roles, chosen = np.full(len(picture.values), "", object), well_roles(self.state.inputs)
        if chosen:
            found = pd.Series(chosen).reindex(picture.grid.wells.unique())
            roles = found.reindex(picture.grid.wells).to_numpy(object, copy=True)
        result = self.state.result
        is_current = result and picture.result and picture.result.store is result.store
        if is_current and self.state.well is not None:
            roles[self.state.well] = "selected"
        well_layers.outline_wells(self.viewer, picture.grid, roles)

    def _show_selection(self) -> None:
        picture = self.picture
        if picture is None or picture.result is None:
            return
        self._outline()
        grid = picture.grid
        if len(grid.plates) > 1 and not self._is_clicking:
            corner = grid.corners[grid.plates.index(grid.wells[self.state.well][0])]
            box = np.array([corner - 2, corner + grid.plate_shape + 1])
            well_layers.look_at_pixels(self.viewer, box * grid.pitch)
