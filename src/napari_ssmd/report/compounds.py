"""The hits as a screener takes them: a row per compound, or per well where none is named."""

import numpy as np
import pandas as pd

from napari_ssmd.screen.assessment.hits.choices import agreed_decisions, decisions_of
from napari_ssmd.screen.assessment.hits.treatments import catch_all
from napari_ssmd.screen.result import Result
from napari_ssmd.screen.wells.image_faults import IMAGE_FAULT
from napari_ssmd.table.columns import PLATE, WELL


def sample_wells(result: Result) -> pd.DataFrame:
    """A row per sample well, on the index of `result.wells`, with the `name` that it goes by.

    `hit` and `weak` are those of its row in `result.hits`, which is its treatment's if it has one.
    """
    called, well_hits = result.assessment.hits, result.well_hits
    wells = result.wells[result.wells["role"] == "sample"]
    places = wells[WELL]
    if len(result.plates) > 1:
        places = wells[PLATE] + " " + wells[WELL]
    names = places
    if called.treatment:
        given = called.names[wells.index]
        names = given.mask(given.isin(["", catch_all(given)]), places)
    rows = result.hits.iloc[called.row_of_well]
    return pd.DataFrame(
        {
            "name": names.groupby(names.map(str.casefold)).transform("first"),
            "place": places,
            "kind": result.profiles.wells.get("control", ""),
            "plate_decision": wells[PLATE].map(result.plates.set_index(PLATE)["decision"]),
            "dose": result.profiles.wells["dose"][wells.index] if called.dose else "",
            "percent": well_hits["percent_of_positive"].to_numpy(float),
            "is_hit_alone": well_hits["hit"].to_numpy(bool),
            "hit": rows["hit"].to_numpy(bool),
            "weak": rows["weak"].to_numpy(bool),
            "likeness": rows["likeness"].to_numpy(),
            "image": np.asarray(well_hits[IMAGE_FAULT])
            if IMAGE_FAULT in result.profiles.wells
            else "",
            "decision": decisions_of(wells, result.decisions),
        },
        wells.index,
    )


def by_compound(samples: pd.DataFrame, curves: pd.DataFrame) -> pd.DataFrame:
    """Hits first: the most potent, then the strongest.

    `well` is the position of its strongest well.

    The effect is the mean of all replicates at the compound's strongest dose, so that a hit which
    does not recur ranks low. `curves` is from `potencies`, and `series` is a position there, or -1.
    """
    at_dose = samples.groupby(["name", "dose"])
    wells = samples.assign(
        effect=at_dose["percent"].transform("mean"),
        replicates=at_dose["percent"].transform("size"),
        recurring=at_dose["is_hit_alone"].transform("sum"),
        well=samples.index,
        image=at_dose["image"].transform("max") if samples["image"].any() else "",
        decision=samples["name"].map(
            agreed_decisions(samples["decision"].to_numpy(), samples["name"].to_numpy())
        ),
    )
    sizes = [-wells[name].abs().fillna(0) for name in ("percent", "effect")]
    ordered = wells.iloc[np.lexsort([*sizes, ~wells["weak"], ~wells["hit"]])]
    compounds = ordered.drop_duplicates("name").reset_index(drop=True)
    at = pd.Index(curves["name"].map(str.casefold)).get_indexer(compounds["name"].map(str.casefold))
    compounds = compounds.assign(
        potency=np.array([*curves["potency"], ""], object)[at],
        interval=np.array([*curves["interval"], ""], object)[at],
        series=np.array([*curves.index, -1])[at],
    )
    # Among the hits, those with a potency lead in its order.
    rank = np.where(compounds["hit"] & (at >= 0), at, len(curves))
    return compounds.iloc[np.argsort(rank, kind="stable")].reset_index(drop=True)


def potency_text(series: pd.Series, with_interval: bool = False) -> str:
    """Of a row of `Result.dose_response`, as in "0.42 µM" or "> 10 µM"."""
    if pd.isna(series["potency"]):
        return ""
    if series["potency_relation"] != "=":
        bound = _digits(series["potency"], 3)
        return f"{series['potency_relation']} {bound} {series['unit']}".strip()
    text = f"{_digits(series['potency'])} {series['unit']}".strip()
    return f"{text} ({interval_text(series)})" if with_interval else text


def interval_text(series: pd.Series) -> str:
    """A side is open where the doses cannot exclude that half is reached beyond them."""
    low, high = series["potency_low"], series["potency_high"]
    if pd.isna(low):
        return ""
    if low > 0 and np.isfinite(high):
        return f"{_digits(low)} to {_digits(high)}"
    if low > 0:
        return f"{_digits(low)} or more"
    return f"{_digits(high)} or less" if np.isfinite(high) else "no limits"


def _digits(value: float, digits: int = 2) -> str:
    return np.format_float_positional(value, digits, fractional=False, trim="-")


def most_potent_first(curves: pd.DataFrame) -> pd.DataFrame:
    """Those that never reach half come last, by their largest effect."""
    reaches = curves["potency_relation"].isin(["=", "<"])
    rank = curves["potency"].where(reaches, -curves["largest_effect"].abs())
    return curves.iloc[np.lexsort([rank, ~reaches])]


def potencies(result: Result) -> pd.DataFrame:
    """A row per series in words, most potent first, on the index of `result.dose_response`."""
    curves = result.assessment.curves
    if curves is None:
        return pd.DataFrame(
            columns=["name", "potency", "interval", "largest_effect", "status"], dtype=object
        )
    table = most_potent_first(curves.table)
    rows = table.to_dict("records")
    return pd.DataFrame(
        {
            "name": np.array(curves.names, object)[table.index],
            "potency": [potency_text(row) for row in rows],
            "interval": [interval_text(row) for row in rows],
            **table[["largest_effect", "status", "ec50", "hill"]],
        },
        table.index,
    )
