import numpy as np
import pandas as pd
import pytest
from simulated import CONTROLS, FLAGS, plate, screen

import napari_ssmd as ns
from napari_ssmd.report.decision import key_points

READOUT = {**CONTROLS, "features": ["f0"], "permutations": 0}


def with_ssmd(ssmd, name="P1"):
    """Eight wells of each control whose SSMD is exactly this."""
    noise = np.linspace(-1, 1, 8) / np.linspace(-1, 1, 8).std(ddof=1)
    values = np.column_stack([noise + ssmd * np.sqrt(2), noise]).ravel()
    return plate(8, name=name).assign(f0=values)


@pytest.mark.parametrize(
    ("ssmd", "options", "ending"),
    [
        (3.5, {}, "The plate passes."),
        (2.5, {}, "Check the plate: the SSMD could be as low as 1.33."),
        (2.5, {"control_strength": "moderate"}, "The plate passes."),
        (1.9, {}, "Repeat the plate: weak separation."),
        (0.3, {}, "Repeat the plate: dead positive control."),
    ],
)
def test_a_single_plate_gets_its_ssmd_its_interval_and_its_decision(ssmd, options, ending):
    verdict = ns.fit(with_ssmd(ssmd), **READOUT, **options).verdict()
    assert verdict.startswith(f"SSMD {ssmd} (95% CI ")
    assert verdict.endswith(f"). {ending}")


@pytest.fixture
def mixed():
    ssmds = [6, -6, 6, 0.1, 6, 6]
    return pd.concat(with_ssmd(ssmd, f"P{at + 1}") for at, ssmd in enumerate(ssmds))


def test_a_dead_plate_is_repeated_and_a_swapped_one_checked(mixed):
    result = ns.fit(mixed, **READOUT)
    assert (
        result.verdict() == "SSMD 6.0 on the typical plate. 4 plates pass, 1 to check, 1 to repeat."
    )
    assert key_points(result)[:2] == [
        "Repeat P4 (dead positive control).",
        "Check P2 (controls look swapped).",
    ]
    assert result.summary()["decisions"] == {"repeat": 1, "check": 1, "pass": 4}


@pytest.mark.parametrize(
    ("excluded", "statuses"), [([], [1, 1]), (["P4"], [0, 1]), (["P2", "P4"], [0, 0])]
)
def test_fail_on_follows_the_decisions(command, tmp_path, mixed, excluded, statuses):
    mixed[["plate", "well", "treatment", "f0"]].to_csv(tmp_path / "t.csv", index=False)
    flags = [*FLAGS, *(f"--exclude-plate={name}" for name in excluded), "--out", tmp_path / "out"]
    outcomes = [
        command("fit", tmp_path / "t.csv", *flags, "--overwrite", "--fail-on", decision)
        for decision in ("repeat", "check")
    ]
    assert [outcome.status for outcome in outcomes] == statuses
    assert pd.read_csv(tmp_path / "out" / "plates.csv")["decision"].count() == 6 - len(excluded)


@pytest.mark.parametrize("table", [plate(1, cells=20), plate(1, cells=20).drop(columns="well")])
def test_what_cannot_be_graded_does_not_pass(table):
    assert "pass" not in ns.fit(table, **READOUT).verdict()


def of_another_batch(table, plates):
    """On these plates the control works as well as ever, but in other features."""
    moved = table["plate"].isin(plates) & (table["treatment"] == "drug")
    table.loc[moved, ["f0", "f1", "f2", "f3"]] += [-8, -8, 8, 8]
    return table


def test_a_plate_that_separates_by_itself_is_not_called_dead():
    table = of_another_batch(screen(7, effect=8), ["P2"])
    table.loc[(table["plate"] == "P3") & (table["treatment"] == "drug"), ["f0", "f1"]] -= 8
    result = ns.fit(table, **CONTROLS)
    assert result.plates[["decision", "reason"]][1:3].to_numpy().tolist() == [
        ["check", "the signature does not fit this plate"],
        ["repeat", "dead positive control"],
    ]
    assert "dead" not in result.plates["flags"][1]
    assert any("(--where plate=P2)" in warning for warning in result.warnings)
    assert result.summary()["transfers"] is None


