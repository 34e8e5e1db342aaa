import numpy as np
import pandas as pd
import pytest
from simulated import CONTROLS, plate

import napari_ssmd as ns
from napari_ssmd.io.demo import sample_analysis
from napari_ssmd.stats.doses.series import logistic
from napari_ssmd.table.doses import read_doses

DOSES = [0, 0.01, 0.03, 0.1, 0.3, 1, 3, 10]


def dosed(spell=str, seed=0, name="P1"):
    """Compound x has an EC50 of 0.2, and y is inactive."""
    table = plate(8, samples=16, effect=30, seed=seed, name=name)
    table.loc[16:, "treatment"] = np.repeat(["x", "y"], 8)
    table.loc[16:23, ["f0", "f1"]] += logistic(np.array(DOSES), 0.2, 1.2, 30, 0)[:, None]
    return table.assign(dose=[None] * 16 + [spell(dose) for dose in DOSES] * 2)


def test_the_simulated_plates_compounds(tmp_path):
    result = ns.run(sample_analysis())
    ns.write_results(result, tmp_path)
    curves = pd.read_csv(tmp_path / "dose_response.csv", index_col="treatment")
    assert curves["status"].tolist() == ["fitted", "beyond range", "fitted", "inactive"]
    assert curves["potency_relation"].tolist() == ["=", "=", "=", ">"]
    assert curves["potency"].iloc[-1] == 30
    assert (curves["potency"][:3] / [0.2, 3, 1]).between(2 / 3, 1.5).all()


@pytest.mark.parametrize(
    "spell",
    [
        float,
        "{} µM".format,
        lambda dose: str(dose).replace(".", ","),
        lambda d: f"{d} uM" if d > 0.05 else f"{1000 * d:g}nM",
    ],
)
def test_doses_as_people_type_them(spell):
    curves = ns.fit(dosed(spell), **CONTROLS).dose_response
    assert curves["status"].tolist() == ["fitted", "inactive"]
    assert curves["ec50_low"][0] < 0.2 < curves["ec50_high"][0] < 0.3


def test_doses_that_cannot_be_used_are_named():
    table = dosed("{} µM".format)
    table.loc[[18, 19], "dose"] = ["high", "2 mg/ml"]
    result = ns.fit(table, **CONTROLS)
    warnings = " ".join(result.warnings)
    assert "cannot be read: P1:B07 (high)" in warnings
    assert "does not convert to that of their other doses: P1:B08" in warnings
    assert result.dose_response["wells"].tolist() == [6, 8]


def test_units_convert_to_the_commonest():
    doses = read_doses(["1 µM", "1 µM", "3μM", "100 nM", "1,000 nM", "some"])
    assert doses.value.tolist() == pytest.approx([1, 1, 3, 0.1, 1, np.nan], nan_ok=True)
    assert doses.converted == ["nM to µM"]


def test_plates_are_pooled_in_percent_of_their_own_controls():
    second = dosed(seed=1, name="P2")
    second[["f0", "f1"]] = 2 * second[["f0", "f1"]] + 50
    curves = ns.fit(pd.concat([dosed(), second]), **CONTROLS).dose_response
    assert curves["wells"].tolist() == [16, 16]
    assert [curves["ec50"][0], curves["top"][0]] == pytest.approx([0.2, 100], rel=0.15)


def test_a_column_of_roles_does_not_pool_the_compounds():
    table = dosed().rename(columns={"treatment": "compound"})
    table["role"] = table["compound"].map({"drug": "pos", "DMSO": "neg"}).fillna("sample")
    assert ns.fit(table, "role", "pos", "neg").dose_response["compound"].tolist() == ["x", "y"]


def test_without_doses_there_are_no_curves():
    assert ns.fit(plate(samples=8), **CONTROLS).dose_response is None


def test_logarithms_are_not_fitted_as_concentrations():
    result = ns.fit(dosed(lambda dose: np.log10(100 * dose + 0.1).round(1) - 1), **CONTROLS)
    assert result.dose_response is None
    assert any("look like logarithms" in warning for warning in result.warnings)


def test_a_series_that_lost_its_top_doses_is_not_called_weak():
    curves = ns.fit(dosed(lambda dose: "?" if dose > 0.5 else dose), **CONTROLS).dose_response
    assert curves["status"].tolist() == ["too few doses"] * 2


def single_wells(responses, copies=1, sample_sd=0.0):
    """Five tenfold doses of each compound, in percent of controls whose SD is 4."""
    rng = np.random.default_rng(0)
    rows = [(name, None, rng.normal(at, 4)) for name, at in [("DMSO", 0), ("drug", 100)] * 16]
    for copy in range(copies):
        noisy = rng.normal(responses, sample_sd)
        rows += [(f"c{copy}", 10.0 ** (at - 3), value) for at, value in enumerate(noisy)]
    table = pd.DataFrame(rows, columns=["treatment", "dose", "f0"])
    wells = [f"{row}{column:02}" for row in "ABCDEFGHIJKLMNOP" for column in range(1, 25)]
    return table.assign(well=rng.permutation(wells)[: len(table)])


def test_a_lone_peak_before_a_toxic_dose_is_not_called_inactive():
    curve = ns.fit(single_wells([0, 2, 10, 95, 10]), **CONTROLS).dose_response.iloc[0]
    assert (curve["status"], curve["potency_relation"]) == ("irregular", "=")
    assert 0.1 < curve["potency"] < 1


def test_the_interval_holds_the_readings_with_and_without_a_lone_wild_well():
    curve = ns.fit(single_wells([0, 5, 70, 5, 100]), **CONTROLS).dose_response.iloc[0]
    assert curve["potency_low"] < 0.1
    assert curve["potency_high"] > 1


def test_the_interval_covers_where_samples_are_noisier_than_controls():
    truth = logistic(10.0 ** np.arange(-3, 2), 0.05, 1, 100, 0)
    curves = ns.fit(single_wells(truth, 70, sample_sd=12), **CONTROLS).dose_response
    assert ((curves["potency_low"] < 0.05) & (curves["potency_high"] > 0.05)).mean() > 0.9


def test_a_well_without_its_dose_is_named():
    table = dosed(lambda dose: None if dose == 10 else dose)
    assert "cannot be read: P1:B12 (empty)" in " ".join(ns.fit(table, **CONTROLS).warnings)


def test_a_thousand_beside_a_decimal_comma_is_not_read_as_one():
    assert np.isnan(read_doses(["0,1 nM", "1,000 nM"]).value[1])
    assert read_doses(["0,100", "1,000"]).value.tolist() == [0.1, 1]


def test_the_unit_may_stand_in_the_columns_name():
    result = ns.fit(dosed().rename(columns={"dose": "Dose (µM)"}), **CONTROLS)
    assert result.dose_response["unit"].tolist() == ["µM"] * 2


@pytest.mark.parametrize("second", ["time", "dose"])
def test_the_time_or_the_dose_may_be_named_as_part_of_the_treatment(second):
    table = pd.concat([dosed().assign(time=24), dosed(seed=1, name="P2").assign(time=48)])
    curves = ns.fit(table, **CONTROLS, treatment=["treatment", second]).dose_response
    assert len(curves) == (4 if second == "time" else 2)
