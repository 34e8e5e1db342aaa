from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from simulated import CONTROLS, FLAGS, plate, screen

import napari_ssmd as ns

TWO_LINES = Path(__file__).parents[3] / "data" / "tables" / "two-cell-lines.csv"
DRUG = ["--group", "Compound", "--positive", "Drug", "--negative", "DMSO"]


def dividing(result):
    return [
        notice.remedy[-1].value for notice in result.notices if notice.kind == "false replicates"
    ]


@pytest.mark.parametrize("options", [{}, {"treatment": "Compound"}])
@pytest.mark.parametrize("wells", [1, 4])
def test_cell_lines_that_pass_for_replicates_are_named(options, wells):
    table = pd.read_csv(TWO_LINES)
    is_spare = table.groupby(["Compound", "Cell line", "Concentration"]).cumcount() >= wells
    table = table[~is_spare | (table["Compound"] != "alpha")]
    assert dividing(ns.fit(table, "Compound", "Drug", "DMSO", **options)) == ["Cell line"]


def test_several_columns_make_a_treatment(command, tmp_path):
    flags = ["--treatment", "Compound", "--treatment", "cell line", "--out", tmp_path]
    outcome = command("fit", TWO_LINES, *DRUG, *flags)
    assert (outcome.status, "replicates" in outcome.err) == (0, False)
    curves = pd.read_csv(tmp_path / "dose_response.csv").set_index(["Compound", "Cell line"])
    assert sorted(curves["ec50"]) == pytest.approx([0.084, 0.583], rel=0.01)
    hits = pd.read_csv(tmp_path / "hits.csv")
    assert (list(hits)[:3], len(hits)) == (["Compound", "Cell line", "Concentration"], 20)
    again = ns.apply(tmp_path / "signature.json", TWO_LINES)
    assert again.options.treatment == ["Compound", "Cell line"]


@pytest.mark.parametrize(("shift", "named"), [(0, []), (8, ["line"])])
def test_a_column_that_the_responses_do_not_follow_is_not_named(shift, named):
    table = screen(4, samples=40, effect=20)
    table["line"] = table["plate"].map({"P1": "a", "P2": "a", "P3": "b", "P4": "b"})
    table["operator"] = np.resize(["Ann", "Ben", "Cy"], len(table))
    table.loc[table["treatment"].str.fullmatch(r"c\d") & (table["line"] == "b"), "f0"] += 2 * shift
    assert dividing(ns.fit(table, **CONTROLS, treatment="treatment")) == named


def test_one_column_is_read_back_as_text():
    assert ns.FitOptions(treatment=["compound"]).treatment == "compound"


def test_a_repeated_flag_does_not_replace_another_in_silence(command, tmp_path):
    plate().to_csv(tmp_path / "t.csv", index=False)
    flags = ["--seed=1", "--seed", "2", "--role", "well=plate", "--role", "well=well"]
    outcome = command("fit", tmp_path / "t.csv", *FLAGS, *flags, "--out", tmp_path / "out")
    assert "--seed is given more than once" in outcome.err
    assert "--role well is given twice" in outcome.err
    assert ns.Signature.load(tmp_path / "out" / "signature.json").options.seed == 2
