"""The default signature on unseen wells. Prints the tables of docs/calibration.md.

    python benchmarks/signature_quality.py [BBBC013_OUTPUT_FOLDER]

The folder is the one that examples/bbbc013.py writes: masks and a plate map. Each contrast
is split at random: one part is fitted, and the signature is judged by its SSMD on the other.
"""

import sys
from collections.abc import Iterator
from itertools import pairwise, permutations
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from hits import CONTROLS, DATA, LINCS_POSITIVES, nucleus_screen
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

import napari_ssmd as ns
from napari_ssmd.stats import Contrast
from napari_ssmd.table.features import detect_features

SEED = 11  # the constants in stats/fitting were chosen on other splits of these plates
LEAST_SSMD = 0.3  # below this neither method has found anything, and a ratio would be noise
PLAIN = {**CONTROLS, "normalization": "none"}


class Case(NamedTuple):
    """At most `sizes` wells of each control are fitted, and at most half. The rest are samples."""

    family: str
    table: pd.DataFrame
    positive: pd.Series
    negative: pd.Series
    sizes: tuple[int, int]
    splits: int


def cases_of_wells(data: Path) -> Iterator[Case]:
    table = ns.read_table(data / "bbbc021" / "wells.csv.gz")
    mechanism = table["Metadata_Mechanism"]
    for name in sorted(set(mechanism) - {"DMSO"}):
        yield Case("BBBC021 mechanisms", table, mechanism == name, mechanism == "DMSO", (12, 16), 5)
    table = ns.read_table(next((data / "lincs").glob("SQ00015054*")))
    sample = table["Metadata_broad_sample"]
    is_control, dmso = sample.isin(LINCS_POSITIVES), sample == "DMSO"
    yield Case("LINCS controls", table, is_control, dmso, (12, 12), 10)
    mechanism = table["Metadata_moa"].mask(is_control)
    for name in mechanism.value_counts().loc[lambda counts: counts >= 12].index:
        yield Case("LINCS mechanisms", table, mechanism == name, dmso, (12, 12), 3)
    for path in sorted((data / "cell-lines").glob("*.parquet")):
        table = ns.read_table(path)
        line = table["Metadata_cell_line"]
        for first, second in pairwise(sorted(line.value_counts().loc[lambda n: n >= 14].index)):
            yield Case("Cell lines", table, line == first, line == second, (8, 8), 1)


def on_the_replicate_plate(data: Path) -> pd.DataFrame:
    """Each plate of the nucleus screen is fitted alone, and judged by its replicate's controls.

    No constant of the fit was chosen on this screen.
    """
    rows = []
    for control in ("pos", "sibrd4", "sikiller"):
        for _, pair in nucleus_screen(data, control).groupby("Metadata_LibraryPlate"):
            plates = [plate for _, plate in pair.groupby("Metadata_Plate")]
            for seen, new in permutations(plates):
                result = ns.fit(seen, **PLAIN)
                features = result.signature.features
                fitted = seen[seen["role"] != "sample"].dropna(subset=features)
                lda = shrinkage_lda().fit(fitted[features], fitted["role"] == "pos")
                positive, negative = (
                    new.loc[new["role"] == role, features].dropna() for role in ("pos", "neg")
                )
                unseen = Contrast.of(positive, negative)
                effects = Contrast.of(
                    *(fitted.loc[fitted["role"] == role, features] for role in ("pos", "neg"))
                ).effects
                best = np.abs(effects).argmax()
                rows.append(
                    {
                        "control": control,
                        "reported": result.held_out.ssmd,
                        "signature": unseen_ssmd(result, positive, negative),
                        "shrinkage LDA": unseen.ssmd(lda.coef_[0]),
                        "best feature": unseen.effects[best] * np.sign(effects[best]),
                    }
                )
    return pd.DataFrame(rows)


def shrinkage_lda() -> LinearDiscriminantAnalysis:
    return LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto", priors=[0.5, 0.5])


def unseen_ssmd(result: ns.Result, positive: pd.DataFrame, negative: pd.DataFrame) -> float:
    features, weights = result.signature.features, np.array(result.signature.weights)
    return Contrast.of(positive[features], negative[features]).ssmd(weights)


