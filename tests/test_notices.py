import pickle
import re
from pathlib import Path

import pandas as pd
import pytest
from simulated import CONTROLS, plate

import napari_ssmd as ns
from napari_ssmd.gui.model.wording import complaint, in_the_window
from napari_ssmd.notices import Setting, advice, as_flag, doubt, harm, note, notes_of, warnings_of
from napari_ssmd.report.text import in_a_report


@pytest.mark.parametrize(
    ("wording", "shown"),
    [
        (as_flag, 'Rename --x (--hit-reference negative, --dose "").'),
        (
            in_the_window,
            "Rename --x (Set up > Advanced > hit reference: negative, "
            "Set up > Advanced > dose: (none)).",
        ),
        (in_a_report, "Rename --x (option “hit reference”: negative, option “dose”: none)."),
    ],
)
def test_each_surface_words_the_remedy_and_leaves_the_text(wording, shown):
    notice = doubt("a", "Rename --x.", Setting("hit_reference", "negative"), Setting("dose", ""))
    assert notice.worded(wording) == shown


def test_warnings_come_in_order_of_harm_and_notes_apart():
    notices = [advice("a", "A"), note("n", "N"), doubt("d", "D"), harm("h", "H")]
    assert (warnings_of(notices), notes_of(notices)) == (["H", "D", "A"], ["N"])


def test_an_error_keeps_its_remedy_between_processes():
    error = pickle.loads(pickle.dumps(ns.InputError("Name it.", Setting("roles", "well=COLUMN"))))
    assert str(error) == "Name it (--role well=COLUMN)."
    assert "--" not in complaint(error)


def test_a_note_on_a_file_stays_a_note_through_a_dataframe(tmp_path):
    plate().assign(name="µ").to_csv(tmp_path / "t.csv", index=False, encoding="latin-1")
    ns.read_table(tmp_path / "t.csv").to_parquet(tmp_path / "t.parquet")
    table = pd.read_parquet(tmp_path / "t.parquet")
    table.attrs["notes"].append("Mine.")
    result = ns.fit(table, **CONTROLS)
    assert any("not UTF-8" in text for text in result.notes)
    assert "Mine." in result.warnings


def test_no_message_spells_out_a_flag():
    source = Path(ns.__file__).parent
    own_wording = {"cli.py", "options.py", "read_options.py"}  # the help of the command line
    for path in source.rglob("*.py"):
        flags = re.findall(r'[ ("]--[a-z]{3}\S*', path.read_text("utf-8"))
        assert path.name in own_wording or not flags, path
