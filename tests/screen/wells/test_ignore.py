import numpy as np
import pandas as pd
import pytest
from simulated import CONTROLS, FLAGS, features_of, plate, screen

import napari_ssmd as ns


def with_blanks(**design):
    table = screen(3, controls=8, samples=56, effect=6, **design)
    is_blank = table["well"].str.startswith("F")
    table.loc[is_blank, "treatment"] = "No Cells"
    table.loc[is_blank, features_of(table)] -= 40
    table.loc[is_blank, "f3"] = np.nan
    return table, is_blank


@pytest.mark.parametrize(
    ("design", "options"),
    [
        ({}, {}),
        ({"cells": 5}, {}),
        ({}, {"reference": "samples", "normalization": "z", "median_polish": True}),
    ],
)
def test_ignored_wells_change_nothing_but_are_scored(design, options):
    table, is_blank = with_blanks(**design)
    result = ns.fit(table, **CONTROLS, **options, ignore="no cells")
    without = ns.fit(table[~is_blank], **CONTROLS, **options)
    pd.testing.assert_frame_equal(result.hits, without.hits)
    pd.testing.assert_frame_equal(result.plates, without.plates)
    assert result.warnings == without.warnings
    assert result.wells.loc[result.wells["role"] == "ignored", "mean_score"].count() == 36


def test_a_signature_remembers_what_to_ignore():
    table = with_blanks()[0]
    signature = ns.fit(table, **CONTROLS, ignore="No Cells").signature
    assert "No Cells" not in set(ns.apply(signature, table).hits["treatment"])
    assert "No Cells" in set(ns.apply(signature, table, ignore=[]).hits["treatment"])


def test_wells_can_be_ignored_by_name():
    result = ns.fit(
        plate(3, samples=2), "Metadata_Well", ["A1", "A3", "A5"], ["A2", "A4", "A6"], ignore="a7"
    )
    assert result.hits["Metadata_Well"].tolist() == ["A08"]


def test_a_plate_of_blanks_is_not_graded():
    table = pd.concat([plate(), plate(name="P2").assign(treatment="blank")])
    result = ns.fit(table, **CONTROLS, ignore="blank", normalization="none")
    assert result.plates["grade"].tolist()[1] == "excluded"


def test_a_control_cannot_be_ignored():
    with pytest.raises(ns.InputError, match="'dmso' is both a control and ignored"):
        ns.fit(plate(), **CONTROLS, ignore="dmso")


def test_a_mistyped_value_is_named(command, tmp_path):
    plate(samples=3).to_csv(tmp_path / "t.csv", index=False)
    flags = [*FLAGS, "--ignore", "c0", "--ignore", "c11", "--out", tmp_path / "out"]
    outcome = command("fit", tmp_path / "t.csv", *flags)
    assert "No row has 'c11' in column 'treatment'" in outcome.err
    assert pd.read_csv(tmp_path / "out" / "hits.csv")["treatment"].tolist() == ["c1", "c2"]
