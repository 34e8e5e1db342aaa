"""The hits as a screener takes them: a row per compound, or per well where none is named."""

import numpy as np
import pandas as pd

from napari_ssmd.screen.assessment.hits.treatments import catch_all
from napari_ssmd.screen.result import Result
from napari_ssmd.table.columns import PLATE, WELL
from napari_ssmd.table.values import text_column


def sample_wells(result: Result) -> pd.DataFrame:
    """A row per sample well, on the index of `result.wells`, with the `name` that it goes by.

    `hit` and `weak` are those of its row in `result.hits`, which is its treatment's if it has one.
    """
    called, own = result.assessment.hits, result.well_hits
    wells = result.wells[result.wells["role"] == "sample"]
    places = wells[WELL]
    if len(result.plates) > 1:
        places = wells[PLATE] + " " + wells[WELL]
    names = places
    if called.treatment:
        given = pd.Series(text_column(called.contents[called.treatment]))[wells.index]
        names = given.mask(given.isin(["", catch_all(given)]), places)
    rows = result.hits.iloc[called.row_of_well]
    return pd.DataFrame(
        {
            "name": names.groupby(names.map(str.casefold)).transform("first"),
            "place": places,
            "plate_decision": wells[PLATE].map(result.plates.set_index(PLATE)["decision"]),
            "dose": result.profiles.wells["dose"][wells.index] if called.dose else "",
            "percent": own["percent_of_positive"].to_numpy(float),
            "is_hit_alone": own["hit"].to_numpy(bool),
            "hit": rows["hit"].to_numpy(bool),
            "weak": rows["weak"].to_numpy(bool),
            "likeness": rows["likeness"].to_numpy(),
        },
        wells.index,
    )


def by_compound(samples: pd.DataFrame) -> pd.DataFrame:
    """Hits first, and the strongest first. `well` is the position of its strongest well.

    The effect is the mean of all replicates at the compound's strongest dose, so that a hit which
    does not recur ranks low.
    """
    at_dose = samples.groupby(["name", "dose"])
    wells = samples.assign(
        effect=at_dose["percent"].transform("mean"),
        replicates=at_dose["percent"].transform("size"),
        recurring=at_dose["is_hit_alone"].transform("sum"),
        well=samples.index,
    )
    sizes = [-wells[name].abs().fillna(0) for name in ("percent", "effect")]
    ordered = wells.iloc[np.lexsort([*sizes, ~wells["weak"], ~wells["hit"]])]
    return ordered.drop_duplicates("name").reset_index(drop=True)
