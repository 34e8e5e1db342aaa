"""Checks that the chosen controls can be fitted, and notices about how the rows were read."""

import numpy as np

from napari_ssmd.errors import InputError, listing, suggestion
from napari_ssmd.screen.options import FitOptions, Level
from napari_ssmd.screen.wells.profiles import EXCLUDED, NEGATIVE, POSITIVE, WellProfiles
from napari_ssmd.table.columns import PLATE, WELL
from napari_ssmd.table.values import EMPTY, matches, natural_key, near_misses
from napari_ssmd.table.well_names import parse_well

FEWEST_CONTROLS = 3


def check_choice(options: FitOptions) -> None:
    if not options.group:
        raise InputError("No controls are chosen. Name the column that marks them (--group).")
    for name, values in ((POSITIVE, options.positive), (NEGATIVE, options.negative)):
        if not values:
            raise InputError(
                f"No {name} control is chosen. Mark its wells, or name its value in "
                f"{options.group!r} (--{name})."
            )
    if (options.design == "paired") != bool(options.pair):
        raise InputError(
            "A paired design and a pair column go together. Give both "
            "(--design paired --pair COLUMN) or neither."
        )


def absent_values(census: WellProfiles) -> list[str]:
    layout = census.layout
    wanted = layout.control_values([*layout.options.positive, *layout.options.negative])
    return [value for value in wanted if not matches(census.group_values, [value]).any()]


def check_overlap(census: WellProfiles) -> None:
    layout, wells = census.layout, census.wells
    positive, negative = map(
        layout.control_values, (layout.options.positive, layout.options.negative)
    )
    if both := [
        value for value, hit in zip(positive, matches(positive, negative), strict=True) if hit
    ]:
        raise InputError(
            f"{listing(map(repr, both))} is in both control groups. Take it out of one of them."
        )
    mixed = (wells["positive_rows"] > 0) & (wells["negative_rows"] > 0) & ~wells["excluded"]
    if mixed.any():
        raise InputError(
            f"Well {listing(census.describe(mixed.to_numpy()))} is in both control groups. Check "
            f"{layout.options.group!r} and the plate column, or exclude the well. If cells, not "
            "wells, carry the groups, set the well column to none (--role well=)."
        )


def check_controls(census: WellProfiles, level: Level) -> None:
    options, wells = census.layout.options, census.wells
    for value in absent_values(census):
        known = sorted((text or EMPTY for text in census.group_values), key=natural_key)
        raise InputError(
            f"No row has {value or EMPTY!r} in column {options.group!r}. {suggestion(value, known)}"
        )
    check_overlap(census)
    for role in (POSITIVE, NEGATIVE):
        counts = wells.loc[census.has_role(role), f"{role}_rows"]
        require_enough(len(counts) if level == "well" else counts.sum(), role, level)


def require_enough(count: int, role: str, level: Level) -> None:
    if count < FEWEST_CONTROLS:
        raise InputError(
            f"Too few {role} control {level}s: {count} usable, and at least {FEWEST_CONTROLS} are "
            "needed to judge one while fitting on the others. Mark more wells, or fit per cell."
        )


def reading_notices(census: WellProfiles) -> list[str]:
    layout, wells = census.layout, census.wells
    notices = []
    if layout.rows_are_wells:
        notices.append(
            "No well column was found, so each row counts as one well. If rows are cells, name "
            "the well column, or set the level to cell."
        )
    elif layout.has_wells:
        names = set(wells[WELL])
        if odd := sorted(name for name in names if name and not parse_well(name)):
            notices.append(f"These wells have no place on a plate map: {listing(odd)}.")
        if "" in names:
            count = wells.loc[wells[WELL] == "", "rows"].sum()
            notices.append(
                f"{count:,} rows name no well. They are scored, and used for nothing else."
            )
    if 0 < (plateless := wells.loc[wells[PLATE] == "", "rows"].sum()) < wells["rows"].sum():
        notices.append(f"{plateless:,} rows name no plate, and count as a plate of their own.")
    if alike := near_misses(census.group_values, layout.options.positive + layout.options.negative):
        notices.append(
            f"{listing(map(repr, alike))} in {layout.options.group!r} looks like a control but is "
            "spelled differently, so it counts as a sample. Add it to the controls if it is one."
        )
    if "mapped" in wells and (unmapped := (wells["mapped"] == "False").to_numpy()).any():
        notices.append(
            f"These wells are not in the plate map: {listing(census.describe(unmapped))}."
        )
    if len(census.times) > 1:
        notices.append(
            f"{len(census.times)} time points in {layout.roles['time']!r} are pooled. To analyse "
            "one, filter the rows (--where "
            f"{layout.roles['time']}={min(census.times, key=natural_key)})."
        )
    if filtered := census.rows - wells["rows"].sum():
        notices.append(f"{filtered:,} rows do not pass the filter and have no score.")
    marked = wells["positive_rows"] + wells["negative_rows"]
    partly = ((marked > 0) & (marked < wells["rows"])).to_numpy() & ~census.has_role(EXCLUDED)
    if partly.any():
        notices.append(
            f"Only some rows of well {listing(census.describe(partly))} are marked as controls. "
            "Per-well figures use all of its rows."
        )
    if wells["excluded"].any():
        excluded = census.describe(wells["excluded"].to_numpy())
        notices.append(f"Excluded at your request: {listing(excluded)}.")
    gaps = wells["rows"].sum() - census.observed.sum(axis=0, dtype=float)
    if gaps.any():
        worst = np.argsort(-gaps, kind="stable")[: np.count_nonzero(gaps)]
        counts = listing((f"{census.features[at]} ({gaps[at]:,.0f})" for at in worst), 10)
        notices.append(
            f"Missing, infinite or non-numeric values in {counts}. Each counts as midway between "
            "the controls; a row that lacks more than half of the features has no score."
        )
    return notices


def resolve_level(census: WellProfiles) -> Level:
    options = census.layout.options
    if options.design == "paired" or options.level == "well":
        return "well"
    return "cell" if census.holds_cells or not census.layout.has_wells else "well"
