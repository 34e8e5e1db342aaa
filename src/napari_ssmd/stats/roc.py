"""ROC curves and their link to SSMD (section 6.1 of the paper)."""

from typing import NamedTuple

import numpy as np
import scipy  # which loads `scipy.stats` on first use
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
    """The AUROC for normal differences, and its least value under two weaker assumptions."""

    normal: float
    symmetric_unimodal: float
    unimodal: float


def roc_curve(positive: ArrayLike, negative: ArrayLike) -> RocCurve:
    """The empirical ROC curve. Equal scores are never split.

    Parameters
    ----------
    positive, negative : array_like
        One score per row of each group, the positive group being the higher.

    Returns
    -------
    RocCurve
        `thresholds` from +∞ down to −∞, with the `false_positive_rate` and the
        `true_positive_rate` of calling the scores above each positive.

    Raises
    ------
    InputError
        If a group is empty or holds a missing or infinite value.
    """
    from sklearn import metrics

    positive, negative = as_score_groups(positive, negative)
    is_positive = np.repeat([True, False], [len(positive), len(negative)])
    false_positive_rate, true_positive_rate, cuts = metrics.roc_curve(
        is_positive, np.concatenate([positive, negative]), drop_intermediate=False
    )
    # After +∞, scikit-learn cuts at each distinct score. A cutoff belongs between two of them.
    scores = cuts[1:]
    thresholds = np.concatenate([[np.inf], (scores[1:] + scores[:-1]) / 2, [-np.inf]])
    return RocCurve(thresholds, false_positive_rate, true_positive_rate)


def auroc(positive: ArrayLike, negative: ArrayLike) -> float:
    """The area under the ROC curve: P(positive > negative), with ties counted half.

    This is the Mann-Whitney U divided by n₁n₂.

    Parameters
    ----------
    positive, negative : array_like
        One score per row of each group, the positive group being the higher.

    Returns
    -------
    float
        From 0 to 1; 0.5 is chance.

    Raises
    ------
    InputError
        If a group is empty or holds a missing or infinite value.

    Examples
    --------
    >>> auroc([2, 3], [1, 2])
    0.875
    """
    positive, negative = as_score_groups(positive, negative)
    # The p-value is not used, and the exact one is slow.
    test = scipy.stats.mannwhitneyu(positive, negative, method="asymptotic")
    return float(test.statistic / (len(positive) * len(negative)))


def paired_auroc(differences: Array) -> float:
    """P(difference > 0), with ties counted half, which is the AUROC of a paired design."""
    return float((np.sign(as_values(differences, "differences")).mean() + 1) / 2)


def auroc_from_ssmd(ssmd: float) -> AurocBounds:
    """The AUROC that an SSMD implies (section 6.1 of the paper).

    Parameters
    ----------
    ssmd : float
        The SSMD of a score. NaN, an SSMD that is unknown, gives NaN throughout.

    Returns
    -------
    AurocBounds
        `normal` is Φ(SSMD). `unimodal` is the lower bound for any unimodal difference, which is
        1 − 4 / (9 SSMD²) from SSMD² = 8/3 on. `symmetric_unimodal` lies half as far from 1.
        Both bounds are NaN below an SSMD of 1.
    """
    if not ssmd >= 1:
        return AurocBounds(float(special.ndtr(ssmd)), np.nan, np.nan)
    # The Vysochanskij-Petunin bound on P(|D - mean| ≥ SSMD · SD), whose two pieces meet at 8/3.
    if ssmd**2 >= 8 / 3:  # noqa: SIM108
        beyond = 4 / (9 * ssmd**2)
    else:
        beyond = 4 / (3 * ssmd**2) - 1 / 3
    return AurocBounds(float(special.ndtr(ssmd)), 1 - beyond / 2, 1 - beyond)
