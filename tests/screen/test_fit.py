import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from simulated import CONTROLS, features_of, figures_of, plate, screen
from sklearn.datasets import load_iris

import napari_ssmd as ns
from napari_ssmd.stats import Contrast, fixed_interval, maximal_ssmd


def warned(result, words):
    return any(words in warning for warning in result.warnings)


def test_iris_through_the_table_interface():
    table = load_iris(as_frame=True).frame
    result = ns.fit(table, "target", 2, 1, design="equal", regularization="none")
    inside = result.summary()["in_sample"]
    assert_allclose(
        [inside[name] for name in ("plug_in", "bias_corrected", "mle", "low", "high")],
        [2.66635386, 2.58199849, 2.69342414, 2.14462501, 3.07705153],
        atol=1e-6,
        rtol=0,
    )
    assert_allclose(result.signature.direction, [-0.22685, -0.35585, 0.444612, 0.790083], atol=1e-6)


def test_a_paired_design_fits_the_differences():
    table = plate(effect=1).assign(pair=np.arange(24) // 2)
    names = features_of(table)
    table[names] += 20 * np.random.default_rng(1).normal(size=(12, 4))[table["pair"]]
    expected = maximal_ssmd(Contrast.of(table[names][::2], table[names][1::2], "paired"))
    shuffled = table.sample(frac=1, random_state=0)
    summary = ns.fit(shuffled, **CONTROLS, design="paired", pair="pair").summary()
    assert summary["in_sample"]["plug_in"] == pytest.approx(expected.plug_in)
    assert summary["folds"]["by"] == "pair"
    assert summary["auroc_from_ssmd"]["meaning"] == "P(difference > 0)"


def test_the_summary_has_the_promised_keys_and_is_json():
    summary = json.loads(json.dumps(ns.fit(plate(), **CONTROLS).summary(), allow_nan=False))
    assert (summary["level"], summary["n_positive"], summary["n_negative"]) == ("well", 12, 12)
    assert summary["features"] == ["f0", "f1", "f2", "f3"]
    assert {"ssmd", "low", "high", "auroc", "p_value"} <= summary["held_out"].keys()
    assert summary["held_out"]["p_value"] == 0.001
    assert summary["cutoff"]["method"] == "midpoint"


def test_noise_does_not_pass_as_an_assay():
    results = [ns.fit(plate(16, features=300, effect=0, seed=s), **CONTROLS) for s in range(5)]
    assert all(result.grade() == "poor" and result.held_out.low < 0.3 for result in results)
    assert all(result.details.regularization.in_sample_ssmd > 3 for result in results)
    assert results[0].summary()["in_sample"]["plug_in"] is None


def test_well_effects_alone_do_not_pass_as_an_assay():
    table = plate(6, features=30, effect=0, cells=100, well_sd=1)
    summary = ns.fit(table, **CONTROLS).summary()
    assert summary["in_sample"]["plug_in"] > 1.5
    assert summary["held_out"]["low"] < 0
    assert (summary["level"], summary["folds"]["by"]) == ("cell", "well")


def test_held_out_scores_come_from_fits_without_the_well():
    table = plate()
    before = ns.fit(table, **CONTROLS, folds=12).scores
    table.loc[0, "f3"] = np.nan  # imputed from the other wells of the fold, not from its own value
    table.loc[0, "f2"] += 50
    after = ns.fit(table, **CONTROLS, folds=12)
    mate = np.flatnonzero(after.assessment.plan.fold == after.assessment.plan.fold[0])[1]
    held, fitted = (
        after.scores[name][mate] - before[name][mate]
        for name in ("ssmd_held_out_score", "ssmd_score")
    )
    assert held == pytest.approx(0, abs=1e-12)
    assert abs(fitted) > 1e-4


@pytest.mark.parametrize(
    "options",
    [{"regularization": method} for method in ("auto", "none", "ledoit-wolf", "ridge", "sparse")]
    + [{"regularization": "pca"}, {"robust": True}, {"interval": "bca", "resamples": 30}],
    ids=str,
)
@pytest.mark.parametrize("cells", [1, 8])
def test_units_offsets_and_order_change_nothing(options, cells):
    table = plate(8, 4, features=6, effect=1.5, cells=cells)
    other, names = table.copy(), features_of(table)
    other[names] = table[names] * [1e-3, 1, 1e3, -5, 1, 1e5] + [0, 1e7, 1e7, 0, -1e7, 1e7]
    other = other.sample(frac=1, random_state=0)[other.columns[::-1]]
    first, second = (ns.fit(one, **CONTROLS, folds=4, **options) for one in (table, other))
    assert_allclose(second.scores["ssmd_score"].sort_index(), first.scores["ssmd_score"], atol=1e-5)
    assert figures_of(second) == pytest.approx(figures_of(first), abs=1e-5, rel=1e-5)


def test_a_seed_fixes_the_result_and_the_table_stays_as_it_was():
    table = plate(cells=5)
    copy = table.copy()
    first, again, other = (ns.fit(table, **CONTROLS, seed=seed).summary() for seed in (1, 1, 2))
    assert first == again != other
    pd.testing.assert_frame_equal(table, copy)


def test_the_score_is_centred_on_the_controls_and_can_be_turned_over():
    table = plate().iloc[:-3]
    high, low = (ns.fit(table, **CONTROLS, orientation=way).scores for way in ("high", "low"))
    assert high["ssmd_score"].mean() == pytest.approx(0, abs=1e-9)
    assert high["ssmd_score"][table["treatment"] == "drug"].min() > 0
    assert_allclose(low["ssmd_score"], -high["ssmd_score"])
    assert low["ssmd_class"].equals(high["ssmd_class"])


def test_well_level_fits_the_well_means():
    table = plate(cells=20)
    means = table.groupby(["well", "treatment"])[features_of(table)].mean().reset_index()
    result = ns.fit(table, **CONTROLS, level="well")
    assert_allclose(result.signature.weights, ns.fit(means, **CONTROLS).signature.weights)
    assert len(result.scores) == len(table)
    by_well = result.scores.groupby("Metadata_Well")
    assert_allclose(result.wells["median_score"], by_well["ssmd_score"].median())
    assert_allclose(
        result.wells["fraction_positive"],
        by_well["ssmd_class"].agg(lambda c: c.eq("positive").mean()),
    )


def test_moments_give_the_same_result_as_rows(monkeypatch):
    table = plate(6, cells=40)
    table.loc[::17, "f1"] = np.nan
    by_rows = figures_of(ns.fit(table, **CONTROLS))
    monkeypatch.setattr("napari_ssmd.screen.training.gather.MOST_ROWS_KEPT", 10)
    assert figures_of(ns.fit(table, **CONTROLS)) == pytest.approx(by_rows, abs=1e-9)


def test_one_well_per_group_fits_and_says_what_is_unknown():
    result = ns.fit(plate(1, cells=80), **CONTROLS)
    assert result.held_out.ssmd > 2
    assert result.grade() == "not gradable"
    assert warned(result, "Well-to-well variation is unknown")


def test_wells_can_be_the_groups():
    wells = {"positive": ["a1", "A03", "r01c05"], "negative": ["A2", "A - 4", "A06"]}
    result = ns.fit(plate(), group="Metadata_Well", **wells)
    assert result.wells["role"][:7].tolist() == ["positive", "negative"] * 3 + ["sample"]


def test_one_readout_gets_the_exact_interval():
    table = plate()
    result = ns.fit(table, **CONTROLS, features=["f0"])
    exact = fixed_interval(Contrast.of(table["f0"][::2], table["f0"][1::2]))
    assert_allclose(result.plates.loc[0, ["low", "high"]].astype(float), exact)


def test_every_column_that_is_left_out_has_a_reason():
    table = plate(cells=3)
    leaks = ["index", "centroid-0", "bbox-1", "Cells_Location_Center_X", "Cells_Parent_Nuclei"]
    leaks += [
        "ImageNumber",
        "ExecutionTime_01",
        "Metadata_x",
        "Cells_AreaShape_BoundingBoxMinimum_X",
    ]
    table[leaks] = np.random.default_rng(0).integers(1, 900, (len(table), len(leaks)))
    table = table.assign(
        flat=1.0, empty=np.nan, twin=2 * table["f0"], remark="ok", wild=table["f1"]
    )
    table.loc[0, "wild"] = 1.7e308
    summary = ns.fit(table, **CONTROLS).summary()
    assert summary["features"] == features_of(table)
    assert summary["dropped"].keys() == set(table.columns) - set(summary["features"])
    reasons = [summary["dropped"][name] for name in ("flat", "empty", "twin", "centroid-0")]
    assert reasons == ["constant", "empty", "a duplicate of f0", "a position"]


def test_gaps_follow_one_rule_and_move_no_row():
    table = plate(samples=6, cells=4).set_axis(range(500, 380, -1))
    table.iloc[[3, 100], 4] = [np.nan, np.inf]
    table.iloc[[7, 110], 4:7] = np.nan
    result = ns.fit(table, **CONTROLS)
    scores, signature = result.signature.score(table), result.signature
    assert scores.index.equals(table.index)
    assert np.flatnonzero(scores["ssmd_class"].isna()).tolist() == [7, 110]
    assert_allclose(result.scores["ssmd_score"], scores["ssmd_score"])
    filled = np.append(signature.preprocessing.fill[0], table.iloc[100, 5:].astype(float))
    assert scores.iloc[100, 0] == pytest.approx(filled @ signature.weights + signature.intercept)
    assert "2 rows have no score" in " ".join(result.notes)


def test_time_points_are_not_pooled_without_notice():
    table = pd.concat([plate(effect=e).assign(Timepoint=t) for t, e in ((0, 0), (1, 3))])
    assert warned(ns.fit(table, **CONTROLS), "2 time points")
    late = ns.fit(table, **CONTROLS, where={"Timepoint": 1})
    assert late.held_out.ssmd == pytest.approx(ns.fit(plate(), **CONTROLS).held_out.ssmd)
    assert late.scores["ssmd_score"].isna().tolist() == [True] * 24 + [False] * 24


def test_each_cutoff_comes_with_its_errors():
    result = ns.fit(plate(cells=30, effect=1), **CONTROLS, cutoff=0.25)
    assert result.cutoffs["method"].tolist() == ["midpoint", "bayes", "youden", "manual"]
    drug = result.scores[result.scores["treatment"] == "drug"]
    assert result.cutoffs["sensitivity"][3] == (drug["ssmd_held_out_score"] > 0.25).mean()
    assert drug["ssmd_class"].eq("positive").equals(drug["ssmd_score"] > 0.25)


def test_priors_are_equal_unless_asked():
    table = plate(cells=30, effect=1).query("treatment == 'DMSO' or well < 'A07'")
    equal, half, counted, rare = (
        ns.fit(table, **CONTROLS, cutoff="bayes", **prior)
        for prior in ({}, {"prior": 0.5}, {"prior": "proportions"}, {"prior": 0.001})
    )
    assert equal.signature.cutoff == half.signature.cutoff
    assert counted.signature.cutoff.value > equal.signature.cutoff.value
    assert warned(rare, "least risk")


def test_other_methods_are_judged_on_the_same_folds():
    result = ns.fit(plate(20), **CONTROLS, compare=True)
    methods = result.comparison.set_index("method")
    assert methods["ssmd"]["maximal SSMD"] == pytest.approx(result.held_out.ssmd)
    assert methods["ssmd"].idxmin() == methods["angle"].idxmax() == "best single feature"
    assert methods["angle"]["Fisher LDA"] < 30


def test_weights_can_be_read_under_collinearity():
    table = plate(30)
    table["f4"] = table["f0"] + 0.01 * np.random.default_rng(1).normal(size=60)
    result = ns.fit(table, **CONTROLS)
    weights = result.weights.set_index("feature")
    expected = table[features_of(table)].corrwith(result.scores["ssmd_score"])
    assert_allclose(weights["score_correlation"], expected, atol=0.01)
    assert weights["stability"]["f1"] == 1
    assert weights["vif"]["f4"] > 1000
    assert "collinear" in " ".join(result.notes)


def test_a_shrunk_fit_gets_no_exact_interval():
    options = {**CONTROLS, "regularization": "ledoit-wolf"}
    assert ns.fit(plate(), **options).summary()["regularization"]["low"] is None
    resampled = ns.fit(plate(), **options, interval="percentile", resamples=40)
    assert resampled.summary()["regularization"]["low"] > 1
    assert "repeats the optimism" in " ".join(resampled.notes)


def test_skewed_scores_are_reported():
    table = plate(cells=30)
    table["f0"] = np.exp(table["f0"])
    assert "far from normal" in " ".join(ns.fit(table, **CONTROLS, features=["f0"]).notes)
    assert not warned(ns.fit(table, **CONTROLS, features=["f1"]), "far from normal")


def test_folds_go_by_plate_where_there_are_several():
    assert ns.fit(screen(), **CONTROLS).summary()["folds"] == {"count": 4, "by": "plate"}


def test_keys_may_lie_in_the_index():
    table = plate(cells=5)
    indexed = table.set_index(["plate", "well", "treatment"])
    result = ns.fit(indexed, **CONTROLS)
    assert result.held_out == ns.fit(table, **CONTROLS).held_out
    assert result.scores.index.equals(indexed.index)


def test_doubtful_plates_are_reported():
    table = screen()
    apart = table[(table["plate"] < "P3") == (table["treatment"] == "drug")]
    assert warned(ns.fit(apart, **CONTROLS), "No plate has both controls")
    table.loc[:2, "plate"] = None
    assert warned(ns.fit(table, **CONTROLS), "3 rows name no plate")


def test_a_misspelt_control_is_reported():
    table = plate()
    table.loc[1, "treatment"] = "DMSO."
    assert warned(ns.fit(table, **CONTROLS), "'DMSO.' in 'treatment' looks like a control")


def test_progress_can_cancel():
    def progress(stage, share):
        if stage == "Fitting folds":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ns.fit(plate(), **CONTROLS, progress=progress)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (None, {"positive": []}, "No positive control.*--positive"),
        (None, {"group": "treatmnt"}, "no column 'treatmnt'.*Did you mean 'treatment'"),
        (None, {"positive": "drag"}, "No row has 'drag'.*Did you mean 'drug'"),
        (None, {"negative": ["DMSO", "drug"]}, "'drug' is in both"),
        (None, {"features": ["f9"]}, "lacks 1 of the 1 features: 'f9'"),
        (None, {"design": "paired"}, "--pair"),
        (None, {"regularisation": "none"}, "Did you mean 'regularization'"),
        (None, {"confidence": 95}, "confidence"),
        (None, {"exclude_wells": ["H12"]}, "no well 'H12'"),
        (None, {"where": {"plate": "P7"}}, "No row passes"),
        (lambda t: t.replace({"well": {"A02": "A01"}}), {}, "Well A01 is in both"),
        (lambda t: t.iloc[:4], {}, "Too few positive control wells: 2"),
        (lambda t: t.iloc[:0], {}, "no rows"),
        (lambda t: t.iloc[:, :3].assign(flat=1), {}, r"No usable feature.*flat \(constant"),
        (lambda t: plate(3, features=9), {"regularization": "none"}, "Use regularization auto"),
    ],
)
def test_bad_input_names_the_cause(change, options, message):
    with pytest.raises(ns.InputError, match=message):
        ns.fit(change(plate()) if change else plate(), **CONTROLS | options)
