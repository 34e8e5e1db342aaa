"""Tables in many files, and columns of lists."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet
import pytest
from numpy.testing import assert_allclose
from simulated import CONTROLS, features_of, plate, screen

import napari_ssmd as ns


@pytest.fixture(params=["loaded", "streamed"])
def route(request, monkeypatch):
    if request.param == "streamed":
        monkeypatch.setattr("napari_ssmd.io.sources.files.STREAM_ABOVE_BYTES", 0)
        monkeypatch.setattr("napari_ssmd.table.source.MOST_ROWS_PER_PIECE", 10)


@pytest.mark.parametrize("keys", [["plate"], ["plate", "treatment"], ["batch", "well", "plate"]])
def test_partition_folders_become_columns(tmp_path, route, keys):
    table = screen(2).replace({"plate": {"P1": "001", "P2": "a/b c=d"}})
    stored = table.assign(batch=table.index % 2) if "batch" in keys else table
    stored.to_parquet(tmp_path / "screen", partition_cols=keys)
    result = ns.fit(tmp_path / "screen", **CONTROLS)
    assert sorted(result.plates["Metadata_Plate"]) == ["001", "a/b c=d"]
    assert_allclose(result.signature.weights, ns.fit(table, **CONTROLS).signature.weights)


def test_partitions_by_well_are_one_plate(tmp_path):
    table = plate().drop(columns="plate").assign(site=2)
    table.to_parquet(tmp_path / "run.parquet", partition_cols=["well", "site"])
    read = ns.read_table(tmp_path)
    assert set(zip(read["Metadata_Plate"], read["Metadata_Site"], strict=True)) == {("run", 2)}
    assert sorted(read["Metadata_Well"]) == sorted(table["well"])


@pytest.mark.parametrize(
    "name", ["part.{}", "part-{}", "data_{}", "part-0000{}-0a1b2c3d-a12-c000.snappy"]
)
def test_pieces_are_named_by_their_folder(tmp_path, name):
    cells = plate(cells=2).drop(columns="plate")
    for folder in ("one", "two"):
        (tmp_path / folder).mkdir()
        for at in (0, 1):
            cells[at::2].to_parquet(tmp_path / folder / f"{name.format(at)}.parquet")
    table = ns.read_table(tmp_path)
    assert table["Metadata_Plate"].value_counts().to_dict() == {"one": 48, "two": 48}
    assert not table.attrs["notes"]
    assert set(ns.read_table(tmp_path / "one")["Metadata_Plate"]) == {"one"}


def test_files_counted_from_one_stay_plates(tmp_path):
    for name in ("data_1", "data_2"):
        plate().drop(columns="plate").to_parquet(tmp_path / f"{name}.parquet")
    assert set(ns.read_table(tmp_path)["Metadata_Plate"]) == {"data_1", "data_2"}


@pytest.mark.parametrize("write", [pyarrow.parquet.write_table, pyarrow.feather.write_feather])
@pytest.mark.parametrize("is_fixed", [False, True])
def test_an_embedding_becomes_features(tmp_path, route, write, is_fixed):
    table = plate()
    names = features_of(table)
    kind = pa.list_(pa.float64(), len(names) if is_fixed else -1)
    stored = pa.table(table.drop(columns=names))
    stored = stored.append_column("embedding", pa.array(table[names].to_numpy().tolist(), kind))
    stored = stored.append_column("outline", pa.array([[1, 2]] * 23 + [[1]]))
    write(stored, tmp_path / "t.arrow")
    result = ns.fit(tmp_path / "t.arrow", **CONTROLS)
    assert list(result.signature.features) == [f"embedding_{at}" for at in range(len(names))]
    assert_allclose(result.signature.weights, ns.fit(table, **CONTROLS).signature.weights)
    assert "differ in length: outline" in " ".join(result.warnings)


def test_a_missing_list_and_a_name_that_is_taken(tmp_path):
    lists = {"v": [[1, 2], None, [3, None]], "v_0": [7.5, 8.5, 9.5]}
    pyarrow.parquet.write_table(pa.table(lists), tmp_path / "t.parquet")
    table = ns.read_table(tmp_path / "t.parquet")
    assert_allclose(table, [[1, 2, 7.5], [np.nan, np.nan, 8.5], [3, np.nan, 9.5]])
    pd.testing.assert_series_equal(table["v_0"], pd.Series(lists["v_0"], name="v_0"))


def test_a_partition_without_a_value_is_missing(tmp_path):
    plate().assign(note=[None, "x"] * 12).to_parquet(tmp_path / "t", partition_cols=["note"])
    assert ns.read_table(tmp_path)["note"].isna().sum() == 12
