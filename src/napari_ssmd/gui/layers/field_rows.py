"""Which rows of a table belong to which field of a plate's images."""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.errors import InputError, listing
from napari_ssmd.io.images.mosaic import Geometry
from napari_ssmd.io.images.plate import Field
from napari_ssmd.table.columns import SITE, TIME, WELL

FieldRows = dict[Field, Array]
CONVINCING, UNCONVINCING = 0.8, 0.5  # the evidence that one numbering needs, and its rivals' most


def rows_by_field(
    keys: pd.DataFrame,
    rows: Array,
    geometry: Geometry,
    evidence: Callable[[FieldRows], float] = lambda fields: 0,
) -> FieldRows:
    """One side may count from 0 and the other from 1. Where the numbers leave that open,
    `evidence` says from 0 to 1 how well a numbering fits the images."""
    if WELL not in keys:
        raise InputError(
            "The table has no well column to place its cells on the plate. Choose one under "
            "Columns."
        )
    own = keys.iloc[rows]
    sites = _numberings(own, SITE, "site", geometry.sites)
    times = _numberings(own, TIME, "time", geometry.times)
    choices = [_grouped(own, rows, *pair) for pair in itertools.product(sites, times)]
    if len(choices) == 1:
        return choices[0]
    fits = np.array([evidence(fields) for fields in choices])
    if fits.max() >= CONVINCING and np.sort(fits)[-2] <= UNCONVINCING:
        return choices[fits.argmax()]
    what, given, known = ("site", sites, geometry.sites)
    if len(sites) == 1:
        what, given, known = ("time", times, geometry.times)
    raise InputError(
        f"The table has the {what}s {listing(np.unique(given[0]))} and the images "
        f"{listing(known)}. One may count from 0 and the other from 1, and the cells do not show "
        f"which, so nothing is painted. Use the table and the images of the same {what}s."
    )


def _grouped(own: pd.DataFrame, rows: Array, sites: Array, times: Array) -> FieldRows:
    groups = pd.Series(rows).groupby([own[WELL].to_numpy(), sites, times]).indices
    return {
        Field(well, int(site), int(time)): rows[at] for (well, site, time), at in groups.items()
    }


def _numberings(keys: pd.DataFrame, column: str, what: str, known: list[int]) -> list[Array]:
    """Each way to read the column as the images' numbers; as it stands comes first."""
    if column not in keys:
        if len(known) == 1:
            return [np.full(len(keys), known[0])]
        raise InputError(
            f"The images have {len(known)} {what}s, and the table no {what} column. Choose one "
            "under Files and columns."
        )
    numbers = pd.to_numeric(keys[column], errors="coerce").fillna(-1).to_numpy(int)
    present = np.unique(numbers)
    are_named_sites = column == SITE and known[0] > 0 and (present > 0).all()
    if len(known) == 1 and keys[column].nunique() <= 1 and not are_named_sites:
        return [np.full(len(keys), known[0])]
    shift = int(0 in present) - int(0 in known)
    if shift and np.array_equal(present + shift, known):
        return [numbers + shift]
    if shift and np.isin(present[present >= 0] + shift, known).any():
        return [numbers, numbers + shift]
    return [numbers]
