import numpy as np
import pytest
from simulated import CONTROLS, plate, screen

import napari_ssmd as ns
from napari_ssmd.report.decision import SSMD_AT_USUAL_Z_PRIME, key_points, plates_needing_attention
from napari_ssmd.stats.screening import separation

ONE_READOUT = {**CONTROLS, "features": ["f0"], "permutations": 0}


def test_a_sound_plate_with_a_low_z_prime_is_explained():
    table = plate(effect=6, samples=10)
    table.loc[table["treatment"] == "c0", "f0"] += 12
    drug, dmso = (table.loc[table["treatment"] == name, "f0"] for name in ("drug", "DMSO"))
    z_prime = 1 - 3 * (drug.std() + dmso.std()) / (drug.mean() - dmso.mean())
    plates, quality, hits = key_points(ns.fit(table, **ONE_READOUT))
    assert plates == "No plate needs attention."
    assert quality.startswith(f"Z′ is {z_prime:.2f}. A Z′ of 0.5 is a stricter test")
    assert hits == "1 hit among 10 wells tested. 100% of the positive control wells would be hits."


@pytest.mark.parametrize(("ratio", "ssmd"), [(1, SSMD_AT_USUAL_Z_PRIME), (1e-9, 6)])
def test_the_ssmd_at_a_z_prime_of_a_half(ratio, ssmd):
    unit, gap = np.array([-1.0, 0, 1]), 6 * (1 + ratio)
    assert separation(gap + ratio * unit, unit).z_prime == pytest.approx(0.5)
    assert gap / np.hypot(1, ratio) == pytest.approx(ssmd)


def test_failed_plates_are_repeated_and_swapped_ones_looked_at():
    table = screen(6, effect=20)
    table.loc[(table["plate"] == "P4") & (table["treatment"] == "drug"), "f0"] -= 20
    swapped = table["plate"] == "P2"
    table.loc[swapped, "treatment"] = table["treatment"].map({"drug": "DMSO", "DMSO": "drug"})
    result = ns.fit(table, **ONE_READOUT)
    assert plates_needing_attention(result)["Metadata_Plate"].tolist() == ["P4", "P2"]
    repeat, look, *_ = key_points(result)
    assert repeat.startswith("Repeat plate P4: dead positive control")
    assert look.startswith("Look at plate P2: controls look swapped")
    without = ns.fit(table, **ONE_READOUT, exclude_plates=["P2", "P4"])
    assert key_points(without)[0] == "No plate needs attention."


@pytest.mark.parametrize("table", [plate(1, cells=20), plate(1, cells=20).drop(columns="well")])
def test_what_cannot_be_graded_is_not_called_sound(table):
    assert "No plate needs attention." not in key_points(ns.fit(table, **ONE_READOUT))


def test_a_plate_that_passes_on_its_estimate_alone_is_looked_at():
    result = ns.fit(plate(4, effect=3.5), **ONE_READOUT)
    assert result.grade() in ("good", "excellent")
    assert result.shown_grade in ("inferior", "poor")
    assert key_points(result)[0].startswith("Look at the plate: not shown to be good")


def test_z_prime_is_called_unreliable_only_if_most_plates_have_few_controls():
    table = screen(6, effect=20)
    is_kept = table.groupby(["plate", "treatment"]).cumcount() < 2
    for rows, is_doubted in ((is_kept, True), (is_kept | (table["plate"] != "P1"), False)):
        result = ns.fit(table[rows], **ONE_READOUT)
        assert result.plates["borrowed_variance"].any()
        assert ("unreliable" in " ".join(key_points(result))) == is_doubted
