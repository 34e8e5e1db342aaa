"""The paper's quantity: the largest SSMD that any direction reaches on the fitted rows."""

from dataclasses import dataclass

import numpy as np

from napari_ssmd.notices import Notice, note
from napari_ssmd.progress import Step
from napari_ssmd.screen.options import FitOptions
from napari_ssmd.stats.contrast import Contrast
from napari_ssmd.stats.fitting.model import LinearModel, Regularization
from napari_ssmd.stats.fitting.training_set import RowTrainingSet, TrainingSet
from napari_ssmd.stats.inference.bootstrap import resample_interval
from napari_ssmd.stats.inference.fixed import fixed_interval
from napari_ssmd.stats.inference.jackknife import StandardError, jackknifed_maximum
from napari_ssmd.stats.inference.maximum import maximal_ssmd, maximum_exists, maximum_interval
from napari_ssmd.stats.inference.noncentral import Interval


@dataclass(frozen=True)
class InSample:
    """Always of the unregularised maximum; all NaN where features outnumber the rows."""

    plug_in: float = np.nan
    bias_corrected: float = np.nan
    mle: float = np.nan
    low: float = np.nan
    high: float = np.nan
    method: str | None = None
    t_squared: float = np.nan
    p_value: float = np.nan


@dataclass(frozen=True)
class Regularized:
    """The shrunk signature on its own rows. It has no exact law, so only a bootstrap bounds it."""

    method: str
    amount: float | None
    in_sample_ssmd: float
    low: float = np.nan
    high: float = np.nan
    well_factors: int = 0
    borrowed_share: float = 0.0  # always; programs may read it from summary.json


def estimate_in_sample(
    training_set: TrainingSet,
    contrast: Contrast,
    options: FitOptions,
    well_error: StandardError | None,
    step: Step,
) -> tuple[InSample, list[Notice]]:
    """θ = √(mᵀΣ⁻¹m) and its interval (section 4.1 of the paper, as docs/method.md corrects it).

    `well_error` is given for cells in wells, where laws for independent rows do not hold.
    """
    if not maximum_exists(contrast):
        return InSample(), [
            note(
                "in sample",
                f"With {contrast.features:,} features and {contrast.freedom} degrees of freedom, "
                "some direction separates any two groups perfectly, so there is no in-sample "
                "maximum. The held-out SSMD is not affected.",
            )
        ]
    best, warnings = maximal_ssmd(contrast), []
    corrected, t_squared, p_value = best.bias_corrected, best.t_squared, best.p_value
    if well_error:
        corrected = jackknifed_maximum(training_set, best.plug_in)
        t_squared = p_value = np.nan
    if options.interval in ("percentile", "bca"):
        method = str(options.interval)
        interval = _bootstrap(training_set, options, "none", False, step)
        warnings.append(
            note(
                "in sample",
                f"The {method} bootstrap of a fitted SSMD repeats the optimism of fitting and "
                "covers less than its level, most of all with few wells or many features. Prefer "
                "the noncentral interval or the held-out one.",
            )
        )
    elif well_error:
        method = "jackknife over wells"
        interval = _jackknife_interval(best.plug_in, corrected, best.rank, well_error, options)
    elif options.interval == "closed-form":
        scores = contrast.project(best.direction)
        method, interval = "closed-form", fixed_interval(scores, "closed-form", options.confidence)
        warnings.append(
            note(
                "in sample",
                "The closed-form interval treats the fitted direction as if it were fixed.",
            )
        )
    elif options.interval == "delta":
        method, interval = "delta", maximum_interval(contrast, "delta", options.confidence)
    else:
        method, interval = "noncentral-f", maximum_interval(contrast, confidence=options.confidence)
    in_sample = InSample(best.plug_in, corrected, best.mle, *interval, method, t_squared, p_value)
    return in_sample, warnings


def _jackknife_interval(
    plug_in: float, corrected: float, rank: int, error: StandardError, options: FitOptions
) -> Interval:
    """A t interval over wells, widened for the doubt in the bias correction itself.

    The lower limit takes the bias of θ² off up to twice, and less where that bias averages over
    many features. The upper limit takes only half the correction. Both are rules of thumb, whose
    coverage is under "Cells in wells" in docs/calibration.md.
    """
    centre = plug_in if np.isnan(corrected) else corrected
    further_bias = (plug_in**2 - centre**2) * min(1, 3 / np.sqrt(rank))
    low = error.around(np.sqrt(max(centre**2 - further_bias, 0)), options.confidence).low
    high = error.around((centre + plug_in) / 2, options.confidence).high
    return Interval(float(np.maximum(low, 0)), high)


def describe_regularization(
    training_set: TrainingSet,
    contrast: Contrast,
    model: LinearModel,
    options: FitOptions,
    step: Step,
) -> Regularized:
    limits = Interval(np.nan, np.nan)
    is_refitted_alike = not model.well_factors  # resamples lack the wells
    is_shrunk = model.method != "none" or options.robust
    if options.interval in ("percentile", "bca") and is_shrunk and is_refitted_alike:
        limits = _bootstrap(training_set, options, options.regularization, options.robust, step)
    ssmd = abs(contrast.ssmd(model.weights)) if model.weights.any() else 0.0
    return Regularized(model.method, model.amount, ssmd, *limits, model.well_factors)


def _bootstrap(
    training_set: TrainingSet,
    options: FitOptions,
    regularization: Regularization,
    robust: bool,
    step: Step,
) -> Interval:
    assert isinstance(training_set, RowTrainingSet)
    return resample_interval(
        training_set,
        "bca" if options.interval == "bca" else "percentile",
        options.confidence,
        options.resamples,
        options.seed,
        regularization=regularization,
        robust=robust,
        step=step,
    )
