"""Small simulated exports, each shaped like a real one, with the value that is right."""

import warnings
from pathlib import Path

import pandas as pd
import pytest

import napari_ssmd as ns

TABLES = Path(__file__).parents[1] / "data" / "tables"
CLEAN, RATIO_ALONE, TWO_PLATES = 2.830489, 1.998645, 2.894103
MAP = {"platemap": TABLES / "map.csv"}
CONTROLS = {"group": "Compound", "positive": "Drug", "negative": "DMSO", "permutations": 0}


def fit(name, **options):
    return ns.fit(TABLES / name, **CONTROLS | {"regularization": "none"} | options)


@pytest.mark.parametrize(
    ("name", "options", "ssmd"),
    [
        ("01-column-name.csv", {}, CLEAN),
        ("02-ilastik.csv", {}, CLEAN),
        ("03-trackmate", {"group": "Metadata_File", "positive": "drug", "negative": "dmso"}, CLEAN),
        ("04-scanr.txt", {}, CLEAN),
        ("05-matrix-blocks.txt", MAP, CLEAN),
        ("05-matrix-reader.txt", MAP, CLEAN),
        ("05-matrix-one.csv", MAP, RATIO_ALONE),
        ("05-wells-as-columns.txt", MAP | {"where": {"Metadata_Time": 0}}, RATIO_ALONE),
        ("05-wells-by-time.xlsx", MAP | {"where": {"Metadata_Time": 1}}, CLEAN),
        ("06-no-header.txt", MAP, RATIO_ALONE),
        ("07-plate-type.xlsx", {}, TWO_PLATES),
        ("07-barcode-na", {}, TWO_PLATES),
        ("08-named-index.csv", {}, CLEAN),
        ("08-foci-count.csv", {"group": "Metadata_Compound"}, CLEAN),
        ("09-clone-names.csv", {"group": "Antibody", "positive": "9E10", "negative": "IgG"}, CLEAN),
        (
            "09-none-control.csv",
            {"group": "Pretreatment", "positive": 10, "negative": "NONE"},
            CLEAN,
        ),
        ("10-zero-based.csv", MAP | {"count_from": 0}, CLEAN),
        ("11-settings.txt", {}, CLEAN),
        ("12-typed-header.csv", {}, CLEAN),
        ("13-well-positions.csv", MAP, CLEAN),
        ("17-ids-and-names.csv", {"platemap": TABLES / "17-map.csv"}, CLEAN),
        ("20-wells-0202.csv", MAP, CLEAN),
        ("20-wells-2B.csv", MAP, CLEAN),
        ("20-wells-A01.b2.csv", MAP, CLEAN),
        ("22-nan-well.csv", MAP, CLEAN),
        ("24-empty-column.csv", {}, TWO_PLATES),
        ("25-absent-in-positives.csv", {}, CLEAN),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_in_sample_ssmd_is_right(name, options, ssmd):
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        summary = fit(name, **options).summary()
    assert summary["in_sample"]["plug_in"] == pytest.approx(ssmd, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "rows", "first"),
    [
        ("02-ilastik.csv", 24, {"ObjectNumber": 1, "Time": 0}),
        ("03-trackmate", 24, {"Time": 0}),
        ("04-scanr.txt", 24, {"Site": 3, "Well": "14"}),
        ("05-matrix-blocks.txt", 24, {"Plate": "P0042", "Well": "B02"}),
        ("05-wells-as-columns.txt", 72, {"Well": "B02", "Time": 0}),
        ("05-wells-by-time.xlsx", 192, {"Plate": "run-7", "Time": 1}),
        ("06-no-header.txt", 24, {"Plate": "P01", "Well": "B02"}),
        ("07-plate-type.xlsx", 48, {"Plate": "run1"}),
        ("07-barcode-na", 48, {"Plate": "run1"}),
        ("13-well-positions.csv", 24, {"Well": "B02"}),
        ("27-semicolon-in-text.csv", 24, {"Plate": "P1", "Well": "B02"}),
        ("28-units-dashes.csv", 24, {"Well": "B02"}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_rows_and_keys(name, rows, first):
    table = ns.read_table(TABLES / name)
    assert len(table) == rows
    assert {key: table[f"Metadata_{key}"][0] for key in first} == first


def test_a_semicolon_in_the_text_of_a_plate_map():
    table = ns.read_table(TABLES / "bare.csv", TABLES / "27-semicolon-in-map.csv")
    assert table["Target"][0] == "EGFR;ERBB2"


def test_a_column_number_cannot_make_noise_excellent():
    result = ns.fit(TABLES / "01-column-name-noise.csv", **CONTROLS)
    assert result.held_out.ssmd == pytest.approx(-0.09, abs=0.005)


def test_numbered_wells_are_placed_by_the_size_of_the_plate():
    assert ns.read_table(TABLES / "04-scanr.txt", plate_size=96)["Metadata_Well"][0] == "B02"
    assert any(
        "--plate-size" in note for note in ns.read_table(TABLES / "04-scanr.txt").attrs["notes"]
    )
    with pytest.raises(ns.InputError, match="not on a plate of 24"):
        ns.read_table(TABLES / "04-scanr.txt", plate_size=24)


def test_rows_and_columns_that_count_from_zero_are_not_guessed():
    with pytest.raises(ns.InputError, match="count from 0"):
        ns.read_table(TABLES / "10-zero-based.csv")
    table = pd.read_csv(TABLES / "10-zero-based.csv").assign(Compound=["Drug", "DMSO"] * 48)
    with pytest.raises(ns.InputError, match="count from 0"):
        ns.fit(table, **CONTROLS)


def test_a_feature_whose_absence_separates_the_controls_is_named():
    found = [w for w in fit("25-absent-in-positives.csv").warnings if "absence separates" in w]
    assert "SpotSize" in found[0]


@pytest.mark.parametrize(
    "names", [["9E10", "4E2"], ["1.10", "1.1", "IgG"], ["0,5", "DMSO"], ["10", "NONE"]]
)
def test_treatments_stay_as_they_are_written(tmp_path, names):
    path = tmp_path / "t.tsv"
    lines = [f"A{at + 1}\t{name}\t{at}.25" for at, name in enumerate(names * 3)]
    path.write_text("\n".join(["Well\tReagent\tArea", *lines]))
    assert ns.read_table(path)["Reagent"].tolist() == names * 3


@pytest.mark.parametrize("heading", [["Vertiefung"], ["Z", "S"]])
def test_wells_are_found_by_their_values(tmp_path, heading):
    table = pd.read_csv(TABLES / "bare.csv")
    wells = table.pop("Well")
    keys = [wells] if len(heading) == 1 else [wells.str[0], wells.str[1:].astype(int)]
    pd.concat([pd.concat(keys, axis=1, keys=heading), table], axis=1).to_csv(
        tmp_path / "t.csv", index=False
    )
    assert ns.read_table(tmp_path / "t.csv")["Metadata_Well"].tolist() == wells.tolist()


def test_the_command_line_says_what_it_took(command, tmp_path):
    flags = ["--group", "Compound", "--positive", "Drug", "--negative", "DMSO"]
    flags += ["--exclude-feature", "*µm²]", "--exclude-feature", "Textur"]
    outcome = command("fit", TABLES / "01-column-name.csv", *flags, "--out", tmp_path)
    assert "well = WellName, time = Timepoint" in outcome.out
    assert "2 features. Excluded: Area [µm²]. Left out by a guess: " in outcome.out
    assert "GraphSeriesNo" in outcome.out
    assert "rests most on Ratio" in outcome.out
    assert "No column matches 'Textur', so it excludes no feature. Did you mean" in outcome.err


def test_the_plate_column_that_matches_the_map_is_taken(tmp_path):
    table = pd.read_csv(TABLES / "bare.csv").assign(Plate=3855, Barcode="plate01")
    table.to_csv(tmp_path / "t.csv", index=False)
    read = ns.read_table(tmp_path / "t.csv", TABLES / "17-map.csv")
    assert (set(read["Metadata_Plate"]), read["Compound"].count()) == ({"plate01"}, 24)


def test_scores_can_be_joined_back_by_image_number():
    scores = fit("08-foci-count.csv", group="Metadata_Compound").scores
    assert scores["ImageNumber"].tolist() == list(range(1, 25))
