import numpy as np
import pytest
from PIL import Image

from napari_ssmd.io.images.folders import find_images


def write(folder, names):
    """Each image is filled with its number, from 1."""
    for number, name in enumerate(names, 1):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        Image.fromarray(np.full((6, 8), number, np.uint8)).save(folder / name)


def values(channel):
    return {field.well: stack[0].read(1)[0, 0] for field, stack in channel.stacks.items()}


@pytest.mark.parametrize(("asked", "used", "value"), [(None, "cells", 2), ("nuclei", "nuclei", 3)])
def test_a_label_set_is_chosen_and_named(tmp_path, asked, used, value):
    write(tmp_path, ["images/B02.tif", "labels/B02_cells.tif", "labels/B02_nuclei.tif"])
    (plate,) = find_images(tmp_path / "images", tmp_path / "labels", label_set=asked)
    assert plate.label_sets == ["cells", "nuclei"]
    assert values(plate.labels) == {"B02": value}
    assert plate.describe().startswith("1 well, ")
    assert f"1 of 1 field: {used} " in plate.describe()


def test_no_other_labels_stand_in_for_a_missing_set(tmp_path):
    write(tmp_path, ["images/B02.tif", "labels/B02_cells.tif", "labels/B02_nuclei.tif"])
    (plate,) = find_images(tmp_path / "images", tmp_path / "labels", label_set="nucleus")
    assert plate.labels is None
    assert "no labels named 'nucleus'. Did you mean 'nuclei'?" in plate.describe()
