"""The fitted signature and its file."""

from __future__ import annotations

from typing import Literal
from warnings import warn

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, model_validator

from napari_ssmd.arrays import Array
from napari_ssmd.atomic import PathLike, write_text
from napari_ssmd.documents import load_document
from napari_ssmd.errors import InputError
from napari_ssmd.progress import ignore
from napari_ssmd.screen.options import FitOptions, Level
from napari_ssmd.screen.scoring.scorer import Scorer, linear_scores
from napari_ssmd.screen.wells.normalize import Recipe, estimate_scaling
from napari_ssmd.screen.wells.placement import place_rows, with_table_spelling
from napari_ssmd.screen.wells.profiles import NEGATIVE, POSITIVE, profile_wells
from napari_ssmd.screen.wells.rows import RowReader
from napari_ssmd.stats.fitting.model import LinearModel
from napari_ssmd.table.columns import CLASS, SCORE, WELL
from napari_ssmd.table.features import feature_matrix, require_features
from napari_ssmd.table.source import FrameSource

_STRICT = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Preprocessing(BaseModel):
    model_config = _STRICT

    normalization: Recipe
    fill: list[float] = Field(description="Per feature, what replaces a normalised gap.")
    missing: Literal["fill-unless-most"] = Field(
        default="fill-unless-most",
        description="NaN, infinity and text are gaps. A row with gaps in more than half of the "
        "features has no score.",
    )


class Cutoff(BaseModel):
    model_config = _STRICT

    method: Literal["midpoint", "bayes", "youden", "manual"]
    value: float


class Signature(BaseModel):
    """score = intercept + sum(weights * x), where x is normalised and its gaps are filled.

    A row is positive if its score is above cutoff.value, or below it where options.orientation
    is "low".
    """

    model_config = _STRICT

    format_version: Literal[1] = 1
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
        """The weights at unit length."""
        return pd.Series(self.weights, self.features) / (np.linalg.norm(self.weights) or 1)

    def save(self, path: PathLike) -> None:
        write_text(path, self.model_dump_json(indent=1) + "\n")

    @classmethod
    def load(cls, path: PathLike) -> Signature:
        return load_document(cls, path, "signature")

    def score(self, table: pd.DataFrame) -> pd.DataFrame:
        """`ssmd_score` and `ssmd_class` for every row, on the table's index."""
        if not isinstance(table, pd.DataFrame):
            raise InputError("This takes a pandas DataFrame. For files and Dask, use apply.")
        source, recipe = FrameSource(table), self.preprocessing.normalization
        check_features(self, source.preview)
        if recipe.method == "none" and not recipe.median_polish:
            values = feature_matrix(source.table, self.features)
            scores = linear_scores(values, [linear_model(self)])[:, 0]
        else:
            placed, placement = place_rows(source, options_for(self, source.preview))
            profiles = profile_wells(placed, placement, self.features, ignore)
            scaling, warnings = estimate_scaling(profiles, recipe)
            for warning in warnings:
                warn(warning, stacklevel=2)
            scores = Scorer(RowReader.of(profiles, scaling), linear_model(self))(placed.load())[
                "score"
            ]
        return pd.DataFrame({SCORE: scores, CLASS: self.classify(scores)}, index=table.index)

    def classify(self, scores: Array) -> pd.Categorical:
        codes = is_positive(self, scores).astype(np.int8) - np.isnan(scores)
        return pd.Categorical.from_codes(codes, [NEGATIVE, POSITIVE])


def is_positive(signature: Signature, scores: Array) -> Array:
    cutoff = signature.cutoff.value
    return scores > cutoff if signature.options.sign > 0 else scores < cutoff


def linear_model(signature: Signature) -> LinearModel:
    fill = np.array(signature.preprocessing.fill)
    return LinearModel(np.array(signature.weights), signature.intercept, fill)


def check_features(signature: Signature, table: pd.DataFrame) -> None:
    require_features(
        table, signature.features, "Measure them too, or fit a signature without them."
    )


def options_for(signature: Signature, table: pd.DataFrame) -> FitOptions:
    """The signature's options as far as they can hold for another table."""
    options, present = with_table_spelling(signature.options, table), {*table.columns, "", WELL}
    changes: dict[str, object] = {
        "where": {},
        "exclude_plates": [],
        "exclude_wells": signature.preprocessing.normalization.excluded,
        "roles": {role: name for role, name in options.roles.items() if name in present},
    }
    changes |= {
        name: None for name in ("treatment", "dose") if getattr(options, name) not in present
    }
    if options.group not in present:
        changes |= {"group": ""}
    if options.pair and (options.pair not in present or options.group not in present):
        changes |= {"pair": None, "design": "unequal"}
    return options.updated(**changes)
