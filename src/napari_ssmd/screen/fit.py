"""Fitting a signature to a table: census, normalisation, controls, models, scores."""

from dataclasses import replace
from functools import partial
from importlib.metadata import version
from typing import NamedTuple

import numpy as np

from napari_ssmd.arrays import Array
from napari_ssmd.errors import InputError, listing
from napari_ssmd.progress import Progress, Step
from napari_ssmd.screen import controls, explain, normalize
from napari_ssmd.screen.assessment import Assessment
from napari_ssmd.screen.census import NEGATIVE, POSITIVE, Census, check_exclusions, take_census
from napari_ssmd.screen.failed_plates import failed_plates
from napari_ssmd.screen.folding import FoldPlan, plan_folds
from napari_ssmd.screen.in_sample import describe_regularization, estimate_in_sample
from napari_ssmd.screen.layout import Layout, lay_out
from napari_ssmd.screen.options import FitOptions, Level, Normalization
from napari_ssmd.screen.result import FitDetails, Result
from napari_ssmd.screen.sampling import Gathered, gather_cells, gather_wells
from napari_ssmd.screen.scoring import RowReader, Scorer, ScoreStore
from napari_ssmd.screen.signature import Preprocessing, Signature
from napari_ssmd.screen.thresholds import choose_cutoff
from napari_ssmd.stats.contrast import Contrast
from napari_ssmd.stats.diagnostics import collinearity, copied_features
from napari_ssmd.stats.fitting.gaps import too_empty
from napari_ssmd.stats.fitting.model import MOST_GAPS, LinearModel, fit_folds, fit_model, has_spread
from napari_ssmd.stats.fitting.training_set import RowTrainingSet
from napari_ssmd.stats.inference.maximum import maximum_exists
from napari_ssmd.table.columns import PLATE
from napari_ssmd.table.features import detect_features, require_features
from napari_ssmd.table.source import Source

LARGEST_VALUE = 1e100  # squares of far larger ones overflow; they are error codes, not measurements


class _Prepared(NamedTuple):
    census: Census
    recipe: normalize.Recipe
    reader: RowReader
    plan: FoldPlan
    left_out: frozenset[str]
    gathered: Gathered
    notices: list[str]


