"""The wells that the user kept, as a list to order or to pick again."""

from pathlib import Path

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.atomic import staged
from napari_ssmd.errors import InputError, counted, listing
from napari_ssmd.io.analysis import Decisions
from napari_ssmd.io.writers import write_table
from napari_ssmd.screen.result import Result
from napari_ssmd.table.columns import PLATE, WELL


def decisions_of(wells: pd.DataFrame, decisions: Decisions) -> Array:
    """The decision on each of these wells, or an empty text."""
    keys = zip(wells[PLATE].tolist(), wells[WELL].tolist(), strict=True)
    return np.array([decisions.get(plate, {}).get(well, "") for plate, well in keys], object)


def write_cherry_picks(result: Result, decisions: Decisions, path: Path) -> list[str]:
    """Write plate, well and treatment of the kept sample wells, and return warnings."""
    samples = result.wells[result.wells["role"] == "sample"]
    kept = samples[decisions_of(samples, decisions) == "kept"]
    if kept.empty:
        raise InputError("No sample well is kept. Choose a hit under Hits and press Keep.")
    treatment = result.assessment.hits.names[kept.index]
    picks = pd.DataFrame({"plate": kept[PLATE], "well": kept[WELL], "treatment": treatment})
    with staged(path) as scratch:
        write_table([picks], scratch)

    written = set(zip(kept[PLATE], kept[WELL], strict=True))
    missing = [
        f"{plate}:{well}".lstrip(":")
        for plate, wells in decisions.items()
        for well, decision in wells.items()
        if decision == "kept" and (plate, well) not in written
    ]
    if not missing:
        return []
    return [
        f"The list lacks {counted(len(missing), 'kept well')}, now excluded or no longer among "
        f"the samples: {listing(missing)}."
    ]
