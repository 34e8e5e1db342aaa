"""Fitting a signature to a table, in three passes: wells, controls, scores."""

from functools import cache, partial
from importlib.metadata import version

from napari_ssmd.errors import suggestion
from napari_ssmd.notices import Notice, doubt
from napari_ssmd.progress import Progress, Step
from napari_ssmd.screen.assessment.assess import Assessment
from napari_ssmd.screen.assessment.cutoffs import choose_cutoff
from napari_ssmd.screen.options import FitOptions, check_limits
from napari_ssmd.screen.result import Result
from napari_ssmd.screen.scoring.scorer import Scorer
from napari_ssmd.screen.scoring.signature import Cutoff, Preprocessing, Signature
from napari_ssmd.screen.training.details import FitDetails
from napari_ssmd.screen.training.in_sample import describe_regularization, estimate_in_sample
from napari_ssmd.screen.training.prepare import Controls, read_controls, telling_gaps
from napari_ssmd.screen.training.train import Trained, held_out_cells, train
from napari_ssmd.screen.training.weights import collinearity_warnings, weight_table
from napari_ssmd.screen.training.well_means import well_means
from napari_ssmd.screen.wells import checks
from napari_ssmd.screen.wells.carry_over import with_table_spelling
from napari_ssmd.screen.wells.prepare import prepare
from napari_ssmd.screen.wells.profiles import check_exclusions
from napari_ssmd.stats.diagnostics import collinearity
from napari_ssmd.table.features import named_by
from napari_ssmd.table.source import Source


def fit_source(source: Source, options: FitOptions, progress: Progress) -> Result:
    check_limits(options)
    checks.check_choice(options)
    options = with_table_spelling(options, source.preview.columns)

    step = partial(progress, "Reading wells")
    prepared = prepare(source, options.for_rows, options.features, step, options.exclude_features)
    source, level = prepared.source, prepared.level
    check_exclusions(prepared.profiles)
    checks.check_controls(prepared.profiles, level)

    controls = read_controls(prepared, options, partial(progress, "Reading controls"))
    (profiles, dropped), normalized, plan, left_out, gathered = controls
    wells = well_means(controls, level, options)
    trained = train(gathered.training_set, level, options, wells, progress)
    folds = trained.folds

    scorer = Scorer(normalized.reader, trained.model, folds, plan.fold if folds else None)
    cells = held_out_cells(gathered, folds) if folds and plan.by == "cell" else None
    store = scorer.score_rows(source, partial(progress, "Scoring"), cells)

    progress("Grading plates", 0)
    assessment = Assessment(options, profiles, plan, level, scorer, store, bool(folds), left_out)
    cutoff, cutoffs, cutoff_warnings = choose_cutoff(assessment.groups, options)
    step = partial(progress, "Estimating intervals")
    details, detail_warnings = _details(controls, trained, assessment, step)
    warnings = [*normalized.warnings, *gathered.warnings, *cutoff_warnings, *detail_warnings]
    warnings += _unmatched_patterns(options, source) + telling_gaps(prepared.profiles, dropped)
    warnings += checks.unmatched_ignores(profiles)
    signature = _signature(controls, trained, assessment, cutoff)
    return Result.of(source, signature, assessment, cutoffs, warnings, dropped, details)


def _unmatched_patterns(options: FitOptions, source: Source) -> list[Notice]:
    found = named_by(options.exclude_features, source.preview.columns)
    return [
        doubt(
            "features",
            f"No column matches {pattern!r}, so it excludes no feature. "
            f"{suggestion(pattern.strip('*'), source.preview.columns)}",
        )
        for pattern, names in found.items()
        if not names
    ]


def _signature(
    controls: Controls, trained: Trained, assessment: Assessment, cutoff: Cutoff
) -> Signature:
    model, recipe = trained.model, controls.normalized.recipe
    return Signature(
        features=controls.selection.profiles.features,
        weights=model.weights.tolist(),
        intercept=model.intercept,
        preprocessing=Preprocessing(normalization=recipe, fill=model.fill.tolist()),
        cutoff=cutoff,
        level=assessment.level,
        options=assessment.options,
        training_means=assessment.positive_means.tolist() if trained.folds else [],
        versions=_versions(),
    )


@cache
def _versions() -> dict[str, str]:
    return {name: version(name) for name in ("napari-ssmd", "numpy", "scipy", "pandas")}


def _details(
    controls: Controls, trained: Trained, assessment: Assessment, step: Step
) -> tuple[FitDetails, list[Notice]]:
    model, folds, compact, contrast, comparison = trained
    options, rows = assessment.options, controls.gathered.training_set
    resampled = rows if options.interval in ("percentile", "bca") else compact
    well_error = assessment.at_level[1]
    in_sample, warnings = estimate_in_sample(resampled, contrast, options, well_error, step)
    diagnostics, features = collinearity(contrast), controls.selection.profiles.features
    details = FitDetails(
        in_sample,
        describe_regularization(rows, contrast, model, options, step),
        diagnostics,
        weight_table(features, contrast, model, folds, diagnostics),
        comparison,
        len(folds),
        controls.plan.by,
    )
    return details, warnings + collinearity_warnings(diagnostics, model)
