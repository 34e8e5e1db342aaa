"""How well the controls separate on scores that were not fitted to them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from napari_ssmd.arrays import Array
from napari_ssmd.screen.options import FitOptions
from napari_ssmd.screen.wells.fold_plan import pair_means
from napari_ssmd.stats.contrast import NORMAL_KURTOSIS, Contrast
from napari_ssmd.stats.inference.bootstrap import bootstrap_interval
from napari_ssmd.stats.inference.fixed import (
    FixedSSMD,
    delta_interval,
    fixed_interval,
    fixed_ssmd,
    t_interval,
)
from napari_ssmd.stats.inference.held_out import MEAN_INFLATION, held_out_interval, held_out_limits
from napari_ssmd.stats.inference.jackknife import StandardError, WellScores, jackknife_error
from napari_ssmd.stats.inference.noncentral import Interval
from napari_ssmd.stats.roc import auroc, paired_auroc


class Groups(NamedTuple):
    """Scores of the two controls, the positive one the higher; pairs stand in the same order."""

    positive: Array
    negative: Array

    @classmethod
    def of(cls, scores: Array, side: Array, pair: Array | None = None) -> "Groups":
        if pair is None:
            return cls(scores[side > 0], scores[side < 0])
        complete_pairs = np.intersect1d(pair[side > 0], pair[side < 0])
        pair = np.where(np.isin(pair, complete_pairs) & (side != 0), pair, -1)
        return cls(*(means[:, 0] for means in pair_means(scores, side > 0, pair)))

    @property
    def smallest(self) -> int:
        return min(len(self.positive), len(self.negative))


@dataclass(frozen=True)
class HeldOut:
    """In a paired design `auroc` is P(difference > 0)."""

    ssmd: float = np.nan
    low: float = np.nan
    high: float = np.nan
    auroc: float = np.nan
    p_value: float = np.nan
    umvue: float = np.nan
    mle: float = np.nan
    method: str | None = None


def figures_of_groups(groups: Groups, options: FitOptions, fold_gain: float | None) -> HeldOut:
    """The SSMD of independent rows (section 4.2.1 of the paper), its interval and the AUROC.

    Scores pooled from folds come with their `learning_gain`. They are not independent, and get the
    wider interval of "Held-out figures" in docs/method.md.
    """
    if groups.smallest < 2:
        return HeldOut()
    scores = Contrast.of(*groups, options.design)
    estimate, method = fixed_ssmd(scores), str(options.interval)
    if fold_gain:
        method = "calibrated noncentral-t"
        interval = held_out_interval(scores, options.confidence, fold_gain)
    elif options.interval == "percentile" or options.interval == "bca":
        interval = bootstrap_interval(
            *groups,
            design=options.design,
            method=options.interval,
            confidence=options.confidence,
            resamples=options.resamples,
            seed=options.seed,
        )
    elif options.interval == "noncentral":
        method, interval = "noncentral-t", fixed_interval(scores, confidence=options.confidence)
    else:
        interval = fixed_interval(scores, options.interval, options.confidence)
    area = auroc(*groups)
    if options.design == "paired":
        area = paired_auroc(groups.positive - groups.negative)
    return HeldOut(estimate.mm, *interval, area, np.nan, estimate.umvue, estimate.mle, method)


def figures_of_cells(
    wells: WellScores, cells: Groups, options: FitOptions, from_folds: bool
) -> tuple[HeldOut, StandardError]:
    """The SSMD of single cells, with a t interval from a jackknife over their wells.

    Cells of one well are not independent. Folds inflate the variance by `MEAN_INFLATION`.
    """
    estimate = fixed_ssmd(wells.contrast(options.design))
    error = jackknife_error(wells, options.design)
    inflated = StandardError(
        error.value * np.sqrt(MEAN_INFLATION if from_folds else 1), error.freedom
    )
    interval = inflated.around(estimate.mm, options.confidence)
    return HeldOut(estimate.mm, *interval, auroc(*cells), method="jackknife over wells"), error


def figures_of_estimate(
    estimate: FixedSSMD, within_plates: Groups | None, options: FitOptions, fold_gain: float | None
) -> HeldOut:
    """An interval around an SSMD that was estimated within plates or within positive controls.

    The scores `within_plates`, where given, show the tails: a bootstrap resamples them and is moved
    onto the estimate, and the calibrated interval takes their kurtosis.
    """
    if within_plates is not None and not fold_gain and options.interval in ("percentile", "bca"):
        resampled = figures_of_groups(within_plates, options, None)
        shift = estimate.mm - resampled.ssmd
        method, interval = resampled.method, Interval(resampled.low + shift, resampled.high + shift)
    elif fold_gain:
        kurtosis = (
            NORMAL_KURTOSIS if within_plates is None else Contrast.of(*within_plates).kurtosis()
        )
        method = "calibrated noncentral-t"
        interval = held_out_limits(estimate, kurtosis, options.confidence, fold_gain)
    elif options.interval in ("delta", "closed-form"):
        method, interval = "delta", delta_interval(estimate, options.confidence)
    else:
        method = "noncentral-t"
        interval = t_interval(estimate.mm, estimate.size, estimate.freedom, options.confidence)
    return HeldOut(estimate.mm, *interval, umvue=estimate.umvue, method=method)
