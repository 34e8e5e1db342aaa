"""Per-plate normalisation, estimated from well profiles and applied to any row."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, PositiveFloat

from napari_ssmd.arrays import Array
from napari_ssmd.errors import InputError, listing
from napari_ssmd.screen.options import Normalization
from napari_ssmd.screen.wells.profiles import NEGATIVE, POSITIVE, SAMPLE, WellProfiles
from napari_ssmd.stats.fitting.gaps import observed_means
from napari_ssmd.stats.robust import median_polish, nan_median, robust_spread
from napari_ssmd.table.columns import PLATE, WELL
from napari_ssmd.table.values import EMPTY
from napari_ssmd.table.well_names import parse_well, plate_shape

FLOOR_OF_TYPICAL_SPREAD = 0.5
FLOOR_OF_OVERALL_SPREAD = 0.01
FEWEST_WELLS_IN_A_LINE = 3


class Recipe(BaseModel):
    """How each plate is normalised before scoring."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    method: Normalization = Field(
        description="Over the means of a plate's reference wells: center subtracts their mean, "
        "z also divides by their SD, robust-z uses their median and 1.4826 MAD."
    )
    reference: Literal["negative", "samples"] = "negative"
    median_polish: bool = Field(False, description="Row and column effects are removed first.")
    least_spread: list[PositiveFloat] = Field([], description="Per feature, the smallest divisor.")
    excluded: list[str] = Field([], description="PLATE:WELL entries that are never a reference.")


@dataclass(frozen=True, eq=False)
class Scaling:
    """Centre and spread are plates x features; position effects are wells x features.

    A reference well helps to set its own divisor, which makes it look tighter than a new well.
    `unseen_spread` therefore has, for each well in `unseen_row`, the divisor without it.
    """

    plate: Array
    centre: Array | None = None
    spread: Array | None = None
    position: Array | None = None
    unseen_spread: Array | None = None
    unseen_row: Array | None = None

    def apply(self, values: Array, well: Array, unseen: bool = False) -> Array:
        with np.errstate(invalid="ignore"):
            if self.position is not None:
                values = values - self.position[well]
            if self.centre is not None:
                values = values - self.centre[self.plate[well]]
        if self.spread is None:
            return values
        divisors = self.spread[self.plate[well]]
        if unseen and self.unseen_spread is not None and self.unseen_row is not None:
            rows = self.unseen_row[well]
            divisors[rows >= 0] = self.unseen_spread[rows[rows >= 0]]
        return values / divisors

    def profiles(self, census: WellProfiles, unseen: bool = False) -> Array:
        return self.apply(census.profiles, np.arange(len(census.profiles)), unseen)


def choose_method(census: WellProfiles) -> Normalization:
    """Centring adds as much spread to the positives as it takes from the negatives, so it is
    harmless even with one negative well. Dividing by the spread of a few wells is not."""
    options, plates = census.layout.options, census.plates
    if options.normalization != "auto":
        return options.normalization
    if options.design == "paired" or plates.max() == 0:
        return "none"
    shared = np.intersect1d(plates[census.has_role(POSITIVE)], plates[census.has_role(NEGATIVE)])
    return "center" if len(shared) else "none"


def varies_within_plates(census: WellProfiles) -> Array:
    """Other features would be nothing but rounding error once each plate is centred."""
    varies = np.zeros(len(census.features), bool)
    for wells in _by_plate(census, np.ones(len(census.wells), bool)):
        profiles = census.profiles[wells]
        varies |= _sd(profiles) > 1e-13 * np.abs(observed_means(profiles)[0])
    return varies


def make_recipe(census: WellProfiles, method: Normalization) -> Recipe:
    options = census.layout.options
    floor: list[float] = []
    if method in ("z", "robust-z"):
        references = _by_plate(census, _reference(census, options.reference))
        everything = _by_plate(census, census.has_role(POSITIVE, NEGATIVE, SAMPLE))
        typical, overall = (
            np.nan_to_num(nan_median(np.array([_sd(census.profiles[wells]) for wells in plates])))
            for plates in (references, everything)
        )
        least = np.maximum(FLOOR_OF_TYPICAL_SPREAD * typical, FLOOR_OF_OVERALL_SPREAD * overall)
        floor = np.where(least > 0, least, 1).tolist()
    excluded = census.wells[census.wells["excluded"] & (census.wells[PLATE] != "")]
    is_used = method != "none" or options.median_polish
    whole_plates = excluded[PLATE].isin(options.exclude_plates)
    return Recipe(
        method=method,
        reference=options.reference,
        median_polish=options.median_polish,
        least_spread=floor,
        excluded=(excluded[PLATE] + ":" + excluded[WELL])[~whole_plates].tolist()
        if is_used
        else [],
    )


