"""Binary formats, several files, and CellProfiler's layouts."""

import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from simulated import CONTROLS, features_of, plate, screen

import napari_ssmd as ns
from napari_ssmd.table.features import detect_features


def write_h5ad(table, path):
    import anndata

    names = features_of(table)
    obs = table.drop(columns=names).assign(passage=range(len(table))).rename(index=str)
    data = anndata.AnnData(table[names].to_numpy(), obs=obs, var=pd.DataFrame(index=names))
    with anndata.settings.override(allow_write_nullable_strings=True):
        data.write_h5ad(path)


def write_sqlite(tables, path):
    with closing(sqlite3.connect(path)) as database:
        for name, table in tables.items():
            table.to_sql(name, database, index=False)


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("t.parquet", pd.DataFrame.to_parquet),
        ("t.feather", pd.DataFrame.to_feather),
        ("t.xlsx", lambda table, path: table.to_excel(path, index=False, startrow=2)),
        pytest.param("t.h5ad", write_h5ad, marks=pytest.mark.anndata),
        ("t.sqlite", lambda table, path: write_sqlite({'odd "name"': table}, path)),
        ("t.tsv.gz", lambda table, path: table.to_csv(path, sep="\t")),
    ],
)
def test_every_format_gives_the_same_signature(tmp_path, name, write):
    table = plate(name="001")
    write(table, tmp_path / name)
    result = ns.fit(ns.read_table(tmp_path / name), **CONTROLS)
    assert_allclose(result.signature.weights, ns.fit(table, **CONTROLS).signature.weights)
    assert result.plates["Metadata_Plate"].tolist() == ["001"]


