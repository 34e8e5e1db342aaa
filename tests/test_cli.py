import errno
import json
import os
import subprocess
import sys

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from simulated import CONTROLS, FLAGS, plate, screen

import napari_ssmd as ns

PROGRAM = [sys.executable, "-m", "napari_ssmd.cli"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plate(samples=4, effect=2).to_csv("t.csv", index=False)
    return tmp_path


def test_fit_writes_the_promised_files_and_apply_reproduces_them(command, folder):
    screen(2, samples=4, cells=3).to_csv("t.csv", index=False)
    fitted = command("fit", "t.csv", *FLAGS, "--out", "fit")
    assert (fitted.status, fitted.out[:30]) == (0, "SSMD 4.9 on the typical plate.")
    promised = {
        "scores": "Metadata_Plate Metadata_Well ssmd_score ssmd_class ssmd_held_out_score",
        "wells": "cells mean_score median_score fraction_positive",
        "plates": "Metadata_Plate ssmd low high z_prime grade flags",
        "hits": "Metadata_Plate Metadata_Well ssmd effect p_value q_value hit",
    }
    for name, columns in promised.items():
        assert set(columns.split()) <= set(pd.read_csv(f"fit/{name}.csv").columns)
    assert (folder / "fit/report.html").exists()
    assert command("apply", "fit/signature.json", "t.csv", "--out", "new").status == 0
    assert_allclose(*(pd.read_csv(f"{out}/scores.csv")["ssmd_score"] for out in ("fit", "new")))


def test_flags_reach_the_options(command):
    flags = (
        "--positive c0 --feature f0 --feature f1 --design equal --cutoff -0.5 --median-polish "
        "--grade-thresholds 4 3 2 --exclude-well A1 --where plate=P1 --role site= --prior 0.2"
    )
    assert command("fit", "t.csv", *FLAGS, *flags.split(), "--out", "out").status == 0
    assert ns.Signature.load("out/signature.json").options == ns.FitOptions().updated(
        **CONTROLS | {"positive": ["drug", "c0"]},
        features=["f0", "f1"],
        design="equal",
        cutoff=-0.5,
        median_polish=True,
        grade_thresholds=(4, 3, 2),
        exclude_wells=["A1"],
        where={"plate": "P1"},
        roles={"site": ""},
        prior=0.2,
    )


@pytest.mark.parametrize(("grade", "status"), [("excellent", 1), ("good", 0)])
def test_fail_below_sets_the_status(command, folder, grade, status):
    assert command("fit", "t.csv", *FLAGS, "--fail-below", grade, "--out", "out").status == status
    assert pd.read_csv("out/plates.csv")["grade"].tolist() == ["good"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["fit", "t.csv"], "--group"),
        (["fit", "gone.csv", *FLAGS], "gone.csv does not exist"),
        (["fit", "t.csv", *FLAGS, "--design", "pared"], "design"),
        (["fit", "t.csv", *FLAGS, "--where", "P1"], "NAME=VALUE"),
        (["apply", "t.csv", "t.csv"], "no signature"),
        (["run", "gone.json"], "Cannot read gone.json"),
        (["fit", "t.csv", "--gruop", "x"], "--gruop"),
        (["fit", "t.csv", *FLAGS, "--format", "pdf"], "--format"),
    ],
)
def test_bad_input_gives_status_2_and_one_line(command, folder, arguments, message):
    status, out, err = command(*arguments, "--out", "out")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert not (folder / "out").exists()


def test_a_saved_analysis_runs_after_its_folder_has_moved(command, folder):
    (folder / "old").mkdir()
    (folder / "t.csv").rename("old/t.csv")
    options = ns.FitOptions().updated(**CONTROLS, exclude_wells=["A01"])
    ns.Analysis(tables="old/t.csv", options=options).save("old/analysis.json")
    (folder / "old").rename("new")
    assert command("run", "new/analysis.json", "--out", "out").status == 0
    assert json.loads((folder / "out/summary.json").read_text())["n_positive"] == 11


def test_the_demo_without_a_display(command, folder):
    assert command("demo", "--headless").status == 0
    summary = json.loads((folder / "demo-results/summary.json").read_text())
    weights = pd.read_csv("demo-results/weights.csv")
    assert summary["grade"] == "excellent"
    assert summary["held_out"]["ssmd"] > 2 * weights["own_ssmd"].abs().max()


def test_plan(command):
    assert command("plan", "5").out.startswith(f"{ns.stats.wells_needed(5)} wells per control")


@pytest.mark.parametrize(
    "code",
    [
        "import napari_ssmd",
        "from napari_ssmd.cli import app; app(['--help'], standalone_mode=False)",
    ],
)
def test_starting_loads_nothing_heavy(code):
    listing = f"{code}; import sys; print(*sys.modules, file=sys.stderr)"
    loaded = subprocess.run([sys.executable, "-c", listing], capture_output=True, check=True)
    heavy = {"qtpy", "PyQt6", "PySide6", "napari", "matplotlib", "sklearn", "skimage"}
    heavy |= {"scipy.optimize", "scipy.stats"}
    assert not heavy & set(loaded.stderr.decode().split())


