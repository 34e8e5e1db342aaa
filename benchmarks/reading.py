"""Fitting from files against the plainest way to read them, on simulated cells.

    python benchmarks/reading.py [FOLDER]

The files take 2.5 GB, in FOLDER or a temporary one. Each case runs in a process of its own, which
reports the least of three times and its peak memory.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

import napari_ssmd as ns

WELLS = [f"{row}{column:02}" for row in "ABCDEFGHIJKLMNOP" for column in range(1, 25)]
CELLS, FEATURES = 100, 50


def cells(well: str, site: int, rows: int = CELLS, features: int = FEATURES) -> pd.DataFrame:
    rng = np.random.default_rng([WELLS.index(well), site])
    group = {"01": "DMSO", "02": "DMSO", "23": "drug", "24": "drug"}.get(well[1:], "sample")
    values = rng.normal(10 + 0.3 * (group == "drug"), 1, (rows, features)).round(5)
    keys = {"Metadata_Plate": "P1", "Metadata_Well": well, "Metadata_Site": site}
    keys |= {"Metadata_Group": group, "ObjectNumber": np.arange(rows) + 1}
    measured = pd.DataFrame(values, columns=[f"Intensity_{at}" for at in range(features)])
    return pd.concat([pd.DataFrame(keys), measured], axis=1)


def write_csv(table: pd.DataFrame, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        file.write(",".join(table.columns).encode() + b"\n")
        options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
        pyarrow.csv.write_csv(pa.Table.from_pandas(table, preserve_index=False), file, options)


def write_site(folder: Path, well: str, site: int) -> None:
    write_csv(cells(well, site), folder / f"P1_{well}_s{site}.csv")


def write_run(folder: Path, well: str, site: int) -> None:
    """As CellProfiler does: an image table, and nuclei and cells with half the features each."""
    table, folder = cells(well, site).assign(ImageNumber=1), folder / f"P1-{well}-{site}"
    write_csv(table.filter(regex="^Metadata|^ImageNumber")[:1], folder / "Image.csv")
    ids, measured = table[["ImageNumber", "ObjectNumber"]], table.filter(like="Intensity")
    write_csv(ids.join(measured.iloc[:, ::2]), folder / "Nuclei.csv")
    own = ids.assign(Parent_Nuclei=ids["ObjectNumber"]).join(measured.iloc[:, 1::2])
    write_csv(own, folder / "Cells.csv")


def write_all(folder: Path) -> None:
    for name, write, wells, sites in [
        ("576 files", write_site, WELLS[:96], 6),
        ("384 files", write_site, WELLS, 1),
        ("3840 files", write_site, WELLS, 10),
        ("384 folders", write_run, WELLS, 1),
        ("3840 folders", write_run, WELLS, 10),
    ]:
        for well in wells:
            for site in range(1, sites + 1):
                write(folder / name, well, site)
    large = pd.concat([cells(well, 1, 625, 300) for well in WELLS], ignore_index=True)
    write_csv(large, folder / "large.csv")
    large.to_parquet(folder / "large.parquet")


def plainly(path: Path) -> pd.DataFrame:
    if path.is_dir():
        return pd.concat(map(pd.read_csv, sorted(path.iterdir())), ignore_index=True)
    read = pyarrow.csv.read_csv if path.suffix == ".csv" else pyarrow.parquet.read_table
    return read(path).to_pandas()


def run_case(path: Path, is_plain: bool) -> None:
    times = []
    for _ in range(3):
        start = time.perf_counter()
        len(ns.fit(plainly(path) if is_plain else path, "Metadata_Group", "drug", "DMSO").scores)
        times.append(time.perf_counter() - start)
    print(json.dumps([min(times), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3]))


def in_a_process(*arguments: object) -> bytes:
    return subprocess.check_output([sys.executable, __file__, *map(str, arguments)])


def main(folder: Path) -> None:
    if not (folder / "large.parquet").exists():
        in_a_process(folder, "write")  # a process inherits its parent's peak memory
    print(f"pandas {pd.__version__}")
    for name in ("576 files", "large.csv", "large.parquet"):
        (own, memory), (plain, _) = (
            json.loads(in_a_process(folder / name, way)) for way in ("own", "plain")
        )
        print(f"{name}: {own:.2f} s and {memory:.0f} MB, {own / plain:.2f} times {plain:.2f} s")
    for kind in ("files", "folders"):
        (few, _), (many, memory) = (
            json.loads(in_a_process(folder / f"{count} {kind}", "own")) for count in (384, 3840)
        )
        print(f"3,840 {kind}: {many:.1f} s and {memory:.0f} MB, {many / few:.1f} times 384")


if __name__ == "__main__":
    if sys.argv[2:] == ["write"]:
        write_all(Path(sys.argv[1]))
    elif sys.argv[2:]:
        run_case(Path(sys.argv[1]), sys.argv[2] == "plain")
    else:
        with tempfile.TemporaryDirectory() as scratch:
            main(Path(sys.argv[1] if sys.argv[1:] else scratch))