@pytest.mark.parametrize("given", [".", "*.csv", ["P2.csv", "P10.csv"]])
def test_file_names_stand_in_for_plates(tmp_path, given, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("P10", "P2"):
        plate().drop(columns="plate").to_csv(f"{name}.csv", index=False)
    assert ns.read_table(given)["Metadata_Plate"].tolist() == ["P2"] * 24 + ["P10"] * 24


def test_a_file_per_well(tmp_path):
    for well, cells in plate(3, cells=4).groupby("well"):
        cells.drop(columns=["plate", "well"]).to_csv(tmp_path / f"run_{well}.csv", index=False)
    table = ns.read_table(tmp_path)
    assert table["Metadata_Well"].tolist() == plate(3, cells=4)["well"].tolist()
    assert set(table["Metadata_Plate"]) == {"run"}


def test_a_sheet_per_plate(tmp_path):
    with pd.ExcelWriter(tmp_path / "t.xlsx") as book:
        for name, own in screen(2).groupby("plate"):
            own.drop(columns="plate").to_excel(book, sheet_name=name, index=False)
    assert ns.read_table(tmp_path / "t.xlsx")["Metadata_Plate"].unique().tolist() == ["P1", "P2"]


def test_unrelated_tables_are_not_stacked(tmp_path):
    plate().to_csv(tmp_path / "a.csv", index=False)
    pd.DataFrame({"price": [1.5, 2.5]}).to_csv(tmp_path / "b.csv", index=False)
    with pytest.raises(ns.InputError, match=r"b\.csv shares no feature"):
        ns.read_table(tmp_path)


def test_roles_can_be_chosen(tmp_path):
    table = plate().rename(columns={"well": "spot"})
    table.assign(other=table["spot"].array[::-1]).to_csv(tmp_path / "t.csv", index=False)
    assert "Metadata_Well" not in ns.read_table(tmp_path / "t.csv")
    assert ns.read_table(tmp_path / "t.csv", roles={"well": "spot"})["Metadata_Well"][1] == "A02"


@pytest.fixture
def export():
    """Nuclei are numbered against their cells; each area says which image and cell it is of."""
    image, number = np.repeat([1, 2], 3), np.tile([1, 2, 3], 2)
    keys = {"ImageNumber": image, "ObjectNumber": number}
    return {
        "Image": pd.DataFrame(
            {"ImageNumber": [1, 2], "Metadata_Well": ["b2", "b3"], "Count_Cells": 3}
        ),
        "Cells": pd.DataFrame({**keys, "Area": 10.5 * image + number, "Parent_Nuclei": 4 - number}),
        "Nuclei": pd.DataFrame({**keys, "Area": 10.5 * image + 4 - number}),
    }


def named(export, name, key="ObjectNumber"):
    table = export[name].rename(columns={"ObjectNumber": key})
    return table.rename(
        columns=lambda c: c if c in ("ImageNumber", "ObjectNumber") else f"{name}_{c}"
    )


def as_csv(export, folder):
    for name, table in export.items():
        table.to_csv(folder / f"Run_{name}.csv", index=False)


def as_folder_per_site(export, folder):
    for site in (1, 2):
        (folder / str(site)).mkdir()
        as_csv({n: t[t["ImageNumber"] == site] for n, t in export.items()}, folder / str(site))


def as_cytominer_database(export, folder):
    objects = {name: named(export, name) for name in ("Cells", "Nuclei")}
    tables = {"Image": export["Image"], **objects}
    write_sqlite({n: t.assign(TableNumber="ab1") for n, t in tables.items()}, folder / "t.sqlite")


def as_table_per_object(export, folder):
    tables = {f"Run_Per_{name}": named(export, name, "Number_Object_Number") for name in export}
    write_sqlite(tables, folder / "t.db")


def as_one_object_table(export, folder):
    cells, nuclei = (named(export, name, "Number_Object_Number") for name in ("Cells", "Nuclei"))
    both = cells.join(nuclei.drop(columns="ImageNumber"))
    both["ObjectNumber"] = export["Cells"]["ObjectNumber"]
    write_sqlite({"Per_Image": named(export, "Image"), "Per_Object": both}, folder / "t.db")


@pytest.mark.parametrize(
    "write",
    [as_csv, as_folder_per_site, as_cytominer_database, as_table_per_object, as_one_object_table],
)
def test_compartments_join_through_their_parent_ids(tmp_path, export, write):
    write(export, tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    table = ns.read_table(tmp_path)
    assert table["Metadata_Well"].tolist() == ["B02"] * 3 + ["B03"] * 3
    assert table["Metadata_ObjectNumber"].tolist() == [1, 2, 3] * 2
    assert table["Nuclei_Area"].tolist() == table["Cells_Area"].tolist()
    assert {path: path.read_bytes() for path in tmp_path.rglob("*.*")} == before


def test_the_two_row_header(tmp_path):
    rows = ["Image,Image,Cells,Nuclei", "ImageNumber,Metadata_Well,Area,Area", "1,A1,9.5,4.5"]
    (tmp_path / "object.csv").write_text("\n".join([*rows, "1,A1,8.5,3.5"]))
    table = ns.read_table(tmp_path / "object.csv")
    assert table.loc[1, ["Metadata_Well", "Cells_Area", "Nuclei_Area"]].tolist() == [
        "A01",
        8.5,
        3.5,
    ]


def test_images_of_another_run_are_refused(tmp_path, export):
    as_csv(export | {"Image": export["Image"][:1]}, tmp_path)
    with pytest.raises(ns.InputError, match="lacks ImageNumber 2"):
        ns.read_table(tmp_path)


def test_a_columbus_style_export_keeps_ids_out_of_the_features(tmp_path):
    feature = "Nuclei - Nucleus Area [µm²] - Mean per Well"
    header = [
        "ScreenName",
        "ScreenID",
        "PlateName",
        "PlateID",
        "MeasurementDate",
        "MeasurementID",
        "WellName",
        "Row",
        "Column",
        "Timepoint",
        "Plane",
    ]
    rows = [
        f"screen\t7\tP-001\t31\t2020-01-02T03:04:05Z\t55\tB{column}\t2\t{column}\t1\t1\t{area}"
        for column, area in ((2, 150.5), (10, 161.25))
    ]
    path = tmp_path / "result.1.txt"
    path.write_text("\n".join(["\t".join([*header, feature]), *rows]), encoding="utf-8")
    table = ns.read_table(path)
    assert table["Metadata_Well"].tolist() == ["B02", "B10"]
    assert set(table["Metadata_Plate"]) == {"P-001"}
    assert detect_features(table, {})[0] == [feature]
