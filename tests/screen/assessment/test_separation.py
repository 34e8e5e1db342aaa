import numpy as np
import pytest
from scipy import stats
from simulated import CONTROLS, plate, screen

import napari_ssmd as ns


def test_plates_that_differ_widen_the_interval_to_the_jackknife_over_plates():
    table = screen(6, batch_sd=0, controls=24, effect=0)
    is_drug = table["treatment"] == "drug"
    table.loc[is_drug, "f0"] += np.repeat([5, 6, 7, 8, 9, 10], 24)

    def ssmd(kept):
        drug, dmso = (table[kept & side].groupby("plate")["f0"] for side in (is_drug, ~is_drug))
        return (drug.mean() - dmso.mean()).mean() / np.sqrt((drug.var() + dmso.var()).mean())

    left_out = np.array([ssmd(table["plate"] != name) for name in table["plate"].unique()])
    error = np.sqrt(5 / 6 * ((left_out - left_out.mean()) ** 2).sum())
    expected = stats.t.interval(0.95, 5, ssmd(table["plate"].notna()), error)
    figures = ns.fit(table, **CONTROLS, features=["f0"], normalization="none").held_out
    assert figures.ssmd == pytest.approx(ssmd(table["plate"].notna()))
    assert (figures.low, figures.high) == pytest.approx(expected)


def test_the_paired_auroc_is_the_share_of_pairs_that_rise():
    subject = np.repeat(np.arange(5), 2)
    table = plate(5).assign(subject=subject, f0=100.0 * subject)
    table.loc[table["treatment"] == "drug", "f0"] += [3, 2, 4, -1, 5]
    result = ns.fit(table, **CONTROLS, features=["f0"], design="paired", pair="subject")
    assert result.held_out.auroc == pytest.approx(4 / 5)
