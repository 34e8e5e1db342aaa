"""The default signature on unseen real wells, against scikit-learn's shrinkage LDA.

    python benchmarks/signature_quality.py LINCS_PLATE.csv.gz BBBC013_OUTPUT_FOLDER

The second folder is the one that examples/bbbc013.py writes. Each contrast is split at random;
both methods are fitted on one part and judged by their SSMD on the other.
"""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

import napari_ssmd as ns
from napari_ssmd.stats import Contrast
from napari_ssmd.table.features import detect_features

POSITIVES = ["BRD-K50691590-001-02-2", "BRD-K60230970-001-10-0"]
SEED = 11  # the constants in stats/shrinkage.py were chosen on other splits of these plates
LEAST_SSMD = 0.3  # below this neither method has found anything, and a ratio would be noise

# Family, positive wells, negative wells, splits, and how many of each are fitted (else half).
Case = tuple[str, pd.DataFrame, pd.DataFrame, int, tuple[int | None, int | None]]
HALVES = (None, None)


def lincs_cases(path: Path) -> Iterator[Case]:
    table = ns.read_table(path)
    values, sample = table[detect_features(table, {})[0]], table["Metadata_broad_sample"]
    dmso, is_control = values[sample == "DMSO"], sample.isin(POSITIVES)
    yield "LINCS controls, 12 + 12", values[is_control], dmso, 30, HALVES
    for name in POSITIVES:
        yield "LINCS each control, 6 + 12", values[sample == name], dmso, 15, HALVES
    for seed in range(30):
        some = values.sample(40, axis=1, random_state=seed).columns
        yield "LINCS controls, 40 features", values.loc[is_control, some], dmso[some], 1, HALVES
    yield (
        "LINCS controls against all others, 8 + 160",
        values[is_control],
        values[~is_control],
        20,
        (8, 160),
    )
    for _, wells in values[~is_control & (sample != "DMSO")].groupby(sample):
        if len(wells) >= 6:
            yield "LINCS compounds, 3 + 12", wells, dmso, 2, HALVES
    for _, wells in values[~is_control].groupby(table["Metadata_moa"]):
        if len(wells) >= 12:
            yield "LINCS mechanisms against DMSO", wells, dmso, 6, HALVES
            others = values[~is_control].drop(wells.index)
            yield "LINCS mechanisms against 160 others", wells, others, 3, (None, 160)


def bbbc013_cases(folder: Path) -> Iterator[Case]:
    cells = ns.read_table(folder / "cells.csv", folder / "platemap.csv")
    by_well = cells.groupby("Metadata_Well")
    wells, dose = by_well[detect_features(cells, {})[0]], by_well["dose"].first()
    summaries = [wells.mean(), wells.std(), *(wells.quantile(q) for q in (0.1, 0.5, 0.9))]
    for values in (summaries[0], pd.concat(summaries, axis=1, ignore_index=True)):
        for doses in ([1, 2], [2, 3], [3], [4]):
            family = f"BBBC013 low doses, {values.shape[1]} features"
            yield family, values[dose.isin(doses)], values[dose == 0], 12, HALVES


def main(lincs: Path, bbbc013: Path) -> None:
    random, rows = np.random.default_rng(SEED), []
    baseline = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto", priors=[0.5, 0.5])
    for family, *groups, splits, sizes in [*lincs_cases(lincs), *bbbc013_cases(bbbc013)]:
        for _ in range(splits):
            (fit_p, new_p), (fit_n, new_n) = (
                np.split(random.permutation(group.fillna(0).to_numpy()), [size or len(group) // 2])
                for group, size in zip(groups, sizes, strict=True)
            )
            x, y = np.vstack([fit_p, fit_n]), np.repeat([1, 0], [len(fit_p), len(fit_n)])
            held_out = Contrast.of(new_p, new_n)
            rows.append(
                (family, *(held_out.ssmd(m.fit(x, y).coef_[0]) for m in (ns.MaxSSMD(), baseline)))
            )
    table = pd.DataFrame(rows, columns=["family", "ours", "lda"])
    table["log"] = np.log(table["ours"].clip(LEAST_SSMD) / table["lda"].clip(LEAST_SSMD))
    print("| Contrasts | splits | median SSMD | LDA | ratio |\n|---|---|---|---|---|")
    for family, own in table.groupby("family", sort=False):
        print(
            f"| {family} | {len(own)} | {own['ours'].median():.2f} | {own['lda'].median():.2f} | "
            f"{np.exp(own['log'].mean()):.2f} |"
        )
    print(
        f"| All families, weighted equally | {len(table)} | | | "
        f"{np.exp(table.groupby('family')['log'].mean().mean()):.2f} |"
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
