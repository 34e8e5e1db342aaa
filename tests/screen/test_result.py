import os
import pickle

import dask.dataframe as dd
import pytest
from pandas.testing import assert_frame_equal
from simulated import CONTROLS, plate

import napari_ssmd as ns
from napari_ssmd.progress import ignore


def sort(table):
    table.sort_values("f0", inplace=True, ignore_index=True)


def overwrite(table):
    table.loc[:, "well"] = table["well"].to_numpy()[::-1]
    table.loc[:, "f0"] = 0.0


@pytest.mark.parametrize("edit", [sort, overwrite, lambda table: table.drop(0, inplace=True)])
def test_editing_the_table_afterwards_moves_no_score(edit):
    expected, table = ns.fit(plate(cells=3), **CONTROLS), plate(cells=3)
    results = [ns.fit(table, **CONTROLS), ns.apply(expected.signature, table)]
    edit(table)
    for result in results:
        columns = ["Metadata_Well", "label", "treatment", "ssmd_score"]
        assert_frame_equal(result.scores[columns], expected.scores[columns])


def test_an_edited_row_is_not_explained_with_its_old_score():
    table = plate()
    result = ns.fit(table, **CONTROLS)
    assert result.rows.explain(0, ignore).score == result.scores["ssmd_score"][0]
    result.source.table.loc[0, "f0"] += 5
    with pytest.raises(ns.InputError, match="has changed"):
        result.rows.explain(0, ignore)


def test_a_streamed_file_that_changed_is_an_error(tmp_path, monkeypatch):
    monkeypatch.setattr("napari_ssmd.io.sources.files.STREAM_ABOVE_BYTES", 0)
    plate().to_csv(tmp_path / "t.csv", index=False)
    result = ns.fit(tmp_path / "t.csv", **CONTROLS)
    plate()[::-1].to_csv(tmp_path / "t.csv", index=False)
    os.utime(tmp_path / "t.csv", (0, 0))  # on a coarse clock both writes could share a time
    with pytest.raises(ns.InputError, match=r"t\.csv has changed"):
        ns.write_results(result, tmp_path / "out")


def test_a_dask_frame_that_changed_is_an_error(tmp_path):
    plate().to_csv(tmp_path / "t.csv", index=False)
    result = ns.fit(dd.read_csv(tmp_path / "t.csv"), **CONTROLS)
    plate()[::-1].to_csv(tmp_path / "t.csv", index=False)
    with pytest.raises(ns.InputError, match="has changed"):
        _ = result.scores


@pytest.mark.parametrize("limit", [0, 1 << 30])
def test_a_result_can_be_pickled(tmp_path, monkeypatch, limit):
    monkeypatch.setattr("napari_ssmd.io.sources.files.STREAM_ABOVE_BYTES", limit)
    plate().to_csv(tmp_path / "t.csv", index=False)
    result = ns.fit(tmp_path / "t.csv", **CONTROLS)
    assert_frame_equal(pickle.loads(pickle.dumps(result)).scores, result.scores)


def test_a_new_cutoff_shows_everywhere(tmp_path):
    result = ns.fit(plate(), **CONTROLS).with_cutoff(0.375)
    assert result.options.cutoff == result.signature.cutoff.value == 0.375
    ns.write_results(result, tmp_path)
    assert "<td>cutoff</td><td>0.375</td>" in (tmp_path / "report.html").read_text("utf-8")
