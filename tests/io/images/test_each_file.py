"""No image speaks for the others."""

import numpy as np
import pytest
import tifffile

import napari_ssmd as ns
from napari_ssmd.io.images.folders import find_images


def save(path, value=1, planes=(), dtype=np.uint16, **how):
    path.parent.mkdir(parents=True, exist_ok=True)
    tifffile.imwrite(path, np.full((*planes, 8, 8), value, dtype), photometric="minisblack", **how)


def measured(folder):
    return ns.measure(folder / "images", folder / "masks")


def means(table):
    return table.filter(regex="mean").iloc[:, 0].tolist()


@pytest.mark.parametrize("compression", [None, "zlib"])
def test_each_stack_has_its_own_depth(tmp_path, compression):
    for well, depth in (("A01", 2), ("A02", 10)):
        for kind in ("images", "masks"):
            save(tmp_path / kind / f"{well}.tif", planes=[depth], compression=compression)
    assert measured(tmp_path).filter(regex="^(area|volume)$").iloc[:, 0].tolist() == [128, 640]


def test_each_movie_has_its_own_frames(tmp_path):
    for well, frames in (("A01", 2), ("A02", 4)):
        for kind in ("images", "masks"):
            save(
                tmp_path / kind / f"{well}.tif", 1, [frames], imagej=True, metadata={"axes": "TYX"}
            )
    assert measured(tmp_path)["Metadata_Time"].tolist() == [0, 1, 0, 1, 2, 3]


def test_the_type_holds_every_file(tmp_path):
    save(tmp_path / "A01.tif", dtype=np.uint8)
    save(tmp_path / "A02.tif", 60000)
    assert find_images(tmp_path)[0].channels[0].dtype == np.uint16


@pytest.mark.parametrize("name", ["B02_s1_w1.tif", "Images/r02c02f01p01-ch1sk1fk1fl1.tiff"])
def test_sibling_folders_are_plates_where_the_names_give_the_channel(tmp_path, name):
    for folder in ("HeLa", "U2OS"):
        save(tmp_path / folder / name)
    plates = find_images(tmp_path)
    assert [(plate.name, len(plate.channels)) for plate in plates] == [("HeLa", 1), ("U2OS", 1)]


def test_planes_pair_by_number(tmp_path):
    for z in (2, 3):
        save(tmp_path / "images" / f"A01_z{z}.tif", 10 * z)
        save(tmp_path / "masks" / f"A01_z{z - 1}.tif", z - 1)
    table = measured(tmp_path)
    assert (table["Metadata_ObjectNumber"].tolist(), means(table)) == ([2], [20])
    assert "only those with the same number are measured: A01" in " ".join(table.attrs["notes"])


@pytest.mark.parametrize("place", ["ZStep_0", "."])
def test_a_projection_is_no_plane_and_flat_masks_measure_it(tmp_path, place):
    for well in ("A01", "B02"):
        for folder, value in (("ZStep_1", 1), ("ZStep_2", 2), (place, 9)):
            save(tmp_path / "images" / "TimePoint_1" / folder / f"P_{well}_s1_w1.tif", value)
        save(tmp_path / "masks" / f"P_{well}_s1.tif")
    (channel,) = find_images(tmp_path / "images")[0].channels
    assert channel.depth == 2
    assert means(measured(tmp_path)) == [9, 9]


def test_channels_are_not_taken_for_few_wells(tmp_path):
    for name in ["exp_B02.tif", *(f"exp_B0{well}_w{w}.tif" for well in (2, 3) for w in (1, 2, 3))]:
        save(tmp_path / name)
    assert {field.well for field in find_images(tmp_path)[0].fields} == {"B02", "B03"}


def test_harmonys_pixel_size_is_in_its_index(tmp_path):
    camera = {"resolution": (1e4 / 6.45,) * 2, "resolutionunit": "CENTIMETER"}
    save(tmp_path / "r01c01f01p01-ch1sk1fk1fl1.tiff", **camera)
    assert find_images(tmp_path)[0].pixel_size is None
    (tmp_path / "Index.idx.xml").write_text(
        '<Data xmlns="urn:x"><ImageResolutionX Unit="m">1.196E-06</ImageResolutionX></Data>'
    )
    assert find_images(tmp_path)[0].pixel_size == pytest.approx(1.196)


def test_a_linked_plate_is_followed_but_no_loop(tmp_path):
    save(tmp_path / "images" / "Plate1" / "A01.tif")
    save(tmp_path / "elsewhere" / "A01.tif")
    (tmp_path / "images" / "Plate2").symlink_to(tmp_path / "elsewhere")
    (tmp_path / "elsewhere" / "back").symlink_to(tmp_path / "images")
    assert [plate.name for plate in find_images(tmp_path / "images")] == ["Plate1", "Plate2"]


def test_an_ome_tiff_names_its_channels(tmp_path):
    metadata = {"axes": "CYX", "Channel": {"Name": ["DAPI", "GFP"]}}
    save(tmp_path / "A01.ome.tif", planes=[2], metadata=metadata)
    assert [channel.name for channel in find_images(tmp_path)[0].channels] == ["DAPI", "GFP"]