def fit_source(source: Source, options: FitOptions, progress: Progress) -> Result:
    controls.check_choice(options)
    source, layout = lay_out(source, options)
    options = layout.options
    features, dropped = _candidates(source, layout)
    census = take_census(source, layout, features, partial(progress, "Reading wells"))
    check_exclusions(census)
    level = resolve_level(census)
    controls.check_controls(census, level)
    method = normalize.choose_method(census)
    huge = np.flatnonzero((np.abs(census.profiles) > LARGEST_VALUE).any(axis=0)).tolist()
    census = _without(census, dict.fromkeys(huge, f"has values beyond {LARGEST_VALUE:g}"), dropped)
    census = _without(census, _unusable_wells(census, level, method), dropped)
    census, recipe, reader, plan, left_out, gathered, notices = _prepare(
        source, census, level, method, dropped, partial(progress, "Reading controls")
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
        comparison = explain.compare_methods(
            training_set, model, folds, partial(progress, "Comparing")
        )
    place = partial(_placed, model, contrast, options.sign)
    model, folds = place(model), {fold: place(one) for fold, one in folds.items()}

    scorer = Scorer(reader, model, folds, plan.fold if folds else None)
    store = _score(
        source, scorer, gathered if plan.by == "cell" else None, partial(progress, "Scoring")
    )
    progress("Grading plates", 0)
    assessment = Assessment(census, plan, level, scorer, store, bool(folds), left_out)
    cutoff, cutoffs, cutoff_notices = choose_cutoff(assessment.groups, options)
    resampling = partial(progress, "Estimating intervals")
    in_sample, in_sample_notices = estimate_in_sample(
        training_set if options.interval in ("percentile", "bca") else compact,
        contrast,
        options,
        assessment.at_level[1],
        resampling,
    )
    diagnostics = collinearity(contrast)
    signature = Signature(
        features=census.features,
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
        explain.weight_table(census.features, contrast, model, folds, diagnostics),
        comparison,
        len(folds),
    )
    notices += cutoff_notices + in_sample_notices + explain.collinearity_notices(diagnostics, model)
    return Result.of(source, signature, assessment, cutoffs, notices, dropped, details)


def resolve_level(census: Census) -> Level:
    options = census.layout.options
    if options.design == "paired" or options.level == "well":
        return "well"
    return "cell" if census.holds_cells or not census.layout.has_wells else "well"


def _candidates(source: Source, layout: Layout) -> tuple[list[str], dict[str, str]]:
    features, dropped = detect_features(source.preview, layout.reserved)
    if layout.options.features is not None:
        dropped |= dict.fromkeys(features, "not selected")
        features = list(dict.fromkeys(layout.options.features))
        require_features(source.preview, features, "Check the names.")
        if layout.group in features:
            raise InputError(f"{layout.group!r} marks the controls, so it cannot be a feature too.")
        dropped = {name: why for name, why in dropped.items() if name not in set(features)}
    if layout.rows_are_wells:
        dropped.pop(layout.roles["well"], None)
    _require_some(features, dropped)
    return features, dropped


def _require_some(features: list[str], dropped: dict[str, str]) -> None:
    if not features:
        reasons = listing((f"{name} ({why})" for name, why in reversed(dropped.items())), 8)
        raise InputError(
            f"No usable feature is left. Left out: {reasons}. Choose numeric columns that vary "
            "among the controls (--features)."
        )


def _without(census: Census, reasons: dict[int, str], dropped: dict[str, str]) -> Census:
    dropped |= {census.features[column]: why for column, why in reasons.items()}
    census = census.select(np.setdiff1d(np.arange(len(census.features)), list(reasons)).astype(int))
    _require_some(census.features, dropped)
    return census


def _unusable_wells(census: Census, level: Level, method: Normalization) -> dict[int, str]:
    """Features that the well profiles alone rule out."""
    reasons = {}
    if method != "none" and census.layout.has_wells:
        flat = np.flatnonzero(~normalize.varies_within_plates(census))
        reasons = dict.fromkeys(flat.tolist(), "constant within each plate")
    for role in (POSITIVE, NEGATIVE):
        observed = census.observed[census.has_role(role)].astype(float)
        if level == "well":
            observed = (observed > 0) * 1.0
        # Rows that lack everything are not held against any one feature.
        missing = 1 - observed.sum(axis=0) / max(observed.max(axis=1).sum(), 1)
        for column in np.flatnonzero(missing > MOST_GAPS).tolist():
            reasons[column] = f"missing in {missing[column]:.0%} of the {role} controls"
    return reasons | dict.fromkeys(np.flatnonzero(~census.observed.any(axis=0)).tolist(), "empty")


def _unusable_rows(contrast: Contrast, features: list[str]) -> dict[int, str]:
    varies = has_spread(contrast)
    differs = np.abs(contrast.difference) > 1e-13 * np.abs(contrast.positive.mean)
    reasons = {
        column: "constant within each control group" if differs[column] else "constant"
        for column in np.flatnonzero(~varies).tolist()
    }
    usable = np.flatnonzero(varies)
    if len(usable) > 1:
        for copy, first in copied_features(contrast.select(usable)).items():
            reasons[int(usable[copy])] = f"a duplicate of {features[usable[first]]}"
    return reasons


def _prepare(
    source: Source,
    census: Census,
    level: Level,
    method: Normalization,
    dropped: dict[str, str],
    step: Step,
    earlier: tuple[FoldPlan, frozenset[str], Gathered] | None = None,
) -> _Prepared:
    """Normalise and gather the controls, and drop the features that they show to be useless."""
    recipe = normalize.make_recipe(census, method)
    scaling, notices = normalize.estimate_scaling(census, recipe, held_out=True)
    reader = RowReader.of(census, scaling)
    if earlier:
        plan, left_out, gathered = earlier
    else:
        profiles = scaling.profiles(census)
        plan, left_out = _plan(census, profiles, level)
        if level == "well":
            gathered = gather_wells(census, profiles, plan)
        else:
            gathered = gather_cells(source, census, reader, plan, step)
        training_set = gathered.training_set
        if reasons := _unusable_rows(training_set.training().contrast, census.features):
            kept = np.setdiff1d(np.arange(len(census.features)), list(reasons))
            census = _without(census, reasons, dropped)
            # With fewer features a row can become too empty; only then is another pass needed.
            if not too_empty(np.array(gathered.most_gaps), len(kept)):
                earlier = plan, left_out, gathered._replace(training_set=training_set.select(kept))
            return _prepare(source, census, level, method, dropped, step, earlier)
    notices += [gathered.notice] if gathered.notice else []
    return _Prepared(census, recipe, reader, plan, left_out, gathered, notices)


def _plan(census: Census, profiles: Array, level: Level) -> tuple[FoldPlan, frozenset[str]]:
    usable = ~too_empty((~np.isfinite(profiles)).sum(axis=1), profiles.shape[1])
    fitted = census.has_role(POSITIVE, NEGATIVE) & usable
    if level == "well":
        for role in (POSITIVE, NEGATIVE):
            controls.require_enough(int((fitted & census.has_role(role)).sum()), role, level)
    failed = np.zeros(len(fitted), bool)
    if census.layout.has_wells and census.layout.options.design != "paired" and fitted.any():
        failed = failed_plates(census, profiles, fitted)
    return plan_folds(census, fitted & ~failed, level), frozenset(census.wells[PLATE][failed])


def _placed(final: LinearModel, contrast: Contrast, sign: int, model: LinearModel) -> LinearModel:
    """Move a model's origin from the midpoint to the mean of all controls, and orient it."""
    counts = (contrast.positive.count, contrast.negative.count)
    step = (counts[1] / sum(counts) - 0.5) * float(contrast.difference @ final.weights)
    return replace(model, weights=sign * model.weights, intercept=sign * (model.intercept + step))


def _score(source: Source, scorer: Scorer, by_cell: Gathered | None, step: Step) -> ScoreStore:
    """Where cells, not wells, were dealt into folds, their held-out scores are set by position."""
    store, positions, unseen = ScoreStore(), np.empty(0, int), np.empty(0)
    if by_cell and scorer.fold_models:
        training_set = by_cell.training_set
        assert isinstance(training_set, RowTrainingSet)
        assert by_cell.positions is not None
        positions, unseen = by_cell.positions, np.zeros(len(training_set.rows))
        for fold, model in scorer.fold_models.items():
            unseen[training_set.fold == fold] = model.score(
                training_set.rows[training_set.fold == fold]
            )
    for records in source.map(scorer, scorer.reader.columns, step):
        here = (positions >= store.rows) & (positions < store.rows + len(records))
        records = records.copy()
        records["unseen"][positions[here] - store.rows] = unseen[here]
        store.append(records)
    return store
