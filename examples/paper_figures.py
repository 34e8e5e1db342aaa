"""Redraw the designs of Figures 1 to 3 and Table 3 of the paper, on simulated draws.

    python examples/paper_figures.py [OUTPUT.png]

The paper does not give the parameters of Figure 3, so a design of the same kind is used. In
Figure 2 both methods share the population direction; the rotated design shows a real difference.
"""

import sys

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import ArrayLike, NDArray

import napari_ssmd as ns
from napari_ssmd.stats.fitting.comparators import COMPARATORS, fit_comparator
from napari_ssmd.stats.fitting.training_set import RowTrainingSet

COLOURS = ["#000000", "#D55E00", "#009E73", "#CC79A7"]
random = np.random.default_rng(1)


def normal(mean: ArrayLike, covariance: ArrayLike, count: int) -> NDArray[np.float64]:
    return random.multivariate_normal(mean, covariance, count)


def designs() -> dict[str, tuple[NDArray[np.float64], NDArray[np.float64], str]]:
    shared, tall, wide = [[1, 0.5], [0.5, 1]], np.diag([0.5, 3]), np.diag([4, 0.5])
    subject = normal([0, 0], [[2, 1.2], [1.2, 1]], 100)
    return {
        "Figure 1: equal covariances": (
            normal([1, 1], shared, 100),
            normal([-1, -1], shared, 100),
            "equal",
        ),
        "Figure 2: unequal, 80 + 320": (
            normal([1.5, 0], tall, 80),
            normal([-1.5, 0], wide, 320),
            "unequal",
        ),
        "Figure 2, difference rotated": (
            normal([1.1, 1.1], tall, 80),
            normal([-1.1, -1.1], wide, 320),
            "unequal",
        ),
        "Figure 3: paired": (
            subject + normal([1.2, 1.2], tall / 4, 100),
            subject + normal([-1.2, -1.2], wide / 12, 100),
            "paired",
        ),
    }


def main(path: str) -> None:
    figure = Figure(figsize=(15, 7.5), layout="constrained")
    for (top, bottom), (title, (first, second, design)) in zip(
        figure.subplots(2, 4).T, designs().items(), strict=True
    ):
        rows, is_positive = (
            np.vstack([first, second]),
            np.repeat([True, False], [len(first), len(second)]),
        )
        pairs = np.concatenate([np.arange(len(first)), np.arange(len(second))])
        table = pd.DataFrame(rows, columns=["x1", "x2"]).assign(group=is_positive, pair=pairs)
        result = ns.fit(
            table, "group", True, False, design=design, pair="pair" if design == "paired" else None,
            regularization="none", prior="proportions", compare=True,
        )  # fmt: skip
        print(f"\n{title}\n{result.comparison.round(3).to_string(index=False)}")
        if title.startswith("Figure 2:"):
            print(
                f"\nTable 3, on held-out scores\n{result.cutoffs.round(3).to_string(index=False)}"
            )

        sample = RowTrainingSet(rows, is_positive, pairs, pairs)
        directions = {"maximal SSMD": np.array(result.signature.weights)}
        directions |= {name: fit_comparator(name, sample).weights for name in COMPARATORS[:3]}
        for (name, weights), colour in zip(directions.items(), COLOURS, strict=True):
            top.plot(*np.outer(weights / np.linalg.norm(weights), [0, 4]), color=colour, label=name)
        for side, colour in ((is_positive, "#E69F00"), (~is_positive, "#3D9BD6")):
            top.scatter(*rows[side].T, s=8, color=colour)
            bottom.hist(result.scores["ssmd_score"][side], 25, color=colour, alpha=0.7)
        for cutoff, style in zip(result.cutoffs.itertuples(), (":", "-", "--"), strict=True):
            bottom.axvline(cutoff.value, color="black", linestyle=style, label=cutoff.method)
        top.set(title=title, aspect="equal", adjustable="datalim")
        bottom.set(xlabel="score")
        for axes in (top, bottom):
            axes.legend(fontsize=8)
    figure.savefig(path)


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "paper_figures.png")
