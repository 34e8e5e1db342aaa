import pytest

import napari_ssmd as ns

UNUSUAL = {"map.csv": "Schale,Loch,drug\n1,1,p\n1,14,y\n2,1,q\n2,14,y\n"}


def test_the_key_columns_can_be_named(joined):
    table = joined(UNUSUAL, map_plate="Schale", map_well="Loch", plate_size=96)
    assert table["drug"].tolist() == ["p", "y", "q", "y"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "'Loch'.*--map-well"),
        ({"map_well": "Loch", "plate_size": 96}, "more than once.*--map-plate"),
        ({"map_well": "loch"}, "Did you mean 'Loch'.*--map-well"),
        ({"map_well": "Loch", "map_plate": "Schal"}, "Did you mean 'Schale'.*--map-plate"),
        ({"map_well": "Loch", "map_plate": "Schale"}, "map's wells are numbered.*--plate-size"),
        ({"map_well": "Loch", "plate_size": 12}, "map.csv: Well 14 is not on a plate of 12"),
    ],
)
def test_refusals_point_to_the_option(joined, options, message):
    with pytest.raises(ns.InputError, match=message):
        joined(UNUSUAL, **options)


def test_a_plate_column_can_be_declined(joined):
    table = joined({"map.csv": "Plate,Well,drug\nx,A1,p\nx,B2,y\n"}, map_plate="")
    assert table["drug"].tolist() == ["p", "y"] * 2


def test_the_plate_column_is_the_one_that_names_the_plates(joined):
    text = "Plate,Barcode,Well,drug\n71,001,A1,p\n71,001,B2,y\n72,002,A1,q\n72,002,B2,y\n"
    assert joined({"map.csv": text})["drug"].tolist() == ["p", "y", "q", "y"]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Well,drug\n1,p\n26,y\n", {"plate_size": 384}),
        ("Well,drug\n0,p\n13,y\n", {"plate_size": 96, "count_from": 0}),
        ("Row,Column,drug\n0,0,p\n1,1,y\n2,2,z\n", {"count_from": 0}),
        ("Well,drug\n0101,p\n0202,y\n", {}),
    ],
)
def test_wells_are_spelled_as_in_a_table(joined, text, options):
    assert joined({"map.csv": text}, **options)["drug"].tolist() == ["p", "y"] * 2


def test_a_table_with_numbered_wells_asks_for_the_plate_size(tmp_path, cases):
    (tmp_path / "t.csv").write_text("Well,Area\n14,1.5\n15,2.5\n")
    with pytest.raises(ns.InputError, match=r"table's wells are numbered.*--plate-size"):
        ns.read_table(tmp_path / "t.csv", cases / "map.csv")


def test_a_line_without_a_well_is_reported(joined):
    table = joined({"map.csv": "Well,drug\nA1,p\n,q\nB2,y\n"})
    assert "1 line with no well" in " ".join(table.attrs["notes"])


def test_a_guessed_encoding_is_reported(joined, tmp_path):
    (tmp_path / "map.csv").write_text("Well,drug\nA1,柄缆\nB2,y\n", "gbk")
    assert "map.csv is not UTF-8" in " ".join(joined({}, "map.csv").attrs["notes"])
    assert joined({}, "map.csv", encoding="gbk")["drug"].tolist() == ["柄缆", "y"] * 2


def test_a_map_without_rows_is_refused(joined):
    with pytest.raises(ns.InputError, match="has no rows"):
        joined({"map.csv": "Plate,Well,drug\n"})
