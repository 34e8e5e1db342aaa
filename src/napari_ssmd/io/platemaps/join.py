"""A plate map and its join to a table."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.errors import InputError, listing
from napari_ssmd.io.names.plates import plate_key
from napari_ssmd.io.read_options import NO_COPY
from napari_ssmd.notices import Notice, Setting, doubt, note
from napari_ssmd.table.columns import MAPPED, PLATE, WELL
from napari_ssmd.table.values import text_codes, text_column

ALL_PLATES = ""


class OtherPlates(InputError):
    """No plate of the table is in the map, whose plate keys are `plates`."""

    def __init__(self, message: str, plates: Iterable[str] = ()) -> None:
        super().__init__(message, Setting("roles", "plate=COLUMN"), Setting("map_plate"))
        self.plates = set(plates)


@dataclass(frozen=True, eq=False)
class JoinedMap:
    """`values` has the map's columns for each well of the table, indexed by plate and well."""

    values: pd.DataFrame
    blank: list[str]
    warnings: list[Notice]

    @cached_property
    def _positions(self) -> dict[tuple[str, str], int]:
        """pandas builds its own look-up lazily, which is not safe between threads."""
        return {place: at for at, place in enumerate(self.values.index)}

    def columns(self, names: list[str]) -> list[str]:
        return [*(name for name in names if name not in self.blank), *self.values.columns]

    def add_to(self, piece: pd.DataFrame) -> pd.DataFrame:
        """Rows and their order stay as they are."""
        plate_codes, plates = text_codes(piece[PLATE])
        well_codes, wells = text_codes(piece[WELL])
        codes, pairs = pd.factorize(plate_codes * len(wells) + well_codes)
        places = [(plates[pair // len(wells)], wells[pair % len(wells)]) for pair in pairs]
        at = np.array([self._positions.get(place, -1) for place in places], int)
        if (at < 0).any():
            raise InputError("The table changed while it was being read. Open it again.")
        if replaced := [name for name in self.blank if name in piece]:
            piece = piece.drop(columns=replaced)
        added = self.values.iloc[at[codes]].set_axis(piece.index)
        return pd.concat([piece, added], axis=1, **NO_COPY)


@dataclass(frozen=True)
class PlateMap:
    """`wells` is indexed by plate key and well; the key is ALL_PLATES in a map for every plate.

    `spelled` has the map's own name for a key, and `served` the keys of each file or sheet.
    """

    wells: pd.DataFrame
    files: list[Path]
    warnings: list[Notice]
    spelled: dict[str, str]
    served: dict[str, set[str]]

    def joined_to(
        self, places: pd.DataFrame, plate_is_guessed: bool, taken: list[str], blank: list[str]
    ) -> JoinedMap:
        """`places` are all of the table's wells.

        The table has values of its own in the columns `taken`. Instruments write `blank` columns
        where no layout was entered, and the map fills those.
        """
        if WELL not in places:
            raise InputError(
                "The plate map cannot be joined, because no well column was found in the "
                "table. Name it.",
                Setting("roles", "well=COLUMN"),
            )
        index = pd.MultiIndex.from_arrays([text_column(places[key]) for key in (PLATE, WELL)])
        index = index.unique()
        known, keys = self.wells.index.unique(0), {p: plate_key(p) for p in index.unique(0)}
        is_lone_map = plate_is_guessed and len(known) == 1 and known[0] not in keys.values()
        if ALL_PLATES in known or is_lone_map:
            keys = dict.fromkeys(keys, known[0])
        self._check_plates(keys)
        wanted = pd.MultiIndex.from_tuples([(keys[plate], well) for plate, well in index])
        at = self.wells.index.get_indexer(wanted)
        if (at < 0).all():
            raise self._no_common_well(index, keys)
        values = self.wells.reset_index(drop=True).reindex(at).set_axis(index)
        values = values.rename(columns={name: f"{name} (plate map)" for name in taken})
        warnings = []
        if taken:
            warnings.append(
                note(
                    "renamed",
                    f"The table has its own {listing(taken)}; the plate map's ends in '(plate "
                    "map)'.",
                )
            )
        if (at < 0).any():
            values[MAPPED] = at >= 0
        warnings += self._mismatches(index, at, keys) + self._unused(set(keys.values()))
        return JoinedMap(values, blank, warnings + self.warnings)

    def _check_plates(self, keys: dict[str, str]) -> None:
        mapped = self.wells.index.unique(0)
        if set(mapped).isdisjoint(keys.values()):
            names = listing(self.spelled.get(key, key) for key in mapped)
            raise OtherPlates(
                f"No plate of the table ({listing(keys)}) is in the plate map ({names}). "
                "Check that this is the right map, or name the plate columns.",
                mapped,
            )

    def _no_common_well(self, places: pd.MultiIndex, keys: dict[str, str]) -> InputError:
        used = set(keys.values())
        offered = dict.fromkeys(well for key, well in self.wells.index if key in used)
        measured = dict.fromkeys(well for plate, well in places if well)
        action, remedy = "Check that this is the right map, or name its well column.", []
        for owner, wells in (("table", measured), ("plate map", offered)):
            if wells and all(map(str.isdecimal, wells)):
                action = (
                    f"The {owner}'s wells are numbered: give the plate's size, such as 96, or "
                    "name other well columns."
                )
                remedy = [Setting("plate_size"), Setting("roles", "well=COLUMN")]
        return InputError(
            f"No well of the table ({listing(measured)}) is in the plate map "
            f"({listing(offered)}). {action}",
            *remedy,
            Setting("map_well"),
        )

    def _unused(self, used: set[str]) -> list[Notice]:
        unused = [where for where, keys in self.served.items() if not keys & used]
        if not unused:
            return []
        return [
            note(
                "map",
                f"Plate maps that are for no plate of the table, and not used: {listing(unused)}.",
            )
        ]

    def _mismatches(self, places: pd.MultiIndex, at: Array, keys: dict[str, str]) -> list[Notice]:
        shown = np.array([f"{plate}:{well}" if len(keys) > 1 else well for plate, well in places])
        warnings = []
        if (unmapped := (at < 0) & (places.get_level_values(1) != "")).any():
            warnings.append(
                doubt(
                    "map",
                    f"Wells that are not in the plate map: {listing(shown[unmapped])}. They "
                    "count as samples. Add them to the map.",
                )
            )
        unused = self.wells.iloc[np.setdiff1d(np.arange(len(self.wells)), at)].dropna(how="all")
        plates = {key: "" if key == ALL_PLATES else plate for plate, key in keys.items()}
        lacking = [
            f"{plates[key]}:{well}".lstrip(":") for key, well in unused.index if key in plates
        ]
        if lacking:
            warnings.append(
                doubt(
                    "map",
                    f"Wells of the plate map with no rows in the table: {listing(lacking)}. "
                    "Check whether they were measured, or had no cells.",
                )
            )
        return warnings
