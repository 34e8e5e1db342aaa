import pytest

import napari_ssmd as ns

MAP = "Well,sample\nA1,S-1\nB2,S-2\n"


def test_a_sample_table_is_joined_by_its_id(cases, bare_ssmd):
    assert bare_ssmd(cases / "15-ids") == pytest.approx(2.830489, abs=1e-6)


@pytest.mark.parametrize(
    ("layout", "samples"),
    [
        (MAP, "Sample,drug\ns-02,y\ns-01,p\n"),
        ("Well,sample\nA1,7\nB2,8\n", "sample,drug\n008,y\n007,p\n"),
        ("Well,sample\nA1,ab\nB2,AB\n", "sample,drug\nAB,y\nab,p\n"),
        (MAP, "drug,Lot\ny,S-2\np,S-1\nz,S-3\nzz,S-3\n"),
        (MAP, "sample,Plate,drug\nS-1,stock,p\nS-2,stock,y\nS-2,stock,y\n"),
        ("Well,sample\nA1,C1\nB2,C2\n", "sample,drug\nC2,y\nC1,p\n"),
        (",1,2,3\nA,S-1,S-1,S-1\nB,S-2,S-2,S-2\n", "id,drug\nS-2,y\nS-1,p\n"),
        ("Source Well,Dest Well\nB2,A1\nA1,B2\n", "Source Well,drug\nA01,y\nB02,p\n"),
    ],
    ids=["case", "zeros", "exact", "values", "stock plate", "like wells", "grid", "source"],
)
def test_ids_are_matched(joined, layout, samples):
    assert joined({"map.csv": layout, "samples.csv": samples})["drug"].tolist() == ["p", "y"] * 2


def test_a_chain_with_a_barcode_table(joined):
    files = {
        "targets.csv": "drug,target\np,EGFR\nq,MEK\ny,none known\n",
        "samples.csv": "sample,drug\nS-1,p\nS-2,y\n",
        "more_samples.csv": "sample,drug\nS-3,q\n",
        "barcodes.csv": "Barcode,Map\n001,east\n002,west\n",
        "east.csv": MAP,
        "west.csv": MAP.replace("S-1", "S-3"),
    }
    assert joined(files)["target"].tolist() == ["EGFR", "none known", "MEK", "none known"]


def test_ids_without_a_row_are_named(joined):
    table = joined({"map.csv": MAP, "samples.csv": "sample,drug\nS-1,p\nS-3,z\n"})
    assert table["drug"].fillna("").tolist() == ["p", ""] * 2
    assert "samples.csv has no row for sample S-2" in " ".join(table.attrs["notes"])


def test_an_id_with_two_rows_is_refused(joined):
    with pytest.raises(ns.InputError, match=r"samples\.csv lists sample S-1 more than once"):
        joined({"map.csv": MAP, "samples.csv": "sample,drug\nS-1,p\nS-1,q\nS-2,y\n"})


def test_numbers_that_agree_by_chance_join_nothing(joined):
    table = joined({"map.csv": "Well,dose\nA1,1\nB2,2\n", "other.csv": "id,drug\n1,p\n2,y\n"})
    assert "drug" not in table
    assert "other.csv is not used" in " ".join(table.attrs["notes"])


def test_two_ways_to_join_are_refused(joined):
    layout = "Well,first,second\nA1,S-1,S-2\nB2,S-2,S-1\n"
    with pytest.raises(ns.InputError, match=r"several ways.*'first'.*'second'"):
        joined({"map.csv": layout, "samples.csv": "id,drug\nS-1,p\nS-2,y\n"})


def test_the_map_keeps_a_column_that_both_have(joined):
    layout = "Well,sample,dose\nA1,S-1,1\nB2,S-2,2\n"
    table = joined({"map.csv": layout, "stock.csv": "sample,dose\nS-1,10\nS-2,10\n"})
    assert table[["dose", "dose (stock.csv)"]].to_numpy().tolist()[:2] == [[1, 10], [2, 10]]


def test_a_barcode_table_may_share_a_column_with_the_maps(joined):
    layout = "Well,drug,Batch\nA1,{},b1\nB2,y,b1\n"
    files = {"east.csv": layout.format("p"), "west.csv": layout.format("q")}
    files["barcodes.csv"] = "Barcode,Map,Batch\n001,east,b1\n002,west,b1\n"
    assert joined(files)["drug"].tolist() == ["p", "y", "q", "y"]
