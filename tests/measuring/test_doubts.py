import numpy as np
import pytest

import napari_ssmd as ns


@pytest.fixture
def field():
    """A simulated image, two cells and their nuclei."""
    cells, nuclei = np.zeros((2, 30, 30), np.uint8)
    cells[2:10, 2:10], cells[18:28, 18:28] = 1, 2
    nuclei[4:6, 4:6], nuclei[20:23, 20:23] = 5, 6
    return np.random.default_rng(0).integers(1, 20, cells.shape), cells, nuclei


def notes_of(table):
    return " ".join(table.attrs["notes"])


def test_sound_masks_raise_no_doubt(field):
    image, cells, nuclei = field
    assert notes_of(ns.measure(image, cells, nuclei=nuclei)) == ""


def test_binary_nuclei_are_numbered(field):
    image, cells, nuclei = field
    table = ns.measure(image, cells, nuclei=(nuclei > 0) * 255)
    assert table["nucleus_area"].tolist() == [4, 9]
    assert "all have one number" in notes_of(table)


def test_swapped_inputs_are_noticed(field):
    image, cells, nuclei = field
    assert "not swapped" in notes_of(ns.measure(image, nuclei, nuclei=cells))
    assert "separate pieces" in notes_of(ns.measure(cells, image))


def test_planes_that_were_segmented_one_by_one_are_noticed(field):
    image, cells, _ = field
    renumbered = np.where(cells, 3 - cells, 0)
    for second, is_doubted in ((cells, False), (renumbered, True)):
        table = ns.measure(np.stack([image] * 2), np.stack([cells, second]), axes="zyx")
        assert ("separate pieces" in notes_of(table)) == is_doubted
