"""Simulated fields whose numbers differ between the table and the file names."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from napari.components import ViewerModel

from napari_ssmd import InputError
from napari_ssmd.gui.layers.mosaic_cells import MosaicCells, centroid_points
from napari_ssmd.gui.layers.plate import PlateLayers
from napari_ssmd.io.images.folders import find_images
from napari_ssmd.io.images.plate import Field
from napari_ssmd.table.columns import LABEL, SITE, WELL


def centres(site, are_counts_alike):
    places = np.random.default_rng(site).permutation(36)[: 5 if are_counts_alike else 5 + site]
    return np.column_stack(np.divmod(places, 6)) * 10 + 5


def open_sites(folder, sites, are_counts_alike=True):
    (folder / "images").mkdir()
    (folder / "nuclei").mkdir()
    for site in sites:
        labels = np.zeros((60, 60), np.uint8)
        for label, (y, x) in enumerate(centres(site, are_counts_alike), 1):
            labels[y - 2 : y + 3, x - 2 : x + 3] = label
        for kind in ("images", "nuclei"):
            tifffile.imwrite(folder / kind / f"P_A01_s{site}.tif", labels)
    plate = PlateLayers(find_images(folder / "images", folder / "nuclei")[0])
    plate.add_to(ViewerModel())
    return plate


def table(sites, shift=0, are_counts_alike=True):
    rows = [
        ("A01", site + shift, label, y, x)
        for site in sites
        for label, (y, x) in enumerate(centres(site, are_counts_alike), 1)
    ]
    return pd.DataFrame(rows, columns=[WELL, SITE, LABEL, "centroid-0", "centroid-1"])


def sites_of(plate, keys):
    """Per row, the site on which it is painted."""
    cells = MosaicCells(plate, keys, np.arange(len(keys)))
    sites = plate.geometry.sites
    corners = np.array([plate.geometry.origin(Field("A01", site, 0)) for site in sites])
    offsets = cells.locate(cells.rows).centres[:, None] - corners
    return [sites[at] for at in ((offsets >= 0) & (offsets < 60)).all(axis=2).argmax(axis=1)]


def test_sites_that_both_count_from_one_are_not_shifted(tmp_path):
    keys = table([2, 3])[[WELL, SITE, LABEL]]
    assert sites_of(open_sites(tmp_path, [1, 2]), keys) == [2] * 5


@pytest.mark.parametrize("by", ["centroids", "ids"])
@pytest.mark.parametrize(("sites", "shift"), [([0, 1, 2], 1), ([1, 2, 3], 0)])
def test_the_cells_show_whether_sites_are_shifted(tmp_path, by, sites, shift):
    plate = open_sites(tmp_path, range(4), by == "centroids")
    keys = table(sites, shift, by == "centroids")
    keys = keys if by == "centroids" else keys[[WELL, SITE, LABEL]]
    assert sites_of(plate, keys) == (keys[SITE] - shift).tolist()


def test_a_shift_that_nothing_shows_is_not_guessed(tmp_path):
    with pytest.raises(InputError, match="may count from 0"):
        sites_of(open_sites(tmp_path, range(4)), table([1, 2, 3])[[WELL, SITE, LABEL]])


def test_micrometres_are_placed_only_with_a_pixel_size(tmp_path):
    plate, keys = open_sites(tmp_path, [1]), table([1])
    keys = keys.rename(columns={"centroid-0": "Centroid Y µm", "centroid-1": "Centroid X µm"})
    with pytest.raises(InputError, match="is in µm"):
        centroid_points(keys, np.arange(5), plate)
    plate.images.pixel_size = 2
    assert centroid_points(keys, np.arange(5), plate)[1] == pytest.approx(centres(1, True) / 2)


def test_the_labels_layer_is_named_after_its_label_set(tmp_path):
    images = open_sites(tmp_path, [1]).images
    images.labels.name = "nucleoli"
    assert PlateLayers(images).add_to(ViewerModel())[-1].name == "nucleoli"
