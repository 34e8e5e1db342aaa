import numpy as np
import pytest
import tifffile
from napari.components import ViewerModel

from napari_ssmd.gui.layers.plate import PlateLayers
from napari_ssmd.io.images.folders import find_images


@pytest.fixture
def shown(tmp_path):
    for well in ("A01", "A02", "B01", "B02"):
        tifffile.imwrite(tmp_path / f"P_{well}_s1.tif", np.ones((64, 64), np.uint8))
    viewer, plate = ViewerModel(), PlateLayers(find_images(tmp_path)[0])
    plate.add_to(viewer)
    plate.outline_wells(viewer, {"A01": "positive"})
    yield viewer, plate
    plate.remove_from(viewer)
    assert not viewer.layers


def test_the_selected_well_is_framed(shown):
    viewer, plate = shown
    active = viewer.layers.selection.active
    for well in ("A01", "B02"):
        plate.mark_well(viewer, well)
        (frame,) = viewer.layers["selected well"].data
        assert frame.mean(axis=0) == pytest.approx(plate.well_box(well).mean(axis=0), abs=1)
    assert viewer.layers.selection.active is active
    plate.mark_well(viewer, None)
    assert "selected well" not in viewer.layers


def test_borders_stay_thin_at_any_zoom(shown):
    viewer, plate = shown
    plate.mark_well(viewer, "A01")
    for zoom in (0.3, 5, 70):
        viewer.scene.camera.zoom = zoom
        for name in ("wells", "selected well"):
            assert 1 < zoom * viewer.layers[name].edge_width[0] < 3


def test_every_well_is_named_only_where_the_names_fit_between_wells(shown):
    viewer, _ = shown
    for zoom, names in ((1, ["A01", "A02", "", ""]), (4, ["A01", "A02", "B01", "B02"])):
        viewer.scene.camera.zoom = zoom
        assert viewer.layers["wells"].text.values.tolist() == names
