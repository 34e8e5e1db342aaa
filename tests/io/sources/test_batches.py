"""Small files are read together, and must come out as if each were read alone."""

import pandas as pd
import pytest

import napari_ssmd as ns
from napari_ssmd.io.sources import batches
from napari_ssmd.io.text import delimited

HEADER = "name;label;area;spots\n"
BODY = "a;1;10.5;3\nb;2;11.25;4\nc;3;12.5;5\n"
ODD_FILES = {
    "alike": HEADER + BODY,
    "no last line break": HEADER + BODY.strip(),
    "no rows": HEADER,
    "decimal commas": HEADER + "a;1;1,234;3\nb;2;2,5;4\n",
    "other order": "name;label;spots;area\na;1;3;10.5\n",
    "further column": "name;label;area;spots;size\na;1;10.5;3;7\n",
    "other separator": "name,label,area,spots\na,1,10.5,3\n",
    "summary": HEADER + "a;1;1.5;3\nb;2;1.5;3\nTotal;;3;6\n",
    "remark": HEADER + "a;1;1.5;3\nb;2;1.5;3\nthe end;;;\n",
    "blank lines": HEADER + "\na;1;1.5;3\n;;;\n",
    "gaps": HEADER + "a;1;NA;3\nb;2;1.5;\n",
    "repeated header": HEADER + "a;1;1.5;3\n" + HEADER,
    "preamble": "Plate: Q\n" + HEADER + "a;1;1.5;3\n",
}


def write(folder, odd):
    for well in ("A01", "A02", "B01", "B02", "B03"):
        (folder / f"P1_{well}_s1.csv").write_text(odd if well == "B01" else HEADER + BODY)


@pytest.mark.parametrize("odd", ODD_FILES)
def test_a_file_that_differs_is_read_as_if_alone(tmp_path, monkeypatch, odd):
    write(tmp_path, ODD_FILES[odd])
    together = ns.read_table(tmp_path)
    monkeypatch.setattr(batches, "BATCH_BYTES", 0)
    alone = ns.read_table(tmp_path)
    pd.testing.assert_frame_equal(together, alone)
    assert len(together.attrs["notes"]) == len(alone.attrs["notes"])


def test_a_truncated_file_is_named(tmp_path):
    write(tmp_path, HEADER + "a;1;10.5;3\nb;2")
    with pytest.raises(ns.InputError, match=r"P1_B01_s1\.csv is truncated"):
        ns.read_table(tmp_path)


def test_the_dialect_is_settled_once(tmp_path, monkeypatch):
    write(tmp_path, HEADER + BODY)
    sniffed, find_header = [], delimited.find_header
    monkeypatch.setattr(
        delimited, "find_header", lambda *given: sniffed.append(1) or find_header(*given)
    )
    assert len(ns.read_table(tmp_path)) == 15
    assert len(sniffed) == 1


def test_folders_per_site_keep_their_own_objects(tmp_path, monkeypatch):
    for site, cells in enumerate([2, 0, 3], 1):
        folder = tmp_path / f"site{site}"
        folder.mkdir()
        numbers = range(1, cells + 1)
        tables = {
            "Image": ["ImageNumber,Metadata_Well,Metadata_Site", f"1,A01,{site}"],
            "Nuclei": ["ImageNumber,ObjectNumber,Area", *(f"1,{n},{site}{n}" for n in numbers)],
            "Cells": ["ImageNumber,ObjectNumber,Parent_Nuclei"]
            + [f"1,{n},{cells + 1 - n}" for n in numbers],
        }
        for name, lines in tables.items():
            (folder / f"{name}.csv").write_text("\n".join(lines) + "\n")
    table = ns.read_table(tmp_path)
    assert table["Nuclei_Area"].tolist() == [12, 11, 33, 32, 31]
    assert table["Metadata_Site"].tolist() == [1, 1, 3, 3, 3]
    assert table.attrs["notes"] == ["These files have no rows: site2."]


@pytest.mark.parametrize("as_files", [False, True])
def test_tables_read_names_as_images_do(tmp_path, as_files):
    names = ["B02_F01", "B02_F02", "B03_F01"]
    if as_files:
        for name in names:
            (tmp_path / f"{name}.csv").write_text("Area,Mean\n1.5,2\n")
    else:
        rows = "".join(f"{name}.tif:0001-0034,1.5\n" for name in names)
        (tmp_path / "Results.csv").write_text("Label,Area\n" + rows)
    table = ns.read_table(tmp_path)
    assert table["Metadata_Well"].tolist() == ["B02", "B02", "B03"]
    assert table["Metadata_Site"].tolist() == [1, 2, 1]
    assert table["Metadata_Plate"].nunique() == 1


def test_a_channel_after_a_serial_number_is_no_well(tmp_path):
    rows = "".join(f"0{n}--C0{channel}.tif,1.5\n" for n in (1, 2, 3) for channel in (1, 2))
    (tmp_path / "Results.csv").write_text("Label,Area\n" + rows)
    assert "Metadata_Well" not in ns.read_table(tmp_path)
