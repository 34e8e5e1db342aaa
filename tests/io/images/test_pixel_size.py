import numpy as np
import pytest
import tifffile

from napari_ssmd.io.images.folders import find_images


@pytest.mark.parametrize(
    ("options", "size"),
    [
        ({"ome": True, "metadata": {"PhysicalSizeX": 0.65}}, 0.65),
        ({"ome": True, "metadata": {"PhysicalSizeX": 325, "PhysicalSizeXUnit": "nm"}}, 0.325),
        ({"imagej": True, "resolution": (4, 4), "metadata": {"unit": "um"}}, 0.25),
        ({"resolution": (20_000, 20_000), "resolutionunit": "CENTIMETER"}, 0.5),
        ({"resolution": (72, 72), "resolutionunit": "INCH"}, None),
        ({}, None),
    ],
)
def test_the_pixel_size_is_what_the_file_says(tmp_path, options, size):
    tifffile.imwrite(tmp_path / "B02.tif", np.ones((6, 8), np.uint8), **options)
    assert find_images(tmp_path)[0].pixel_size == pytest.approx(size)
