"""The time until a thousand plates of 384 wells are on the canvas. Needs a display.

python benchmarks/well_layers.py [PLATES]
"""

import sys
from time import perf_counter

import napari
import numpy as np
import pandas as pd
from qtpy.QtWidgets import QApplication

import napari_ssmd as ns
from napari_ssmd.table.well_names import well_name


def simulated_screen(plates: int) -> pd.DataFrame:
    row, column = divmod(np.arange(384), 24)
    role = np.select([column == 0, column == 23], ["neg", "pos"], "sample")
    table = pd.DataFrame(
        {
            "Metadata_Plate": np.repeat([f"P{at}" for at in range(plates)], 384),
            "Metadata_Well": list(map(well_name, row, column)) * plates,
            "role": np.tile(role, plates),
        }
    )
    noise = np.random.default_rng(0).normal(size=len(table))
    return table.assign(readout=noise + 6 * (table["role"] == "pos"))


def main(plates: int) -> None:
    result = ns.fit(simulated_screen(plates), "role", "pos", "neg")
    viewer = napari.Viewer()
    QApplication.processEvents()
    start = perf_counter()
    ns.add_well_layers(viewer, result)
    viewer.screenshot(flash=False)  # which waits for the drawing
    print(f"{plates:,} plates of 384 wells: {perf_counter() - start:.2f} s")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
