"""Arrays in, numbers out. Start from `Contrast.of(positive_rows, negative_rows, design)`."""

from napari_ssmd.stats.contrast import Contrast
from napari_ssmd.stats.cutoffs import bayes_cutoff, confusion, midpoint_cutoff, youden_cutoff
from napari_ssmd.stats.diagnostics import collinearity
from napari_ssmd.stats.inference.bootstrap import bootstrap_interval
from napari_ssmd.stats.inference.fixed import fixed_interval, fixed_ssmd
from napari_ssmd.stats.inference.maximum import maximal_ssmd, maximum_interval
from napari_ssmd.stats.inference.permutation import permutation_p_value
from napari_ssmd.stats.inference.planning import critical_ssmd, wells_needed
from napari_ssmd.stats.moments import Moments
from napari_ssmd.stats.roc import auroc, auroc_from_ssmd, roc_curve

__all__ = [
    "Contrast",
    "Moments",
    "auroc",
    "auroc_from_ssmd",
    "bayes_cutoff",
    "bootstrap_interval",
    "collinearity",
    "confusion",
    "critical_ssmd",
    "fixed_interval",
    "fixed_ssmd",
    "maximal_ssmd",
    "maximum_interval",
    "midpoint_cutoff",
    "permutation_p_value",
    "roc_curve",
    "wells_needed",
    "youden_cutoff",
]
