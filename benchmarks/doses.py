"""Dose curves and likeness, simulated and on public screens. Prints figures for the docs.

python benchmarks/doses.py [SERIES]
"""

import sys
from collections.abc import Callable
from pathlib import Path
from time import perf_counter

import numpy as np
import pandas as pd
from hits import DATA, LINCS_POSITIVES

import napari_ssmd as ns
from napari_ssmd.stats.dose import Curve, Noise, fit_curve, logistic

NEGATIVES = 16
Truth = Callable[[np.ndarray, float, float], np.ndarray]
SHAPES: dict[str, Truth] = {
    "logistic": lambda dose, ec50, hill: logistic(dose, ec50, hill, 100, 0),
    "flat": lambda dose, ec50, hill: 0 * dose,
    "bell": lambda dose, ec50, hill: 100 * np.exp(-(np.log10(dose / ec50) ** 2) / 0.6),
    "no plateau": lambda dose, ec50, hill: logistic(dose, 1.5 * dose.max(), hill, 200, 0),
}


def simulated_curve(seed: int, shape: str, sd: float, wild: float = 0) -> tuple[Curve, float]:
    """6 to 10 half-log doses with 1 to 4 wells each, and the true EC50."""
    random = np.random.default_rng(seed)
    steps = np.arange(random.integers(6, 11)) / 2
    dose = np.repeat(10 ** (steps - 2), random.integers(1, 5))
    ec50, hill = 10 ** (random.uniform(0.3, 0.6) * steps[-1] - 2), random.uniform(0.8, 2)
    negatives = random.normal(0, sd, NEGATIVES)
    response = SHAPES[shape](dose, ec50, hill) + random.normal(0, sd, len(dose)) - negatives.mean()
    response[random.integers(np.count_nonzero(dose < dose.max()))] += wild
    return fit_curve(dose, response, Noise(negatives.std(ddof=1), NEGATIVES)), ec50


def simulated(series: int, shape: str, sd: float, wild: float = 0) -> pd.Series:
    """The share of each status, and the coverage among the fitted."""
    curves = [simulated_curve(seed, shape, sd, wild) for seed in range(series)]
    shares = pd.Series([curve.status for curve, _ in curves]).value_counts(normalize=True)
    covers = [c.ec50_low <= ec50 <= c.ec50_high for c, ec50 in curves if c.status == "fitted"]
    return pd.concat([shares, pd.Series({"coverage": np.mean(covers or np.nan)})])


def lincs(data: Path) -> None:
    table = ns.read_table(data / "lincs" / "cell_count", data / "lincs" / "platemap")
    result = ns.fit(table, "broad_sample", LINCS_POSITIVES, "", permutations=0)
    start = perf_counter()
    statuses = result.dose_response["status"].value_counts().to_dict()
    print(f"LINCS counts: {statuses} in {perf_counter() - start:.1f} s")
    half = table.groupby("plate_map_name")["Metadata_Plate"].rank("dense") % 2
    fits = [
        ns.fit(own, "broad_sample", LINCS_POSITIVES, "", permutations=0)
        for _, own in table.groupby(half)
    ]
    both = pd.merge(*(fit.dose_response for fit in fits), on="broad_sample")
    same = (both["status_x"] == both["status_y"]).mean()
    both = both.dropna(subset=["ec50_x", "ec50_y"])
    ratio = np.exp(np.abs(np.log(both["ec50_x"] / both["ec50_y"])))
    print(f"Halves: same status {same:.2f}; {len(both)} fitted in both")
    print(f"Median ratio {ratio.median():.2f}; within a factor of 3: {(ratio < 3).mean():.2f}")


def likeness(data: Path, least_wells: int = 6) -> pd.DataFrame:
    """With each compound as the positive control: the shares of hits that are marked like it."""
    table, rows = ns.read_table(data / "bbbc021" / "wells.csv.gz"), {}
    sizes = table.groupby(["Metadata_Compound", "Metadata_Mechanism"]).size().drop("DMSO")
    for compound, mechanism in sizes.index[sizes >= least_wells]:
        hits = ns.fit(table, "Metadata_Compound", compound, "DMSO", permutations=0).hits.query(
            "hit"
        )
        is_own = (hits["Metadata_Mechanism"] == mechanism).map({True: "own", False: "others"})
        rows[compound] = (hits["likeness"] == "like the control").groupby(is_own).mean()
    return pd.DataFrame(rows).T


def main(series: int) -> None:
    cases = [("logistic", sd, 0) for sd in (5, 10, 15)] + [("logistic", 10, 80)]
    cases += [(shape, 10, 0) for shape in ("flat", "bell", "no plateau")] + [("flat", 10, 80)]
    print(pd.DataFrame({case: simulated(series, *case) for case in cases}).T.round(3).to_string())
    print(
        ns.run(Path(__file__).parents[1] / "sample_data" / "analysis.json")
        .dose_response.round(2)
        .to_string()
    )
    lincs(DATA)
    shares = likeness(DATA)
    meets = (shares["own"] >= 0.8) & (shares["others"] <= 0.2)
    print(f"BBBC021: {shares.mean().round(2).to_dict()}; {meets.sum()} of {len(meets)} are apart")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 500)
