"""Coverage of the intervals on simulated data. Prints the tables of docs/calibration.md.

python benchmarks/calibration.py [--runs 1000] [--only exact|unequal|cells|held-out]
"""

import argparse
import itertools
from collections.abc import Iterator

import numpy as np
import pandas as pd

import napari_ssmd as ns
from napari_ssmd.arrays import Array
from napari_ssmd.stats import Contrast, maximum_interval
from napari_ssmd.stats.fitting.folds import deal_folds
from napari_ssmd.stats.fitting.model import fit_folds, fit_model
from napari_ssmd.stats.fitting.training_set import RowTrainingSet
from napari_ssmd.stats.inference.held_out import held_out_interval, learning_gain

FACTORS = 5
TAIL_FREEDOM = 4


class Population:
    """Features that share a few factors; `shift` gives two such groups a maximal SSMD of `ssmd`."""

    def __init__(self, features: int, ssmd: float, heavy: bool = False, seed: int = 0) -> None:
        self.random, self.heavy = np.random.default_rng(seed), heavy
        self.loadings = self.random.normal(size=(FACTORS, features)) / np.sqrt(FACTORS)
        self.covariance = self.loadings.T @ self.loadings + np.eye(features)
        shift = self.random.normal(size=features)
        self.shift = shift * ssmd / np.sqrt(shift @ np.linalg.solve(2 * self.covariance, shift))

    def draw(self, count: int) -> Array:
        rows = self.random.normal(size=(count, FACTORS)) @ self.loadings
        rows += self.random.normal(size=rows.shape)
        if self.heavy:  # multivariate t with the same covariance: whole wells go astray
            rows *= np.sqrt((TAIL_FREEDOM - 2) / self.random.chisquare(TAIL_FREEDOM, (count, 1)))
        return rows

    def ssmd(self, weights: Array) -> float:
        variance = ((self.loadings @ weights) ** 2).sum() + weights @ weights
        return float(self.shift @ weights / np.sqrt(2 * variance))


def held_out_cell(
    wells: int, features: int, ssmd: float, heavy: bool, runs: int
) -> dict[str, float]:
    """The steps of `fit` on one plate of wells, without its tables."""
    population = Population(features, ssmd, heavy, seed=wells + features)
    is_positive, results = np.arange(2 * wells) < wells, []
    for run in range(runs):
        rows = population.draw(2 * wells) + np.outer(is_positive, population.shift)
        sample = RowTrainingSet(
            rows, is_positive, deal_folds(is_positive, 10, run), np.arange(2 * wells)
        )
        scores = np.zeros(2 * wells)
        for fold, model in fit_folds(sample).items():
            scores[sample.fold == fold] = model.score(rows[sample.fold == fold])
        gain = learning_gain(features, 2 * wells, len(sample.folds))
        interval = held_out_interval(
            Contrast.of(scores[is_positive], scores[~is_positive]), gain=gain
        )
        results.append((population.ssmd(fit_model(sample).weights), *interval))
    truth, low, high = np.array(results).T
    return {
        "delivered SSMD": truth.mean(),
        "lower limit above truth": np.mean(low > truth),
        "coverage": np.mean((low <= truth) & (truth <= high)),
        "width": np.median(high - low),
        "lower limit above 0.3 truth": np.mean(low > 0.3 * truth) if ssmd else np.nan,
    }


def in_sample_coverage(
    design: str, sizes: tuple[int, int], features: int, ssmd: float, heavy: bool, runs: int
) -> float:
    population = Population(features, 1, heavy, seed=sum(sizes) + features)
    stretch = np.resize([3.0, 0.5], features) if design == "unequal" else np.ones(features)
    total = population.covariance * (1 + np.outer(stretch, stretch))
    shift = (
        population.shift
        * ssmd
        / np.sqrt(population.shift @ np.linalg.solve(total, population.shift))
    )
    covered = 0
    for _ in range(runs):
        shared = population.draw(sizes[0]) if design == "paired" else 0
        positive = population.draw(sizes[0]) * stretch + shift + shared
        low, high = maximum_interval(
            Contrast.of(positive, population.draw(sizes[1]) + shared, design)
        )
        covered += low <= ssmd <= high
    return covered / runs


def cell_coverage(features: int, ssmd: float, well_sd: float, runs: int) -> dict[str, float]:
    """12 + 12 wells of 100 cells, through `fit`."""
    population = Population(features, ssmd * np.hypot(1, well_sd), seed=features)
    well = np.repeat(np.arange(24), 100)
    keys = {"well": [f"{'BC'[w // 12]}{w % 12 + 1}" for w in well], "group": well // 12}
    outcomes = []
    for run in range(runs):
        rows = population.draw(len(well)) + well_sd * population.draw(24)[well]
        table = (
            pd.DataFrame(rows + np.outer(well // 12, population.shift))
            .add_prefix("f")
            .assign(**keys)
        )
        result = ns.fit(table, group="group", positive=1, negative=0, permutations=0, seed=run)
        inside, held = result.details.in_sample, result.held_out
        truth = population.ssmd(np.array(result.signature.weights)) / np.hypot(1, well_sd)
        outcomes.append(
            (inside.low <= ssmd <= inside.high, held.low <= truth <= held.high, held.low > truth)
        )
    names = ("in-sample coverage", "held-out coverage", "held-out lower limit above truth")
    return dict(zip(names, np.mean(outcomes, axis=0), strict=True))


def rows_of(part: str, runs: int) -> Iterator[dict[str, object]]:
    if part in ("exact", "unequal"):
        shapes = [((8, 8), 2), ((8, 8), 5), ((16, 16), 10), ((64, 64), 2), ((64, 64), 30)]
        shapes += [((8, 64), 4), ((64, 16), 10)] if part == "unequal" else []
        for design, (sizes, k) in itertools.product(
            ["equal", "paired"] if part == "exact" else [part], shapes
        ):
            yield {"design": design, "wells": "{} + {}".format(*sizes), "features": k} | {
                f"{'heavy' if heavy else 'normal'}, SSMD {ssmd}": in_sample_coverage(
                    design, sizes, k, ssmd, heavy, runs
                )
                for heavy, ssmd in itertools.product((False, True), (1, 3))
            }
    elif part == "cells":
        for k, ssmd, well_sd in [
            (2, 1, 0.3),
            (10, 0, 0.3),
            (10, 1, 0.3),
            (10, 3, 0.3),
            (50, 1, 0.3),
            (10, 1, 0.6),
        ]:
            yield {"features": k, "SSMD": ssmd, "well SD": str(well_sd)} | cell_coverage(
                k, ssmd, well_sd, runs
            )
    else:
        for heavy, wells, k, ssmd in itertools.product(
            (False, True), (8, 16, 64), (2, 20, 200, 1000), (0, 4.5)
        ):
            cell = {
                "tails": "heavy" if heavy else "normal",
                "wells": f"{wells} + {wells}",
                "features": k,
            }
            yield cell | {"maximal SSMD": f"{ssmd:g}"} | held_out_cell(wells, k, ssmd, heavy, runs)


def main() -> None:
    parts = ("exact", "unequal", "cells", "held-out")
    parser = argparse.ArgumentParser(description="Coverage of the intervals.")
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--only", choices=parts)
    arguments = parser.parse_args()
    for part in [arguments.only] if arguments.only else parts:
        for index, row in enumerate(rows_of(part, arguments.runs)):
            if not index:
                print(f"\n{part}\n\n| {' | '.join(row)} |\n|{'---|' * len(row)}")
            cells = (
                f"{v:.3f}".replace("nan", "") if isinstance(v, float) else str(v)
                for v in row.values()
            )
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
