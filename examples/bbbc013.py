"""Segment the nuclei of the BBBC013 plate, for the plugin to measure.

    python examples/bbbc013.py FOLDER [--out DIR]

FOLDER holds the images (BMP or PNG, directly or in a subfolder). DIR receives `images/`,
`labels/` and `platemap.csv`. Drop it on the dock and press Measure.

Images: Ilya Ravkin, BBBC013v1, Broad Bioimage Benchmark Collection (Ljosa et al. 2012), CC BY 3.0.
"""

import argparse
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import tifffile
from numpy.typing import NDArray
from scipy import ndimage
from skimage import feature, filters, io, segmentation

NAME = re.compile(r"Channel([12])-\d+-([A-H])-(\d\d)\.(bmp|png)$", re.IGNORECASE)
DNA_CHANNEL = "2"
SMALLEST_NUCLEUS = 40  # pixels


def segment_nuclei(dna: NDArray[np.float64]) -> NDArray[np.uint16]:
    smooth = filters.gaussian(dna, sigma=1.5)
    mask = ndimage.binary_fill_holes(smooth > filters.threshold_otsu(smooth))
    depth = filters.gaussian(ndimage.distance_transform_edt(mask), sigma=1.5)
    peaks = feature.peak_local_max(depth, min_distance=6, threshold_abs=1.5)
    seeds = np.zeros(dna.shape, np.int32)
    seeds[tuple(peaks.T)] = np.arange(1, len(peaks) + 1)
    nuclei = segmentation.watershed(-depth, seeds, mask=mask)
    nuclei[np.bincount(nuclei.ravel())[nuclei] < SMALLEST_NUCLEUS] = 0
    return segmentation.relabel_sequential(nuclei)[0].astype(np.uint16)


def plate_map() -> pd.DataFrame:
    """The plate's layout. `dose` counts steps of dilution, so its EC50 is no concentration."""
    wells = []
    for row in "ABCDEFGH":
        for column in range(1, 13):
            if column == (12 if row <= "D" else 1):
                treatment, dose = "positive", 10
            elif 3 <= column <= 11:
                treatment, dose = "series", column - 2
            else:
                treatment, dose = "negative", 0
            wells.append({"well": f"{row}{column:02d}", "treatment": treatment, "dose": dose})
    return pd.DataFrame(wells)


def write_plate(folder: Path, out: Path) -> None:
    found = [(path, NAME.match(path.name)) for path in sorted(folder.rglob("*"))]
    images = [(path, match) for path, match in found if match and out not in path.parents]
    if not images:
        raise SystemExit(f"{folder} has no images named like Channel1-01-A-01.BMP.")
    for part in ("images", "labels"):
        (out / part).mkdir(parents=True, exist_ok=True)
    for path, match in images:
        shutil.copyfile(path, out / "images" / path.name)
        if match[1] == DNA_CHANNEL:
            well = match[2] + match[3]
            nuclei = segment_nuclei(np.atleast_3d(io.imread(path))[..., 0].astype(float))
            tifffile.imwrite(out / "labels" / f"nuclei_{well}.tif", nuclei, compression="zlib")
            print(f"{well}: {nuclei.max():4} nuclei", end="\r")
    plate_map().to_csv(out / "platemap.csv", index=False)
    print(f"Drop {out} on Plugins > SSMD > Signature in napari, and press Measure.")


def main() -> None:
    parser = argparse.ArgumentParser(description="Segment the nuclei of BBBC013.")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--out", type=Path, default=Path("bbbc013-plate"))
    arguments = parser.parse_args()
    write_plate(arguments.folder.resolve(), arguments.out.resolve())


if __name__ == "__main__":
    main()