def estimate_scaling(
    census: WellProfiles, recipe: Recipe, held_out: bool = False
) -> tuple[Scaling, list[str]]:
    """The scaling of every plate, and a notice if some cannot be normalised."""
    position = _position_effects(census) if recipe.median_polish else None
    if recipe.method == "none":
        return Scaling(census.plates, position=position), []
    profiles = census.profiles if position is None else census.profiles - position
    references = _by_plate(census, _reference(census, recipe.reference))
    lacking = census.wells[PLATE].unique()[[not len(wells) for wells in references]]
    notices = [_lacking(census, recipe, list(lacking))] if len(lacking) else []
    if len(lacking) == len(references):
        raise InputError(notices[0])

    is_robust = recipe.method == "robust-z"
    centre = np.array([_centre(profiles[wells], is_robust) for wells in references])
    if recipe.method == "center":
        return Scaling(census.plates, centre, position=position), notices

    def spread(wells: Array) -> Array:
        own = robust_spread(profiles[wells]) if is_robust and len(wells) else _sd(profiles[wells])
        return np.fmax(own, recipe.least_spread)

    unseen_spread = unseen_row = None
    # On one plate, or with one feature, the divisor cancels out of every comparison of controls.
    if held_out and recipe.reference == "negative" and min(len(references), profiles.shape[1]) > 1:
        unseen_spread = np.array([spread(w[w != one]) for w in references for one in w])
        unseen_row = np.full(len(profiles), -1)
        unseen_row[np.concatenate(references)] = np.arange(len(unseen_spread))
    spreads = np.array([spread(wells) for wells in references])
    return Scaling(census.plates, centre, spreads, position, unseen_spread, unseen_row), notices


def _lacking(census: WellProfiles, recipe: Recipe, plates: list[str]) -> str:
    options = census.layout.options
    wanted = "sample wells"
    if recipe.reference == "negative":
        values = listing(repr(value or EMPTY) for value in options.negative)
        wanted = f"negative control wells ({values} in {options.group!r})"
    where = f"Plate {listing(plates)} has" if plates != [""] else "The table has"
    return (
        f"{where} no {wanted} to normalise against, and cannot be scored. Add the plate map, "
        "name these controls, or fit with --normalization none."
    )


def _reference(census: WellProfiles, reference: str) -> Array:
    """An excluded plate is still scored, against its own controls."""
    wells = census.wells
    chosen = census.has_role(NEGATIVE if reference == "negative" else SAMPLE)
    marked = wells["negative_rows"] > 0
    if reference != "negative":
        marked = wells["negative_rows"] + wells["positive_rows"] == 0
    return chosen | (marked & wells[PLATE].isin(census.layout.options.exclude_plates)).to_numpy()


def _by_plate(census: WellProfiles, chosen: Array) -> list[Array]:
    plates, wells = census.plates, np.flatnonzero(chosen)
    return np.split(wells, np.searchsorted(plates[wells], np.arange(1, plates.max() + 1)))


def _centre(profiles: Array, is_robust: bool) -> Array:
    means, counts = observed_means(profiles)
    return (
        nan_median(profiles) if is_robust and len(profiles) else np.where(counts > 0, means, np.nan)
    )


def _sd(profiles: Array) -> Array:
    means, counts = observed_means(profiles)
    squares = np.nansum((profiles - means) ** 2, axis=0)
    return np.sqrt(squares / np.where(counts > 1, counts - 1, np.nan))


def _position_effects(census: WellProfiles) -> Array:
    """Controls never enter: they would take their own effect out of the columns they fill."""
    places = [parse_well(well) for well in census.wells[WELL]]
    is_placed = np.array([place is not None for place in places])
    is_sample = census.has_role(SAMPLE)
    if not (is_placed & is_sample).any():
        raise InputError(
            "A median polish needs sample wells with names such as B02. Switch it off, or name "
            "the well column."
        )
    rows, columns = np.array([place or (0, 0) for place in places]).T
    shape = plate_shape(census.wells[WELL])
    effects = np.zeros_like(census.profiles)
    for wells in _by_plate(census, is_placed):
        samples = wells[is_sample[wells]]
        for line in (rows, columns):  # a median of one or two wells would erase a hit
            samples = samples[np.bincount(line[samples])[line[samples]] >= FEWEST_WELLS_IN_A_LINE]
        grid = np.full((*shape, len(census.features)), np.nan)
        grid[rows[samples], columns[samples]] = census.profiles[samples]
        effects[wells] = median_polish(grid)[rows[wells], columns[wells]]
    return effects
