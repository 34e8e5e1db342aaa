import numpy as np
import pytest
from numpy.testing import assert_allclose
from simulated import CONTROLS, features_of, plate, screen

import napari_ssmd as ns

METHODS = ["center", "z", "robust-z"]


@pytest.mark.parametrize("reference", ["negative", "samples"])
@pytest.mark.parametrize("method", METHODS)
def test_batch_shifts_vanish_in_the_fit_and_on_new_plates(method, reference):
    shifted, level = (screen(batch_sd=sd, samples=20) for sd in (10, 0))
    options = {**CONTROLS, "normalization": method, "reference": reference}
    first, second = ns.fit(shifted, **options), ns.fit(level, **options)
    assert first.held_out.ssmd == pytest.approx(second.held_out.ssmd)
    new = [first.signature.score(screen(2, sd, seed=5, samples=20)) for sd in (10, 0)]
    assert_allclose(new[0]["ssmd_score"], new[1]["ssmd_score"], atol=1e-9)
    assert_allclose(first.signature.score(shifted)["ssmd_score"], first.scores["ssmd_score"])


def test_z_scores_by_hand():
    table = screen(2)
    signature = ns.fit(table, **CONTROLS, normalization="z", features=["f0"]).signature
    negatives = table[table["treatment"] == "DMSO"].groupby("plate")["f0"]
    z = (table["f0"] - table["plate"].map(negatives.mean())) / table["plate"].map(negatives.std())
    expected = z * signature.weights[0] + signature.intercept
    assert_allclose(signature.score(table)["ssmd_score"], expected)


def test_a_zero_mad_does_not_blow_a_feature_up():
    table = screen(samples=8)
    before = ns.fit(table, **CONTROLS, normalization="robust-z")
    table.loc[(table["plate"] == "P1") & (table["treatment"] == "DMSO"), "f2"] = 0.5
    result = ns.fit(table, **CONTROLS, normalization="robust-z")
    assert result.scores["ssmd_score"].abs().max() < 1.5 * before.scores["ssmd_score"].abs().max()
    assert result.held_out.ssmd > 0.9 * before.held_out.ssmd


@pytest.mark.parametrize("method", METHODS)
def test_normalising_does_not_flatter_held_out_figures(method):
    claimed, delivered = [], []
    for seed in range(12):
        design = {"controls": 4, "features": 20, "effect": 2}
        result = ns.fit(screen(6, seed=seed, **design), **CONTROLS, normalization=method)
        new = screen(20, seed=100 + seed, controls=4, samples=8, features=20, effect=2)
        scores = result.signature.score(new)["ssmd_score"]
        drug, inactive = scores[new["treatment"] == "drug"], scores[new["treatment"].str[0] == "c"]
        gap = drug.groupby(new["plate"]).mean() - inactive.groupby(new["plate"]).mean()
        spread = sum(group.groupby(new["plate"]).var().mean() for group in (drug, inactive))
        claimed.append(result.held_out.ssmd)
        delivered.append(gap.mean() / np.sqrt(spread))
    assert np.mean(claimed) < 1.1 * np.mean(delivered)


def test_the_default_does_no_harm_with_two_negative_wells():
    table = screen(20, batch_sd=0, controls=6).query("treatment == 'drug' or well < 'A05'")
    auto, none = (ns.fit(table, **CONTROLS, normalization=m) for m in ("auto", "none"))
    assert auto.summary()["normalization"] == "center"
    assert auto.held_out.ssmd == pytest.approx(none.held_out.ssmd, rel=0.15)


def test_the_median_polish_removes_a_column_trend_and_keeps_a_hit():
    table = plate(6, samples=84, effect=8)
    table[features_of(table)[:2]] += 2.0 * (np.arange(96) % 12)[:, None]
    table.loc[50, ["f0", "f1"]] += 8
    hits = ns.fit(table, **CONTROLS, median_polish=True, regularization="adaptive").hits
    assert hits.loc[hits["hit"], "Metadata_Well"].tolist() == ["E03"]


def test_apply_says_which_controls_are_missing():
    signature, new = ns.fit(screen(), **CONTROLS).signature, screen(2, seed=3)
    with pytest.raises(ns.InputError, match=r"DMSO.*treatment"):
        ns.apply(signature, new.drop(columns="treatment"))
    with pytest.raises(ns.InputError, match="negative control wells"):
        signature.score(new.drop(columns="treatment"))
    result = ns.apply(signature, new.query("plate == 'P1' or treatment != 'DMSO'"))
    assert any("Plate P2 has no negative control" in warning for warning in result.warnings)
    assert result.scores["ssmd_score"].isna().equals(result.scores["Metadata_Plate"] == "P2")


def test_robust_z_scores_by_hand():
    table = screen(2, controls=24)
    signature = ns.fit(table, **CONTROLS, normalization="robust-z", features=["f0"]).signature
    negatives = table[table["treatment"] == "DMSO"].groupby("plate")["f0"]
    mad = negatives.agg(lambda values: (values - values.median()).abs().median())
    z = (table["f0"] - table["plate"].map(negatives.median())) / table["plate"].map(1.4826 * mad)
    expected = z * signature.weights[0] + signature.intercept
    assert_allclose(signature.score(table)["ssmd_score"], expected)


def test_a_held_out_negative_does_not_set_its_own_divisor():
    table = screen(features=2)
    held_out = ns.fit(table, **CONTROLS, normalization="z").scores["ssmd_held_out_score"]
    first = table[table["plate"] == "P1"]
    drug, dmso = (first.loc[first["treatment"] == t, ["f0", "f1"]] for t in ("drug", "DMSO"))
    # The plate is held out whole, so its positive wells reveal the weights that score it.
    z = ((drug - dmso.mean()) / dmso.std()).assign(constant=1)
    *weights, intercept = np.linalg.lstsq(z, held_out[drug.index], rcond=None)[0]
    expected = [
        ((row - dmso.mean()) / dmso.drop(index=well).std()) @ weights + intercept
        for well, row in dmso.iterrows()
    ]
    assert_allclose(held_out[dmso.index], expected)
