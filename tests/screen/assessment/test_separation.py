import numpy as np
import pytest
from simulated import CONTROLS, plate

import napari_ssmd as ns


def test_the_paired_auroc_is_the_share_of_pairs_that_rise():
    subject = np.repeat(np.arange(5), 2)
    table = plate(5).assign(subject=subject, f0=100.0 * subject)
    table.loc[table["treatment"] == "drug", "f0"] += [3, 2, 4, -1, 5]
    result = ns.fit(table, **CONTROLS, features=["f0"], design="paired", pair="subject")
    assert result.held_out.auroc == pytest.approx(4 / 5)
