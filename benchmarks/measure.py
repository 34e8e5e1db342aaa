"""Quality, speed and memory of measuring.

    python benchmarks/measure.py FOLDER

FOLDER is the one that examples/bbbc013.py writes. The 960 fields are ten links to each of its own.
"""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import dask
import numpy as np
import pandas as pd
from measuring import PEAK_MEMORY, best_seconds, report
from skimage.measure import regionprops_table
from skimage.segmentation import expand_labels

import napari_ssmd as ns
from napari_ssmd.measuring.field import DEFAULT_RING_WIDTH
from napari_ssmd.measuring.plates import plan_plates

TIMED_FIELDS = 8
SHAPE = ["label", "centroid", "bbox", "area", "extent", "eccentricity", "perimeter"]
SHAPE += ["axis_major_length", "axis_minor_length"]
INTENSITY = ["intensity_mean", "intensity_std"]


def quality(folder: Path) -> None:
    cells = ns.measure(folder / "images", folder / "labels")
    layout = pd.read_csv(folder / "platemap.csv").set_index("well")
    cells["treatment"] = cells["Metadata_Well"].map(layout["treatment"])
    result = ns.fit(cells, "treatment", "positive", "negative")
    print(f"{len(cells):,} cells. {result.verdict()}")
    ssmd = result.summary()["held_out_wells"]["ssmd"]
    report("BBBC013, held-out SSMD per well", f"{ssmd:.1f}", "", "at least 15", ssmd >= 15)


def with_regionprops(images: np.ndarray, labels: np.ndarray) -> None:
    """It has no texture or correlation, so it does less than we do."""
    for image, objects in zip(images, labels, strict=True):
        regionprops_table(objects, image, SHAPE + INTENSITY)
        regionprops_table(expand_labels(objects, DEFAULT_RING_WIDTH) - objects, image, INTENSITY)


def speed(folder: Path) -> None:
    fields = plan_plates(folder / "images", folder / "labels").fields[:TIMED_FIELDS]
    labels = np.concatenate([field.labels.read() for field in fields])
    images = np.concatenate(
        [np.stack([one.read() for one in field.channels.values()], -1) for field in fields]
    )
    theirs = best_seconds(partial(with_regionprops, images, labels)) / len(fields)
    for cores, target in ((1, 1), (2, 1.6)):
        with dask.config.set(num_workers=cores):
            work = partial(ns.measure, images, labels, axes="tyx", channel_axis=-1)
            ours = best_seconds(work) / len(fields)
        times = f"{1000 * ours:.0f} ms", f"{1000 * theirs:.0f} ms"
        report(f"Per field, {cores} core(s)", *times, f"{target}x", theirs / ours >= target)


def peak_megabytes(folder: Path, sites: int) -> float:
    with tempfile.TemporaryDirectory() as scratch:
        images, labels = Path(scratch, "images"), Path(scratch, "labels")
        for part in (images, labels):
            part.mkdir()
        for site in range(1, sites + 1):
            for path in (folder / "images").iterdir():
                channel, _, row, column = path.stem.split("-")
                (images / f"{row}{column}_s{site}_w{channel[-1]}{path.suffix}").symlink_to(path)
            for path in (folder / "labels").iterdir():
                (labels / f"{path.stem[-3:]}_s{site}_nuclei.tif").symlink_to(path)
        command = [sys.executable, "-c", PEAK_MEMORY, sys.executable, "-m", "napari_ssmd"]
        command += ["measure", images, "--labels", labels, "--out", f"{scratch}/cells.parquet"]
        return int(subprocess.check_output(command)) / (1e6 if sys.platform == "darwin" else 1e3)


def memory(folder: Path) -> None:
    few, many = peak_megabytes(folder, 1), peak_megabytes(folder, 10)
    sizes = f"{many:.0f} MB", f"{few:.0f} MB"
    report("Memory at 960 and at 96 fields", *sizes, "at most 1.5x", many <= 1.5 * few)


if __name__ == "__main__":
    for part in (quality, speed, memory):
        part(Path(sys.argv[1]).resolve())
