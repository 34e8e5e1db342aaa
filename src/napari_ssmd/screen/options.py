"""The one options object that Python, the command line and the dock all build."""

from __future__ import annotations

import math
from collections.abc import Iterable
from types import UnionType
from typing import Annotated, Any, Literal, Self, Union, get_args, get_origin

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    field_validator,
    model_validator,
)

from napari_ssmd.documents import first_problem
from napari_ssmd.errors import InputError, suggestion
from napari_ssmd.stats.contrast import Design
from napari_ssmd.stats.fitting.model import Regularization
from napari_ssmd.stats.inference.bootstrap import MOST_RESAMPLES, check_resamples
from napari_ssmd.stats.inference.permutation import MOST_PERMUTATIONS, check_permutations
from napari_ssmd.table.columns import ColumnRole
from napari_ssmd.table.values import as_text

# Least SSMD for excellent, good and inferior (Zhang 2011).
GRADE_THRESHOLDS = {
    "moderate": (2.0, 1.0, 0.5),
    "strong": (3.0, 2.0, 1.0),
    "very-strong": (5.0, 3.0, 2.0),
    "extremely-strong": (7.0, 5.0, 3.0),
}


def _listed(value: object) -> list[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _open_ends(given: object) -> object:
    """JSON has no infinity, so an open end is None."""
    ends = _listed(given)
    if len(ends) != 2:
        raise ValueError(f"needs two limits, as in (50, 800) or (50, None), not {given!r}")
    return list(map(_limit, ends))


def _limit(end: Any) -> float | None:
    if end is None or end == "":
        return None
    try:
        return None if math.isinf(float(end)) else float(end)
    except (TypeError, ValueError):
        raise ValueError(f"{end!r} is no number. Write a limit as in 1000 or 0.5") from None


def _ordered(limits: tuple[float | None, float | None]) -> tuple[float | None, float | None]:
    low, high = limits
    if low is not None and high is not None and low > high:
        raise ValueError(f"must run from low to high, not from {low:g} to {high:g}")
    return limits


def _one_or_several(given: object) -> object:
    """One name stays plain text, which is what programs have always read back."""
    if not isinstance(given, list | tuple) or not all(isinstance(name, str) for name in given):
        return given
    names = list(dict.fromkeys(name for name in given if name != ""))
    return names if len(names) > 1 else next(iter(names), None)


Range = Annotated[
    tuple[float | None, float | None], BeforeValidator(_open_ends), AfterValidator(_ordered)
]
Values = Annotated[list[str], BeforeValidator(lambda given: [as_text(v) for v in _listed(given)])]
Names = Annotated[list[str], BeforeValidator(lambda given: [str(v) for v in _listed(given)])]
Columns = Annotated[str | list[str] | None, BeforeValidator(_one_or_several)]
Share = Annotated[float, Field(gt=0, lt=1)]
Level = Literal["cell", "well"]
Normalization = Literal["none", "center", "z", "robust-z"]
IntervalMethod = Literal["noncentral", "delta", "closed-form", "percentile", "bca"]
ControlStrength = Literal["moderate", "strong", "very-strong", "extremely-strong"]


def _option(default: object, description: str, **limits: Any) -> Any:
    return Field(default=default, description=description, **limits)


STRICT_MODEL = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class RowOptions(BaseModel):
    """What each row is. Well profiles depend on these alone."""

    model_config = STRICT_MODEL

    group: str = _option("", "Column that tells the controls apart; Metadata_Well picks wells.")
    positive: Values = _option([], "Value that marks the positive control.")
    negative: Values = _option([], "Value that marks the negative control; (empty) for blanks.")
    ignore: Values = _option([], "Value that marks wells to score and show only, such as blanks.")
    design: Design = _option("unequal", "Whether the groups share a covariance, or are paired.")
    pair: str | None = _option(None, "Column that pairs positive with negative rows.")
    level: Literal["auto", Level] = _option(
        "auto", "Fit for cells or well means; auto scores the rows, and fits for wells."
    )
    treatment: Columns = _option(
        None, "Column that makes wells replicates; name several, such as compound and cell line."
    )
    dose: str | None = _option(
        None, "Column of doses, each tested apart; by default detected, and empty for none."
    )
    exclude_wells: Values = _option([], "Well to leave out: B02, or PLATE:B02.")
    exclude_plates: Values = _option([], "Plate to leave out.")
    where: dict[str, Values] = _option(
        {}, "Keep only the rows with these values (--where COLUMN=VALUE)."
    )
    gates: dict[str, Range] = _option(
        {},
        "Score only rows whose value is in this range; an end may be open (--gate area=50..800).",
    )
    roles: dict[ColumnRole, str] = _option(
        {},
        "The column for plate, well, row, column, site, time or label, or an empty name for "
        "none (--role ROLE=COLUMN).",
    )

    @property
    def treatment_columns(self) -> list[str]:
        return _listed(self.treatment) if self.treatment else []


class FittingOptions(BaseModel):
    """What shapes a signature, and so cannot change when it is applied."""

    model_config = STRICT_MODEL

    features: Names | None = _option(None, "Feature to use; by default they are detected.")
    exclude_features: Names = _option([], "Feature to leave out: a name, or a pattern as *Costes*.")
    regularization: Regularization = _option(
        "auto", "Shrinkage; auto is adaptive unless features are few and distinct."
    )
    robust: bool = _option(False, "Fit without outlying controls; they are still judged.")
    orientation: Literal["high", "low"] = _option("high", "Where the positive control scores.")
    normalization: Literal["auto", Normalization] = _option(
        "auto", "Per plate; auto centres where there are several plates."
    )
    reference: Literal["negative", "samples"] = _option("negative", "Wells to normalise against.")
    median_polish: bool = _option(False, "Remove row and column effects seen in sample wells.")
    folds: int | None = _option(None, "Held-out folds; by default 10, or 5 for many rows.", ge=2)
    compare: bool = _option(False, "Also fit LDA, logistic regression, an SVM and one feature.")
    cutoff: Literal["midpoint", "bayes", "youden"] | float = _option(
        "midpoint", "Where classes divide: midpoint, bayes, youden or a score."
    )
    prior: Share | Literal["proportions"] = _option(
        0.5, "Share of positives for the Bayes cutoff: a number, or proportions."
    )
    cost_ratio: float = _option(1.0, "Cost of a false positive over a false negative.", gt=0)

    @property
    def sign(self) -> int:
        """Multiplying scores by this makes the positive control the higher one."""
        return 1 if self.orientation == "high" else -1


class AssessmentOptions(BaseModel):
    """How scores are judged."""

    model_config = STRICT_MODEL

    confidence: Share = _option(0.95, "Level of all intervals.")
    interval: IntervalMethod = _option("noncentral", "Interval in sample and for a fixed score.")
    resamples: int = _option(2000, f"Bootstrap resamples, at most {MOST_RESAMPLES:,}.", ge=20)
    permutations: int | None = _option(
        None,
        f"Label shuffles for the p-value, at most {MOST_PERMUTATIONS:,}; by default 999, up to "
        "2,000 control wells.",
        ge=0,
    )
    control_strength: ControlStrength = _option(
        "strong", "How strong the positive control is meant to be; sets the grades."
    )
    grade_thresholds: tuple[float, float, float] | None = _option(
        None, "Your own least SSMD for excellent, good and inferior."
    )
    hit_reference: Literal["auto", "negative", "samples"] = _option(
        "auto",
        "Wells that hits must differ from; auto takes the negatives and the samples near them.",
    )
    hit_percent: float = _option(
        40.0, "Least effect of a hit, in percent of the positive control; less is weak.", ge=0
    )
    hit_ssmd: float = _option(1.645, "Least |SSMD| of a hit.", ge=0)
    hit_q: float = _option(0.05, "Largest q-value of a hit.", gt=0, le=1)
    hit_estimator: Literal["ssmd", "robust"] = _option("ssmd", "SSMD or SSMD* for single wells.")
    hit_direction: Literal["both", "positive", "negative"] = _option(
        "both", "Hits towards the positive control, away from it, or both."
    )
    dose_bottom: Literal["negative", "free"] = _option(
        "negative", "Whether dose curves start from the negative controls, or where they fit best."
    )
    seed: int = _option(0, "Fixes folds, resamples and permutations.", ge=0)

    @field_validator("grade_thresholds", mode="before")
    @classmethod
    def _count_thresholds(cls, given: object) -> object:
        if isinstance(given, list | tuple) and len(given) != len(GRADE_THRESHOLDS["strong"]):
            raise ValueError("give three SSMDs, for excellent, good and inferior, as in 3 2 1")
        return given

    @model_validator(mode="after")
    def _check_thresholds(self) -> Self:
        if not self.thresholds[0] > self.thresholds[1] > self.thresholds[2]:
            raise ValueError("grade_thresholds must fall from excellent to inferior, as in 3 2 1")
        return self

    @property
    def thresholds(self) -> tuple[float, float, float]:
        """The least SSMD for excellent, good and inferior."""
        return self.grade_thresholds or GRADE_THRESHOLDS[self.control_strength]


FITTING_OPTIONS = frozenset(FittingOptions.model_fields)


class FitOptions(AssessmentOptions, FittingOptions, RowOptions):
    """Every choice of an analysis, as one frozen object for ``fit(table, options=...)``.

    Parameters
    ----------
    **options
        Any of the options that `fit` lists. Only `group`, `positive` and `negative` must be
        given before a fit.

    Examples
    --------
    >>> import napari_ssmd as ns
    >>> options = ns.FitOptions(group="treatment", positive="activator", negative="DMSO")
    >>> options.updated(level="well").level
    'well'
    """

    @property
    def for_rows(self) -> RowOptions:
        """The options that well profiles depend on."""
        return RowOptions(**{name: getattr(self, name) for name in RowOptions.model_fields})

    def updated(self, **changes: object) -> FitOptions:
        """A checked copy with these options changed."""
        known = type(self).model_fields
        for name in changes.keys() - known.keys():
            raise InputError(f"There is no option {name!r}. {suggestion(name, known)}")
        try:
            return FitOptions.model_validate({**self.model_dump(), **changes})
        except ValidationError as error:
            raise InputError(f"Option {first_problem(error)}.") from error


def check_limits(options: AssessmentOptions) -> None:
    """Checked when work starts, since a stored file with larger numbers must still open."""
    check_resamples(options.resamples)
    check_permutations(options.permutations or 0)


def choices_of(option: str) -> list[str]:
    """The words that an option accepts, for menus and help texts."""

    def literals(kind: object) -> list[str]:
        if get_origin(kind) is Literal:
            return list(get_args(kind))
        is_union = get_origin(kind) in (Union, UnionType)
        return [word for part in get_args(kind) for word in literals(part)] if is_union else []

    return literals(FitOptions.model_fields[option].annotation)
