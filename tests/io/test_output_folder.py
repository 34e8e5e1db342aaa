import errno
import itertools
import os
import subprocess
import sys
from pathlib import Path

import pytest

from napari_ssmd.errors import InputError
from napari_ssmd.io.output_folder import OutputExistsError, held_folder
from napari_ssmd.io.results_folder import RECORD_NAME, our_files

# Ends without any clean-up, as kill -9 does, just before the given move.
KILLED_RUN = """
import itertools, os, sys
from napari_ssmd.io.output_folder import held_folder

replace, moves = os.replace, itertools.count()
os.replace = lambda *paths: os._exit(9) if next(moves) == int(sys.argv[2]) else replace(*paths)
with held_folder(sys.argv[1], "results", True) as output:
    output.replace(lambda stage: [(stage / name).write_text("new") for name in "acd"], [])
"""
MOVES = 9  # the journal; a, b and the record out; c aside; the record, a, c and d in


def write(folder, names, text="new", *, overwrite=True, group="results", inputs=()):
    with held_folder(folder, group, overwrite) as output:
        return output.replace(
            lambda stage: [(stage / name).write_text(text) for name in names], inputs
        )


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def visible(folder):
    return {name: text for name, text in contents(folder).items() if name != RECORD_NAME}


@pytest.fixture
def folder(tmp_path):
    """Our a and b, and the user's c."""
    write(tmp_path / "out", "ab", "old")
    (tmp_path / "out/c").write_text("mine")
    return tmp_path / "out"


def fail_at(monkeypatch, is_failing, fault):
    replace = os.replace

    def failing(source, target):
        if is_failing(Path(source)):
            raise fault
        replace(source, target)

    monkeypatch.setattr(os, "replace", failing)


def kill_at(folder, move):
    assert subprocess.run([sys.executable, "-c", KILLED_RUN, folder, str(move)]).returncode == 9


def test_only_our_files_are_removed(folder):
    assert write(folder, "d") == []
    assert visible(folder) == {"c": "mine", "d": "new"}


def test_without_overwrite_only_results_and_needed_names_are_in_the_way(tmp_path):
    (tmp_path / "c").write_text("mine")
    with pytest.raises(OutputExistsError, match=r"holds c\..*keeps your files"):
        write(tmp_path, "ac", overwrite=False)
    write(tmp_path, "a", overwrite=False)
    with pytest.raises(OutputExistsError, match=r"holds a\."):
        write(tmp_path, "b", overwrite=False)
    assert visible(tmp_path) == {"a": "new", "c": "mine"}


def test_changed_files_are_kept_under_free_names(tmp_path):
    write(tmp_path, ["wells.csv"])
    for text, kept in [("first", "wells (kept).csv"), ("second", "wells (kept 2).csv")]:
        (tmp_path / "wells.csv").write_text(text)
        (note,) = write(tmp_path, ["wells.csv"])
        assert kept in note
    assert visible(tmp_path) == {
        "wells.csv": "new",
        "wells (kept).csv": "first",
        "wells (kept 2).csv": "second",
    }


def test_groups_leave_each_other_alone(folder):
    write(folder, "xy", group="images", overwrite=False)
    write(folder, "z", group="images")
    write(folder, "a")
    assert sorted(visible(folder)) == ["a", "c", "z"]
    assert our_files(folder, "images") == ["z"]


def test_a_damaged_record_deletes_nothing(folder):
    (folder / RECORD_NAME).write_text("{")
    write(folder, "a")
    assert visible(folder) == {"a": "new", "a (kept)": "old", "b": "old", "c": "mine"}


@pytest.mark.parametrize("name", "abc")
def test_an_input_is_neither_replaced_nor_removed_nor_renamed(folder, name):
    before = contents(folder)
    with pytest.raises(InputError, match="is an input"):
        write(folder, "ac", inputs=[folder / name])
    assert contents(folder) == before


def test_a_file_that_is_open_elsewhere_is_named(folder, monkeypatch):
    before = contents(folder)
    fail_at(monkeypatch, lambda path: path == folder / "b", PermissionError(13, "In use"))
    with pytest.raises(InputError, match=r"out.b: In use\. Nothing was changed"):
        write(folder, "acd")
    assert contents(folder) == before


@pytest.mark.parametrize("move", range(MOVES))
@pytest.mark.parametrize(
    ("fault", "raised"), [(OSError, InputError), (KeyboardInterrupt, KeyboardInterrupt)]
)
def test_a_failure_at_any_move_restores_everything(folder, monkeypatch, move, fault, raised):
    before, moves = contents(folder), itertools.count()
    fail_at(monkeypatch, lambda path: next(moves) == move, fault)
    with pytest.raises(raised):
        write(folder, "acd")
    assert contents(folder) == before


def test_a_failed_rollback_is_finished_by_the_next_run(folder, monkeypatch):
    before, moves = contents(folder), itertools.count()
    with monkeypatch.context() as patch:
        fail_at(patch, lambda path: next(moves) in (MOVES - 1, MOVES + 3), OSError)
        with pytest.raises(InputError, match="incomplete"):
            write(folder, "acd")
    with held_folder(folder, "results", False):
        pass
    assert contents(folder) == before


@pytest.mark.parametrize("move", range(0, MOVES, 2))
def test_the_next_run_undoes_a_killed_one(folder, move):
    before = contents(folder)
    kill_at(folder, move)
    assert list(folder.glob(".partial-*"))
    with pytest.raises(OutputExistsError, match="holds a, b"):
        write(folder, "a", overwrite=False)
    assert contents(folder) == before


def test_a_file_edited_after_the_kill_survives(folder):
    kill_at(folder, MOVES - 1)
    (folder / "a").write_text("edited")
    write(folder, "d")
    assert visible(folder) == {"a": "edited", "c": "mine", "d": "new"}


def test_a_journal_cannot_reach_outside_the_folder(folder):
    kill_at(folder, MOVES - 1)
    (journal,) = folder.glob(".partial-*/journal.json")
    journal.write_text(journal.read_text().replace('"c":"c (kept)"', '"x":"../outside"'))
    (folder.parent / "outside").touch()
    with pytest.raises(InputError, match="damaged and may hold earlier results"):
        write(folder, "a")
    assert (folder.parent / "outside").exists()
    assert (journal.parent / "old/b").exists()


def test_the_scratch_folder_of_an_earlier_release_is_removed(tmp_path):
    (tmp_path / ".partial-k3x_9abc").mkdir()
    (tmp_path / ".partial-k3x_9abc/scores.csv").touch()
    write(tmp_path, "a", overwrite=False)
    assert visible(tmp_path) == {"a": "new"}


def test_a_second_run_is_refused_and_leaves_the_first_its_lock(tmp_path):
    with held_folder(tmp_path, "results", True) as first:
        for _ in range(2):
            with pytest.raises(InputError, match="Another run is writing"):
                write(tmp_path, "a", "second")
        first.replace(lambda stage: (stage / "a").write_text("first"), [])
    assert visible(tmp_path) == {"a": "first"}


def test_a_run_that_writes_nothing_leaves_no_folder(tmp_path):
    with held_folder(tmp_path / "deep/new", "results", False):
        assert (tmp_path / "deep/new").is_dir()
    assert contents(tmp_path) == {}


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK])
def test_a_file_system_without_locks_works(tmp_path, monkeypatch, code):
    def flock(*arguments):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", flock)
    write(tmp_path, "a")
    assert visible(tmp_path) == {"a": "new"}
