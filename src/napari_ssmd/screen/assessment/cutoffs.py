"""The cutoff, and how each way to choose it classifies the held-out controls."""

import numpy as np
import pandas as pd

from napari_ssmd.notices import Notice, Setting, doubt
from napari_ssmd.screen.assessment.separation import Groups
from napari_ssmd.screen.options import FitOptions
from napari_ssmd.screen.scoring.signature import Cutoff
from napari_ssmd.stats import cutoffs


def choose_cutoff(groups: Groups, options: FitOptions) -> tuple[Cutoff, pd.DataFrame, list[Notice]]:
    """The chosen cutoff, a table of all of them, and warnings (section 5.1 of the paper)."""
    prior = options.prior
    if prior == "proportions":
        prior = len(groups.positive) / (len(groups.positive) + len(groups.negative))
    bayes = cutoffs.bayes_cutoff(
        (groups.positive.mean(), groups.negative.mean()),
        (groups.positive.var(ddof=1), groups.negative.var(ddof=1)),
        prior,
        options.cost_ratio,
    )
    values = {
        "midpoint": options.sign * cutoffs.midpoint_cutoff(*groups),
        "bayes": options.sign * bayes.value,
        "youden": options.sign * cutoffs.youden_cutoff(*groups),
    }
    method = "manual" if isinstance(options.cutoff, float) else options.cutoff
    if isinstance(options.cutoff, float):
        values["manual"] = options.cutoff
    warnings = []
    if method == "bayes" and not bayes.between_means:
        warnings.append(
            doubt(
                "cutoff",
                "With these priors, costs and spreads no Bayes cutoff lies between the "
                "control means. The threshold of least risk is used, and it lies outside "
                "them. Check the prior and the costs.",
                Setting("prior"),
                Setting("cost_ratio"),
            )
        )
    chosen = Cutoff.model_validate({"method": method, "value": values[method]})
    return chosen, cutoff_table(groups, values, options.sign), warnings


def cutoff_table(groups: Groups, values: dict[str, float], sign: int) -> pd.DataFrame:
    rows = []
    for method, value in values.items() if groups.smallest else ():
        counts = cutoffs.confusion(*groups, sign * value)
        rates = {name: getattr(counts, name) for name in ("sensitivity", "specificity", "error")}
        rows.append({"method": method, "value": np.float64(value), **rates, **counts._asdict()})
    return pd.DataFrame(rows)
