from dataclasses import replace

import pandas as pd
import pytest
from simulated import CONTROLS, screen

import napari_ssmd as ns
from napari_ssmd.io.cherry_picks import write_cherry_picks


@pytest.fixture(scope="module")
def result():
    table = screen(2, controls=6, samples=4).replace({"c0": "=1+1"})
    return ns.fit(table, **CONTROLS, permutations=0)


def test_kept_wells_are_listed_and_lost_ones_are_named(result, tmp_path):
    first, second = result.well_hits["Metadata_Well"][:2]
    decisions = {"P2": {first: "kept", second: "rejected"}, "P9": {"A01": "kept"}}
    (warning,) = write_cherry_picks(replace(result, decisions=decisions), tmp_path / "picks.csv")
    assert "P9:A01" in warning
    assert pd.read_csv(tmp_path / "picks.csv").to_dict("records") == [
        {"plate": "P2", "well": first, "treatment": "'=1+1"}
    ]


def test_no_empty_list_is_written(result, tmp_path):
    with pytest.raises(ns.InputError, match="press Keep"):
        write_cherry_picks(result, tmp_path / "picks.csv")
    assert not list(tmp_path.iterdir())
