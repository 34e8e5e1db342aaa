"""Pieces of a table as numbers, each row with its well."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.errors import InputError
from napari_ssmd.screen.wells.gates import is_gated
from napari_ssmd.screen.wells.normalize import Scaling
from napari_ssmd.screen.wells.placement import Placement, WellKey
from napari_ssmd.screen.wells.profiles import WellProfiles
from napari_ssmd.table.features import feature_matrix


class Piece(NamedTuple):
    values: Array
    well: Array
    side: Array


@dataclass(frozen=True, eq=False)
class RowReader:
    """What a worker needs to turn a piece of the table into numbers."""

    placement: Placement
    features: list[str]
    index: dict[WellKey, int]
    is_control: Array
    scaling: Scaling

    @classmethod
    def of(cls, profiles: WellProfiles, scaling: Scaling) -> RowReader:
        is_control = profiles.has_role("positive", "negative")
        return cls(profiles.placement, profiles.features, profiles.index, is_control, scaling)

    @property
    def columns(self) -> list[str]:
        return [*self.placement.columns, *self.features]

    def locate(self, table: pd.DataFrame) -> tuple[Array, Array]:
        """Each row's well, or -1 if it is filtered out or gated, and its side."""
        keys, codes, side = self.placement.place(table)
        if any(key not in self.index for key in keys):
            raise table_changed()
        well = np.array([*(self.index[key] for key in keys), -1])[codes]
        passes = ~is_gated(table, self.placement.options.gates)
        return np.where(passes, well, -1), side * (self.is_control[well] & passes)

    def read(self, table: pd.DataFrame) -> Piece:
        return Piece(feature_matrix(table, self.features), *self.locate(table))


def table_changed() -> InputError:
    return InputError("The table has changed since it was first read. Run the analysis again.")
