"""A plate map and its join to a table."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from napari_ssmd.errors import InputError, listing
from napari_ssmd.io.file_names import plate_key
from napari_ssmd.io.read_options import note
from napari_ssmd.table.columns import MAPPED, PLATE, WELL
from napari_ssmd.table.values import text_codes

ALL_PLATES = ""


@dataclass(frozen=True)
class PlateMap:
    """`wells` is indexed by plate key and well; the key is ALL_PLATES in a map for every plate."""

    wells: pd.DataFrame
    files: list[Path]
    notes: list[str]

    def join(self, table: pd.DataFrame, plate_is_guessed: bool, whole: bool) -> pd.DataFrame:
        """Add the map's columns. Rows and their order stay as they are."""
        if WELL not in table:
            raise InputError(
                "The plate map cannot be joined, because no well column was found in the table. "
                "Name it with --role well=COLUMN."
            )
        (plate_codes, plates), (well_codes, wells) = (
            text_codes(table[PLATE]),
            text_codes(table[WELL]),
        )
        known = self.wells.index.unique(0)
        keys = list(map(plate_key, plates))
        if ALL_PLATES in known or (plate_is_guessed and len(known) == 1 and known[0] not in keys):
            keys = [known[0]] * len(plates)
        codes, pairs = pd.factorize(plate_codes * len(wells) + well_codes)
        wanted = [(keys[pair // len(wells)], wells[pair % len(wells)]) for pair in pairs]
        at = self.wells.index.get_indexer(pd.MultiIndex.from_tuples(wanted))
        added = self.wells.reset_index(drop=True).reindex(at[codes]).set_axis(table.index)
        # Instruments write an empty column where no layout was entered; the map fills it.
        blank = [name for name in added.columns if name in table and table[name].isna().all()]
        clashes = [name for name in added.columns if name in table and name not in blank]
        added = added.rename(columns={name: f"{name} (plate map)" for name in clashes})
        if not whole or (at < 0).any():
            added[MAPPED] = at[codes] >= 0
        joined = pd.concat([table.drop(columns=blank) if blank else table, added], axis=1)
        joined.attrs = table.attrs | {
            "annotation_columns": [*table.attrs.get("annotation_columns", ()), *added.columns]
        }
        if clashes:
            note(
                joined,
                f"The table has its own {listing(clashes)}; the plate map's ends in '(plate map)'.",
            )
        if whole:
            shown = [
                f"{plates[p // len(wells)]}:" * (len(plates) > 2) + wells[p % len(wells)]
                for p in pairs
            ]
            note(
                joined, *self._mismatches(np.array(shown), at, dict(zip(keys, plates, strict=True)))
            )
        return note(joined, *self.notes)

    def _mismatches(
        self, shown: np.ndarray, at: np.ndarray, plates: dict[str, str]
    ) -> Iterator[str]:
        if (at < 0).all():
            offered = listing(
                f"{plate}:{well}".lstrip(":") for plate, well in self.wells.index[:50]
            )
            raise InputError(
                f"No well of the table ({listing(shown)}) is in the plate map ({offered}). Check "
                "the plate names and that this is the right map."
            )
        if (at < 0).any():
            yield f"Wells that are not in the plate map: {listing(shown[at < 0])}."
        unused = self.wells.iloc[np.setdiff1d(np.arange(len(self.wells)), at)].dropna(how="all")
        if lacking := [
            f"{plates[plate]}:{well}".lstrip(":") for plate, well in unused.index if plate in plates
        ]:
            yield f"Wells of the plate map with no rows in the table: {listing(lacking)}."
