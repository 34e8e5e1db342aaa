"""The measurements of simulated images, against scikit-image, scipy and plain loops."""

import numpy as np
import pandas as pd
import pytest
from scipy import ndimage, stats
from skimage.measure import label, regionprops_table
from skimage.segmentation import clear_border, expand_labels

import napari_ssmd as ns
from napari_ssmd.table.columns import LABEL, TIME, centroid_columns
from napari_ssmd.table.features import detect_features


def blobs(shape):
    """Ragged objects with holes and gaps in their ids, some of which touch each other."""
    random = np.random.default_rng(0)
    smooth = ndimage.gaussian_filter(random.normal(size=shape), 1.2)
    halves = 1 + (np.arange(shape[-1]) > shape[-1] // 2)
    labels = 3 * label((smooth > 0.6 * smooth.std()) * halves)
    return {name: random.integers(1, 256, shape, np.uint8) for name in "ab"}, labels


@pytest.mark.parametrize("shape", [(60, 70), (9, 30, 34)])
def test_shape_and_intensity_are_scikit_images(shape):
    images, labels = blobs(shape)
    table = ns.measure(images, labels)
    names = ["label", "centroid", "area", "extent", "axis_major_length", "axis_minor_length"]
    names += ["intensity_mean", "intensity_std"]
    if len(shape) == 2:
        names += ["eccentricity", "perimeter"]
    is_solid = table["axis_minor_length"] > 1e-3  # scikit-image may fail on flat volumes
    if len(shape) == 3:
        table = table[is_solid]
        labels = labels * np.isin(labels, table[LABEL])
    expected = pd.DataFrame(regionprops_table(labels, images["a"], names)).rename(
        columns={"label": LABEL, "intensity_mean": "a_mean", "intensity_std": "a_std"}
    )
    assert len(expected) > 5
    centroids = {name: f"centroid-{at}" for at, name in enumerate(centroid_columns(table))}
    assert len(centroids) == len(shape)
    np.testing.assert_allclose(
        table.rename(columns=centroids)[expected.columns], expected, atol=1e-6
    )


def test_rings_texture_correlation_and_border():
    images, labels = blobs((60, 70))
    a, b = (image.astype(float) for image in images.values())
    grown, inner = expand_labels(labels, 2), clear_border(labels)
    table = ns.measure(images, labels, ring_width=2).set_index(LABEL)
    for number, row in table[table["area"] > 4].iterrows():
        own, whole = labels == number, grown == number
        ring, masked = a[whole & ~own], np.where(own, a, np.nan)
        steps = np.abs(np.r_[np.diff(masked, axis=0).ravel(), np.diff(masked, axis=1).ravel()])
        expected = {
            "a_total": a[own].sum(),
            "a_cv": stats.variation(a[own]),
            "a_ring_mean": ring.mean(),
            "a_ring_std": ring.std(),
            "a_log2_object_to_ring": np.log2(a[own].mean() / ring.mean()),
            "a_texture": np.nanmean(steps) / a[own].mean(),
            "a_b_correlation": stats.pearsonr(a[whole], b[whole])[0],
            "touches_border": number not in inner,
        }
        np.testing.assert_allclose(row[list(expected)], list(expected.values()))


def test_a_nucleus_goes_to_the_cell_that_it_overlaps_most():
    cells, nuclei = np.array([[1, 1, 1, 1, 2, 2, 2]]), np.array([[5, 0, 9, 9, 9, 0, 0]])
    table = ns.measure({"a": np.array([[8, 2, 8, 8, 50, 3, 3]])}, cells, nuclei=nuclei)
    assert table["nucleus_count"].tolist() == [2, 0]
    assert table["nucleus_area"].tolist() == [3, 0]
    assert table["a_cytoplasm_mean"].tolist() == [2, 3]
    np.testing.assert_equal(table["a_log2_nucleus_to_cytoplasm"].to_numpy(), [2, np.nan])
    assert not ns.measure(cells, cells, nuclei=0 * cells)["nucleus_count"].any()


def test_time_points_are_measured_apart():
    images, labels = blobs((3, 30, 30))
    table = ns.measure(np.stack(list(images.values()), -1), labels, axes="tyx", channel_axis=-1)
    last = ns.measure([image[2] for image in images.values()], labels[2])
    np.testing.assert_allclose(table[table[TIME] == 2].drop(columns=TIME), last)
    assert "taken for z" in ns.measure(images, labels).attrs["notes"][0]


@pytest.mark.parametrize("name", ["GFP", "channel 1", "Image", "dose", "focus", "location 2", "?"])
def test_all_measurements_pass_as_features_whatever_the_channel_is_called(name):
    images, labels = blobs((20, 20))
    table = ns.measure({name: images["a"], "b": images["b"]}, labels, nuclei=labels)
    others = {one for one in detect_features(table, {})[1] if not one.startswith("Metadata_Image")}
    assert others == {LABEL, "centroid-0", "centroid-1", "touches_border"}


def test_a_binary_mask_is_pointed_out():
    images, labels = blobs((30, 30))
    assert "binary mask" in ns.measure(images, labels > 0).attrs["notes"][0]


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (np.ones((4, 5), int), r"'a' has the shape \(4, 4\) and 'labels' has \(4, 5\)"),
        (np.full((4, 4), 0.5), "no label image"),
        (np.zeros((4, 4), int), "Nothing was measured"),
        ("masks", "both as folders"),
    ],
)
def test_bad_labels_are_refused(labels, message):
    with pytest.raises(ns.InputError, match=message):
        ns.measure({"a": np.ones((4, 4))}, labels)
