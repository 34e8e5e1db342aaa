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
from napari_ssmd.stats.doses.curve import Curve, fit_curve, outlying_well
from napari_ssmd.stats.doses.potency import find_potency
from napari_ssmd.stats.doses.series import Noise, Series, logistic

NEGATIVES = 16
Truth = Callable[[np.ndarray, float, float], np.ndarray]
SHAPES: dict[str, Truth] = {
    "logistic": lambda dose, ec50, hill: logistic(dose, ec50, hill, 100, 0),
    "flat": lambda dose, ec50, hill: 0 * dose,
    "bell": lambda dose, ec50, hill: 100 * np.exp(-(np.log10(dose / ec50) ** 2) / 0.6),
    "no plateau": lambda dose, ec50, hill: logistic(dose, 1.5 * dose.max(), hill, 200, 0),
}


def cleaned(dose: np.ndarray, response: np.ndarray, noise: Noise) -> Series:
    kept = np.arange(len(dose)) != outlying_well(dose, response, noise)
    return Series.of(dose[kept], response[kept], noise)


def five_doses(series: int, sd: float) -> pd.Series:
    """Tenfold doses with one well each, a top of 70 to 130% and a slope of 0.6 to 3."""
    dose, found = 10.0 ** np.arange(-3, 2), []
    for seed in range(series):
        random = np.random.default_rng(seed)
        truth, top, hill = 10 ** random.uniform(-2.7, 0.7), *random.uniform([70, 0.6], [130, 3])
        ec50 = truth * (top / 50 - 1) ** (1 / hill)
        negatives, positives = random.normal([[0], [100]], sd, (2, NEGATIVES))
        response = logistic(dose, ec50, hill, top, 0) + random.normal(0, sd, len(dose))
        percent = 100 * (response - negatives.mean()) / (positives.mean() - negatives.mean())
        noise = Noise(negatives.std(ddof=1), NEGATIVES)
        found.append(
            {"truth": truth, **find_potency(cleaned(dose, percent, noise), 0.95)._asdict()}
        )
    numbers = pd.DataFrame(found).query("relation == '='")
    return pd.Series(
        {
            "given a number": len(numbers) / series,
            "coverage": numbers["truth"].between(numbers["low"], numbers["high"]).mean(),
            "median error, fold": np.exp(
                np.log(numbers["value"] / numbers["truth"]).abs().median()
            ),
            "median width, fold": (numbers["high"] / numbers["low"]).median(),
        }
    )


def potency_checks(result: ns.Result) -> dict[str, tuple[int, float]]:
    """For each plain kind of series: how many there are, and the share with the right answer."""
    right = {"rising through half": [], "under 35%": [], "over 65%": []}
    means = result.dose_points.groupby(["series", "dose"])["percent"].mean()
    for at, row in result.dose_response.iterrows():
        own = means[at][lambda one: one.index > 0]
        answer = row["potency_relation"], row["potency"]
        if own.max() < 35:
            right["under 35%"].append(answer == (">", own.index[-1]))
        elif own.min() > 65:
            right["over 65%"].append(answer == ("<", own.index[0]))
        elif own.iloc[0] < 50 <= own.iloc[-1] and own.diff().min() > -10:
            below, above = own.index[own < 50].min(), own.index[own >= 50].max()
            if (own >= 50).is_monotonic_increasing:
                below, above = own.index[own < 50].max(), own.index[own >= 50].min()
            right["rising through half"].append(answer[0] == "=" and below <= answer[1] <= above)
    return {kind: (len(found), float(np.mean(found))) for kind, found in right.items()}


def simulated_curve(seed: int, shape: str, sd: float, wild: float = 0) -> tuple[Curve, float]:
    """6 to 10 half-log doses with 1 to 4 wells each, and the true EC50."""
    random = np.random.default_rng(seed)
    steps = np.arange(random.integers(6, 11)) / 2
    dose = np.repeat(10 ** (steps - 2), random.integers(1, 5))
    ec50, hill = 10 ** (random.uniform(0.3, 0.6) * steps[-1] - 2), random.uniform(0.8, 2)
    negatives = random.normal(0, sd, NEGATIVES)
    response = SHAPES[shape](dose, ec50, hill) + random.normal(0, sd, len(dose)) - negatives.mean()
    response[random.integers(np.count_nonzero(dose < dose.max()))] += wild
    return fit_curve(cleaned(dose, response, Noise(negatives.std(ddof=1), NEGATIVES)), 0.95), ec50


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
    print(potency_checks(result), result.dose_response["potency_relation"].value_counts().to_dict())
    half = table.groupby("plate_map_name")["Metadata_Plate"].rank("dense") % 2
    fits = [
        ns.fit(own, "broad_sample", LINCS_POSITIVES, "", permutations=0)
        for _, own in table.groupby(half)
    ]
    both = pd.merge(*(fit.dose_response for fit in fits), on="broad_sample")
    same = (both["status_x"] == both["status_y"]).mean()
    both = both[(both["potency_relation_x"] == "=") & (both["potency_relation_y"] == "=")]
    ratio = np.exp(np.abs(np.log(both["potency_x"] / both["potency_y"])))
    print(f"Halves: same status {same:.2f}; {len(both)} have a potency in both")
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
    print(pd.DataFrame({f"noise {sd}": five_doses(series, sd) for sd in (3, 5, 10, 15)}).round(3))
    lincs(DATA)
    shares = likeness(DATA)
    meets = (shares["own"] >= 0.8) & (shares["others"] <= 0.2)
    print(f"BBBC021: {shares.mean().round(2).to_dict()}; {meets.sum()} of {len(meets)} are apart")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 500)
