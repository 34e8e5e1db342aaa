import numpy as np
import pytest
from simulated import CONTROLS, plate

import napari_ssmd as ns


@pytest.mark.parametrize("orientation", ["high", "low"])
def test_cutoffs_lie_at_the_same_readout_in_either_orientation(orientation):
    table = plate(5, samples=2)
    table.loc[table["treatment"] == "drug", "f0"] = [3, 4, 10, 14, 19]
    table.loc[table["treatment"] == "DMSO", "f0"] = [-2, -1, 0, 1, 2]
    table.loc[10:, "f0"] = [2.5, 5]  # the gap between the controls, and the midpoint of 10 and 0
    result = ns.fit(table, **CONTROLS, features=["f0"], orientation=orientation, cutoff="youden")
    cutoffs, scores = result.cutoffs.set_index("method"), result.scores["ssmd_score"]
    assert cutoffs["value"]["youden"] == pytest.approx(scores[10])
    assert result.signature.cutoff.value == pytest.approx(scores[10])
    assert np.abs(scores[10]) > 0.1
    assert cutoffs["value"]["midpoint"] == pytest.approx(scores[11], abs=1e-12)
    assert cutoffs.loc["youden", ["true_positive", "true_negative"]].tolist() == [5, 5]
    assert cutoffs.loc["midpoint", ["true_positive", "true_negative"]].tolist() == [3, 5]
