"""The wells that the user kept, as a list to order or to pick again."""

from pathlib import Path

import pandas as pd

from napari_ssmd.atomic import staged
from napari_ssmd.errors import InputError, counted, listing
from napari_ssmd.io.writers import write_table
from napari_ssmd.screen.assessment.hits.choices import decisions_of
from napari_ssmd.screen.result import Result
from napari_ssmd.table.columns import PLATE, WELL


def write_cherry_picks(result: Result, path: Path) -> list[str]:
    """Write plate, well and treatment of the kept sample wells, and return warnings."""
    decisions = result.decisions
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