def test_the_folder_is_held_during_the_fit(command, folder, monkeypatch):
    fit, others = ns.fit, []

    def fit_beside_another_run(*arguments, **options):
        second = [*PROGRAM, "fit", "t.csv", *FLAGS, "--out", "out"]
        others.append(subprocess.run(second, capture_output=True, text=True))
        return fit(*arguments, **options)

    monkeypatch.setattr("napari_ssmd.api.fit", fit_beside_another_run)
    assert command("fit", "t.csv", *FLAGS, "--out", "out").status == 0
    assert (others[0].returncode, others[0].stderr.count("\n")) == (2, 1)
    assert "Another run is writing to out" in others[0].stderr
    assert [path.name for path in (folder / "out").glob(".*")] == [".napari-ssmd.json"]


def test_a_file_in_the_way_is_refused_before_the_fit_or_kept(command, folder, monkeypatch):
    (folder / "comparison.csv").write_text("mine")
    arguments = ["fit", "t.csv", *FLAGS, "--compare", "--out", "."]
    with monkeypatch.context() as patch:
        patch.delattr("napari_ssmd.api.fit")
        assert "already holds comparison.csv" in command(*arguments).err
    assert "kept as 'comparison (kept).csv'" in command(*arguments, "--overwrite").err
    assert (folder / "comparison (kept).csv").read_text() == "mine"


def test_an_empty_where_means_no_filter(command, monkeypatch):
    assert command("fit", "t.csv", *FLAGS, "--where", "plate=P1", "--out", "fit").status == 0
    apply, given = ns.apply, {}

    def watched(*arguments, **options):
        given.update(options)
        return apply(*arguments, **options)

    monkeypatch.setattr("napari_ssmd.api.apply", watched)
    assert command("apply", "fit/signature.json", "t.csv", "--where", "", "--out", "o").status == 0
    assert given["where"] == {}


def raising(fault):
    def fail(*arguments, **options):
        raise fault

    return fail


@pytest.mark.parametrize(
    ("fault", "status", "message"),
    [
        (OSError(errno.EIO, "Input/output error", "t.csv"), 2, "t.csv: Input/output error"),
        (MemoryError(), 2, "Out of memory"),
        (EOFError("cut short"), 2, "ended early (cut short)"),
        (RuntimeError("two\nlines"), 2, "Unexpected RuntimeError: two lines"),
        (KeyboardInterrupt(), 130, "Interrupted"),
    ],
)
def test_any_failure_is_one_line(command, folder, monkeypatch, fault, status, message):
    monkeypatch.setattr("napari_ssmd.api.fit", raising(fault))
    ended = command("fit", "t.csv", *FLAGS, "--out", "out")
    assert (ended.status, ended.err.count("\n")) == (status, 1)
    assert message in ended.err
    assert not (folder / "out").exists()


def test_the_traceback_is_shown_on_request(command, monkeypatch):
    monkeypatch.setattr("napari_ssmd.api.fit", raising(RuntimeError()))
    monkeypatch.setenv("NAPARI_SSMD_TRACEBACK", "1")
    ended = command("fit", "t.csv", *FLAGS, "--out", "out")
    assert (ended.status, ended.err[:9]) == (2, "Traceback")


def test_no_arguments_show_the_help(command):
    ended = command()
    assert (ended.status, ended.err[:6]) == (2, "Usage:")
    assert command("--help").status == 0


@pytest.mark.parametrize("refused", ["os.mkdir", "os.open"])
def test_an_unwritable_folder_is_refused_before_the_fit(command, folder, monkeypatch, refused):
    with monkeypatch.context() as patch:
        patch.delattr("napari_ssmd.api.fit")
        patch.setattr(refused, raising(PermissionError(errno.EACCES, "Permission denied")))
        status, _, err = command("fit", "t.csv", *FLAGS, "--out", "out")
    assert (status, err.count("\n")) == (2, 1)
    assert "Cannot write to out: Permission denied" in err
    assert not (folder / "out").exists()


@pytest.mark.parametrize("arguments", [["plan", "5"], ["--help"]])
def test_a_closed_pipe_is_not_a_failed_plate(arguments):
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "wb") as pipe:
        ended = subprocess.run([*PROGRAM, *arguments], stdout=pipe, stderr=subprocess.PIPE)
    assert (ended.returncode, ended.stderr.count(b"\n")) == (2, 1)


def test_a_console_that_lacks_a_letter_gets_its_code():
    ended = subprocess.run(
        [*PROGRAM, "fit", "t.csv", *FLAGS, "--out", "TGFβ"],
        capture_output=True,
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
    )
    assert ended.returncode == 0
    assert rb"Results are in TGF\u03b2" in ended.stdout


def test_the_log_of_distributed_stays_off_stderr():
    code = """
import logging
from napari_ssmd import cli

@cli.app.command()
def log():
    import distributed
    for name in ("distributed.client", "tornado.application", "asyncio"):
        logging.getLogger(name).error("noise")

cli.main()
"""
    ended = subprocess.run([sys.executable, "-c", code, "log"], capture_output=True)
    assert (ended.returncode, ended.stderr) == (0, b"")
