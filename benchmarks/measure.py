"""Quality, speed and memory of finding and measuring nuclei.

    python benchmarks/measure.py DATA

DATA holds `bbbc013/images` and `nuclei`. The 960 fields are ten links to each of BBBC013's.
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
from PIL import Image
from scipy import ndimage
from skimage import feature, filters, measure, segmentation

import napari_ssmd as ns
from napari_ssmd.measuring import DEFAULT_RING_WIDTH
from napari_ssmd.measuring.plates import plan_images

TIMED_FIELDS, DIAMETER = 8, 15
SHAPE = ["label", "centroid", "bbox", "area", "extent", "eccentricity", "perimeter"]
SHAPE += ["axis_major_length", "axis_minor_length"]
INTENSITY = ["intensity_mean", "intensity_std"]
BLURRED = ("B02", "F02")  # untreated, and taken for samples


def matches(truth: np.ndarray, found: np.ndarray) -> np.ndarray:
    """The pairs that overlap by more than half their union, the true objects and the found."""
    overlap = pd.crosstab(truth.ravel(), found.ravel()).to_numpy()
    union = overlap.sum(axis=0) + overlap.sum(axis=1, keepdims=True) - overlap
    is_pair = (overlap / union)[1:, 1:] > 0.5
    return np.array([is_pair.sum(), *is_pair.shape])


def outlines(data: Path) -> None:
    for line, target in (("u2os", 0.88), ("3t3", 0.72)):
        total = np.zeros(3)
        for path in (data / "nuclei" / line).glob("*_labels.png"):
            image = np.asarray(Image.open(str(path).replace("_labels", "")))
            total += matches(np.asarray(Image.open(path)), ns.find_nuclei(image))
        f1 = 2 * total[0] / (total[1] + total[2])
        report(f"F1 on {line}", f"{f1:.3f}", f"{total[1]:.0f} nuclei", f"{target}", f1 >= target)


def fitted(images: Path, data: Path, samples: tuple[str, ...] = ()) -> ns.Result:
    cells = ns.measure(images, find_nuclei="ch2")
    layout = pd.read_csv(data / "bbbc013" / "1049_Metadata.csv")
    layout.index = layout["Row"] + layout["Column"].map("{:02d}".format)
    layout.loc[list(samples), "SBS_Controls"] = 0
    cells["control"] = cells["Metadata_Well"].map(layout["SBS_Controls"])
    return ns.fit(cells, "control", "1", "-1")


def quality(data: Path) -> None:
    result = fitted(data / "bbbc013" / "images", data)
    print(f"{len(result.scores):,} cells. {result.verdict()}")
    ssmd, named = result.summary()["held_out_wells"]["ssmd"], result.wells["image_fault"].ne("")
    report("BBBC013, held-out SSMD per well", f"{ssmd:.1f}", "", "at least 20", ssmd >= 20)
    report("Clean wells that are named", f"{named.sum()}", "of 96", "at most 1", named.sum() <= 1)


def blur(data: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        for path in (data / "bbbc013" / "images").iterdir():
            image = np.asarray(Image.open(path).convert("L"))
            if "".join(path.stem.split("-")[2:]) in BLURRED:
                image = ndimage.gaussian_filter(image, 6)
            Image.fromarray(image).save(Path(scratch, path.name), compress_level=0)
        wells = fitted(Path(scratch), data, BLURRED).wells
    named = tuple(wells.loc[wells["image_fault"] == "blurred", "Metadata_Well"])
    report("Wells named as blurred", " ".join(named), "", " ".join(BLURRED), named == BLURRED)


def with_scikit_image(images: np.ndarray) -> None:
    """It has no background, texture, correlation or focus, so it does less than we do."""
    for image in images:
        smooth = filters.gaussian(image[..., 1], 1)
        mask = ndimage.binary_fill_holes(smooth > filters.threshold_li(smooth))
        depth = filters.gaussian(ndimage.distance_transform_edt(mask), DIAMETER / 10)
        seeds = np.zeros(mask.shape, bool)
        seeds[tuple(feature.peak_local_max(depth, DIAMETER // 3).T)] = True
        objects = segmentation.watershed(-depth, measure.label(seeds), mask=mask)
        rings = segmentation.expand_labels(objects, DEFAULT_RING_WIDTH) - objects
        measure.regionprops_table(objects, image, SHAPE + INTENSITY)
        measure.regionprops_table(rings, image, INTENSITY)


def speed(data: Path) -> None:
    fields = plan_images(data / "bbbc013" / "images").fields[:TIMED_FIELDS]
    images = np.concatenate(
        [np.stack([one.read() for one in field.channels.values()], -1) for field in fields]
    )
    theirs = best_seconds(partial(with_scikit_image, images)) / len(fields)
    channels = {"GFP": images[..., 0], "DNA": images[..., 1]}
    for cores in (1, 2):
        with dask.config.set(num_workers=cores):
            work = partial(ns.measure, channels, find_nuclei="DNA", diameter=DIAMETER, axes="tyx")
            ours = best_seconds(work) / len(fields)
        times = f"{1000 * ours:.0f} ms", f"{1000 * theirs:.0f} ms"
        report(f"Per field, {cores} core(s)", *times, "no slower", ours <= theirs)


def peak_megabytes(data: Path, sites: int) -> float:
    with tempfile.TemporaryDirectory() as scratch:
        images = Path(scratch, "images")
        images.mkdir()
        for site in range(1, sites + 1):
            for path in (data / "bbbc013" / "images").iterdir():
                channel, _, row, column = path.stem.split("-")
                (images / f"{row}{column}_s{site}_w{channel[-1]}{path.suffix}").symlink_to(path)
        command = [sys.executable, "-c", PEAK_MEMORY, sys.executable, "-m", "napari_ssmd"]
        command += ["measure", images, "--find-nuclei", "ch2", "--out", f"{scratch}/cells.parquet"]
        return int(subprocess.check_output(command)) / (1e6 if sys.platform == "darwin" else 1e3)


def memory(data: Path) -> None:
    few, many = peak_megabytes(data, 1), peak_megabytes(data, 10)
    sizes = f"{many:.0f} MB", f"{few:.0f} MB"
    report("Memory at 960 and at 96 fields", *sizes, "at most 1.5x", many <= 1.5 * few)


if __name__ == "__main__":
    for part in (outlines, quality, blur, speed, memory):
        part(Path(sys.argv[1]).resolve())
