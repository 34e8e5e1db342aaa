import pandas as pd
import pytest

import napari_ssmd as ns
from napari_ssmd.io.platemaps.join import OtherPlates

GRID = "{0},1,2,3\nA,{1},{1},x\nB,y,y,y\n"


@pytest.mark.parametrize(
    "text", ["Well;treatment\nb2;y\nA - 1;p\n", "Row\tCol\ttreatment\n1\t1\tp\n2\t2\ty\n", GRID]
)
def test_one_map_for_all_plates(joined, text):
    assert joined({"map.txt": text.format("", "p")})["treatment"].tolist() == ["p", "y", "p", "y"]


@pytest.mark.parametrize(
    "files",
    [
        {"map.csv": "Plate,Well,treatment\n1,A1,p\n1,B2,y\n2,A1,q\n2,B2,y\n"},
        {"map.csv": f"Plate 001\n{GRID.format('', 'p')}\nPlate 002\n{GRID.format('', 'q')}"},
        {"map_001.csv": GRID.format("", "p"), "map_002.csv": GRID.format("", "q")},
        {
            "barcodes.csv": "Barcode,Map\n001,east\n002,west\n",
            "east.csv": GRID.format("", "p"),
            "west.csv": GRID.format("", "q"),
        },
    ],
    ids=["list", "stacked grids", "file names", "barcode table"],
)
def test_a_map_per_plate(joined, files):
    assert joined(files)["treatment"].tolist() == ["p", "y", "q", "y"]


def test_stacked_grids_become_columns(joined):
    table = joined({"map.csv": GRID.format("drug", "p") + "\ndose,1,2,3\nA,0.5,1,1\nB,2,4,8\n"})
    assert table[["drug", "dose"]].to_numpy().tolist()[:2] == [["p", 0.5], ["y", 4]]


@pytest.mark.parametrize(
    ("sheets", "expected"),
    [
        (["drug", "line"], {"drug": ["p", "y"] * 2, "line": ["q", "y"] * 2}),
        (["001", "002"], {"treatment": ["p", "y", "q", "y"]}),
    ],
)
def test_sheets_name_columns_or_plates(joined, sheets, expected):
    with pd.ExcelWriter("map.xlsx") as book:
        for sheet, first in zip(sheets, "pq", strict=True):
            grid = pd.DataFrame([[first] * 3, ["y"] * 3], ["A", "B"], [1, 2, 3])
            grid.to_excel(book, sheet_name=sheet, startcol=1, startrow=2)
    assert joined({}, "map.xlsx")[list(expected)].to_dict("list") == expected


def test_wells_that_match_nothing_are_reported(joined):
    notes = " ".join(joined({"map.csv": "Well,drug\nA1,p\nC3,z\n"}).attrs["notes"])
    assert "not in the plate map: 001:B02, 002:B02" in notes
    assert "C03" in notes


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Well,drug\nA1,p\nA01,q\n", "A01 more than once, which would multiply rows"),
        ("Well,drug\nH1,p\nH2,q\n", "No well of the table"),
        ("Name,drug\nx,p\ny,q\n", "is no plate map"),
    ],
)
def test_a_wrong_map_is_refused(joined, text, message):
    with pytest.raises(ns.InputError, match=message):
        joined({"map.csv": text})


def test_an_empty_treatment_is_a_control_but_an_unmapped_well_is_not(tmp_path):
    wells = [f"A{n}" for n in range(1, 9)]
    values = pd.DataFrame({"Well": wells, "Area": [9, 8, 7.5, 1, 2, 1.5, 1.2, 5]})
    values.to_csv(tmp_path / "t.csv", index=False)
    layout = pd.DataFrame({"Well": wells[:7], "drug": ["p"] * 3 + [""] * 4})
    layout.to_csv(tmp_path / "map.csv", index=False)
    result = ns.fit(tmp_path / "t.csv", "drug", "p", "", platemap=tmp_path / "map.csv")
    assert result.wells["role"].tolist() == ["positive"] * 3 + ["negative"] * 4 + ["sample"]


def test_other_plates_are_named_as_they_are_spelled(cases):
    with pytest.raises(OtherPlates, match=r"\(run_43\).*\(EX_01\).*--map-plate") as refusal:
        ns.read_table(cases / "16-plate-a.csv", cases / "16-map-b.csv")
    assert refusal.value.plates == {"ex_01"}


def test_combinations_on_two_lines_are_refused(cases):
    with pytest.raises(ns.InputError, match=r"Combinations need one row per well.*combined value"):
        ns.read_table(cases / "bare.csv", cases / "21-two-lines-per-well.csv")


def test_files_that_are_not_used_are_reported(joined):
    files = {f"map_00{plate}.csv": GRID.format("", "p") for plate in (1, 2, 3)}
    notes = joined(files | {"stock.csv": "Item,Shelf\ntips,top\n"}).attrs["notes"]
    assert any(
        "no plate of the table" in note and note.endswith(": map_003.csv.") for note in notes
    )
    assert any("stock.csv" in note and "well column" in note for note in notes)


def test_sheets_that_are_not_used_are_reported(joined):
    with pd.ExcelWriter("map.xlsx") as book:
        pd.DataFrame({"Well": ["A1", "B2"], "drug": ["p", "y"]}).to_excel(book, index=False)
        pd.DataFrame([["Seeded on Monday"]]).to_excel(
            book, sheet_name="Notes", index=False, header=False
        )
    table = joined({}, "map.xlsx")
    assert table["drug"].tolist() == ["p", "y"] * 2
    assert "map.xlsx Notes" in " ".join(table.attrs["notes"])
