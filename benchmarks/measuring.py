"""What the benchmarks share."""

import subprocess
import sys
import time
from collections.abc import Callable

import numpy as np
import pandas as pd

from napari_ssmd.table.well_names import well_name

CONTROLS = {"group": "treatment", "positive": "drug", "negative": "DMSO"}
# A child's peak would start from this process's, so a small process in between reports it.
PEAK_MEMORY = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, "
    "capture_output=True);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def best_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def side_by_side(
    ours: Callable[[], object], theirs: Callable[[], object], turns: int = 5
) -> tuple[float, float]:
    """The best of several turns each, so that a busy machine slows both alike."""
    times = [[best_seconds(work, 1) for work in (ours, theirs)] for _ in range(turns)]
    first, second = np.min(times, 0)
    return first, second


def command_line_fit(folder: str) -> tuple[float, float]:
    """Seconds and peak gigabytes to fit the folder's Parquet files and write all results."""
    command = [sys.executable, "-c", PEAK_MEMORY, sys.executable, "-m", "napari_ssmd", "fit"]
    command += [f"{folder}/*.parquet", "--out", f"{folder}/out"]
    command += [f"--{name}={value}" for name, value in CONTROLS.items()]
    start = time.perf_counter()
    peak = int(subprocess.check_output(command))
    return time.perf_counter() - start, peak / (1e9 if sys.platform == "darwin" else 1e6)


def report(what: str, ours: str, baseline: str, target: str, holds: bool) -> None:
    print(
        f"| {what} | {ours} | {baseline} | {target} | {'met' if holds else 'MISSED'} |", flush=True
    )


def simulated_cells(rows: int, features: int, wells: int, seed: int = 0) -> pd.DataFrame:
    """Correlated features; every other well is a positive control."""
    random = np.random.default_rng(seed)
    well = np.arange(rows) * wells // rows
    values = random.normal(size=(rows, features))
    values += random.normal(size=(rows, 1))
    values[:, :10] += well[:, None] % 2
    table = pd.DataFrame(values, columns=[f"f{index}" for index in range(features)])
    table["Metadata_Well"] = np.array([well_name(*divmod(w, 24)) for w in range(wells)], object)[
        well
    ]
    table["treatment"] = np.array(["DMSO", "drug"], object)[well % 2]
    return table
