"""The wells of a treatment taken together."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from napari_ssmd.screen.wells.profiles import NEGATIVE
from napari_ssmd.stats import screening
from napari_ssmd.table.columns import PLATE, WELL
from napari_ssmd.table.values import EMPTY

FEWEST_FOR_OWN_SPREAD = 3
FEWEST_TREATMENTS = 20


class PlaceBias(NamedTuple):
    """The share of the negatives' variance that wells in one place have in common across plates."""

    share: float
    places: int

    @classmethod
    def of(cls, wells: pd.DataFrame) -> "PlaceBias":
        negatives = wells[(wells["role"] == NEGATIVE) & np.isfinite(wells["z"])]
        by_place, squares = negatives["z"].groupby(negatives[WELL]), negatives["z"] ** 2
        pairs = (by_place.size() * (by_place.size() - 1)).sum()
        if not pairs or not squares.any():
            return cls(0.0, 0)
        products = (by_place.sum() ** 2).sum() - squares.sum()
        return cls(float(np.clip(products / pairs / squares.mean(), 0, 1)), by_place.ngroups)


def _treatment_share(samples: pd.DataFrame, keys: list[str]) -> float:
    """The share of the inactive samples' variance that replicates have in common."""
    groups = samples[samples["reference"] == "samples"].groupby(keys)["z"]
    freedom = groups.count() - 1
    if (freedom > 0).sum() < FEWEST_TREATMENTS:
        return 0.0
    # Each variance over its median under a true variance of 1.
    within = groups.var()[freedom > 0] * freedom / special.chdtri(freedom, 0.5)
    return float(np.clip(1 - within.median(), 0, 1))


def per_treatment(samples: pd.DataFrame, keys: list[str], bias: PlaceBias) -> pd.DataFrame:
    """A row per treatment, with its mean `difference` and the `error` of that mean."""
    # Spellings that differ in letter case are one treatment, as they are for controls.
    names = samples["treatment"]
    spelling = names.groupby(names.map(str.casefold)).transform("first")
    samples = samples.assign(treatment=spelling.replace("", EMPTY))
    table = samples.groupby(keys).agg(
        ssmd=("ssmd", "mean"),
        difference=("difference", "mean"),
        spread=("difference", "std"),
        wells=("difference", "count"),
        percent_of_positive=("percent_of_positive", "mean"),
        on_failed_plate=("on_failed_plate", "any"),
        reference=("reference", "first"),
    )
    strongest = samples.iloc[np.argsort(-samples["difference"].abs().fillna(0), kind="stable")]
    table = table.join(strongest.groupby(keys)[["top_feature", "top_feature_share"]].first())
    count = table["wells"]
    variance, table["freedom"] = _variance_of_sum(samples.dropna(subset="difference"), keys, bias)
    table["error"] = np.fmax(
        np.sqrt(variance.reindex(table.index)) / count, table["spread"] / np.sqrt(count)
    ).where(variance.reindex(table.index).notna())
    replicated = table[count >= FEWEST_FOR_OWN_SPREAD]
    table.loc[count >= FEWEST_FOR_OWN_SPREAD, "ssmd"] = screening.replicate_ssmd(
        *(replicated[name].to_numpy() for name in ("difference", "spread", "wells"))
    )
    return table


def _variance_of_sum(
    samples: pd.DataFrame, keys: list[str], bias: PlaceBias
) -> tuple[pd.Series, pd.Series]:
    """Of each treatment's differences under the null, and its degrees of freedom."""
    by_plate = samples.groupby([*keys, PLATE])
    plate, wells = by_plate[["variance", "count", "freedom"]].first(), by_plate.size()
    # Replicates on one plate share the error of its centre.
    centre_sd = wells * np.sqrt(plate["variance"] / plate["count"])
    part = wells * plate["variance"] + centre_sd**2
    independent = part.groupby(keys).sum(min_count=1)
    freedom = independent**2 / (part**2 / plate["freedom"]).groupby(keys).sum(min_count=1)
    # Plates share their prior, so their degrees of freedom do not simply add up.
    of_plates = samples.groupby(PLATE)[["count", "freedom"]].first()
    freedom = freedom.clip(upper=max((of_plates["count"] - 1).sum(), of_plates["freedom"].min()))

    # Replicates in one place share its bias, and plates share that of their negatives' places.
    sd = np.sqrt(samples.set_index([*keys, WELL])["variance"])
    in_one_place = _cross_products(sd, [*keys, WELL]).groupby(keys).sum()
    placed = bias.share * (in_one_place + _cross_products(centre_sd, keys))
    shared = np.maximum(placed, _treatment_share(samples, keys) * _cross_products(sd, keys))
    own = samples.groupby(keys)[["extra_variance", "position_doubt"]].sum()
    variance = independent + shared + own["extra_variance"] + own["position_doubt"] ** 2
    # The negatives' few places are all that tells how large such a bias is.
    by_places = ((placed + bias.share * independent) / variance).where(placed > 0, 0)
    by_places = by_places.where(placed >= shared, 0)
    freedom = 1 / np.maximum(1 / freedom, by_places / max(bias.places - 1, 1))
    return variance, freedom


def _cross_products(sd: pd.Series, levels: list[str]) -> pd.Series:
    """What members of each group would add to the variance of their sum, were they identical."""
    return sd.groupby(levels).sum() ** 2 - (sd**2).groupby(levels).sum()
