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


def test_lzw_tiffs_open(tmp_path):
    Image.fromarray(np.full((6, 8), 700, np.uint16)).save(
        tmp_path / "r02c02f01p01-ch1sk1fk1fl1.tiff", compression="tiff_lzw"
    )
    assert values(find_images(tmp_path)[0].channels[0]) == {"B02": 700}


@pytest.mark.parametrize("ending", ["cp_masks", "mask", "seg", "labels"])
def test_masks_beside_the_images_are_the_labels(tmp_path, ending):
    write(tmp_path, ["B02_DNA.tif", "B02_GFP.tif"])
    write(tmp_path, ["B02_DNA.tif", "B02_GFP.tif", f"B02_DNA_{ending}.png"])
    (plate,) = find_images(tmp_path, tmp_path)
    assert [channel.name for channel in plate.channels] == ["DNA", "GFP"]
    assert values(plate.labels) == {"B02": 3}
    assert "choosing this folder as labels" in find_images(tmp_path)[0].describe()


def test_a_stain_is_not_taken_for_labels(tmp_path):
    write(tmp_path, ["B02_DNA.tif", "B02_GFP.tif"])
    (plate,) = find_images(tmp_path, tmp_path)
    assert plate.labels is None
    assert "No file is named as a mask" in plate.describe()


def test_labels_in_a_folder_per_plate_match_their_plate(tmp_path):
    images = [f"images/Plate{plate}/B02_s1_w{w}.tif" for plate in "ABC" for w in (1, 2)]
    write(tmp_path, ["labels/PlateA/B02_s1.tif", "labels/PlateB/B02_s1.tif", *images])
    a, b, c = find_images(tmp_path / "images", tmp_path / "labels")
    assert (values(a.labels), values(b.labels), c.labels) == ({"B02": 1}, {"B02": 2}, None)
    (b,) = find_images(tmp_path / "images/PlateB", tmp_path / "labels")
    assert values(b.labels) == {"B02": 2}


def test_labels_settle_whether_a_lone_number_is_a_site(tmp_path):
    write(tmp_path, ["B02_1.tif", "B02_2.tif"])
    assert len(find_images(tmp_path)[0].channels) == 2
    write(tmp_path, ["B02_1_mask.tif", "B02_2_mask.tif"])
    (plate,) = find_images(tmp_path, tmp_path)
    assert {field.site for field in plate.fields} == {1, 2}
    assert len(plate.channels) == 1


@pytest.mark.parametrize(("first", "expected"), [(0, [0, 90, 0]), (np.arange(8)[:, None], [90])])
def test_green_wells_show_after_a_black_or_grey_file(tmp_path, first, expected):
    for well, colour in (("A01", first), ("A02", (0, 90, 0))):
        Image.fromarray(np.full((6, 8, 3), colour, np.uint8)).save(tmp_path / f"{well}.png")
    channels = find_images(tmp_path)[0].channels
    assert [values(channel)["A02"] for channel in channels] == expected
    assert [values(channel)["A01"] for channel in channels] == [0] * len(expected)
