import numpy as np
import pandas as pd
import pytest

import napari_ssmd as ns

WELLS = [f"{row}{column:02d}" for row in "AB" for column in (1, 2, 3)]


def grid(offset, *above):
    lines = [
        f"{row}\t" + "\t".join(f"{offset + 3 * at + n}.5" for n in range(3))
        for at, row in enumerate("AB")
    ]
    return "\n".join([*above, "\t1\t2\t3", *lines, "", ""])


def read(tmp_path, text, **options):
    (tmp_path / "run.txt").write_text(text)
    return ns.read_table(tmp_path / "run.txt", **options)


@pytest.mark.parametrize(
    ("titles", "key", "values"),
    [
        (["Plate 1", "Plate 2"], "Plate", ["Plate 1", "Plate 2"]),
        (["Barcode:\tX7", "Barcode:\tX8"], "Plate", ["X7", "X8"]),
        (["Time: 0", "Time: 24"], "Time", [0, 24]),
        (["2 h", "4 h"], "Time", [2, 4]),
    ],
)
def test_a_block_for_each_plate_or_time(tmp_path, titles, key, values):
    table = read(tmp_path, grid(0, titles[0]) + grid(6, titles[1]))
    assert table[f"Metadata_{key}"].tolist() == np.repeat(values, 6).tolist()
    assert table["Metadata_Well"].tolist() == 2 * WELLS
    assert table["Value"].tolist() == (np.arange(12) + 0.5).tolist()


def test_measurements_within_plates(tmp_path):
    text = "".join(grid(n, f"Plate: P{n}", "Area") + grid(50 + n, "Spots") for n in (1, 2))
    table = read(tmp_path, text).query("Metadata_Well == 'A01'")
    assert table[["Metadata_Plate", "Area", "Spots"]].to_numpy().tolist() == [
        ["P1", 1.5, 51.5],
        ["P2", 2.5, 52.5],
    ]


def test_titles_that_could_be_anything_are_asked_about(tmp_path):
    text = grid(0, "run1") + grid(6, "run2")
    with pytest.raises(ns.InputError, match=r"plates, times or measurements.*--blocks"):
        read(tmp_path, text)
    assert set(read(tmp_path, text, blocks="plates")["Metadata_Plate"]) == {"run1", "run2"}
    assert read(tmp_path, text, blocks="measurements")["run2"][0] == 6.5


def test_blocks_without_titles_are_refused(tmp_path):
    with pytest.raises(ns.InputError, match="nothing tells them apart"):
        read(tmp_path, grid(0) + grid(6))


@pytest.mark.parametrize(
    ("sheets", "title", "rows"), [(["Area", "Spots"], None, 6), (["Monday", "Friday"], "Area", 12)]
)
def test_sheets_name_what_the_titles_do_not(tmp_path, sheets, title, rows):
    with pd.ExcelWriter(tmp_path / "t.xlsx") as book:
        for at, sheet in enumerate(sheets):
            values = pd.DataFrame(np.full((2, 3), at + 1.041), ["A", "B"], [1, 2, 3])
            values.rename_axis(title).to_excel(book, sheet_name=sheet)
    table = ns.read_table(tmp_path / "t.xlsx")
    assert (len(table), table["Area"][0]) == (rows, 1.041)


def test_images_of_wells_as_columns_without_their_errors(tmp_path):
    headings = [f"{well}, Image {site}" for well in ("B2", "C2", "B3") for site in (1, 2)]
    lines = [
        "Vessel Name: V1",
        "Metric: Confluence",
        "",
        "\t".join(["Date Time", "Elapsed", *headings, "B2 (Std Err Img)"]),
    ]
    lines.append("\t".join(["23.06.2016 18:00:00", "0", *(f"{n},25" for n in range(7))]))
    table = read(tmp_path, "\n".join(lines))
    keys = table[["Metadata_Plate", "Metadata_Well", "Metadata_Site", "Confluence"]]
    assert (len(table), keys.iloc[3].tolist()) == (6, ["V1", "C02", 2, 3.25])
    assert "Std Err" in table.attrs["notes"][0]


