"""The result in words and in a table of estimates."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from napari_ssmd.errors import counted, listing
from napari_ssmd.notices import REFIT, Setting
from napari_ssmd.report.decision import plate_z_primes
from napari_ssmd.screen.result import Result
from napari_ssmd.screen.wells.gates import describe_gates
from napari_ssmd.stats.roc import auroc_from_ssmd
from napari_ssmd.table.values import EMPTY

_REGULARIZATIONS = {
    "none": "without regularisation",
    "adaptive": "with each control's covariance shrunk towards the features' residual variances",
    "ledoit-wolf": "with Ledoit-Wolf shrinkage",
    "ridge": "with a ridge penalty tuned by inner cross-validation",
    "sparse": "with an elastic-net penalty tuned by inner cross-validation",
    "pca": "within principal components chosen by inner cross-validation",
}
_HIT_REFERENCES = {
    "auto": "negative controls and the sample wells near them, corrected for position,",
    "samples": "inactive sample wells, corrected for position,",
    "negative": "negative controls",
}
_HIT_DIRECTIONS = {"both": "|SSMD| ≥ ", "positive": "SSMD ≥ ", "negative": "SSMD ≤ −"}
_NORMALIZATIONS = {
    "center": "centred on the mean",
    "z": "standardised by the mean and SD",
    "robust-z": "standardised by the median and MAD",
}


def in_a_report(setting: Setting) -> str:
    """Its reader may have used the dock or the command line, so it names the option alone."""
    if setting.option == REFIT:
        return ""
    option = f"option “{setting.option.replace('_', ' ')}”"
    return option if setting.value is None else f"{option}: {setting.value or 'none'}"


def estimates(result: Result) -> pd.DataFrame:
    """What a screener looks for comes first, and the theoretical bounds last."""
    figures, level, details = result.held_out, result.level, result.details
    name = "Held-out SSMD" if result.from_folds else "SSMD"
    per_well, bounds = result.per_well, auroc_from_ssmd(figures.ssmd)
    rows: list[tuple[object, ...]] = [
        (f"{name}, per well", per_well.ssmd, per_well.low, per_well.high)
    ]
    z_primes = plate_z_primes(result)
    rows += [
        ("Z′, median of the plates" if len(z_primes) > 1 else "Z′, per well", z_primes.median()),
        ("Permutation p-value", figures.p_value),
    ]
    if level == "cell":
        rows.append((f"{name}, per cell", figures.ssmd, figures.low, figures.high))
    area = "P(difference > 0)" if result.options.design == "paired" else "AUROC"
    rows.append((f"{area}, per {level}", figures.auroc))
    for grade, wells in result.summary()["wells_needed"].items():
        rows.append((f"Wells per control to show {grade}", wells or np.nan))
    if not result.from_folds:
        rows += [
            (f"Unbiased SSMD, per {level}", figures.umvue),
            (f"ML SSMD, per {level}", figures.mle),
        ]
    if details:
        inside, shrunk = details.in_sample, details.regularization
        pooled = ", all plates pooled" if len(result.plates) > 1 else ""
        rows += [
            (f"In-sample maximum, per {level}{pooled}", inside.plug_in, inside.low, inside.high),
            ("   bias-corrected", inside.bias_corrected),
            ("   maximum likelihood", inside.mle),
            ("   Hotelling T²", inside.t_squared),
            ("   its p-value", inside.p_value),
        ]
        if shrunk.method != "none":
            rows.append(
                (
                    f"In sample, {shrunk.method} fit, per {level}",
                    shrunk.in_sample_ssmd,
                    shrunk.low,
                    shrunk.high,
                )
            )
    rows += [
        (
            f"Φ(SSMD), per {level}",
            bounds.normal,
            *(auroc_from_ssmd(x).normal for x in (figures.low, figures.high)),
        ),
        (f"Least {area} if symmetric unimodal", bounds.symmetric_unimodal),
        (f"Least {area} if unimodal", bounds.unimodal),
    ]
    padded = [(*row, np.nan, np.nan)[:4] for row in rows]
    table = pd.DataFrame(padded, columns=["estimate", "value", "low", "high"])
    return table.dropna(subset="value").reset_index(drop=True)


def methods_paragraph(result: Result) -> str:
    """What was done, in the words of a paper's methods section."""
    version = result.signature.versions.get("napari-ssmd", "")
    sentences = [
        f"Data were analysed with napari-ssmd {version}.",
        *_preprocessing_sentences(result),
        *_signature_sentences(result),
        *_quality_sentences(result),
        *_exclusion_sentences(result),
        *_hit_sentences(result),
    ]
    return " ".join(sentences)


