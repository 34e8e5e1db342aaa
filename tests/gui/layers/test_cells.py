"""Simulated cells on a grid: each row is painted on its own cell, or not at all."""

import numpy as np
import pandas as pd
import pytest
from napari.components import ViewerModel
from napari.layers import Labels
from numpy.testing import assert_array_equal

from napari_ssmd import InputError
from napari_ssmd.gui.layers.cells import LabelCells, PointCells
from napari_ssmd.gui.layers.marks import marked
from napari_ssmd.gui.layers.painting import Scores
from napari_ssmd.table.columns import LABEL

CENTRES = np.array([(y, x) for y in range(10, 200, 20) for x in range(10, 200, 20)])
IDS = np.arange(1, 101)


def squares(reach=3, hole=None):
    labels = np.zeros((200, 200), np.uint16)
    for label, (y, x) in enumerate(CENTRES, 1):
        labels[y - reach : y + reach + 1, x - reach : x + reach + 1] = label
        if hole:
            labels[y - hole : y + hole + 1, x - hole : x + hole + 1] = 0
    return labels


def table(points=CENTRES, name="Location_Center_{}"):
    return pd.DataFrame(
        {LABEL: IDS[: len(points)], name.format("Y"): points[:, 0], name.format("X"): points[:, 1]}
    )


def linked(keys, labels, **layer):
    return LabelCells(Labels(labels, **layer), keys, np.arange(len(keys)))


def rows_at(cells, points=CENTRES):
    return [cells.row_at(cells.layer.data_to_world(point)) for point in points]


def test_rows_whose_centroid_misses_are_unpainted_and_counted():
    cells = linked(table(np.delete(CENTRES, 83, axis=0)), squares())
    assert rows_at(cells) == [*range(83), *[None] * 17]
    assert "16 rows are not painted" in cells.check(None).describe()


def test_a_ring_holds_its_own_centroid():
    cells = linked(table(), squares(reach=8, hole=5))
    assert rows_at(cells, CENTRES + 7) == list(range(100))


@pytest.mark.parametrize("centroids", ["both", "cells", "none"])
def test_nuclei_labels_are_found_by_the_parent_column(centroids):
    kept = np.delete(np.arange(100), 83)
    keys = table(CENTRES[kept] + 5, "Cells_Location_Center_{}")
    keys["Cells_Parent_Nuclei"] = IDS[kept]
    if centroids == "both":
        keys[["Nuclei_Location_Center_Y", "Nuclei_Location_Center_X"]] = CENTRES[kept]
    if centroids == "none":
        keys = keys[[LABEL, "Cells_Parent_Nuclei"]]
    cells = linked(keys, squares(), name="Nuclei")
    assert cells.label_column == "Cells_Parent_Nuclei"
    assert rows_at(cells) == [*range(83), None, *range(83, 99)]


@pytest.mark.parametrize(
    ("keys", "layer"),
    [
        (table(CENTRES * 0.65, "Centroid {} µm"), {}),
        (table(CENTRES // 4), {}),
        (table(CENTRES * (2, 3) + 40), {"scale": (2, 3), "translate": (40, 40)}),
        (table(CENTRES * 0 + 9000, "{}"), {}),
    ],
    ids=["µm", "coarser", "world", "stage"],
)
def test_centroids_in_other_units_still_match(keys, layer):
    assert rows_at(linked(keys, squares(), **layer)) == list(range(100))


@pytest.mark.parametrize("name", ["Location_Center_{}", "Centroid {} µm"])
def test_no_scale_makes_other_cells_match(name):
    with pytest.raises(InputError, match="other cells"):
        linked(table(np.random.default_rng(0).permutation(CENTRES), name), squares())


def test_each_frame_is_checked_against_its_own_labels():
    keys = pd.concat([table().assign(frame=0), table(CENTRES[::-1]).assign(frame=1)])
    keys.iloc[[100, 101], 1] = 0
    cells = linked(keys, np.stack([squares(), (101 - squares()) % 101]))
    assert cells.check(None).misplaced == 2
    assert cells.row_at((1, 10, 10)) == 199
    cells.write_features(Scores.of(np.arange(200.0), ["negative"] * 200))
    assert len(cells.layer.features) == 198


def test_the_users_points_keep_their_colours():
    viewer = ViewerModel()
    points = viewer.add_points(CENTRES[:2], face_color="red", scale=(2, 2))
    cells = PointCells(points, np.arange(2))
    cells.prepare(Scores.of(np.zeros(2), ["negative", "positive"]))(viewer)
    ours = marked(viewer, "class", points)
    before = ours.face_color.copy()
    cells.reclassify(viewer, Scores.of(np.zeros(2), ["positive", "negative"]))
    assert (before[0] != before[1]).any()
    assert_array_equal(ours.face_color, before[::-1])
    assert_array_equal(ours.extent.world, points.extent.world)
    assert_array_equal(points.face_color, [[1, 0, 0, 1]] * 2)
