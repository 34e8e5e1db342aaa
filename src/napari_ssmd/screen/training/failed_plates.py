"""Finding plates whose controls failed, so that they do not shape the signature of the rest."""

from dataclasses import replace

import numpy as np

from napari_ssmd.arrays import Array
from napari_ssmd.screen.wells.checks import FEWEST_CONTROLS
from napari_ssmd.screen.wells.fold_plan import QUICK_FOLDS
from napari_ssmd.screen.wells.profiles import NEGATIVE, POSITIVE, SAMPLE, WellProfiles, sum_by
from napari_ssmd.stats.fitting.folds import deal_folds
from napari_ssmd.stats.fitting.gaps import observed_means
from napari_ssmd.stats.fitting.model import LinearModel, fit_model
from napari_ssmd.stats.fitting.training_set import RowTrainingSet
from napari_ssmd.stats.inference.within_plates import ControlsByPlate, of_a_sound_plate

# All are rules of thumb. Laxer ones would leave out plates that are low by chance, and so flatter
# the signature; stricter ones would let a dead or swapped plate bend it.
SHARE_OF_GOOD_PLATES = 0.3  # of their SSMD
CLEAR_SIGNAL = 1.5  # an SSMD that the good plates must reach, and a failed one must not
CLEAR_T = 5  # the good plates' SSMD times the root of their wells, since a few reach it by luck
CLEAR_SHORTFALL = 3.5  # in standard errors of a gap, under the screen's variance
# Each trial is a cross-validated fit, so these two bound the time.
MOST_REFITS, MOST_ANCHORS = 2, 4
FEWEST_ANCHOR_WELLS = FEWEST_CONTROLS + 1  # of each control, so that a fold can leave one out


def failed_plates(profiles: WellProfiles, means: Array, fitted: Array, seed: int) -> Array:
    """Mask of the wells on plates that fall far short of plates with a clear signal.

    Without a clear signal nothing is left out, so noise cannot be sifted into a good result.
    """
    wells = np.flatnonzero(fitted)
    plate, is_positive = profiles.plates[wells], profiles.has_role(POSITIVE)[wells]
    sides = (is_positive, ~is_positive)
    fewest = np.minimum(*(np.bincount(plate[side], minlength=plate.max() + 1) for side in sides))
    candidates = np.flatnonzero(fewest)  # the plates that have both controls
    if len(candidates) < 2:
        return np.zeros(len(fitted), bool)
    fold = deal_folds(2 * plate + is_positive, QUICK_FOLDS, seed)
    # The controls of plates with a single well of each would otherwise all be in one fold.
    fold = np.where(fewest[plate] == 1, (fold + plate) % QUICK_FOLDS, fold)
    training_set = RowTrainingSet(means[wells], is_positive, fold, plate)

    def shortfall(training: Array) -> Array | None:
        """The failed plates under a fit on these plates, or None if none is clearly good."""
        is_trained = np.isin(plate, training)
        if any(len(np.unique(fold[is_trained & side])) < 2 for side in sides):
            return None
        scores = _held_out_scores(training_set, is_trained)
        controls = ControlsByPlate.of(scores, plate, is_positive.astype(int), plate.max() + 1)
        ssmd = np.nan_to_num([controls.plate_ssmd(one).mm for one in candidates.tolist()])
        is_borrowed = bool(controls.is_borrowed.any())
        good = of_a_sound_plate(ssmd, is_borrowed)
        good_wells = fewest[candidates][ssmd >= good].sum()
        if good < CLEAR_SIGNAL or good * np.sqrt(good_wells) < CLEAR_T:
            return None
        gaps, errors = controls.gaps[candidates], controls.gap_errors()[candidates]
        is_short = gaps < of_a_sound_plate(gaps, is_borrowed) - CLEAR_SHORTFALL * errors
        return candidates[is_short & (ssmd < min(SHARE_OF_GOOD_PLATES * good, CLEAR_SIGNAL))]

    failed = shortfall(candidates)
    if failed is None:
        # Swapped plates can cancel the others exactly; a single plate then shows the signal.
        anchors = _most_plausible(
            profiles, means, candidates[fewest[candidates] >= FEWEST_ANCHOR_WELLS]
        )
        trials = (shortfall(np.array([anchor])) for anchor in anchors[:MOST_ANCHORS])
        failed = next((trial for trial in trials if trial is not None), candidates[:0])
    for _ in range(MOST_REFITS):
        again = shortfall(np.setdiff1d(candidates, failed)) if len(failed) else None
        if again is None or np.array_equal(again, failed):
            break
        failed = again
    if any((side & ~np.isin(plate, failed)).sum() < FEWEST_CONTROLS for side in sides):
        failed = candidates[:0]  # the rest could not be fitted
    return np.isin(profiles.plates, failed)


def _held_out_scores(training_set: RowTrainingSet, training: Array) -> Array:
    """Wells outside `training` are scored by a fit on all of it, and the others by their folds."""

    def fit_on(chosen: Array) -> LinearModel:
        return fit_model(_without_plate_effects(training_set.take(chosen)).compact())

    scores = np.zeros(len(training))
    if not training.all():
        scores = fit_on(training).score(training_set.rows)
    for fold in np.unique(training_set.fold[training]):
        held = training & (training_set.fold == fold)
        scores[held] = fit_on(training & ~held).score(training_set.rows[held])
    return scores


def _without_plate_effects(training_set: RowTrainingSet) -> RowTrainingSet:
    """Give each control the same mean on every plate, which `unit` names here.

    A failed plate would otherwise add spread along the very direction that exposes it.
    """
    rows = training_set.rows.copy()
    for side in (training_set.is_positive, ~training_set.is_positive):
        values, plate = rows[side], training_set.unit[side]
        seen, size = np.isfinite(values), training_set.unit.max() + 1
        counts = sum_by(plate, size, seen.astype(float))[plate]
        means = sum_by(plate, size, np.where(seen, values, 0))[plate] / np.maximum(counts, 1)
        rows[side] = np.where(counts > 1, values - means + observed_means(values)[0], values)
    return replace(training_set, rows=rows)


def _most_plausible(profiles: WellProfiles, means: Array, plates: Array) -> list[int]:
    """Plates whose sample wells resemble their negatives come first: they are not swapped."""
    values = np.nan_to_num(means)
    values = values / (values.std(axis=0) + 1e-300)
    plate_of, roles = profiles.plates, [profiles.has_role(r) for r in (NEGATIVE, POSITIVE, SAMPLE)]

    def leaning(plate: int) -> float:
        groups = [values[(plate_of == plate) & role] for role in roles]
        if not len(groups[2]):
            return 0.0
        negative, positive, samples = (np.median(group, axis=0) for group in groups)
        return float(np.linalg.norm(samples - negative) - np.linalg.norm(samples - positive))

    return sorted(plates.tolist(), key=leaning)