def against_lda(case: Case, random: np.random.Generator) -> float:
    values = case.table[detect_features(case.table, {})[0]].dropna(axis=1)
    (fit_p, new_p), (fit_n, new_n) = (
        np.split(random.permutation(np.flatnonzero(wells)), [min(size, wells.sum() // 2)])
        for wells, size in zip((case.positive, case.negative), case.sizes, strict=True)
    )
    role = pd.Series("sample", values.index).mask(case.positive | case.negative)
    role[fit_p], role[fit_n] = "pos", "neg"
    result = ns.fit(values.assign(role=role).dropna(), **PLAIN)
    values, fitted = values[result.signature.features], np.r_[fit_p, fit_n]
    lda = shrinkage_lda().fit(values.iloc[fitted], role[fitted] == "pos")
    ours = unseen_ssmd(result, values.iloc[new_p], values.iloc[new_n])
    theirs = Contrast.of(values.iloc[new_p], values.iloc[new_n]).ssmd(lda.coef_[0])
    return max(ours, LEAST_SSMD) / max(theirs, LEAST_SSMD)


def shares_of_optimum(seed: int, factor_sd: float, level: str, cells: int = 200) -> list[float]:
    """Per well and per cell, for 16 + 16 simulated wells with 30 features and three factors."""
    random, features = np.random.default_rng(seed), 30
    shift, loadings = (
        0.2 * random.normal(size=features),
        factor_sd * random.normal(size=(3, features)),
    )
    well = np.repeat(np.arange(32), cells)
    values = random.normal(size=(len(well), features)) + np.outer(well % 2, shift)
    values += (random.normal(size=(32, 3)) @ loadings)[well]
    table = (
        pd.DataFrame(values)
        .add_prefix("f")
        .assign(Metadata_Well=well, role=np.where(well % 2, "pos", "neg"))
    )
    weights = np.array(ns.fit(table, **PLAIN, level=level).signature.weights)
    shares = []
    for count in (cells, 1):
        covariance = np.eye(features) / count + loadings.T @ loadings
        best = np.sqrt(shift @ np.linalg.solve(covariance, shift))
        shares.append(shift @ weights / np.sqrt(weights @ covariance @ weights) / best)
    return shares


def against_the_fit_for_cells(table: pd.DataFrame, fitted: pd.Series) -> list[float]:
    """The default's SSMD over that of level="cell", for unseen wells and their cells."""
    new = table[~fitted]
    fits = [ns.fit(table[fitted], **CONTROLS, level=level).signature for level in ("auto", "cell")]
    cells = pd.DataFrame({at: fit.score(new)["ssmd_score"] for at, fit in enumerate(fits)})
    cells = cells.set_axis(
        pd.MultiIndex.from_frame(new[["role", "Metadata_Plate", "Metadata_Well"]])
    )
    ratios = []
    for scores in (cells.groupby(level=[0, 1, 2]).mean(), cells):
        positive, negative = scores.loc["pos"], scores.loc["neg"]
        ssmd = (positive.mean() - negative.mean()) / np.sqrt(positive.var() + negative.var())
        ratios.append(ssmd[0] / ssmd[1])
    return ratios


def splits_of_cells(
    data: Path, bbbc013: Path | None
) -> Iterator[tuple[str, pd.DataFrame, pd.Series]]:
    table = ns.read_table(data / "fibrosis").dropna(axis=1).copy()
    table["role"] = table["Metadata_cell_type"].map({"failing": "pos", "healthy": "neg"})
    first, *others = table["Metadata_Plate"].unique()
    for other in others:
        half = table["Metadata_Plate"].isin([first, other])
        yield from (("Fibrosis, two plates fitted", table, own) for own in (half, ~half))
    if bbbc013:
        table = ns.measure(data / "bbbc013", bbbc013 / "masks").assign(Metadata_Plate="BBBC013")
        layout = ns.read_table(bbbc013 / "platemap.csv").set_index("Metadata_Well")
        table["treatment"] = table["Metadata_Well"].map(layout["treatment"])
        table["role"] = table["treatment"].map({"positive": "pos", "negative": "neg"})
        table = table.dropna(subset="role")
        wells = table.drop_duplicates("Metadata_Well").groupby("role")["Metadata_Well"]
        for seed in range(12):
            fitted = table["Metadata_Well"].isin(wells.sample(frac=0.5, random_state=seed))
            yield "BBBC013, half of the wells fitted", table, fitted


def main(bbbc013: Path | None) -> None:
    random, ratios = np.random.default_rng(SEED), []
    for factor_sd in (0, 0.3):
        for level in ("auto", "cell"):
            shares = np.mean([shares_of_optimum(seed, factor_sd, level) for seed in range(20)], 0)
            print(f"Factors of {factor_sd} SD, level {level}: {shares.round(2)} of the optimum")
    replicates = on_the_replicate_plate(DATA).set_index("control")
    print(replicates.groupby("control").median().round(1))
    logs = np.log(replicates.clip(lower=LEAST_SSMD))
    print("The signature over each, as a geometric mean:")
    print(np.exp(logs.rsub(logs["signature"], axis=0).mean()).round(2))
    for family, table, fitted in splits_of_cells(DATA, bbbc013):
        ratios.append((family, *against_the_fit_for_cells(table, fitted)))
    for case in cases_of_wells(DATA):
        ratios += [(case.family, against_lda(case, random)) for _ in range(case.splits)]
    by_family = pd.DataFrame(ratios, columns=["family", "wells", "cells"]).groupby("family")
    print(
        by_family.agg(lambda own: np.exp(np.log(own).mean()))
        .round(2)
        .join(by_family.size().rename("splits"))
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else None)
