import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from signature_quality import shares_of_optimum
from simulated import CONTROLS, features_of, plate

import napari_ssmd as ns
from napari_ssmd.report.text import methods_paragraph
from napari_ssmd.stats import Contrast, maximal_ssmd


def mean_share(factor_sd, level):
    return np.mean([shares_of_optimum(seed, factor_sd, level, cells=100)[0] for seed in range(4)])


def test_well_level_factors_are_cancelled_at_no_cost_where_there_are_none():
    assert mean_share(0.3, "auto") >= 0.8 > 2 * mean_share(0.3, "cell")
    assert mean_share(0, "auto") >= 0.95 * mean_share(0, "cell")


def with_a_factor(table, size=1.0):
    well, features = pd.factorize(table["well"])[0], features_of(table)
    random = np.random.default_rng(3)
    table[features] += (
        size * np.outer(random.normal(size=well.max() + 1), np.ones(len(features)))[well]
    )
    return table


def test_the_papers_direction_stays_available():
    table = with_a_factor(plate(cells=30, well_sd=0))
    groups = [
        table.loc[table["treatment"] == name, features_of(table)] for name in ("drug", "DMSO")
    ]
    contrast = Contrast.of(*groups)
    result = ns.fit(table, **CONTROLS, regularization="none")
    assert contrast.ssmd(np.array(result.signature.weights)) == pytest.approx(
        maximal_ssmd(contrast).plug_in
    )


def test_the_fit_for_wells_streams(tmp_path, monkeypatch):
    with_a_factor(plate(cells=250, features=8, well_sd=0)).to_parquet(tmp_path / "t.parquet")
    whole = ns.fit(tmp_path / "t.parquet", **CONTROLS)
    monkeypatch.setattr("napari_ssmd.io.sources.files.STREAM_ABOVE_BYTES", 0)
    streamed = ns.fit(tmp_path / "t.parquet", **CONTROLS)
    assert (whole.level, whole.summary()["regularization"]["well_factors"]) == ("cell", 1)
    assert "(DMSO) control wells" in methods_paragraph(whole)
    assert "their cells and 1 well-level factor." in methods_paragraph(whole)
    assert_allclose(streamed.signature.weights, whole.signature.weights)


@pytest.mark.parametrize("share", [1, 0.5])
def test_a_stray_control_well_does_not_cancel_the_phenotype(share):
    table = plate(8, cells=200, features=8, effect=3, well_sd=0)
    features, is_drug = features_of(table), table["treatment"] == "drug"
    gap = table.loc[is_drug, features].mean() - table.loc[~is_drug, features].mean()
    stray = table.loc[~is_drug, "well"].iloc[0]
    table.loc[table["well"] == stray, features] += share * gap
    result = ns.fit(table, **CONTROLS)
    assert result.summary()["regularization"]["well_factors"] == 0
    assert "outlying control wells" in result.plates["flags"][0]