@pytest.fixture(scope="module")
def signature():
    return ns.fit(screen(effect=8), **CONTROLS).signature


@pytest.mark.parametrize("controls", [2, 12])
def test_a_signature_that_does_not_transfer_blames_no_plate(signature, controls):
    table = screen(8, effect=8, seed=1, controls=controls)
    result = ns.apply(signature, of_another_batch(table, table["plate"]))
    assert result.summary()["transfers"] is False
    assert set(result.plates["decision"]) == {"check"}
    assert result.warnings[0].endswith("Fit on these plates (napari-ssmd fit).")


@pytest.mark.parametrize(
    ("table", "transfers"),
    [
        (screen(effect=8, seed=1), True),
        (screen(effect=0, seed=1), None),  # nothing separates these
        (screen(effect=-8, seed=1), None),  # the labels may be swapped
        (screen(effect=8), None),  # its own training wells
        (screen(effect=8, seed=1).query("treatment == 'DMSO'"), None),
    ],
)
def test_whether_a_signature_transfers_is_said_only_where_it_can_be_told(
    signature, table, transfers
):
    result = ns.apply(signature, table)
    assert result.transfers is transfers
    assert (set(result.plates["decision"]) == {"pass"}) == bool(transfers)


def test_hits_that_kill_cells_do_not_flag_their_plate():
    table = screen(3, controls=8, samples=80, effect=-20).assign(cell_count=1000)
    is_killed = table["treatment"].str.fullmatch(r"drug|c\d*[13]")
    table["cell_count"] += (10 * table["f2"] - 950 * is_killed).round()
    result = ns.fit(table, **CONTROLS, features=["cell_count"])
    assert result.hits["hit"].sum() == 48
    assert not result.plates["flags"].any()


def test_doses_with_units_excuse_a_gradient_as_numbers_do():
    table = plate(12, samples=72, effect=20)
    doses = (np.arange(96) % 12 + 1) * (table.index >= 24)
    table["f0"] += 1.5 * doses
    assert "drift across columns" in ns.fit(table, **READOUT).plates["flags"][0]
    for dose in (doses, [f"{dose} µM" for dose in doses]):
        assert not ns.fit(table.assign(dose=dose), **READOUT).plates["flags"][0]


def test_the_sample_plate_has_no_warning():
    result = ns.run("sample_data/analysis.json")
    assert result.warnings == []
    assert any("holds for plates like these" in note for note in result.summary()["notes"])


@pytest.mark.parametrize(
    ("role", "value", "reason"),
    [
        ("DMSO", -100, "unusually wide assay window"),
        ("drug", 65535, "unusually wide assay window"),
        ("c.*", np.nan, "most samples have no score"),
    ],
)
def test_a_plate_with_empty_or_saturated_wells_does_not_pass(role, value, reason):
    table = screen(samples=20, effect=10)
    table.loc[(table["plate"] == "P1") & table["treatment"].str.fullmatch(role), "f0"] += value
    plates = ns.fit(table, **READOUT).plates
    assert plates["decision"].tolist() == ["check", "pass", "pass", "pass"]
    assert plates["reason"][0] == reason


def test_a_plate_of_nothing_but_hits_is_named():
    table = screen(samples=20, effect=10)
    table.loc[(table["plate"] == "P1") & (table.index >= 24), "f0"] += 10
    assert "Most samples on plate P1 are hits" in ns.fit(table, **READOUT).warnings[0]


@pytest.mark.parametrize("seed", range(4))
def test_of_two_plates_the_swapped_one_never_passes(seed):
    table = screen(2, samples=20, effect=10, seed=seed)
    other = table["treatment"].replace({"drug": "DMSO", "DMSO": "drug"})
    table["treatment"] = other.where(table["plate"] == "P1", table["treatment"])
    assert ns.fit(table, **READOUT).plates["reason"][0] == "controls look swapped"
