import zipfile
from pathlib import Path

import pandas as pd
import pytest
from simulated import plate

import napari_ssmd as ns


def test_a_true_number_is_no_group_of_thousands(tmp_path):
    table = pd.DataFrame({"Well": ["A1", "A2"], "Ratio": [1.041, 2.125]})
    table.to_excel(tmp_path / "t.xlsx", index=False)
    assert ns.read_table(tmp_path / "t.xlsx")["Ratio"].tolist() == [1.041, 2.125]


def test_a_stray_cell_is_named():
    with pytest.raises(ns.InputError, match="cell AZ1048576"):
        ns.read_table(Path(__file__).parents[2] / "data/tables/29-stray-cell.xlsx")


@pytest.mark.parametrize("cell", ["XFD1048576", "XFD300", "B1048576"])
def test_a_stray_cell_matters_only_on_a_sheet_that_is_read(tmp_path, cell):
    with pd.ExcelWriter(tmp_path / "t.xlsx", engine="xlsxwriter") as book:
        for name in ("tidy", "untidy"):
            plate().to_excel(book, sheet_name=name, index=False)
        book.sheets["untidy"].write(cell, "x")
        book.sheets["tidy"].write_blank(cell, None, book.book.add_format({"bold": True}))
    with pytest.raises(ns.InputError, match=f"sheet untidy, has something in cell {cell},"):
        ns.read_table(tmp_path / "t.xlsx")
    assert len(ns.read_table(tmp_path / "t.xlsx", sheet="tidy")) == 24


def test_a_zip_archive_is_not_called_damaged(tmp_path):
    with zipfile.ZipFile(tmp_path / "t.xlsx", "w") as archive:
        archive.writestr("wells.csv", "Well,Area\nA1,1\n")
    with pytest.raises(ns.InputError, match=r"zip archive and no workbook: it holds wells\.csv"):
        ns.read_table(tmp_path / "t.xlsx")


@pytest.mark.parametrize(
    ("mark", "cause"),
    [
        ("EncryptedPackage".encode("utf-16-le"), "password"),
        (b"\x09\x08\x10\x00" + bytes(16) + b"\x2f\x00", "password"),
        ("WordDocument".encode("utf-16-le"), "no workbook"),
    ],
)
def test_a_simulated_office_file_is_told_by_its_marks(tmp_path, mark, cause):
    (tmp_path / "t.xlsx").write_bytes(b"\xd0\xcf\x11\xe0" + bytes(508) + mark)
    with pytest.raises(ns.InputError, match=cause):
        ns.read_table(tmp_path / "t.xlsx")
