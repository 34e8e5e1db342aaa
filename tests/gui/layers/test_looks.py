import numpy as np
import pandas as pd
import pytest
from napari.components import ViewerModel

import napari_ssmd as ns
from napari_ssmd.gui.layers.looks import BAR_PIXELS

SCORES = pd.DataFrame(
    {"label": [1, 2], "ssmd_score": [-1.0, 1.0], "ssmd_class": ["negative", "positive"]}
)
LABELS = np.repeat([[1] * 60 + [2] * 60], 60, axis=0)


def test_layers_on_one_scale_share_a_colour_bar():
    viewer = ViewerModel()
    tables = [SCORES, SCORES, SCORES.assign(ssmd_score=[-5, 5])]
    images = [ns.add_score_layers(viewer, viewer.add_labels(LABELS), one)[0] for one in tables]
    assert [image.colorbar.visible for image in images] == [True, False, True]


@pytest.mark.parametrize("is_zoomed", [False, True])
def test_only_an_overview_makes_room_for_the_colour_bar(is_zoomed):
    viewer = ViewerModel()
    labels, camera, width = viewer.add_labels(LABELS), viewer.scene.camera, viewer.canvas.size[1]
    camera.zoom *= 3 if is_zoomed else 1
    before = camera.zoom, camera.center
    ns.add_score_layers(viewer, labels, SCORES)
    left, right = width / 2 + (np.array([0, 119]) - camera.center[-1]) * camera.zoom
    if is_zoomed:
        assert (camera.zoom, camera.center) == before
    else:
        assert 0 <= left < right <= width - BAR_PIXELS + 1


@pytest.mark.filterwarnings("ignore:Contours are not displayed")
def test_classes_of_a_stack_hide_nothing():
    viewer = ViewerModel()
    _, classes = ns.add_score_layers(viewer, viewer.add_labels(np.stack([LABELS] * 3)), SCORES)
    assert classes.contour == 1
    viewer.dims.ndisplay = 3
    assert classes.opacity < 0.5
    viewer.dims.ndisplay = 2
    assert (classes.contour, classes.opacity) == (1, 1)
