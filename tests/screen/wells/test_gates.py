import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from simulated import CONTROLS, FLAGS, plate

import napari_ssmd as ns

GATES = {"area": (50, 800)}


@pytest.fixture
def table():
    table = plate(6, samples=4, cells=30)
    table["area"] = np.random.default_rng(1).uniform(60, 700, len(table))
    table.loc[::10, ["area", "f0"]] = 2000, 40
    table.loc[[1, 2, 3], "area"] = 10, np.nan, 800
    return table


def test_gated_rows_count_as_if_they_were_not_there_and_say_why(table):
    result, passes = ns.fit(table, **CONTROLS, gates=GATES), table["area"].between(50, 800)
    expected = ns.fit(table[passes], **CONTROLS)
    assert result.held_out.ssmd == pytest.approx(expected.held_out.ssmd)
    assert_allclose(result.scores["ssmd_score"], expected.scores["ssmd_score"].reindex(table.index))
    assert result.scores["ssmd_gate"][:3].tolist() == ["area > 800", "area < 50", "area is missing"]
    assert result.scores["ssmd_gate"].isna().equals(passes)
    assert_allclose(result.wells["gated_share"], 1 - passes.groupby(table["well"]).mean())


def test_a_well_that_loses_every_cell_stays(table):
    table.loc[table["well"].isin(["A01", "B02"]), "area"] = 5
    result = ns.fit(table, **CONTROLS, gates={"area": (50, np.inf)})
    assert "remove every row of well A01, B02," in " ".join(result.warnings)
    wells = result.wells.set_index("Metadata_Well")
    assert wells.loc[["A01", "B02"], "gated_share"].tolist() == [1, 1]
    assert wells.loc["A01", "role"] == "positive"
    assert wells["mean_score"].isna().sum() == 2


def test_apply_repeats_the_gates_also_when_streaming(table, command, tmp_path, monkeypatch):
    path = tmp_path / "cells.csv"
    table.to_csv(path, index=False)
    assert (
        command("fit", path, *FLAGS, "--gate", "area=50..800", "--out", tmp_path / "a").status == 0
    )
    monkeypatch.setattr("napari_ssmd.io.sources.files.STREAM_ABOVE_BYTES", 0)
    signature = ns.Signature.load(tmp_path / "a/signature.json")
    applied, fitted = ns.apply(signature, path), pd.read_csv(tmp_path / "a/scores.csv")
    assert applied.source.is_streamed
    assert_allclose(applied.scores["ssmd_score"], fitted["ssmd_score"])
    assert_allclose(signature.score(table)["ssmd_score"], fitted["ssmd_score"])
    assert ns.apply(signature, path, gates={}).scores["ssmd_score"].notna().all()


def test_a_gate_that_cuts_into_one_control_is_pointed_out(table):
    def warns(gates):
        return any(
            "cut into the phenotype" in w for w in ns.fit(table, **CONTROLS, gates=gates).warnings
        )

    assert warns({"f1": (None, 3)})
    assert not warns(GATES)


@pytest.mark.parametrize(
    ("gates", "message"),
    [
        ({"aera": (1, 2)}, "Did you mean 'area'"),
        ({"area": "2..9"}, "needs two limits"),
        ({"area": (2, "big")}, "'big' is no number"),
        ({"area": (9, 2)}, "from low to high"),
        ({"area": (1, 2)}, "No row passes the gates"),
        ({"treatment": (1, 2)}, "holds no numbers"),
    ],
)
def test_bad_gates_are_refused(table, gates, message):
    with pytest.raises(ns.InputError, match=message):
        ns.fit(table, **CONTROLS, gates=gates)


def test_a_signatures_gate_is_not_dropped_silently(table):
    signature = ns.fit(table, **CONTROLS, gates=GATES, exclude_features="area").signature
    with pytest.raises(ns.InputError, match="gate on 'area'"):
        ns.apply(signature, table.drop(columns="area"))


def test_a_gate_that_removes_a_whole_control_is_blamed(table):
    table.loc[table["treatment"] == CONTROLS["positive"], "area"] = 5
    with pytest.raises(ns.InputError, match="remove all of the positive control"):
        ns.fit(table, **CONTROLS, gates=GATES)


def test_a_second_gate_on_a_column_does_not_replace_the_first(table, command, tmp_path):
    table.to_csv(tmp_path / "cells.csv", index=False)
    gates = ["--gate", "area=50..", "--gate", "area=..800"]
    outcome = command("fit", tmp_path / "cells.csv", *FLAGS, *gates, "--out", tmp_path / "out")
    assert outcome.status == 2
    assert "Two gates name 'area'" in outcome.err
