import dask.array as da
import numpy as np
import pandas as pd
import pytest
from napari.components import ViewerModel
from numpy.testing import assert_allclose, assert_array_equal

import napari_ssmd as ns
from napari_ssmd.gui.layers.painting import Painting, Scores

CELL = np.arange(64).reshape(8, 8) % 6  # 0 is background; 4 has no score and 5 no row
SCORES = np.array([np.nan, -1.5, 2.5, 0.5, np.nan, np.nan])
CLASSES = np.array([0, 1, 2, 2, 3, 3])


def scores_for(ids):
    classes = ["negative", "positive", "positive", None]
    table = pd.DataFrame({"label": ids[1:5], "ssmd_score": SCORES[1:5], "ssmd_class": classes})
    return table.iloc[[2, 0, 3, 1]]


@pytest.mark.parametrize(
    "ids",
    [
        np.arange(6),
        np.array([0, 900, 7, 70_000, 12, 3]),
        np.uint64(2**62) * (np.arange(6) > 0) + np.arange(6, dtype="u8"),
    ],
    ids=["plain", "gaps", "huge"],
)
@pytest.mark.parametrize("kind", ["array", "dask", "multiscale"])
def test_every_pixel_gets_its_own_cells_value(ids, kind):
    viewer, labels = ViewerModel(), ids[CELL]
    lazy = da.from_array(labels, chunks=3)
    data = {"array": labels, "dask": lazy, "multiscale": [lazy, lazy[::2, ::2]]}[kind]
    source = viewer.add_labels(data, scale=(2, 3), translate=(10, -5), rotate=20)
    image, classes = ns.add_score_layers(viewer, source, scores_for(ids))
    for layer, expected in ((image, SCORES[CELL]), (classes, CLASSES[CELL])):
        levels = layer.data if kind == "multiscale" else [layer.data]
        for step, level in enumerate(levels, 1):
            assert isinstance(level, da.Array) == (kind != "array")
            assert_array_equal(level, expected[::step, ::step])
        assert_allclose(layer.data_to_world((3, 4)), source.data_to_world((3, 4)))
    assert image.colorbar.visible
    assert len({tuple(classes.get_color(code)) for code in (1, 2, 3)}) == 3
    assert source.features["index"].tolist() == sorted(ids[1:5].tolist())
    assert source.features.set_index("index")["ssmd_score"][int(ids[2])] == 2.5


def test_calling_again_updates_the_layers_and_keeps_the_users_columns():
    viewer = ViewerModel()
    source = viewer.add_labels(CELL, features={"label": [5, 2, 1], "area": [50, 20, 10]})
    scores = scores_for(np.arange(6))
    first = ns.add_score_layers(viewer, source, scores)
    second = ns.add_score_layers(viewer, source, scores.assign(ssmd_score=7.0))
    assert (first, len(viewer.layers)) == (second, 3)
    assert second[0].data[0, 1] == 7
    assert source.features.set_index("index")["area"].dropna().to_dict() == {1: 10, 2: 20, 5: 50}
    assert "area: 20" in source.get_status((0, 2))["coordinates"]


def test_ids_may_repeat_across_frames_and_span_planes():
    viewer, scores = ViewerModel(), scores_for(np.arange(6))
    stack = viewer.add_labels(np.stack([CELL, CELL]))
    assert_array_equal(ns.add_score_layers(viewer, stack, scores)[0].data, [SCORES[CELL]] * 2)
    later = scores.assign(frame=1, ssmd_score=-scores["ssmd_score"])
    image, _ = ns.add_score_layers(viewer, stack, pd.concat([later, scores.assign(frame=0)]))
    assert_array_equal(image.data, [SCORES[CELL], -SCORES[CELL]])


@pytest.mark.parametrize(
    ("scores", "message"),
    [
        (scores_for(np.arange(100, 106)), "None of the 4 labels"),
        (scores_for(np.array([0, 1, 1, 2, 3])), "Label 1 has several rows"),
        (scores_for(np.arange(6)).drop(columns="label"), "no column 'label'"),
    ],
)
def test_scores_of_other_cells_are_refused(scores, message):
    viewer = ViewerModel()
    with pytest.raises(ns.InputError, match=message):
        ns.add_score_layers(viewer, viewer.add_labels(CELL), scores)
    assert len(viewer.layers) == 1


@pytest.mark.parametrize("sign", [1, -1])
def test_score_colours_centre_on_the_cutoff_and_follow_it(sign):
    viewer, values = ViewerModel(), np.linspace(0, 10, 5)
    source = viewer.add_labels(CELL)
    painting = Painting([CELL], Scores.of(values, ["negative"] * 5, 3, sign))
    image, _ = painting.show(viewer, source)
    assert np.mean(image.contrast_limits) == pytest.approx(3)
    for cutoff in (40, -2):
        painting.reclassify(viewer, source, Scores.of(values, ["negative"] * 5, cutoff, sign))
        assert np.mean(image.contrast_limits) == pytest.approx(cutoff)
    red, _, blue, _ = image.colormap.colors[-1]
    assert np.sign(red - blue) == sign
