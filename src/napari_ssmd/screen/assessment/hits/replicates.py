"""The wells of a treatment taken together."""

import numpy as np
import pandas as pd
from scipy import special

from napari_ssmd.arrays import Array
from napari_ssmd.stats import screening
from napari_ssmd.table.columns import PLATE

FEWEST_FOR_OWN_SPREAD = 3  # the unbiased SSMD of replicates does not exist for two


def shared_variance(pool: pd.DataFrame, groups: Array) -> float:
    """The share of an inactive well's variance that its replicates have in common.

    This is the intraclass correlation, 1 − within / total. Replicates share their place on the
    plate and their reagent, and no number of them averages that out. The differences are in SDs of
    an inactive well, so the total is 1. A median over groups keeps weak actives from deciding.
    """
    by_group = (pool["difference"] / np.sqrt(pool["variance"])).groupby(groups)
    freedom = by_group.count() - 1
    if not (is_replicated := freedom > 0).any():
        return 0.0
    # A sample variance is σ²·χ²(ν)/ν. Over the median of χ²(ν)/ν, its own median is σ².
    median_chi_square = special.chdtri(freedom, 0.5)
    within = by_group.var() * freedom / median_chi_square
    return float(np.clip(1 - within[is_replicated].median(), 0, 1))


def per_treatment(samples: pd.DataFrame, groups: Array, shared: float) -> pd.DataFrame:
    """A row per group of `samples`, with its mean `difference` and the `error` of that mean.

    The mean of r wells whose correlation is ρ (`shared`) has ρ + (1 − ρ) / r of one well's
    variance. Replicates that scatter more than that get their own standard error, sd / √r.
    """
    tested = samples.assign(tested_plate=samples[PLATE].where(samples["difference"].notna()))
    table = tested.groupby(groups).agg(
        ssmd=("ssmd", "mean"),
        difference=("difference", "mean"),
        scatter=("difference", "std"),
        wells=("difference", "count"),
        plates=("tested_plate", "nunique"),
        percent=("percent", "mean"),
        variance=("variance", "mean"),
        centre_variance=("centre_variance", "mean"),
        extra_variance=("extra_variance", "mean"),
        freedom=("freedom", "mean"),
        on_failed_plate=("on_failed_plate", "any"),
        on_dead_plate=("on_dead_plate", "all"),
        reference=("reference", "first"),
    )
    strongest = samples["difference"].abs().fillna(0).groupby(groups).idxmax()
    for name in ("top_feature", "top_feature_share"):
        table[name] = samples.loc[strongest, name].to_numpy()

    def left_after_averaging(count: pd.Series) -> pd.Series:
        return shared + (1 - shared) / count

    # Replicates on one plate have the same centre, so its error averages out over plates only.
    wells = table["wells"].where(table["wells"] > 0)
    expected_variance = (
        table["variance"] * left_after_averaging(wells)
        + table["centre_variance"] * left_after_averaging(table["plates"])
        + table["extra_variance"] / wells
    )
    observed_variance = (table["scatter"] ** 2 / wells).fillna(0)
    table["error"] = np.sqrt(np.maximum(expected_variance, observed_variance))

    replicated = table[wells >= FEWEST_FOR_OWN_SPREAD]
    table.loc[replicated.index, "ssmd"] = screening.replicate_ssmd(
        replicated["difference"].to_numpy(),
        replicated["scatter"].to_numpy(),
        replicated["wells"].to_numpy(),
    )
    return table
