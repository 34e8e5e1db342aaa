"""The fitted signature and its file."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple
from warnings import warn

import numpy as np
import pandas as pd
from pydantic import BaseModel, Field, model_validator

from napari_ssmd.arrays import Array
from napari_ssmd.atomic import PathLike
from napari_ssmd.documents import FORMAT_VERSION, FormatVersion, load_document, save_document
from napari_ssmd.errors import InputError
from napari_ssmd.notices import Notice
from napari_ssmd.progress import Step, ignore
from napari_ssmd.screen.migrations import migrated
from napari_ssmd.screen.options import STRICT_MODEL, FitOptions, Level, check_limits
from napari_ssmd.screen.scoring.reuse import reused_options
from napari_ssmd.screen.scoring.scorer import Scorer
from napari_ssmd.screen.wells.normalize import Recipe, estimate_scaling
from napari_ssmd.screen.wells.prepare import Prepared, prepare
from napari_ssmd.screen.wells.profiles import NEGATIVE, POSITIVE
from napari_ssmd.screen.wells.reading_warnings import filter_warnings, gap_warnings
from napari_ssmd.screen.wells.repeats import widened
from napari_ssmd.screen.wells.rows import RowReader
from napari_ssmd.stats.fitting.model import LinearModel
from napari_ssmd.table.columns import CLASS, SCORE
from napari_ssmd.table.features import require_features
from napari_ssmd.table.source import FrameSource, Source


class Preprocessing(BaseModel):
    model_config = STRICT_MODEL

    normalization: Recipe
    fill: list[float] = Field(
        description="Per feature, what replaces a missing value, once normalised."
    )
    missing: Literal["fill-unless-most"] = Field(
        default="fill-unless-most",
        description="NaN, infinity and text are missing values. A row that lacks more than half "
        "of the features has no score.",
    )


class Cutoff(BaseModel):
    model_config = STRICT_MODEL

    method: Literal["midpoint", "bayes", "youden", "manual"]
    value: float


class Signature(BaseModel):
    """score = intercept + sum(weights * x), where x is normalised and its gaps are filled.

    A row is positive if its score is above cutoff.value, or below it where options.orientation
    is "low". `fit` makes a signature, and `Signature.load` reads a saved one.
    """

    model_config = STRICT_MODEL

    format_version: FormatVersion = FORMAT_VERSION
    features: list[str] = Field(min_length=1, description="Column names, in the weights' order.")
    weights: list[float] = Field(description="Per unit of each normalised feature.")
    intercept: float
    preprocessing: Preprocessing
    cutoff: Cutoff
    level: Level = Field(description="What was fitted, and so what the cutoff is meant for.")
    options: FitOptions = Field(description="What the fit was asked to do.")
    training_means: list[float] = Field(
        [], description="Mean score of each fitted plate's positive wells, to recognise it again."
    )
    versions: dict[str, str] = Field({}, description="Of the packages that made the file.")

    @model_validator(mode="before")
    @classmethod
    def _migrate(cls, content: Any) -> Any:
        return migrated(content)

    @model_validator(mode="after")
    def _check_lengths(self) -> Signature:
        recipe = self.preprocessing.normalization
        lists = [self.weights, self.preprocessing.fill]
        lists += [recipe.least_spread] if recipe.method in ("z", "robust-z") else []
        if {len(self.features), *map(len, lists)} != {len(set(self.features))}:
            raise ValueError("features, weights and preprocessing differ in length")
        return self

    @property
    def direction(self) -> pd.Series:
        """The weights at unit length, indexed by feature."""
        return pd.Series(self.weights, self.features) / (np.linalg.norm(self.weights) or 1)

    def save(self, path: PathLike) -> None:
        """Write the signature as JSON, whole or not at all.

        Parameters
        ----------
        path : str or Path
            The file to write or replace.
        """
        save_document(self, path)

    @classmethod
    def load(cls, path: PathLike) -> Signature:
        """Read a signature that this or an earlier release saved.

        Parameters
        ----------
        path : str or Path
            A ``signature.json``.

        Returns
        -------
        Signature
        """
        return load_document(cls, path, "signature")

    def score(
        self, table: pd.DataFrame, *, where: Mapping[str, object] | None = None
    ) -> pd.DataFrame:
        """Score rows as `apply` does, without grading them.

        Parameters
        ----------
        table : pandas.DataFrame
            With the signature's features, and its control column if it normalises plates.
        where : dict, optional
            Rows to score, in place of the filter that the fit had. ``{}`` scores all rows.

        Returns
        -------
        pandas.DataFrame
            `ssmd_score` and `ssmd_class` on the table's index. Both are missing for a row that
            does not pass the filter or lacks more than half of the features.

        Examples
        --------
        >>> import napari_ssmd as ns
        >>> table = ns.read_table("sample_data/cells.csv", "sample_data/platemap.csv")
        >>> signature = ns.fit(table, "treatment", "activator", "DMSO").signature
        >>> list(signature.score(table).columns)
        ['ssmd_score', 'ssmd_class']
        """
        if not isinstance(table, pd.DataFrame):
            raise InputError("This takes a pandas DataFrame. For files and Dask, use apply.")
        changes: dict[str, object] = {"treatment": None, "dose": None}
        if where is not None:
            changes["where"] = where
        if not self.preprocessing.normalization.needs_wells:
            changes |= {
                "group": "",
                "pair": None,
                "design": "unequal",
                "level": "cell",
                "roles": {},
            }
        scores = np.empty(0)
        if len(table):
            reuse = reuse_signature(self, FrameSource(table), changes, ignore)
            scores = reuse.scorer.score_rows(reuse.prepared.source, ignore).read()["score"].copy()
            profiles = reuse.prepared.profiles
            warnings = reuse.warnings + filter_warnings(profiles)
            if not profiles.observed.any(axis=0).all():  # a few gaps are ordinary
                warnings += gap_warnings(profiles)
            for warning in warnings:
                warn(warning.worded(), stacklevel=2)
        return pd.DataFrame({SCORE: scores, CLASS: self.classify(scores)}, index=table.index)

    def classify(self, scores: Array) -> pd.Categorical:
        """Divide scores at the cutoff.

        Parameters
        ----------
        scores : numpy.ndarray

        Returns
        -------
        pandas.Categorical
            ``positive``, ``negative``, or missing where the score is.
        """
        codes = is_positive(self, scores).astype(np.int8) - np.isnan(scores)
        return pd.Categorical.from_codes(codes, [NEGATIVE, POSITIVE])


def is_positive(signature: Signature, scores: Array) -> Array:
    cutoff = signature.cutoff.value
    return scores > cutoff if signature.options.sign > 0 else scores < cutoff


class Reuse(NamedTuple):
    options: FitOptions
    prepared: Prepared
    scorer: Scorer
    warnings: list[Notice]


def reuse_signature(
    signature: Signature, source: Source, changes: Mapping[str, object], step: Step
) -> Reuse:
    """The first pass over another table, and the scorer for its rows."""
    features, recipe = signature.features, signature.preprocessing.normalization
    options, warnings = reused_options(signature.options, recipe, source, changes)
    source = widened(source, options.for_rows, features)
    require_features(source.preview, features, "Measure them too, or fit a signature without them.")
    check_limits(options)
    prepared = prepare(source, options.for_rows, features, step)
    scaling, lacking = estimate_scaling(prepared.profiles, recipe)
    fill = np.array(signature.preprocessing.fill)
    model = LinearModel(np.array(signature.weights), signature.intercept, fill)
    scorer = Scorer(RowReader.of(prepared.profiles, scaling), model)
    return Reuse(options, prepared, scorer, warnings + lacking)
