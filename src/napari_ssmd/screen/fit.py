"""Fitting a signature to a table: wells, normalisation, controls, models, scores."""

from dataclasses import replace
from functools import partial
from importlib.metadata import version

import numpy as np

from napari_ssmd.errors import InputError
from napari_ssmd.progress import Progress, Step
from napari_ssmd.screen.assessment.assess import Assessment
from napari_ssmd.screen.assessment.cutoffs import choose_cutoff
from napari_ssmd.screen.options import FitOptions
from napari_ssmd.screen.result import FitDetails, Result
from napari_ssmd.screen.scoring.scorer import Scorer
from napari_ssmd.screen.scoring.signature import Preprocessing, Signature
from napari_ssmd.screen.scoring.store import ScoreStore
from napari_ssmd.screen.training import weights
from napari_ssmd.screen.training.gather import Gathered
from napari_ssmd.screen.training.in_sample import describe_regularization, estimate_in_sample
from napari_ssmd.screen.training.prepare import (
    LARGEST_VALUE,
    _candidates,
    _prepare,
    _unusable_wells,
    _without,
)
from napari_ssmd.screen.wells import checks, normalize
from napari_ssmd.screen.wells.checks import resolve_level
from napari_ssmd.screen.wells.placement import place_rows
from napari_ssmd.screen.wells.profiles import (
    check_exclusions,
    profile_wells,
)
from napari_ssmd.stats.contrast import Contrast
from napari_ssmd.stats.diagnostics import collinearity
from napari_ssmd.stats.fitting.model import LinearModel, fit_folds, fit_model
from napari_ssmd.stats.fitting.training_set import RowTrainingSet
from napari_ssmd.stats.inference.maximum import maximum_exists
from napari_ssmd.table.source import Source


def fit_source(source: Source, options: FitOptions, progress: Progress) -> Result:
    checks.check_choice(options)
    source, placement = place_rows(source, options)
    options = placement.options
    features, dropped = _candidates(source, placement)
    profiles = profile_wells(source, placement, features, partial(progress, "Reading wells"))
    check_exclusions(profiles)
    level = resolve_level(profiles)
    checks.check_controls(profiles, level)
    method = normalize.choose_method(profiles)
    huge = np.flatnonzero((np.abs(profiles.means) > LARGEST_VALUE).any(axis=0)).tolist()
    profiles = _without(
        profiles, dict.fromkeys(huge, f"has values beyond {LARGEST_VALUE:g}"), dropped
    )
    profiles = _without(profiles, _unusable_wells(profiles, level, method), dropped)
    profiles, recipe, reader, plan, left_out, gathered, warnings = _prepare(
        source, profiles, level, method, dropped, partial(progress, "Reading controls")
    )

    training_set = gathered.training_set
    compact = (
        training_set.compact()
        if isinstance(training_set, RowTrainingSet) and not options.robust
        else training_set
    )
    contrast = compact.training().contrast
    if options.regularization == "none" and not maximum_exists(contrast):
        raise InputError(
            f"Too few control {level}s for {contrast.features} features without regularization: "
            f"at most {contrast.freedom} can be fitted. Use regularization auto, or fewer features."
        )
    model = fit_model(compact, options.regularization, options.robust)
    folds: dict[int, LinearModel] = {}
    if contrast.features > 1:  # a single readout has no direction to fit
        folds = fit_folds(
            compact, options.regularization, options.robust, partial(progress, "Fitting folds")
        )
    comparison = None
    if options.compare and isinstance(training_set, RowTrainingSet):
        comparison = weights.compare_methods(
            training_set, model, folds, partial(progress, "Comparing")
        )
    place = partial(_placed, model, contrast, options.sign)
    model, folds = place(model), {fold: place(one) for fold, one in folds.items()}

    scorer = Scorer(reader, model, folds, plan.fold if folds else None)
    store = _score(
        source, scorer, gathered if plan.by == "cell" else None, partial(progress, "Scoring")
    )
    progress("Grading plates", 0)
    assessment = Assessment(profiles, plan, level, scorer, store, bool(folds), left_out)
    cutoff, cutoffs, cutoff_warnings = choose_cutoff(assessment.groups, options)
    resampling = partial(progress, "Estimating intervals")
    in_sample, in_sample_warnings = estimate_in_sample(
        training_set if options.interval in ("percentile", "bca") else compact,
        contrast,
        options,
        assessment.at_level[1],
        resampling,
    )
    diagnostics = collinearity(contrast)
    signature = Signature(
        features=profiles.features,
        weights=model.weights.tolist(),
        intercept=model.intercept,
        preprocessing=Preprocessing(normalization=recipe, fill=model.fill.tolist()),
        cutoff=cutoff,
        level=level,
        options=options,
        training_means=assessment.positive_means.tolist() if folds else [],
        versions={name: version(name) for name in ("napari-ssmd", "numpy", "scipy", "pandas")},
    )
    details = FitDetails(
        in_sample,
        describe_regularization(training_set, contrast, model, options, resampling),
        diagnostics,
        weights.weight_table(profiles.features, contrast, model, folds, diagnostics),
        comparison,
        len(folds),
    )
    warnings += (
        cutoff_warnings + in_sample_warnings + weights.collinearity_warnings(diagnostics, model)
    )
    return Result.of(source, signature, assessment, cutoffs, warnings, dropped, details)


def _placed(final: LinearModel, contrast: Contrast, sign: int, model: LinearModel) -> LinearModel:
    """Move a model's origin from the midpoint to the mean of all controls, and orient it."""
    counts = (contrast.positive.count, contrast.negative.count)
    step = (counts[1] / sum(counts) - 0.5) * float(contrast.difference @ final.weights)
    return replace(model, weights=sign * model.weights, intercept=sign * (model.intercept + step))


def _score(source: Source, scorer: Scorer, by_cell: Gathered | None, step: Step) -> ScoreStore:
    """Where cells, not wells, were dealt into folds, their held-out scores are set by position."""
    store, positions, held_out = ScoreStore(), np.empty(0, int), np.empty(0)
    if by_cell and scorer.fold_models:
        training_set = by_cell.training_set
        assert isinstance(training_set, RowTrainingSet)
        assert by_cell.positions is not None
        positions, held_out = by_cell.positions, np.zeros(len(training_set.rows))
        for fold, model in scorer.fold_models.items():
            held_out[training_set.fold == fold] = model.score(
                training_set.rows[training_set.fold == fold]
            )
    for records in source.map(scorer, scorer.reader.columns, step):
        here = (positions >= store.rows) & (positions < store.rows + len(records))
        records = records.copy()
        records["held_out"][positions[here] - store.rows] = held_out[here]
        store.append(records)
    return store
