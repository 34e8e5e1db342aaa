"""Per-plate normalisation, estimated from well profiles and applied to any row."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from pydantic import BaseModel, Field, PositiveFloat

from napari_ssmd.arrays import Array
from napari_ssmd.errors import InputError, listing
from napari_ssmd.notices import Notice, Setting, doubt
from napari_ssmd.screen.options import STRICT_MODEL, FitOptions, Normalization
from napari_ssmd.screen.wells.profiles import (
    IGNORED,
    NEGATIVE,
    POSITIVE,
    SAMPLE,
    TAKING_PART,
    WellProfiles,
)
from napari_ssmd.stats.fitting.gaps import observed_means
from napari_ssmd.stats.fitting.model import LEAST_RELATIVE_SPREAD
from napari_ssmd.stats.robust import median_polish, nan_median, robust_spread
from napari_ssmd.table.columns import PLATE, WELL
from napari_ssmd.table.values import EMPTY
from napari_ssmd.table.well_names import parse_well, plate_shape

# The least divisor of a feature, as shares of the median plate's SD in its reference wells and,
# for references that do not vary, in all wells. Rules of thumb: with less, a few wells that agree
# by chance blow a plate up, and with more, plates that are truly quiet are not scaled.
FLOOR_OF_TYPICAL_SPREAD, FLOOR_OF_OVERALL_SPREAD = 0.5, 0.01
FEWEST_WELLS_IN_A_LINE = 3  # of a median polish; a median of one or two wells would erase a hit


class Recipe(BaseModel):
    """How each plate is normalised before scoring."""

    model_config = STRICT_MODEL

    method: Normalization = Field(
        description="Over the means of a plate's reference wells: center subtracts their mean, "
        "z also divides by their SD, robust-z uses their median and 1.4826 MAD."
    )
    reference: Literal["negative", "samples"] = "negative"
    median_polish: bool = Field(False, description="Row and column effects are removed first.")
    least_spread: list[PositiveFloat] = Field([], description="Per feature, the smallest divisor.")
    excluded: list[str] = Field([], description="PLATE:WELL entries that are never a reference.")

    @property
    def needs_wells(self) -> bool:
        return self.method != "none" or self.median_polish


@dataclass(frozen=True, eq=False)
class Scaling:
    """Centre and spread are plates x features; position effects are wells x features.

    A reference well helps to set its own divisor, which makes it look tighter than a new well.
    `held_out_spread` therefore has, for each well in `held_out_row`, the divisor without it.
    """

    plate: Array
    centre: Array | None = None
    spread: Array | None = None
    position: Array | None = None
    held_out_spread: Array | None = None
    held_out_row: Array | None = None

    def apply(self, values: Array, well: Array, held_out: bool = False) -> Array:
        with np.errstate(invalid="ignore"):
            if self.position is not None:
                values = values - self.position[well]
            if self.centre is not None:
                values = values - self.centre[self.plate[well]]
        if self.spread is None:
            return values
        divisors = self.spread[self.plate[well]]
        if held_out and self.held_out_spread is not None and self.held_out_row is not None:
            rows = self.held_out_row[well]
            divisors[rows >= 0] = self.held_out_spread[rows[rows >= 0]]
        return values / divisors

    def means(self, profiles: WellProfiles, held_out: bool = False) -> Array:
        return self.apply(profiles.means, np.arange(len(profiles.means)), held_out)


def choose_method(profiles: WellProfiles, options: FitOptions) -> Normalization:
    """Centring adds as much spread to the positives as it takes from the negatives, so it is
    harmless even with one negative well. Dividing by the spread of a few wells is not."""
    plates = profiles.plates
    if options.normalization != "auto":
        return options.normalization
    if options.design == "paired" or plates.max() == 0:
        return "none"
    shared = np.intersect1d(
        plates[profiles.has_role(POSITIVE)], plates[profiles.has_role(NEGATIVE)]
    )
    return "center" if len(shared) else "none"


def varies_within_plates(profiles: WellProfiles) -> Array:
    """Other features would be nothing but rounding error once each plate is centred."""
    varies = np.zeros(len(profiles.features), bool)
    for wells in _by_plate(profiles, ~profiles.has_role(IGNORED)):
        means = profiles.means[wells]
        varies |= _sd(means) > LEAST_RELATIVE_SPREAD * np.abs(observed_means(means)[0])
    return varies


def make_recipe(profiles: WellProfiles, method: Normalization, options: FitOptions) -> Recipe:
    least_spread = _least_spread(profiles, options) if method in ("z", "robust-z") else []
    excluded = []
    if method != "none" or options.median_polish:
        wells = profiles.wells
        is_single = wells["excluded"] & ~wells[PLATE].isin(["", *options.exclude_plates])
        excluded = (wells[PLATE][is_single] + ":" + wells[WELL][is_single]).tolist()
    return Recipe(
        method=method,
        reference=options.reference,
        median_polish=options.median_polish,
        least_spread=least_spread,
        excluded=excluded,
    )


def _least_spread(profiles: WellProfiles, options: FitOptions) -> list[float]:
    def sd_of_median_plate(chosen: Array) -> Array:
        sds = [_sd(profiles.means[wells]) for wells in _by_plate(profiles, chosen)]
        return np.nan_to_num(nan_median(np.array(sds)))

    typical = sd_of_median_plate(_reference(profiles, options.reference))
    overall = sd_of_median_plate(profiles.has_role(*TAKING_PART))
    least = np.maximum(FLOOR_OF_TYPICAL_SPREAD * typical, FLOOR_OF_OVERALL_SPREAD * overall)
    return np.where(least > 0, least, 1).tolist()


def estimate_scaling(
    profiles: WellProfiles, recipe: Recipe, held_out: bool = False
) -> tuple[Scaling, list[Notice]]:
    """The scaling of every plate, and a warning if some cannot be normalised."""
    position = _position_effects(profiles) if recipe.median_polish else None
    if recipe.method == "none":
        return Scaling(profiles.plates, position=position), []
    means = profiles.means if position is None else profiles.means - position
    references = _by_plate(profiles, _reference(profiles, recipe.reference))
    lacking = profiles.wells[PLATE].unique()[[not len(wells) for wells in references]]
    warnings = [_lacking(profiles, recipe, list(lacking))] if len(lacking) else []
    if len(lacking) == len(references):
        raise InputError(warnings[0].text, *warnings[0].remedy)

    is_robust = recipe.method == "robust-z"
    centre = np.array([_centre(means[wells], is_robust) for wells in references])
    if recipe.method == "center":
        return Scaling(profiles.plates, centre, position=position), warnings

    spreads = np.array([_spread(means[wells], recipe) for wells in references])
    scaling = Scaling(profiles.plates, centre, spreads, position)
    # On one plate, or with one feature, the divisor cancels out of every comparison of controls.
    if held_out and recipe.reference == "negative" and min(len(references), means.shape[1]) > 1:
        scaling = _with_held_out_spreads(scaling, means, references, recipe)
    return scaling, warnings


def _spread(means: Array, recipe: Recipe) -> Array:
    """Each feature's SD, or 1.4826 MAD for robust-z, and at least the recipe's floor."""
    is_robust = recipe.method == "robust-z" and len(means) > 0
    return np.fmax(robust_spread(means) if is_robust else _sd(means), recipe.least_spread)


def _with_held_out_spreads(
    scaling: Scaling, means: Array, references: list[Array], recipe: Recipe
) -> Scaling:
    spreads = [_spread(means[wells[wells != one]], recipe) for wells in references for one in wells]
    row = np.full(len(means), -1)
    row[np.concatenate(references)] = np.arange(len(spreads))
    return replace(scaling, held_out_spread=np.array(spreads), held_out_row=row)


def _lacking(profiles: WellProfiles, recipe: Recipe, plates: list[str]) -> Notice:
    options = profiles.placement.options
    wanted = "sample wells"
    if recipe.reference == "negative":
        values = listing(repr(value or EMPTY) for value in options.negative)
        wanted = f"negative control wells ({values} in {options.group!r})"
    where = f"Plate {listing(plate or EMPTY for plate in plates)} has"
    if not profiles.wells[PLATE].any():
        where = "The table has"
    return doubt(
        "no reference",
        f"{where} no {wanted} to normalise against, and cannot be scored. Add the "
        "plate map, name these controls, or do without normalisation.",
        Setting("normalization", "none"),
    )


def _reference(profiles: WellProfiles, reference: str) -> Array:
    """An excluded plate is still scored, against its own controls."""
    wells = profiles.wells
    chosen = profiles.has_role(NEGATIVE if reference == "negative" else SAMPLE)
    marked = wells["negative_rows"] > 0
    if reference != "negative":
        marked = (wells["negative_rows"] + wells["positive_rows"] == 0) & ~wells["ignored"]
    return (
        chosen | (marked & wells[PLATE].isin(profiles.placement.options.exclude_plates)).to_numpy()
    )


def _by_plate(profiles: WellProfiles, chosen: Array) -> list[Array]:
    plates, wells = profiles.plates, np.flatnonzero(chosen)
    return np.split(wells, np.searchsorted(plates[wells], np.arange(1, plates.max() + 1)))


def _centre(means: Array, is_robust: bool) -> Array:
    if is_robust and len(means):
        return nan_median(means)
    centre, counts = observed_means(means)
    return np.where(counts > 0, centre, np.nan)


def _sd(means: Array) -> Array:
    centre, counts = observed_means(means)
    squares = np.nansum((means - centre) ** 2, axis=0)
    return np.sqrt(squares / np.where(counts > 1, counts - 1, np.nan))


def _position_effects(profiles: WellProfiles) -> Array:
    """Controls never enter: they would take their own effect out of the columns they fill."""
    places = [parse_well(well) for well in profiles.wells[WELL]]
    is_placed = np.array([place is not None for place in places])
    is_sample = profiles.has_role(SAMPLE)
    if not (is_placed & is_sample).any():
        raise InputError(
            "A median polish needs sample wells with names such as B02. Switch it off, or name "
            "the well column."
        )
    rows, columns = np.array([place or (0, 0) for place in places]).T
    shape = plate_shape(profiles.wells[WELL])
    effects = np.zeros_like(profiles.means)
    for wells in _by_plate(profiles, is_placed):
        samples = wells[is_sample[wells]]
        for line in (rows, columns):
            samples = samples[np.bincount(line[samples])[line[samples]] >= FEWEST_WELLS_IN_A_LINE]
        grid = np.full((*shape, len(profiles.features)), np.nan)
        grid[rows[samples], columns[samples]] = profiles.means[samples]
        effects[wells] = median_polish(grid)[rows[wells], columns[wells]]
    return effects
