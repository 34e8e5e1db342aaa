"""Starting napari with the dock ready."""

from pathlib import Path

import napari
from qtpy.QtWidgets import QApplication

from napari_ssmd.atomic import PathLike
from napari_ssmd.io.demo import sample_analysis


def launch(analysis: PathLike | None = None) -> None:
    """Open napari with the Signature dock.

    Parameters
    ----------
    analysis : str or Path, optional
        A saved analysis to open, in place of the simulated plate.

    Returns
    -------
    None
        Once napari is closed.
    """
    viewer = napari.Viewer(title="napari-ssmd")
    screen = QApplication.primaryScreen().availableGeometry()
    viewer.window.resize(min(screen.width(), 1700), min(screen.height() - 30, 1000))
    _, dock = viewer.window.add_plugin_dock_widget("napari-ssmd", "Signature")
    dock.workspace.opener.open_analysis(sample_analysis() if analysis is None else Path(analysis))
    napari.run()