def test_two_lines_for_each_row_and_a_spacer_column(tmp_path):
    lines = [",1,2,,3", "A,5,6,,7,GFP", ",50,60,,70,RFP", "B,8,9,,10,GFP", ",80,90,,100,RFP"]
    table = read(tmp_path, "\n".join(lines))
    assert table["GFP"].tolist() == [5, 6, 7, 8, 9, 10]
    assert table["RFP"].tolist() == [50, 60, 70, 80, 90, 100]


def test_a_transposed_table(tmp_path):
    rows = [["", *WELLS], ["Area", *"123456"], ["Spots", *"654321"]]
    table = read(tmp_path, "\n".join(map(",".join, rows)))
    assert table[["Metadata_Well", "Area", "Spots"]].iloc[1].tolist() == ["A02", 2, 5]


@pytest.mark.parametrize("names", [["1", "2", "3"], ["A1", "A2", "A3", "B1", "B2", "B3"]])
def test_features_that_are_named_like_columns_or_wells_stay_features(tmp_path, names):
    values = pd.DataFrame(np.random.default_rng(0).normal(size=(6, len(names))), columns=names)
    table = read(tmp_path, values.set_axis(pd.Index(WELLS, name="Well")).to_csv())
    assert table[names].to_numpy() == pytest.approx(values.to_numpy())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Well,Area\nA1,1.5\nA2,2.5\n\nWell,Spots\nA1,7\nA2,8\n", "several tables"),
        ("Plate: P1\nWell,X\nA1,1.5\nA2,2.5\nPlate: P2\nWell,X\nA1,7\nA2,8\n", "several plates"),
        ("Well,X,Well,X\nA1,1.5,B1,2\nA2,2.5,B2,3\n", "side by side"),
        ("Well;Cells\nA1;995\nA2;1.005\n", "thousands point"),
        (",1,2,3\nA,5,5,6\nB,2,2,2\n,3,3,3\nD,4,4,4\n", "row letter after B"),
        (",1,2,3\nA,5,5,6\nB,2,2,2\nC*,3,3,3\nD,4,4,4\n", "row letter after B"),
        (",1,x,3,4,5\nA,1,2,4,1,1\nB,2,2,2,1,1\nC,3,3,3,1,1\n", "column numbers do not run on"),
        (",1,2,3,,5\nA,1,2,4,1,1\nB,2,2,2,1,1\nC,3,3,3,1,1\n", "lacks the column number after 3"),
        ("Well,Area,Spots\nA1,1.5,1\nA2,2.5\nA3,2,1\nA4,2,1\n", "not one regular table"),
        ("Well,Area,Spots\nA1,1.5,1\nA3,2,1\nA4,2,1\nA2,2.", "truncated"),
    ],
)
def test_a_refusal_names_the_real_cause(tmp_path, text, cause):
    with pytest.raises(ns.InputError, match=cause) as refusal:
        read(tmp_path, text)
    assert ("is truncated" in str(refusal.value)) == (cause == "truncated")


def test_a_barcode_below_its_heading(tmp_path):
    blocks = [grid(6 * at, "Barcode\tRepeat\tLoop", f"K{at}\t1", "") for at in (1, 2)]
    assert read(tmp_path, "".join(blocks))["Metadata_Plate"].unique().tolist() == ["K1", "K2"]


def test_grids_of_images_are_sites_and_grids_of_errors_are_named(tmp_path):
    text = "Metric: Confluence\n\n"
    for hours in (0, 2):
        text += grid(0, f"Time Stamp:\t1/2/2024\tElapsed:\t{hours}\thours", "Image 1")
        text += grid(6, "Image 2") + grid(90, "Std Err Img")
    table = read(tmp_path, text)
    assert table["Confluence"].tolist() == 2 * (np.arange(12) + 0.5).tolist()
    assert table["Metadata_Site"].tolist() == 2 * ([1] * 6 + [2] * 6)
    assert "not read: Std Err Img" in table.attrs["notes"][0]
