"""Step 4 of the hit rule in docs/hits.md: a hit passes a test and has a size."""

import numpy as np
import pandas as pd

from napari_ssmd.screen.options import FitOptions
from napari_ssmd.stats import screening


def decided(table: pd.DataFrame, options: FitOptions) -> pd.DataFrame:
    """The table with its Benjamini-Hochberg q-values, and with who is a `hit` or `weak`.

    `table` has a `difference` with its `error` and `freedom`, an `ssmd` and a `percent`.
    """
    p_values = _p_values(table, options)
    q_values = screening.benjamini_hochberg(p_values.to_numpy(float))
    is_significant = (q_values <= options.hit_q) & _reaches_ssmd(table, options)
    is_small = _is_small(table, options)
    return table.assign(
        effect=screening.effect_classes(table["ssmd"].to_numpy(float)),
        p_value=p_values,
        q_value=q_values,
        hit=is_significant & ~is_small,
        weak=is_significant & is_small,
    )


def sensitivity(positives: pd.DataFrame, samples: pd.DataFrame, options: FitOptions) -> float:
    """The share of the positive control wells that would be hits, each as one more sample.

    `samples` is decided. Benjamini-Hochberg accept a further test if its p-value is at most
    q · (discoveries + 1) / (tests + 1).
    """
    if options.hit_direction == "negative":  # the control says nothing about that side
        return np.nan
    p_values = _p_values(positives, options)
    discoveries = (samples["q_value"] <= options.hit_q).sum()
    limit = options.hit_q * (discoveries + 1) / (samples["p_value"].count() + 1)
    is_hit = (p_values <= limit) & _reaches_ssmd(positives, options)
    is_hit &= ~_is_small(positives, options)
    return float(is_hit[p_values.notna()].mean())


def _p_values(table: pd.DataFrame, options: FitOptions) -> pd.Series:
    """Of Student's t = difference / error, one-sided where hits are sought in one direction."""
    t = table["difference"] / table["error"]
    two_sided = pd.Series(screening.two_sided_p(t, table["freedom"]), table.index, float)
    if options.hit_direction == "both":
        return two_sided
    return (two_sided / 2).where(_along(t, options) > 0, 1 - two_sided / 2)


def _reaches_ssmd(table: pd.DataFrame, options: FitOptions) -> pd.Series:
    return _along(table["ssmd"], options) >= options.hit_ssmd


def _is_small(table: pd.DataFrame, options: FitOptions) -> pd.Series:
    """Without a positive control the size is unknown, and the test decides alone."""
    return table["percent"].abs() < options.hit_percent


def _along(values: pd.Series, options: FitOptions) -> pd.Series:
    """Positive in the direction in which hits are sought."""
    if options.hit_direction == "both":
        return values.abs()
    return values if options.hit_direction == "positive" else -values
