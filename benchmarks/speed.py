"""Speed and memory, each beside its baseline. Prints the table of docs/performance.md.

    python benchmarks/speed.py [NAME ...]

Needs the test extra, about 8 GB of memory, 4 GB of temporary disk space, and Linux or macOS.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
from measuring import (
    CONTROLS,
    best_seconds,
    command_line_fit,
    report,
    side_by_side,
    simulated_cells,
)
from scipy import stats
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import GroupKFold, cross_val_score

import napari_ssmd as ns
from napari_ssmd.arrays import Array
from napari_ssmd.progress import ignore
from napari_ssmd.screen.wells.placement import place_rows
from napari_ssmd.screen.wells.profiles import profile_wells
from napari_ssmd.table.source import FrameSource

LDA = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")


def faster(what: str, ours: float, theirs: float, baseline: str, least: float) -> None:
    outcome = f"{baseline} {theirs:.3g} s: {theirs / ours:.1f}x faster"
    report(what, f"{ours:.3g} s", outcome, f"{least:g}x", theirs / ours >= least)


def arrays(table: pd.DataFrame) -> tuple[Array, Array]:
    return np.ascontiguousarray(table.filter(regex="^f")), (table["treatment"] == "drug").to_numpy()


def cells() -> None:
    table = simulated_cells(200_000, 300, 40)
    x, y = arrays(table)
    shuffled = table.sample(frac=1, random_state=0)
    for name, own in (("in random order", shuffled), ("in well order", table)):
        ours, product = side_by_side(
            lambda own=own: ns.fit(own, **CONTROLS).summary(), lambda: x.T @ x
        )
        outcome = f"`X.T @ X` {product:.3g} s: {ours / product:.1f}x as long"
        report(f"Fit, 200,000 x 300, {name}", f"{ours:.3g} s", outcome, "4x", ours <= 4 * product)
    faster("The same", ours, best_seconds(lambda: LDA.fit(x, y), 2), "one LDA fit", 2)
    folds = {"cv": GroupKFold(5), "groups": table["Metadata_Well"]}
    faster(
        "The same",
        ours,
        best_seconds(lambda: cross_val_score(LDA, x, y, **folds), 1),
        "5-fold LDA",
        10,
    )


def wide() -> None:
    table = simulated_cells(32, 3000, 32)
    ours = best_seconds(lambda: ns.fit(table, **CONTROLS).summary())
    faster(
        "Fit, 32 wells x 3,000", ours, best_seconds(lambda: LDA.fit(*arrays(table)), 1), "LDA", 10
    )


def bootstrap() -> None:
    x, y = arrays(simulated_cells(32, 10, 32))

    def plain(first: Array, second: Array) -> float:
        a, b = x[first], x[second]
        difference = a.mean(axis=0) - b.mean(axis=0)
        return np.sqrt(abs(difference @ np.linalg.solve(np.cov(a.T) + np.cov(b.T), difference)))

    groups = (np.flatnonzero(y), np.flatnonzero(~y))
    settings = {"n_resamples": 2000, "vectorized": False, "method": "percentile", "rng": 0}
    ours = best_seconds(lambda: ns.stats.bootstrap_interval(x[y], x[~y], method="percentile"), 10)
    theirs = best_seconds(lambda: stats.bootstrap(groups, plain, **settings))
    faster("2,000 bootstrap refits, 32 x 10", ours, theirs, "`scipy.stats.bootstrap`", 10)


def streaming() -> None:
    figures = []
    for rows in (300_000, 3_000_000):
        with tempfile.TemporaryDirectory() as folder:
            simulated_cells(rows, 100, 96).to_parquet(f"{folder}/cells.parquet")
            figures.append(command_line_fit(folder))
    (short, small), (long, large) = figures
    what, holds = "Command line, 3,000,000 x 100 Parquet", large < 1.5 and large <= 1.5 * small
    report(
        f"{what}: memory",
        f"{large:.2f} GB",
        f"300,000 rows {small:.2f} GB: {large / small:.2f}x",
        "1.5 GB, 1.5x",
        holds,
    )
    report(
        f"{what}: time",
        f"{long:.3g} s",
        f"300,000 rows {short:.3g} s: {long / short:.1f}x",
        "12x",
        long <= 12 * short,
    )


def aggregation() -> None:
    from pycytominer import aggregate

    table = simulated_cells(200_000, 300, 384)
    features = list(table.filter(regex="^f"))
    ours, theirs = side_by_side(
        lambda: profile_wells(
            *place_rows(FrameSource(table), ns.FitOptions().for_rows), features, ignore
        ),
        lambda: aggregate(table, ["Metadata_Well"], features, operation="mean"),
    )
    faster("Cells to well means, 200,000 x 300", ours, theirs, "`pycytominer.aggregate`", 1)


def csv() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "cells.csv"
        pyarrow.csv.write_csv(pa.Table.from_pandas(simulated_cells(256_000, 100, 384)), path)
        ours, theirs = (
            best_seconds(lambda read=read: read(path), 2) for read in (ns.read_table, pd.read_csv)
        )
        faster(
            f"`read_table`, {path.stat().st_size / 1e6:.0f} MB CSV",
            ours,
            theirs,
            "`pandas.read_csv`",
            1,
        )


if __name__ == "__main__":
    print("| Work | napari-ssmd | Baseline | Target | |\n|---|---|---|---|---|")
    for benchmark in (cells, wide, bootstrap, streaming, aggregation, csv):
        if benchmark.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            benchmark()
