"""The SSMD of a whole screen: that of the median plate, which a few bad plates cannot move."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.screen.assessment.separation import (
    Groups,
    HeldOut,
    figures_of_cells,
    figures_of_estimate,
    figures_of_groups,
)
from napari_ssmd.screen.options import FitOptions
from napari_ssmd.screen.wells.profiles import POSITIVE
from napari_ssmd.stats.contrast import Design
from napari_ssmd.stats.inference.fixed import fixed_ssmd
from napari_ssmd.stats.inference.jackknife import StandardError, WellScores
from napari_ssmd.stats.inference.noncentral import tail
from napari_ssmd.stats.inference.within_plates import ControlsByPlate, levelled
from napari_ssmd.stats.roc import auroc

# Positive controls that widen the variance less than this are alike. A rule of thumb: pooling
# them then lowers the SSMD by under 2.5%, and keeping them apart costs degrees of freedom.
NOTABLE_WIDENING = 1.05
PLATE_RESAMPLES = 2000  # leaves 50 resamples beyond each limit of a 95% interval


class ControlWells(NamedTuple):
    """`control` is 0 for a negative well and counts the positive controls, as `names` has them."""

    score: Array
    plate: Array
    control: Array
    names: list[str]
    by_plate: ControlsByPlate

    @classmethod
    def of(
        cls, wells: pd.DataFrame, plate: Array, plates: int, options: FitOptions
    ) -> "ControlWells":
        score, is_positive = wells["score"].to_numpy(float), (wells["role"] == POSITIVE).to_numpy()
        spelled = wells.get("control", wells["role"])[is_positive]
        codes = pd.factorize(spelled.map(str.casefold))[0]
        control = np.zeros(len(wells), int)
        control[is_positive] = codes + 1
        names = spelled.groupby(codes).first().tolist()
        by_plate = ControlsByPlate.of(score, plate, control, plates, options.design == "equal")
        return cls(score, plate, control, names, by_plate)

    def pooled_if_needed(self) -> "ControlWells":
        """Positive controls count as one if they are alike, or one has no variance of its own."""
        if len(self.names) < 2:
            return self
        control, apart = np.minimum(self.control, 1), self.by_plate
        pooled = ControlsByPlate.of(
            self.score, self.plate, control, len(apart.count), apart.equal_variances
        )
        if pooled.variance_of_difference > NOTABLE_WIDENING * apart.variance_of_difference:
            return self
        return self._replace(control=control, names=self.names[:1], by_plate=pooled)

    def groups(self, chosen: Array | slice = slice(None)) -> Groups:
        score, is_positive = self.score[chosen], self.control[chosen] > 0
        return Groups(score[is_positive], score[~is_positive])

    def within_plates(self, chosen: Array | slice = slice(None)) -> Groups:
        """Without the differences between plates and between positive controls."""
        score, control = self.score[chosen], self.control[chosen]
        group = self.plate[chosen] * (control.max() + 1) + control
        return Groups.of(levelled(score, group, control > 0), np.where(control > 0, 1, -1))


def headline(controls: ControlWells, options: FitOptions, fold_gain: float | None) -> HeldOut:
    """The median of the plates' SSMDs, as in "Several plates" of docs/method.md.

    Its interval is the wider of the one that all wells give and a bootstrap over plates.
    """
    table, groups = controls.by_plate, controls.groups()
    if np.count_nonzero(table.count) <= 2:  # one plate, with one positive control
        return figures_of_groups(groups, options, fold_gain)
    estimate, of_plates, median_factor = table.typical_ssmd()
    if not len(of_plates):
        return figures_of_groups(groups, options, fold_gain)
    # On several plates the tails are left to the resampling, or one wild well would set the limits.
    for_tails = controls.within_plates() if len(of_plates) == 1 else None
    figures = figures_of_estimate(estimate, for_tails, options, fold_gain)
    figures = _over_plates(figures, of_plates, options)
    # The median SD of a few wells is too small, and so the median SSMD too large.
    low = min(figures.low, median_factor * figures.low)
    return replace(figures, low=low, auroc=auroc(*groups))


def headline_of_cells(
    wells: WellScores, controls: ControlWells, cells: Groups, options: FitOptions, from_folds: bool
) -> tuple[HeldOut, StandardError]:
    """The median of the plates' SSMDs per cell, with the jackknife interval moved onto it.

    `wells` has the moments of the cells of the same wells as `controls`.
    """
    plates = np.flatnonzero(np.isfinite(controls.by_plate.gaps))
    if not len(plates) or np.count_nonzero(controls.by_plate.count) <= 2:
        return figures_of_cells(wells, cells, options, from_folds)
    group = controls.plate * (controls.control.max() + 1) + controls.control
    within = wells._replace(mean=levelled(wells.mean, group, wells.is_positive))
    pooled, error = figures_of_cells(within, cells, options, from_folds)
    of_plates = _cell_ssmds(wells, controls, plates, options.design)
    if len(of_plates) < 2:
        return pooled, error
    median = float(np.median(of_plates))
    shift = median - pooled.ssmd
    figures = replace(pooled, ssmd=median, low=pooled.low + shift, high=pooled.high + shift)
    return _over_plates(figures, of_plates, options), error


def _cell_ssmds(wells: WellScores, controls: ControlWells, plates: Array, design: Design) -> Array:
    ssmds = []
    for plate in plates:
        at = controls.plate == plate
        on_plate = wells.take(at)
        on_plate = on_plate._replace(
            mean=levelled(on_plate.mean, controls.control[at], on_plate.is_positive)
        )
        if (
            min(
                on_plate.cells[on_plate.is_positive].sum(),
                on_plate.cells[~on_plate.is_positive].sum(),
            )
            > 1
        ):
            ssmds.append(fixed_ssmd(on_plate.contrast(design)).mm)
    return np.array([ssmd for ssmd in ssmds if np.isfinite(ssmd)])


def _over_plates(figures: HeldOut, of_plates: Array, options: FitOptions) -> HeldOut:
    """Widened to the percentile bootstrap over plates, if they differ more than wells explain."""
    random = np.random.default_rng(options.seed)
    medians = np.median(random.choice(of_plates, (PLATE_RESAMPLES, len(of_plates))), axis=1)
    share = tail(options.confidence)
    low, high = np.quantile(medians, [share, 1 - share])
    return replace(
        figures, low=float(np.fmin(figures.low, low)), high=float(np.fmax(figures.high, high))
    )
