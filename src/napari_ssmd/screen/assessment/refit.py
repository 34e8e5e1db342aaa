"""Whether a plate has failed, or only the signature: what a fit on its own controls achieves."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.screen.assessment.headline import ControlWells, headline
from napari_ssmd.screen.assessment.separation import (
    Groups,
    HeldOut,
    figures_of_estimate,
    figures_of_groups,
)
from napari_ssmd.screen.options import FitOptions
from napari_ssmd.screen.wells.checks import FEWEST_CONTROLS
from napari_ssmd.screen.wells.fold_plan import QUICK_FOLDS
from napari_ssmd.screen.wells.profiles import POSITIVE
from napari_ssmd.stats.fitting.folds import deal_folds
from napari_ssmd.stats.fitting.model import fit_folds
from napari_ssmd.stats.fitting.training_set import RowTrainingSet
from napari_ssmd.stats.inference.held_out import learning_gain
from napari_ssmd.table.columns import PLATE

# Of a refit's SSMD. Within a batch of the nucleus screen a saved signature keeps 0.73 or more in
# 35 of 36 splits, and across its batches 0.59 or less in 5 of 6.
LEAST_SHARE_KEPT = 2 / 3


@dataclass(frozen=True, eq=False)
class Refit:
    """`controls` are the scored control wells, and `means` their normalised profiles."""

    controls: pd.DataFrame
    means: Array
    options: FitOptions
    is_applied: bool
    headline: HeldOut  # of the signature in question

    @cached_property
    def _unpaired(self) -> FitOptions:
        """Pairs are not kept here, which can only understate what a refit achieves."""
        return self.options.model_copy(update={"design": "unequal"})

    @cached_property
    def _is_positive(self) -> Array:
        return (self.controls["role"] == POSITIVE).to_numpy()

    @cached_property
    def _plates(self) -> tuple[Array, pd.Index]:
        return pd.factorize(self.controls[PLATE])

    def _gain(self, wells: int) -> float:
        return learning_gain(self.means.shape[1], wells, QUICK_FOLDS)

    def _held_out_scores(self, chosen: Array) -> Array | None:
        """None if there is nothing to fit, or too little to fit it on."""
        rows, is_positive = self.means[chosen], self._is_positive[chosen]
        if rows.shape[1] < 2 or min(is_positive.sum(), (~is_positive).sum()) < FEWEST_CONTROLS:
            return None
        fold, scores = deal_folds(is_positive, QUICK_FOLDS, self.options.seed), np.zeros(len(rows))
        training_set = RowTrainingSet(rows, is_positive, fold, np.arange(len(rows))).compact()
        for held, model in fit_folds(training_set).items():
            scores[fold == held] = model.score(rows[fold == held])
        return np.nan_to_num(scores)

    @cached_property
    def _together(self) -> ControlWells | None:
        """After a fit, all plates together have had their chance already."""
        codes, names = self._plates
        scores = self._held_out_scores(codes >= 0) if self.is_applied else None
        if scores is None:
            return None
        rescored = self.controls.assign(score=scores)
        return ControlWells.of(rescored, codes, len(names), self._unpaired).pooled_if_needed()

    @cached_property
    def whole(self) -> HeldOut:
        """The headline of a new fit on all these plates."""
        if self._together is None:
            return HeldOut()
        return headline(self._together, self._unpaired, self._gain(len(self.means)))

    def of_plate(self, name: str) -> HeldOut:
        """By itself or, after `apply`, in a new fit with the others: whichever shows more."""
        codes, names = self._plates
        on_plate, tries = codes == names.get_loc(name), [HeldOut()]
        if len(names) > 1 and (scores := self._held_out_scores(on_plate)) is not None:
            is_positive = self._is_positive[on_plate]
            groups = Groups(scores[is_positive], scores[~is_positive])
            tries.append(figures_of_groups(groups, self._unpaired, self._gain(on_plate.sum())))
        if self._together is not None:
            estimate = self._together.by_plate.plate_ssmd(names.get_loc(name))
            if np.isfinite(estimate.mm):
                gain = self._gain(len(codes))
                tries.append(figures_of_estimate(estimate, None, self._unpaired, gain))
        return max(tries, key=lambda figures: np.nan_to_num(figures.ssmd, nan=-np.inf))

    @cached_property
    def transfers(self) -> bool | None:
        """None where neither the signature nor a new fit is shown to separate these plates."""
        applied, refit = self.headline, self.whole
        _, good, inferior = self.options.thresholds
        if not self.is_applied:
            return None
        # Under swapped labels the signature separates as well as ever, but the other way round.
        is_short = abs(applied.ssmd) < LEAST_SHARE_KEPT * refit.ssmd
        if applied.low >= good:  # it works here, so the refit is taken at its lower limit
            return not applied.ssmd < LEAST_SHARE_KEPT * refit.low
        if is_short and refit.low > max(applied.ssmd, inferior):
            return False
        return None

    def excuses(self, ssmd: float, alone: HeldOut) -> bool:
        """Whether a plate owes this SSMD to the signature. `alone` is from `of_plate`.

        To overrule a good SSMD takes proof. To stay a repeat, a good estimate is enough.
        """
        good = self.options.thresholds[1]
        is_short = ssmd < LEAST_SHARE_KEPT * alone.ssmd
        if ssmd >= good:
            return bool(is_short and alone.low > ssmd)
        return bool(is_short and alone.ssmd >= good) or self.transfers is False
