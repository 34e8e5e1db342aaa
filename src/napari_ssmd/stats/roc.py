"""ROC curves and their link to SSMD (section 6.1 of the paper)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from napari_ssmd.arrays import Array
from napari_ssmd.stats.inputs import as_score_groups, as_values


class RocCurve(NamedTuple):
    """One point per gap between distinct scores, from the highest threshold down."""

    thresholds: Array
    false_positive_rate: Array
    true_positive_rate: Array


class AurocBounds(NamedTuple):
    normal: float
    symmetric_unimodal: float
    unimodal: float


def roc_curve(positive: ArrayLike, negative: ArrayLike) -> RocCurve:
    positive, negative = as_score_groups(positive, negative)
    values = np.unique(np.concatenate([positive, negative]))[::-1]
    thresholds = np.concatenate([[np.inf], (values[1:] + values[:-1]) / 2, [-np.inf]])
    rates = [
        np.append(0, 1 - np.searchsorted(np.sort(group), values) / len(group))
        for group in (negative, positive)
    ]
    return RocCurve(thresholds, *rates)


def auroc(positive: ArrayLike, negative: ArrayLike) -> float:
    """P(positive > negative), with ties counted half."""
    positive, negative = as_score_groups(positive, negative)
    ordered, probes = np.sort(negative), np.sort(positive)
    below = np.searchsorted(ordered, probes, "left") + np.searchsorted(ordered, probes, "right")
    return float(below.mean() / (2 * len(negative)))


def paired_auroc(differences: Array) -> float:
    """P(difference > 0), with ties counted half."""
    return float((np.sign(as_values(differences, "differences")).mean() + 1) / 2)


def auroc_from_ssmd(ssmd: float) -> AurocBounds:
    """Φ(SSMD), and lower bounds for unimodal differences, which exist from an SSMD of 1."""
    if not ssmd >= 1:
        return AurocBounds(float(special.ndtr(ssmd)), np.nan, np.nan)
    # The Vysochanskij-Petunin bound on P(|D - mean| ≥ SSMD · SD), whose two pieces meet at 8/3.
    if ssmd**2 >= 8 / 3:  # noqa: SIM108
        beyond = 4 / (9 * ssmd**2)
    else:
        beyond = 4 / (3 * ssmd**2) - 1 / 3
    return AurocBounds(float(special.ndtr(ssmd)), 1 - beyond / 2, 1 - beyond)