def _preprocessing_sentences(result: Result) -> Iterator[str]:
    gates, recipe = result.options.gates, result.signature.preprocessing.normalization
    if gates:
        yield f"Only rows within the gates {describe_gates(gates)} were used."
    if recipe.median_polish:
        yield "Row and column effects, estimated from sample wells by median polish, were removed."
    if recipe.method != "none":
        reference = "negative control" if recipe.reference == "negative" else "sample"
        yield f"Features were {_NORMALIZATIONS[recipe.method]} of each plate's {reference} wells."


def _signature_sentences(result: Result) -> Iterator[str]:
    options, features, details = result.options, result.signature.features, result.details
    if details is None:
        yield (
            f"Each {result.level} was scored with a previously fitted linear signature of "
            f"{counted(len(features), 'feature')}."
        )
        return
    positive = listing(value or EMPTY for value in options.positive)
    negative = listing(value or EMPTY for value in options.negative)
    if len(features) == 1:
        yield f"The single readout {features[0]} was compared between {positive} and {negative}."
        return
    factors = details.regularization.well_factors
    robust = " after setting outlying controls aside" if options.robust else ""
    yield (
        f"A linear combination of {len(features):,} features was fitted to maximise the strictly "
        f"standardized mean difference (SSMD; {options.design} design) between "
        f"positive ({positive}) and negative ({negative}) control "
        f"{'well' if factors else result.level}s, "
        f"{_REGULARIZATIONS[details.regularization.method]}{robust}."
    )
    if factors:
        yield (
            "The covariance of wells was estimated from that of their cells and "
            f"{counted(factors, 'well-level factor')}."
        )
    positive_count, negative_count = result.control_counts
    yield (
        f"Separation was judged on the held-out scores of {positive_count:,} positive and "
        f"{negative_count:,} negative {result.level}s, from {details.folds}-fold cross-validation "
        f"by {details.folds_by}, with imputation, scaling and shrinkage repeated in each fold."
    )


def _quality_sentences(result: Result) -> Iterator[str]:
    options = result.options
    if len(result.plates) > 1 and options.design != "paired":
        yield "The overall SSMD is the median plate's, with an interval that resamples plates."
    yield result.verdict().replace("CI", "confidence interval")
    if len(result.plates):
        yield (
            f"A plate passed if the lower {options.confidence:.0%} confidence limit of its SSMD "
            f"per well reached {options.thresholds[1]:g} and no fault was found on it."
        )


def _exclusion_sentences(result: Result) -> Iterator[str]:
    if result.left_out:
        yield f"Plates with weak separation ({listing(result.left_out)}) were left out of the fit."
    if excluded := int(result.wells["excluded"].sum()):
        yield f"The analyst excluded {counted(excluded, 'well')}."
    if ignored := int((result.wells["role"] == "ignored").sum()):
        yield f"{counted(ignored, 'well')} marked {listing(result.options.ignore)} took no part."


def _hit_sentences(result: Result) -> Iterator[str]:
    options, hits = result.options, result.hits
    if hits["ssmd"].isna().all():
        return
    tested = counted(len(hits), "treatment" if options.treatment else "well")
    yield (
        f"Hits ({hits['hit'].sum():,} of {tested}) "
        f"required {options.hit_percent:g}% of the positive control's effect, "
        f"{_HIT_DIRECTIONS[options.hit_direction]}{options.hit_ssmd:g} against their plate's "
        f"{_HIT_REFERENCES[options.hit_reference]} and a Benjamini-Hochberg q ≤ {options.hit_q:g}."
    )
