"""Which object gives the rows, and what ties objects to their images."""

import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import napari_ssmd as ns


def export(subset="FilteredCells", measure="Area"):
    """Two images of three cells, of which the first is rejected."""
    cells = pd.DataFrame({"ImageNumber": np.repeat([1, 2], 3), "ObjectNumber": [1, 2, 3] * 2})
    cells[measure] = np.arange(6) + 0.5
    kept = cells[cells["ObjectNumber"] > 1].reset_index(drop=True)
    kept = kept.assign(Parent_Cells=kept["ObjectNumber"], ObjectNumber=kept["ObjectNumber"] - 1)
    return {
        "Image": pd.DataFrame({"ImageNumber": [1, 2], "Metadata_Well": ["B2", "B3"]}),
        "Cells": cells,
        subset: kept.rename(columns={measure: "Texture"}),
    }


def as_csv(tables, folder):
    for name, table in tables.items():
        table.to_csv(folder / f"Run_{name}.csv", index=False)


def as_database(tables, folder):
    with closing(sqlite3.connect(folder / "t.db")) as database:
        for name, table in tables.items():
            table.to_sql(f"Run_Per_{name}", database, index=False)


@pytest.fixture(params=[as_csv, as_database])
def read(request, tmp_path):
    def written_and_read(tables, **options):
        request.param(tables, tmp_path)
        return ns.read_table(tmp_path, **options)

    return written_and_read


def test_filtered_cells_give_the_rows(read):
    table = read(export())
    assert table["FilteredCells_Texture"].tolist() == [1.5, 2.5, 4.5, 5.5]
    assert table["Cells_Area"].tolist() == [1.5, 2.5, 4.5, 5.5]
    assert table["Metadata_ObjectNumber"].tolist() == [1, 2, 1, 2]
    assert "--sheet Cells" in table.attrs["notes"][0]


def test_a_subset_that_alone_was_measured_gives_the_rows(read):
    assert len(read(export("GoodCells", "Location_Center_X"))) == 4


@pytest.mark.parametrize("subset", ["MitoticCells", "FilteredOutCells", "Micronuclei"])
def test_another_subset_is_only_offered(read, subset):
    table = read(export(subset))
    assert len(table) == 6
    assert f"--sheet {subset}" in table.attrs["notes"][0]


@pytest.mark.parametrize(
    ("subset", "sheet", "rows"), [("FilteredCells", "Cells", 6), ("Mitotic", "Mitotic", 4)]
)
def test_the_base_can_be_chosen(read, subset, sheet, rows):
    table = read(export(subset), sheet=sheet)
    assert table["Metadata_Well"].tolist() == ["B02"] * (rows // 2) + ["B03"] * (rows // 2)


def test_an_unknown_base_is_refused(read):
    with pytest.raises(ns.InputError, match=r"'Cels'.*Cells"):
        read(export(), sheet="Cels")


def test_an_image_table_without_image_numbers(read):
    tables = export()
    del tables["Image"]["ImageNumber"]
    with pytest.raises(ns.InputError, match=r"_Image.* has no ImageNumber column"):
        read(tables)


def test_an_object_table_without_image_numbers(tmp_path):
    tables = export()
    del tables["Cells"]["ImageNumber"]
    as_csv(tables, tmp_path)
    with pytest.raises(ns.InputError, match=r"Run_Cells\.csv has no ImageNumber"):
        ns.read_table(tmp_path)


def test_a_run_without_a_prefix_or_image_numbers():
    with pytest.raises(ns.InputError, match=r"Image\.csv has no ImageNumber"):
        ns.read_table(Path(__file__).parents[2] / "data/tables/23-no-imagenumber")
