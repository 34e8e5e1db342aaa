import numpy as np
import pandas as pd
import pytest
from simulated import CONTROLS, plate, screen

import napari_ssmd as ns
from napari_ssmd.table import source

QUICK = {**CONTROLS, "permutations": 0}


@pytest.mark.parametrize("stream", [False, True])
def test_hits_carry_the_plate_map(tmp_path, monkeypatch, stream):
    if stream:
        monkeypatch.setattr("napari_ssmd.io.sources.files.STREAM_ABOVE_BYTES", 0)
        monkeypatch.setattr(source, "MOST_ROWS_PER_PIECE", 7)
    table = plate(4, samples=4, cells=5)
    layout = table[["well", "treatment"]].drop_duplicates()
    layout = layout.assign(target="on " + layout["well"], role="probe", stock=range(12))
    layout.to_csv(tmp_path / "map.csv", index=False)
    table.drop(columns="treatment").to_csv(tmp_path / "cells.csv", index=False)
    result = ns.fit(tmp_path / "cells.csv", platemap=tmp_path / "map.csv", **QUICK)
    assert result.source.is_streamed == stream
    assert result.described_by == ["treatment", "target", "role_", "stock"]
    assert list(result.hits.columns[-4:]) == result.described_by
    assert result.hits[result.described_by].iloc[-1].tolist() == ["c3", "on A12", "probe", 11]
    assert result.wells["target"].tolist() == layout["target"].tolist()
    assert set(result.wells["role"]) == {"positive", "negative", "sample"}


def test_a_column_must_be_constant_across_the_pieces_of_a_well(monkeypatch):
    monkeypatch.setattr(source, "MOST_ROWS_PER_PIECE", 3)
    table = plate(4, samples=4, cells=5).sort_values("label", kind="stable", ignore_index=True)
    table = table.assign(
        Metadata_Lot=7,
        gene=table["well"] + " gene",
        phase=["G1"] * 59 + ["M"],
        outline=[[1, 2]] * 60,
    )
    result = ns.fit(table, **QUICK)
    assert result.described_by == ["treatment", "Metadata_Lot", "gene"]
    assert result.hits["gene"].tolist() == ["A09 gene", "A10 gene", "A11 gene", "A12 gene"]


def test_hits_still_merge_with_the_table_on_all_shared_columns():
    table = plate(4, samples=4).rename(columns={"plate": "Metadata_Plate", "well": "Metadata_Well"})
    table = table.assign(Metadata_Known=True, Metadata_Stock=0.5, note=["spilt", None] * 6)
    result = ns.fit(table, **QUICK)
    assert len(result.described_by) == 4
    assert result.hits["Metadata_Known"].dtype == bool
    assert (len(result.hits.merge(table)), len(result.wells.merge(table))) == (4, 12)


@pytest.mark.parametrize("dose", [None, "dose"])
def test_a_treatment_keeps_what_its_wells_agree_on(dose):
    table = screen(2, controls=4, samples=3)
    table = table.assign(gene=table["treatment"] + " gene", vendor="A", dose=1)
    table.loc[(table["plate"] == "P2") & (table["treatment"] == "c1"), "vendor"] = "B"
    table.loc[(table["plate"] == "P2") & (table["treatment"] == "c2"), "treatment"] = "C2"
    result = ns.fit(table, treatment="treatment", dose=dose, exclude_wells=["P1:A09"], **QUICK)
    expected = {"gene": ["c0 gene", "c1 gene", "c2 gene"], "vendor": ["A", np.nan, "A"]}
    pd.testing.assert_frame_equal(result.hits[["gene", "vendor"]], pd.DataFrame(expected))
    assert result.well_hits["vendor"].tolist() == ["A", "A", "A", "B", "A"]
    assert set(result.described_by) <= set(result.hits.columns)
