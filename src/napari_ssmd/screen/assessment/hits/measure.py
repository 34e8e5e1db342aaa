"""Steps 1 to 3 of the hit rule, run in order over every well."""

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.screen.assessment.hits import few_cells
from napari_ssmd.screen.assessment.hits.baseline import Baseline, negatives_baseline, pool_baseline
from napari_ssmd.screen.assessment.hits.differences import assay_windows, differences
from napari_ssmd.screen.assessment.hits.features import Contributions, contributions
from napari_ssmd.screen.assessment.hits.pool import Screen, inactive_pool
from napari_ssmd.screen.options import FitOptions
from napari_ssmd.screen.scoring.scorer import Scorer
from napari_ssmd.screen.scoring.store import ScoreStore, within_well_variances
from napari_ssmd.screen.wells.profiles import WellProfiles
from napari_ssmd.table.columns import WELL


def measure_wells(
    wells: pd.DataFrame,
    screen: Screen,
    options: FitOptions,
    profiles: WellProfiles,
    scorer: Scorer,
    store: ScoreStore,
) -> pd.DataFrame:
    """`wells` with the columns of `differences`, and with who is `in_pool`."""
    usual_window = screen.usual_window(~wells["on_failed_plate"].to_numpy())
    pool = inactive_pool(screen, options.hit_reference, usual_window)
    if options.hit_reference == "negative":
        baseline = negatives_baseline(screen, pool)
    else:
        baseline = pool_baseline(screen, pool, wells[WELL])

    parts = contributions(screen, profiles, scorer, screen.score - baseline.centre, options.sign)
    if profiles.holds_cells and len(wells):
        cells, variances = within_well_variances(store, options.sign * screen.score)
        extra = few_cells.extra_variance_of_cells(
            cells, variances, screen.is_negative | screen.is_sample
        )
    else:
        extra = _extra_variance_of_counts(wells, screen, baseline, parts, profiles)

    windows = assay_windows(screen, baseline, usual_window)
    table = differences(screen, baseline, parts, extra, windows)
    if options.hit_estimator == "robust":
        table["ssmd"] = table["robust_ssmd"]
    has_more_samples = screen.number(pool & screen.is_sample) > screen.number(pool) / 2
    return wells.join(table).assign(
        in_pool=pool,
        reference=np.where(has_more_samples, "samples", "negative"),
        top_feature=np.array([*profiles.features, None], object)[parts.top],
    )


def percent_from_negatives(wells: pd.DataFrame, screen: Screen) -> Array:
    """0 at each plate's negatives and 100 at its positives, which is what dose curves need."""
    usual_window = screen.usual_window(~wells["on_failed_plate"].to_numpy())
    zero = screen.per_plate("mean", screen.score, inactive_pool(screen, "negative", usual_window))
    window = screen.per_plate("mean", screen.score, screen.is_positive) - zero
    is_usable = (window != 0) & ~wells["on_dead_plate"].to_numpy()
    return 100 * (screen.score - zero) / np.where(is_usable, window, np.nan)


def _extra_variance_of_counts(
    wells: pd.DataFrame,
    screen: Screen,
    baseline: Baseline,
    parts: Contributions,
    profiles: WellProfiles,
) -> Array:
    shares = dict(zip(profiles.features, parts.share_of_window, strict=True))
    return few_cells.extra_variance_of_counts(
        wells["cells"].to_numpy(float),
        baseline.variance,
        screen.is_negative | screen.is_sample,
        screen.is_positive,
        shares.get(profiles.placement.cell_count or "", 0.0),
    )
