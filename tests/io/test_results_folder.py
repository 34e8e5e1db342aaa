import json
import os
import time

import pytest

from napari_ssmd.io import results_folder
from napari_ssmd.io.results_folder import RECORD_NAME, is_result_file, our_files, record_with

SUMMARY = dict.fromkeys(["verdict", "grade", "n_positive", "n_negative", "held_out", "comparison"])


def write(folder, *names):
    for name in names:
        (folder / name).write_text(name)
    return [folder / name for name in names]


def record(folder, *names):
    content = record_with(folder, "results", write(folder, *names)).model_dump_json()
    (folder / RECORD_NAME).write_text(content)


def write_unrecorded(folder, *names, comparison=None, treatment=None):
    (folder / "summary.json").write_text(json.dumps(SUMMARY | {"comparison": comparison}))
    (folder / "signature.json").write_text(json.dumps({"options": {"treatment": treatment}}))
    write(folder, "wells.csv", "weights.csv", *names)


def recognised(folder):
    return {path.name for path in folder.iterdir() if is_result_file(path)}


def test_a_file_is_ours_only_if_recorded_and_unchanged(tmp_path):
    record(tmp_path, "scores.csv", "wells.csv", "hits.csv")
    write(tmp_path, "plates.csv")
    (tmp_path / "wells.csv").write_text("WELLS.CSV")
    (tmp_path / "hits.csv").unlink()
    assert recognised(tmp_path) == {"scores.csv"}
    assert our_files(tmp_path, "results") == ["scores.csv"]
    assert our_files(tmp_path, "images") == []


def test_the_record_is_read_once_for_a_whole_folder(tmp_path, monkeypatch):
    record(tmp_path, *(f"{number}.csv" for number in range(50)))
    load, loads = results_folder.load_document, []
    monkeypatch.setattr(
        results_folder, "load_document", lambda *given: loads.append(given) or load(*given)
    )
    assert (len(recognised(tmp_path)), len(loads)) == (50, 1)


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text[:40],
        lambda text: text.replace('"format_version":1', '"format_version":2'),
        lambda text: text.replace('"scores.csv"', '"../scores.csv"'),
        lambda text: text.replace('"scores.csv"', '"..\\\\scores.csv"'),
    ],
)
def test_a_damaged_record_claims_nothing(tmp_path, damage):
    folder = tmp_path / "out"
    folder.mkdir()
    write(tmp_path, "scores.csv")
    write_unrecorded(folder)
    record(folder, "scores.csv", "wells.csv")
    (folder / RECORD_NAME).write_text(damage((folder / RECORD_NAME).read_text()))
    assert our_files(folder, "results") == []
    assert recognised(folder) == set()


@pytest.mark.parametrize(
    ("ours", "theirs", "run"),
    [
        ("scores.csv", "wells.xlsx scores.xlsx comparison.csv well_hits.csv", {}),
        ("scores.xlsx wells.xlsx weights.xlsx", "wells.parquet", {}),
        ("scores.csv comparison.csv well_hits.csv", "", {"comparison": [], "treatment": "drug"}),
        ("", "scores.csv scores.xlsx wells.xlsx weights.xlsx", {}),
    ],
)
def test_the_files_of_a_run_without_a_record_are_inferred(tmp_path, ours, theirs, run):
    write_unrecorded(tmp_path, *ours.split(), *theirs.split(), **run)
    expected = {"summary.json", "signature.json", "wells.csv", "weights.csv", *ours.split()}
    assert recognised(tmp_path) == set(our_files(tmp_path, "results")) == expected


def test_the_summary_of_another_program_makes_no_results(tmp_path):
    write_unrecorded(tmp_path, "scores.csv")
    (tmp_path / "summary.json").write_text('{"instrument": "reader"}')
    assert recognised(tmp_path) == set()


def test_an_edit_far_down_a_large_file_is_noticed(tmp_path):
    path, rows = tmp_path / "scores.csv", b"negative\n" * 200_000
    path.write_bytes(rows + b"negative")
    (tmp_path / RECORD_NAME).write_text(record_with(tmp_path, "results", [path]).model_dump_json())
    path.write_bytes(rows + b"positive")
    assert our_files(tmp_path, "results") == []


def test_without_a_record_a_later_edit_is_noticed(tmp_path):
    write_unrecorded(tmp_path, "hits.csv")
    os.utime(tmp_path / "hits.csv", (time.time() + 60,) * 2)
    assert {"hits.csv", "wells.csv"} & set(our_files(tmp_path, "results")) == {"wells.csv"}


def test_an_edited_result_is_still_no_input(tmp_path):
    for name in ("hits.csv", "hits (kept).csv"):
        (tmp_path / name).write_text("Metadata_Well;hit;on_failed_plate;my remark\n")
    (tmp_path / "wells.csv").write_text("Well,Area\n")
    assert recognised(tmp_path) == {"hits.csv", "hits (kept).csv"}
    assert our_files(tmp_path, "results") == []
