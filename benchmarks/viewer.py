"""Browsing a simulated 384-well plate of four 1080 x 1080 sites, with a million cells.

    xvfb-run python benchmarks/viewer.py

Needs Linux or macOS. The image files are hard links to a few real ones, so they are read from
the operating system's cache; a slow disk adds its own time.
"""

import itertools
import os
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import napari
import numpy as np
import tifffile
from measuring import best_seconds, report, simulated_cells
from qtpy.QtWidgets import QApplication

import napari_ssmd as ns

SIZE, ACROSS, WELLS, SITES = 1080, 26, 384, 4
MOVING = 2  # after a move, napari loads pixels during the first frame and shows them in the second


def write_plate(folder: Path) -> ns.Analysis:
    per_site = ACROSS**2
    cell = np.pad(np.ones((30, 30), np.uint16), 5)
    labels = np.pad(
        np.kron(np.arange(1, per_site + 1, dtype=np.uint16).reshape(ACROSS, -1), cell), 20
    )
    tifffile.imwrite(folder / "labels.tif", labels)
    tifffile.imwrite(
        folder / "image.tif",
        np.random.default_rng(0).poisson(100 + 900 * (labels > 0)).astype(np.uint16),
    )
    table = simulated_cells(WELLS * SITES * per_site, 10, WELLS)
    table["site"], table["label"] = table.index // per_site % SITES + 1, table.index % per_site + 1
    table.to_parquet(folder / "cells.parquet")
    for name in ("images", "labels"):
        (folder / name).mkdir()
    for well, site in itertools.product(table["Metadata_Well"].unique(), range(1, SITES + 1)):
        os.link(folder / "labels.tif", folder / "labels" / f"{well}_s{site}.tif")
        for channel in (1, 2):
            os.link(folder / "image.tif", folder / "images" / f"{well}_s{site}_w{channel}.tif")
    options = ns.FitOptions(group="treatment", positive=["drug"], negative=["DMSO"])
    return ns.Analysis(
        tables=[folder / "cells.parquet"],
        images=folder / "images",
        labels=folder / "labels",
        options=options,
    )


def wait(is_done: Callable[[], object]) -> None:
    while not is_done():
        QApplication.processEvents()
        time.sleep(0.005)


def main(folder: Path) -> None:
    analysis, viewer = write_plate(folder), napari.Viewer()
    viewer.window.resize(1366, 768)
    workspace = viewer.window.add_plugin_dock_widget("napari-ssmd", "Signature")[1].workspace
    state, painter = workspace.state, workspace.painter

    def drawn(action: Callable[[], object], frames: int = 1) -> float:
        """Until the canvas has been rendered with the new pixels and read back."""
        QApplication.processEvents()
        return best_seconds(
            lambda: (action(), *(viewer.screenshot(flash=False) for _ in range(frames))), 1
        )

    opening = best_seconds(
        lambda: (workspace.opener.open_analysis(analysis), wait(lambda: painter.plate)), 1
    )
    print(f"Opening the table and the plate took {opening:.1f} s.")
    early = max(
        drawn(lambda well=well: workspace.navigator.go_to_well("cells", well), MOVING)
        for well in ("C05", "N20")
    )
    workspace.fit()
    wait(lambda: any(layer.name.endswith("class") for layer in viewer.layers))
    viewer.reset_view()
    filling = best_seconds(
        lambda: wait(
            lambda: (
                not any(r.is_busy for r in workspace.runners)
                and not any(m.is_loading for m in painter.plate.mosaics)
            )
        ),
        1,
    )
    print(f"The overview and the check of the labels took {filling:.0f} s more, in the background.")
    overview = np.median(
        [drawn(lambda cut=cut: state.set_cutoff(cut)) for cut in np.linspace(-1, 1, 7)]
    )
    well = max(
        drawn(lambda well=well: state.select_well(well), MOVING) for well in (7, 100, 250, 383)
    )
    cutoff = np.median(
        [drawn(lambda cut=cut: state.set_cutoff(cut)) for cut in np.linspace(-1, 1, 7)]
    )
    rendering = np.median([drawn(lambda: None) for _ in range(5)])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e9 if sys.platform == "darwin" else 1e6
    )
    for what, seconds, most in (
        ("Show a well, straight after opening (slowest of 2)", early, 2),
        ("Show a well with scores and classes (slowest of 4)", well, 2),
        ("Cutoff change, one well in view (median of 7)", cutoff, 0.2),
        ("Cutoff change, whole plate in view (median of 7)", overview, 0.2),
    ):
        report(
            what,
            f"{seconds:.2f} s",
            f"rendering alone {rendering:.2f} s",
            f"{most} s",
            seconds < most,
        )
    report("Peak memory of all this", f"{peak:.2f} GB", "the pixels are 10.7 GB", "2 GB", peak < 2)
    viewer.close()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
