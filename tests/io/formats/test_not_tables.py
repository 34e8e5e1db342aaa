from pathlib import Path

import pytest
from simulated import plate

import napari_ssmd as ns

POINTER = (Path(__file__).parents[2] / "data/tables/14-lfs-pointer.parquet").read_bytes()


@pytest.mark.parametrize("suffix", ["parquet", "csv", "csv.gz", "xls", "sqlite", "h5ad"])
@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (POINTER, "Git LFS.*git lfs pull"),
        (b"\n\n<!DOCTYPE html>\n<html><body>a,b\n1,2", "web page"),
        ("<table>\n<tr><td>1</td></tr></table>".encode("utf-16"), "web page"),
        (b'<?xml version="1.0"?>\n<Workbook/>', "XML document"),
        (b"", "is empty"),
    ],
    ids=["pointer", "page", "table", "xml", "empty"],
)
def test_the_real_cause_is_named(tmp_path, suffix, content, cause):
    (tmp_path / f"t.{suffix}").write_bytes(content)
    with pytest.raises(ns.InputError, match=rf"t\.{suffix} .*{cause}"):
        ns.read_table(tmp_path)


def test_a_plate_map_can_be_a_pointer_too(tmp_path):
    plate().to_csv(tmp_path / "t.csv")
    (tmp_path / "map.csv").write_bytes(POINTER)
    with pytest.raises(ns.InputError, match=r"map\.csv is a Git LFS"):
        ns.read_table(tmp_path / "t.csv", tmp_path / "map.csv")


@pytest.mark.parametrize("name", ["<Area>", "PARENT", "version"])
def test_a_first_column_with_a_like_name_is_read(tmp_path, name):
    (tmp_path / "t.csv").write_text(f"{name},Well\n1.5,A1\n2.5,A2\n")
    assert ns.read_table(tmp_path / "t.csv")[name].tolist() == [1.5, 2.5]
