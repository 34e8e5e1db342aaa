"""Write the simulated plates of ngio_plates.zip. Needs ngio; the archive is from ngio 1.1.3."""

import shutil
import tempfile
from pathlib import Path

import ngio
import numpy as np
import pandas as pd
from ngio.tables import FeatureTable

CELLS = np.zeros((16, 16), np.uint32)
CELLS[1:7, 1:7], CELLS[9:15, 9:15] = 1, 2
NUCLEI = np.zeros_like(CELLS)
NUCLEI[3:5, 3:5], NUCLEI[11:13, 11:13] = 2, 1
BACKENDS = ("anndata", "json", "csv", "parquet")


def add_image(path, channels, value):
    pixels = np.stack([np.full(CELLS.shape, value + at, np.uint16) for at in range(len(channels))])
    return ngio.create_ome_zarr_from_array(
        path, pixels, pixelsize=0.65, axes_names="cyx", channels_meta=channels, levels=1
    )


def add_labels(image, name, pixels):
    labels = image.derive_label(name)
    labels.set_array(pixels.reshape(labels.shape))


def add_table(image, name, labels, backend):
    rows = {"label": [1, 2], "area": [36, 40], "mean": [0.5, 1.5], "kind": ["round", "flat"]}
    table = FeatureTable(pd.DataFrame(rows), reference_label=labels)
    image.add_table(name, table, backend=backend)


def write_tables(path):
    plate = ngio.create_empty_plate(path, "tables")
    image = add_image(path / plate.add_image("B", 3, "0"), ["DAPI"], 10)
    add_labels(image, "cells", CELLS)
    add_labels(image, "nuclei", NUCLEI)
    add_table(image, "all_cells", "cells", "csv")
    for backend in BACKENDS:
        add_table(image, f"nuclei_{backend}", "nuclei", backend)


def write_cycles(path):
    plate = ngio.create_empty_plate(path, "cycles")
    for cycle, stain in enumerate(("GFP", "RFP")):
        for site in (1, 2):
            name = plate.add_image("B", 3, f"c{cycle}s{site}", acquisition_id=cycle)
            image = add_image(path / name, ["DAPI", stain], 100 * site + 10 * cycle)
            if cycle == 0:
                add_labels(image, "nuclei", NUCLEI)
            add_table(image, "measured", "nuclei", "csv")


def write_wells(path, wells):
    plate = ngio.create_empty_plate(path, "wells")
    for value, (row, column) in enumerate(wells, 1):
        add_image(path / plate.add_image(row, column, "0"), ["DAPI"], value)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_tables(folder / "tables.zarr")
        write_cycles(folder / "cycles.zarr")
        write_wells(folder / "quadrants.zarr", [("Aa", "011"), ("Bc", "124")])
        write_wells(folder / "from_zero.zarr", [("0", "0"), ("1", "2")])
        shutil.make_archive(str(Path(__file__).with_name("ngio_plates")), "zip", folder)
