"""The report's first screen: what was run, and what to do next."""

import os
from pathlib import Path

import pandas as pd

from napari_ssmd.errors import counted, listing
from napari_ssmd.report.decision import plates_needing_attention
from napari_ssmd.report.style import dose_text
from napari_ssmd.screen.result import Result
from napari_ssmd.table.columns import PLATE, WELL
from napari_ssmd.table.values import EMPTY

MOST_HITS_PICTURED = 6  # with the two controls, a row across the page
MOST_DECIDED_NAMED = 30


def experiment_name(result: Result) -> str:
    """The table's file with its folder, since many are called cells.csv; or the files' folder."""
    inputs = [Path(path).absolute() for path in result.source.record.inputs]
    if not inputs:
        return listing(filter(None, result.plates[PLATE]), 3) or "A table in memory"
    first = inputs[0]
    # Plate maps are listed last, and may lie beside the table.
    if len(result.plates) > 1 and len(inputs) > 2:
        return Path(os.path.commonpath(inputs[:2])).name or first.name
    return f"{first.parent.name}/{first.name}".lstrip("/")


def size_line(result: Result) -> str:
    facts = [counted(len(result.plates), "plate"), counted(len(result.wells), "well")]
    if result.level == "cell":
        facts.append(counted(result.store.rows, "cell"))
    features = result.signature.features
    facts.append(f"readout {features[0]}" if len(features) == 1 else f"{len(features):,} features")
    if result.details is None:
        facts.append("scored with a saved signature")
    return ", ".join(fact for fact in facts if not fact.startswith("0 "))


def controls(result: Result) -> dict[str, str]:
    options, wells = result.options, result.wells["role"].value_counts()
    named = {"positive": options.positive, "negative": options.negative, "ignored": options.ignore}
    return {
        role: listing((value or EMPTY for value in values), 4)
        + (f" ({counted(wells[role], 'well')})" if role in wells else "")
        for role, values in named.items()
        if values
    }


def plates_table(result: Result) -> pd.DataFrame:
    """Those that need attention. A screen without any shows its weakest, or its only plate."""
    plates = plates_needing_attention(result)
    if not len(plates):
        plates = result.plates[result.plates["decision"] != ""].sort_values("ssmd")
    return plates[[PLATE, "decision", "ssmd", "z_prime", "reason"]].round({"z_prime": 2})


def top_compounds(compounds: pd.DataFrame) -> pd.DataFrame:
    """Of `by_compound`: those that were kept, then the other hits that were not rejected."""
    is_kept = compounds["decision"] == "kept"
    is_open = compounds["hit"] & ~is_kept & (compounds["decision"] != "rejected")
    return pd.concat([compounds[is_kept], compounds[is_open]])


def decision_lines(compounds: pd.DataFrame) -> dict[str, str]:
    decided = compounds[compounds["decision"].isin(["kept", "rejected"])]
    return {
        f"{decision} ({len(names):,})": listing(names, MOST_DECIDED_NAMED)
        for decision, names in decided.groupby("decision")["name"]
    }


def wells_to_picture(result: Result, compounds: pd.DataFrame) -> dict[int, str]:
    """With their captions: the median well of each control, and the strongest of the top hits."""
    wells, captions = result.wells, {}
    for role in ("negative", "positive"):
        scores = wells.loc[wells["role"] == role, "held_out_score"].dropna().sort_values()
        for at in scores.index[len(scores) // 2 :][:1]:
            captions[at] = f"{role.capitalize()} control, {wells[WELL][at]}"
    for hit in compounds.head(MOST_HITS_PICTURED).itertuples():
        captions[hit.well] = ", ".join(dict.fromkeys([hit.name, hit.place]))
    return captions


def hits_table(compounds: pd.DataFrame) -> pd.DataFrame:
    are_named = (compounds["name"] != compounds["place"]).any()
    table = pd.DataFrame(
        {
            "compound" if are_named else "well": compounds["name"],
            "potency": compounds["potency"],
            "interval": compounds["interval"],
            "% of control": compounds["effect"].round().astype("Int64"),
            "at dose": compounds["dose"].map(dose_text).where(compounds["potency"] == "", ""),
            "wells that hit": compounds["recurring"].astype(str)
            + " of "
            + compounds["replicates"].astype(str),
            "likeness": compounds["likeness"],
            "image": compounds["image"],
            "its plate": compounds["plate_decision"].replace("pass", ""),
            "decision": compounds["decision"],
        }
    )
    if (compounds["replicates"] == 1).all():
        table = table.drop(columns="wells that hit")
    return table.loc[:, (table.astype(str) != "").any()]
