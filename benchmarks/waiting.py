"""Where users wait: large files, refits, start-up and clusters. Each is a ratio within one run.

    python benchmarks/waiting.py [NAME ...]

Needs the test extra, about 4 GB of memory and 6 GB of temporary disk space.
"""

import compileall
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
from measuring import CONTROLS, best_seconds, side_by_side, simulated_cells

import napari_ssmd as ns
from napari_ssmd.gui.model.loaded_table import Origin, load
from napari_ssmd.progress import ignore

READERS = {"csv": pyarrow.csv.read_csv, "parquet": pyarrow.parquet.read_table}


def show(what: str, ours: float, baseline: str, theirs: float) -> None:
    print(f"| {what} | {ours:.2g} s | {ours / theirs:.2f} times {baseline} |", flush=True)


def streamed(folder: Path) -> None:
    """Once with every well a control, which is the most work, and once with 32 of 384."""
    cells = simulated_cells(240_000, 300, 384).round(6)
    is_control = cells["Metadata_Well"].str[1:].isin(["11", "12"])
    screen = cells.assign(treatment=cells["treatment"].where(is_control, "sample"))
    for name, frame in (("controls", cells), ("screen", screen)):
        table = pa.Table.from_pandas(frame)
        pyarrow.csv.write_csv(table, folder / f"{name}.csv")
        pyarrow.parquet.write_table(table, folder / f"{name}.parquet", row_group_size=20_000)
    del cells, screen, frame, table
    for path in sorted(folder.iterdir()):
        streamed_file(path)


def streamed_file(path: Path) -> None:
    read = READERS[path.suffix[1:]]
    ours, whole = side_by_side(
        lambda: ns.fit(path, **CONTROLS).scores,
        lambda: ns.fit(read(path).to_pandas(), **CONTROLS).scores,
        turns=3,
    )
    show(f"Streamed fit of {path.name}", ours, "one read and a fit in memory", whole)
    sources = []

    def first_fit() -> None:  # as the dock does it
        sources[:] = [load(Origin([path]), {}, ignore).source]
        ns.fit(sources[0], **CONTROLS).verdict()

    first, again = side_by_side(
        first_fit, lambda: ns.fit(sources[0], **CONTROLS, exclude_wells="A11").verdict(), turns=2
    )
    show("A refit without one well", again, "opening and the first fit", first)


def start_up(folder: Path) -> None:
    table = simulated_cells(96, 20, 96)
    table.loc[16:, "treatment"] = "sample"
    table.to_csv(folder / "wells.csv", index=False)
    fit = ["-m", "napari_ssmd", "fit", folder / "wells.csv", "--out", folder / "out"]
    fit += ["--overwrite", *(f"--{name}={value}" for name, value in CONTROLS.items())]
    imports = ["-c", "import pandas, scipy.special, matplotlib.figure"]
    compileall.compile_dir(Path(ns.__file__).parent, quiet=1)  # as installing it does
    run = partial(subprocess.run, check=True, capture_output=True)
    ours, theirs = side_by_side(
        partial(run, [sys.executable, *fit]), partial(run, [sys.executable, *imports]), turns=10
    )
    show("The command line on 96 wells", ours, "importing pandas, scipy and matplotlib", theirs)


def cluster(folder: Path) -> None:
    from distributed import LocalCluster

    for plate in range(8):
        table = pa.Table.from_pandas(simulated_cells(20_000, 100, 96, plate))
        pyarrow.csv.write_csv(table, folder / f"plate{plate}.csv")
    seconds = []
    for workers in (1, 2):
        # pyarrow would otherwise spread one worker's parsing over all cores.
        settings = {
            "threads_per_worker": 1,
            "dashboard_address": None,
            "env": {"OMP_NUM_THREADS": "1"},
        }
        with LocalCluster(n_workers=workers, **settings) as local:
            options = {**CONTROLS, "scheduler": local.scheduler_address}
            seconds.append(best_seconds(lambda options=options: ns.fit(folder, **options), 2))
    show("Eight CSV plates on one worker", seconds[0], "the time on two", seconds[1])


if __name__ == "__main__":
    for benchmark in (streamed, start_up, cluster):
        if benchmark.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            with tempfile.TemporaryDirectory() as scratch:
                benchmark(Path(scratch))
