"""What the default fit learns from whole wells, beside the control rows."""

import numpy as np

from napari_ssmd.arrays import Array
from napari_ssmd.screen.options import FitOptions, Level
from napari_ssmd.screen.training.prepare import Controls
from napari_ssmd.screen.wells.profiles import POSITIVE, SAMPLE
from napari_ssmd.stats.fitting.borrowing import FEWEST_SAMPLES, MOST_SAMPLES, SampleMeans
from napari_ssmd.stats.fitting.folds import canonical_order
from napari_ssmd.stats.fitting.gaps import too_empty
from napari_ssmd.stats.fitting.model import Wells
from napari_ssmd.stats.fitting.two_level import ControlMeans
from napari_ssmd.table.columns import PLATE


def well_means(controls: Controls, level: Level, options: FitOptions) -> tuple[Wells, Array]:
    """And each well's fold, should the fit borrow from samples: these must then be held out too."""
    profiles, plan = controls.selection.profiles, controls.plan
    is_default = options.regularization == "auto" and not options.robust and options.level != "cell"
    if not is_default or plan.by not in ("well", "plate"):
        return None, plan.fold
    means = controls.normalized.reader.scaling.means(profiles)
    if level == "cell":
        parts = means, profiles.wells["rows"].to_numpy(), profiles.has_role(POSITIVE), plan.fold
        return ControlMeans(*(part[plan.fitted] for part in parts)), plan.fold
    is_usable = ~too_empty((~np.isfinite(means)).sum(axis=1), means.shape[1])
    is_usable &= ~profiles.wells[PLATE].isin(controls.left_out).to_numpy()
    samples, fold = np.flatnonzero(profiles.has_role(SAMPLE) & is_usable), plan.fold.copy()
    if len(samples) < FEWEST_SAMPLES:
        return None, plan.fold
    if profiles.placement.rows_are_wells:
        samples = samples[canonical_order(means[samples])]
    random = np.random.default_rng(options.seed)
    samples = random.permutation(samples)
    if plan.by == "well":
        fold[samples] = np.resize(np.unique(plan.fold[plan.fitted]), len(samples))
    lenders = samples[:MOST_SAMPLES]
    return SampleMeans(means[lenders], fold[lenders]), fold
