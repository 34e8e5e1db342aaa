import sqlite3
from contextlib import closing
from pathlib import Path, PureWindowsPath

import pandas as pd
import pytest
from simulated import CONTROLS, plate

import napari_ssmd as ns
from napari_ssmd.io.formats.sqlite import file_uri


def test_a_glob_under_a_folder_with_brackets(tmp_path):
    folder = tmp_path / "P1[1234]"
    folder.mkdir()
    plate().to_csv(folder / "wells[2].csv", index=False)
    assert len(ns.read_table(folder / "*.csv")) == 24


def test_an_unreadable_folder_is_named(tmp_path, monkeypatch):
    def refuse(folder):
        raise PermissionError(13, "Permission denied", str(folder))

    monkeypatch.setattr(Path, "iterdir", refuse)
    with pytest.raises(ns.InputError, match=f"Cannot read .*{tmp_path.name}: Permission denied"):
        ns.read_table(tmp_path)


@pytest.mark.parametrize(
    ("path", "uri"),
    [
        (r"\\server\share\a b.db", "file:////server/share/a%20b.db"),
        (r"C:\data\#1.db", "file:///C:/data/%231.db"),
    ],
)
def test_a_windows_path_gives_sqlite_no_host(path, uri):
    assert file_uri(PureWindowsPath(path)) == uri


def test_a_database_with_signs_in_its_name(tmp_path):
    with closing(sqlite3.connect(tmp_path / "50% #1.db")) as database:
        plate().to_sql("wells", database, index=False)
    assert len(ns.read_table(tmp_path / "50% #1.db")) == 24


def test_a_table_that_was_read_can_be_stored_with_its_record(tmp_path):
    plate().to_csv(tmp_path / "t.csv", index=False)
    ns.read_table(tmp_path / "t.csv").to_parquet(tmp_path / "t.parquet")
    assert pd.read_parquet(tmp_path / "t.parquet").attrs["roles"]["well"] == "well"


@pytest.mark.parametrize("out", [".", "day2"])
@pytest.mark.parametrize("given", [".", "**/*.csv"])
def test_our_results_are_no_input_and_tables_beside_them_are(tmp_path, monkeypatch, out, given):
    monkeypatch.setattr("napari_ssmd.report.html.render_report", lambda result, step: "")
    (tmp_path / "day2").mkdir()
    plate().to_csv(tmp_path / "first.csv", index=False)
    plate(name="P2", seed=1).to_csv(tmp_path / "day2" / "second.csv", index=False)
    if out == ".":
        (tmp_path / "day2" / "summary.json").write_text("{}")
    ns.write_results(ns.fit(tmp_path, **CONTROLS), tmp_path / out)
    assert ns.read_table(tmp_path / given)["plate"].value_counts().to_dict() == {"P1": 24, "P2": 24}
    assert "ssmd_score" in ns.read_table(tmp_path / out / "scores.csv")
