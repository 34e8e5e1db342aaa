import pytest

import napari_ssmd as ns
from napari_ssmd.io.inputs import find_inputs


def test_a_folder_is_sorted_by_names_and_measured_only_once(tmp_path):
    def add(*names):
        for name in names:
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_text("well,area\nB02,1\n")

    add("images/B02.tif", "layout.csv", "a.csv", "a_masks/B02_nuclei_mask.tif")
    assert find_inputs([tmp_path / "images" / ".."]) == (
        [tmp_path / "a.csv"],
        [tmp_path / "layout.csv"],
        tmp_path / "images",
        tmp_path / "a_masks",
    )
    add("b.csv", "b_masks/B02_nuclei_mask.tif")
    with pytest.raises(ns.InputError, match="may measure the same images"):
        find_inputs([tmp_path])
