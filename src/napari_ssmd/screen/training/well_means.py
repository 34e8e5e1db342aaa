"""What the default fit to cells learns from whole control wells."""

from napari_ssmd.screen.options import FitOptions, Level
from napari_ssmd.screen.training.prepare import Controls
from napari_ssmd.screen.wells.profiles import POSITIVE
from napari_ssmd.stats.fitting.two_level import ControlMeans


def well_means(controls: Controls, level: Level, options: FitOptions) -> ControlMeans | None:
    profiles, plan = controls.selection.profiles, controls.plan
    is_default = options.regularization == "auto" and not options.robust and options.level != "cell"
    if not is_default or level != "cell" or plan.by not in ("well", "plate"):
        return None
    means = controls.normalized.reader.scaling.means(profiles)
    parts = means, profiles.wells["rows"].to_numpy(), profiles.has_role(POSITIVE), plan.fold
    return ControlMeans(*(part[plan.fitted] for part in parts))
