"""The SSMD of a whole screen: over every plate that was not excluded, and within plates."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.screen.assessment.separation import (
    FEWEST_PLATES_TO_RESAMPLE,
    Groups,
    HeldOut,
    judge,
    judge_cells,
    judge_estimate,
    widened,
)
from napari_ssmd.screen.options import FitOptions
from napari_ssmd.screen.wells.profiles import POSITIVE
from napari_ssmd.stats.inference.jackknife import StandardError, WellScores, jackknife_error
from napari_ssmd.stats.inference.within_plates import ControlsByPlate, levelled
from napari_ssmd.stats.roc import auroc

NOTABLE_WIDENING = 1.05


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

    def levelled(self, chosen: Array | slice = slice(None)) -> Groups:
        """Without the differences between plates and between positive controls."""
        score, control = self.score[chosen], self.control[chosen]
        group = self.plate[chosen] * (control.max() + 1) + control
        return Groups.of(levelled(score, group, control > 0), np.where(control > 0, 1, -1))


def headline(controls: ControlWells, options: FitOptions, fold_gain: float | None) -> HeldOut:
    table, groups = controls.by_plate, controls.groups()
    plates = int(np.isfinite(table.gaps).sum())
    is_one_pair_of_groups = np.count_nonzero(table.count) <= 2
    if not plates or is_one_pair_of_groups or np.isnan((estimate := table.ssmd()).mm):
        return judge(groups, options, fold_gain)
    figures = judge_estimate(estimate, controls.levelled(), options, fold_gain)
    if plates >= FEWEST_PLATES_TO_RESAMPLE:
        figures = widened(figures, table.error_over_plates(), options)
    return replace(figures, auroc=auroc(*groups))


def headline_of_cells(
    wells: WellScores, controls: ControlWells, cells: Groups, options: FitOptions, from_folds: bool
) -> tuple[HeldOut, StandardError]:
    """`wells` has the moments of the cells of the same wells as `controls`."""
    plates = int(np.isfinite(controls.by_plate.gaps).sum())
    within = wells
    if plates and np.count_nonzero(controls.by_plate.count) > 2:
        group = controls.plate * (controls.control.max() + 1) + controls.control
        within = wells._replace(mean=levelled(wells.mean, group, wells.is_positive))
    figures, error = judge_cells(within, cells, options, from_folds)
    if plates >= FEWEST_PLATES_TO_RESAMPLE:
        figures = widened(figures, jackknife_error(wells, options.design, controls.plate), options)
    return figures, error
