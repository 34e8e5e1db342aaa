"""A known plate is written in every shape that is read, and must come back."""

import csv

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

import napari_ssmd as ns

LETTERS = "ABCDEFGH"
COLUMNS = list(range(1, 13))
WELLS = [f"{row}{column}" for row in LETTERS for column in COLUMNS]
VALUES = {
    "small counts": lambda rng: rng.poisson(2, (8, 12)),
    "counts that run on": lambda rng: np.tile(COLUMNS, (8, 1)) + rng.integers(0, 2, (8, 1)),
    "large counts": lambda rng: rng.poisson(900, (8, 12)),
    "constants": lambda rng: np.full((8, 12), rng.integers(0, 4)),
    "decimals": lambda rng: rng.normal(2, 1, (8, 12)).round(2),
}


def grid(plate, labels=LETTERS, corner=""):
    return [[corner, *COLUMNS], *([label, *row] for label, row in zip(labels, plate, strict=True))]


def flat(plate):
    return [value for row in plate for value in row]


SHAPES = {
    "grid": grid,
    "grid under a preamble": lambda plate: [["Reader", "X1"], ["Reads", 3], [], *grid(plate)],
    "stacked grids": lambda plate: [["Area"], *grid(plate), [], ["Count"], *grid(plate)],
    "touching grids": lambda plate: grid(plate, corner="Area") + grid(plate, corner="Count"),
    "grids side by side": lambda plate: [
        [*left, "", *right]
        for left, right in zip(grid(plate, corner="Area"), grid(plate, corner="Count"), strict=True)
    ],
    "numbered rows": lambda plate: grid(plate, range(1, 9)),
    "wells across": lambda plate: [["Metric: Count"], ["Elapsed", *WELLS], [0, *flat(plate)]],
    "wells by time": lambda plate: [
        ["Measurement", "Count"],
        ["", 5],
        *zip(WELLS, flat(plate), strict=True),
    ],
    "list": lambda plate: [
        ["WELL LABEL", "a", "b", "c", "Count"],
        *([well, 1, 2, 3, value] for well, value in zip(WELLS, flat(plate), strict=True)),
    ],
    "list by row and column": lambda plate: [
        ["Row", "Column", "b", "c", "Count"],
        *([w[0], int(w[1:]), 2, 3, value] for w, value in zip(WELLS, flat(plate), strict=True)),
    ],
}


def write(rows, path):
    if path.suffix == ".xlsx":
        with xlsxwriter.Workbook(path) as book:
            sheet = book.add_worksheet()
            for at, row in enumerate(rows):
                sheet.write_row(at, 0, row)
    else:
        with path.open("w", newline="") as file:
            csv.writer(file, delimiter="," if path.suffix == ".csv" else "\t").writerows(rows)


@pytest.mark.parametrize("values", VALUES)
@pytest.mark.parametrize("shape", SHAPES)
def test_a_plate_comes_back(tmp_path, shape, values):
    for seed, suffix in enumerate([".csv", ".txt", ".xlsx"] * 2):
        plate = VALUES[values](np.random.default_rng(seed)).astype(object)
        if seed >= 3:
            plate[[0, -1]] = plate[:, [0, -1]] = ""
        write(SHAPES[shape](plate.tolist()), tmp_path / f"plate{suffix}")
        table = ns.read_table(tmp_path / f"plate{suffix}").set_index("Metadata_Well")
        written = pd.Series(plate.ravel(), [f"{well[0]}{well[1:]:0>2}" for well in WELLS])
        assert table.iloc[:, -1].dropna().to_dict() == written[written != ""].to_dict(), seed
