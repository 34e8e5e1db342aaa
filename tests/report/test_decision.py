import numpy as np
import pytest
from simulated import CONTROLS, plate, screen

import napari_ssmd as ns
from napari_ssmd.report.decision import SSMD_AT_USUAL_Z_PRIME, key_points, z_prime_point
from napari_ssmd.stats.screening import separation

ONE_READOUT = {**CONTROLS, "features": ["f0"], "permutations": 0}


def test_a_sound_plate_with_a_low_z_prime_is_explained():
    table = plate(effect=6, samples=10)
    table.loc[table["treatment"] == "c0", "f0"] += 12
    drug, dmso = (table.loc[table["treatment"] == name, "f0"] for name in ("drug", "DMSO"))
    z_prime = 1 - 3 * (drug.std() + dmso.std()) / (drug.mean() - dmso.mean())
    result = ns.fit(table, **ONE_READOUT)
    assert z_prime_point(result).startswith(f"Z′ is {z_prime:.2f}. A Z′ of 0.5 is a stricter test")
    assert key_points(result) == [
        "1 hit among 10 wells tested. 100% of the positive control wells would be hits."
    ]


@pytest.mark.parametrize(("ratio", "ssmd"), [(1, SSMD_AT_USUAL_Z_PRIME), (1e-9, 6)])
def test_the_ssmd_at_a_z_prime_of_a_half(ratio, ssmd):
    unit, gap = np.array([-1.0, 0, 1]), 6 * (1 + ratio)
    assert separation(gap + ratio * unit, unit).z_prime == pytest.approx(0.5)
    assert gap / np.hypot(1, ratio) == pytest.approx(ssmd)


def test_the_figure_per_cell_has_a_line_of_its_own():
    result = ns.fit(plate(cells=20), **ONE_READOUT)
    assert "cell" not in result.verdict()
    assert f"cells separate with an SSMD of {result.held_out.ssmd:.1f} " in key_points(result)[-1]


def test_z_prime_is_called_unreliable_only_if_most_plates_have_few_controls():
    table = screen(6, effect=20)
    is_kept = table.groupby(["plate", "treatment"]).cumcount() < 2
    for rows, is_doubted in ((is_kept, True), (is_kept | (table["plate"] != "P1"), False)):
        result = ns.fit(table[rows], **ONE_READOUT)
        assert result.plates["borrowed_variance"].any()
        assert ("unreliable" in z_prime_point(result)) == is_doubted
