import gc

import pytest
from driver import Driver
from qtpy.QtWidgets import QApplication

from napari_ssmd.io.demo import sample_analysis


@pytest.fixture
def viewer(make_napari_viewer):
    # napari collects garbage with each removed layer, and need not search older objects for it.
    gc.collect()
    gc.freeze()
    viewer = make_napari_viewer(show=True)
    # Rendering in software would take a fifth of the time, and a screenshot still draws.
    for widget in QApplication.allWidgets():
        if type(widget).__name__ == "CanvasBackendDesktop":
            widget.setUpdatesEnabled(False)
    return viewer


@pytest.fixture
def ui(viewer, qtbot, monkeypatch, napari_plugin):
    driver = Driver(viewer, qtbot, monkeypatch)
    yield driver
    driver.close()
    vars(driver).clear()  # pytest keeps the fixture, and napari checks that its window is freed


@pytest.fixture
def napari_plugin(viewer):
    """napari's test viewer hides installed plugins."""
    from npe2 import PluginManager, PluginManifest

    manager = PluginManager.instance()
    if "napari-ssmd" not in manager:
        manager.register(PluginManifest.from_distribution("napari-ssmd"))


@pytest.fixture
def sample():
    return sample_analysis()


@pytest.fixture
def fitted(ui, sample):
    """The simulated plate, opened from disk with its images, and fitted."""
    ui.workspace.opener.open_analysis(sample)
    ui.settle()
    ui.fit()
    return ui
