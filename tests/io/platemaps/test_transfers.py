import pytest

import napari_ssmd as ns

HEADER = "Source Plate Name,Source Well,Destination Well,Sample Name,Transfer Volume\n"


def test_an_echo_list_is_joined_by_its_destination(cases, bare_ssmd):
    ssmd = bare_ssmd(cases / "18-transfer-list.csv", "Sample Name")
    assert ssmd == pytest.approx(2.830489, abs=1e-6)


@pytest.mark.parametrize(
    "text",
    [
        "Source Plate Barcode,Source Well,Destination Plate Name,Destination Plate Barcode,"
        "Destination Well,drug\n002,B2,Greiner,001,A1,p\n002,A1,Greiner,001,B2,y\n"
        "001,B2,Greiner,002,A1,q\n001,A1,Greiner,002,B2,y\n",
        "Dest Barcode,DestPlate,Destination Row,Destination Column,drug\n"
        "N/A,1,1,1,p\nN/A,1,2,2,y\nN/A,2,1,1,q\nN/A,2,2,2,y\n",
        "Plate,Well,Target Plate,Target Well,drug\n2,B2,1,A1,p\n2,A1,1,B2,y\n1,B2,2,A1,q\n"
        "2,A1,2,B2,y\n",
    ],
    ids=["barcodes", "rows and columns", "plain names for the source"],
)
def test_the_source_is_never_a_key(joined, text):
    assert joined({"list.csv": text})["drug"].tolist() == ["p", "y", "q", "y"]


def test_closing_sections_are_no_transfers(joined):
    text = "Run ID,4\n\n[DETAILS]\nDestination Well,drug\nA1,p\nB2,y\n\nInstrument Serial,1234\n"
    table = joined({"list.csv": text + "[SURVEY]\nSource Well,Height\nA1,3\n"})
    assert table["drug"].tolist() == ["p", "y"] * 2
    assert not table.attrs["notes"]


def test_drops_are_added_and_backfill_is_left_out(joined):
    lines = "s,P1,A1,DMSO,15\ns,C1,A1,p,2.5\ns,C2,A1,p,7.5\ns,P1,B2,DMSO,20\nBackfill,A1,B2,,5\n"
    table = joined({"list.csv": HEADER + lines})
    assert table["Sample Name"].tolist() == ["p", "DMSO"] * 2
    assert table["Transfer Volume"].tolist() == [10, 20] * 2
    assert "several transfers into A01, B02" in " ".join(table.attrs["notes"])


@pytest.mark.parametrize("second", ["q", ""])
def test_two_samples_in_a_well_are_refused(joined, second):
    with pytest.raises(ns.InputError, match=r"well A01 .*Combinations need one row per well"):
        joined({"list.csv": f"{HEADER}s,C1,A1,p,5\ns,C2,A1,{second},5\ns,C3,B2,y,5\n"})


@pytest.mark.parametrize(
    "text",
    [
        f"[EXCEPTIONS]\n{HEADER}s,C1,A1,p,5\n\n[DETAILS]\n{HEADER}s,P1,A1,DMSO,5\ns,C3,B2,y,5\n",
        "Destination Well,Sample Name,Actual Volume\nA1,p,0\nA1,DMSO,5\nB2,y,5\n",
    ],
)
def test_a_well_that_missed_its_compound_is_no_control(joined, text):
    table = joined({"list.csv": text})
    assert table["Sample Name"].fillna("").tolist() == ["", "y"] * 2
    assert "a transfer failed: A01" in " ".join(table.attrs["notes"])


def test_a_map_that_may_be_the_sources_is_pointed_out(joined):
    files = {"list.csv": "Source Well,Dest Well\nB2,A1\nA1,B2\n", "stock.csv": "Well,drug\nA1,y\n"}
    assert "stock.csv are taken for those of the measured" in " ".join(joined(files).attrs["notes"])
