"""Checks that the chosen controls can be fitted, and warnings about how the rows were read."""

import numpy as np

from napari_ssmd.errors import InputError, listing, suggestion
from napari_ssmd.notices import Notice, Setting, doubt, harm, note
from napari_ssmd.screen.options import Level, RowOptions
from napari_ssmd.screen.wells.gates import describe_gates, gate_warnings
from napari_ssmd.screen.wells.profiles import EXCLUDED, IGNORED, NEGATIVE, POSITIVE, WellProfiles
from napari_ssmd.table.columns import PLATE, WELL
from napari_ssmd.table.values import EMPTY, matches, natural_key, near_misses
from napari_ssmd.table.well_names import parse_well

FEWEST_CONTROLS = 3


def check_choice(options: RowOptions) -> None:
    if not options.group:
        raise InputError(
            "No controls are chosen. Name the column that marks them.", Setting("group")
        )
    for name, values in ((POSITIVE, options.positive), (NEGATIVE, options.negative)):
        if not values:
            raise InputError(
                f"No {name} control is chosen. Mark its wells, or name its value in "
                f"{options.group!r}.",
                Setting(name),
            )
    if (options.design == "paired") != bool(options.pair):
        raise InputError(
            "A paired design and a pair column go together. Give both or neither.",
            Setting("design", "paired"),
            Setting("pair"),
        )


def absent_values(profiles: WellProfiles) -> list[str]:
    placement = profiles.placement
    wanted = placement.control_values([*placement.options.positive, *placement.options.negative])
    return [value for value in wanted if not matches(profiles.group_values, [value]).any()]


def check_overlap(profiles: WellProfiles) -> None:
    placement, wells = profiles.placement, profiles.wells
    positive, negative = map(
        placement.control_values, (placement.options.positive, placement.options.negative)
    )
    if both := [
        value for value, hit in zip(positive, matches(positive, negative), strict=True) if hit
    ]:
        raise InputError(
            f"{listing(map(repr, both))} is in both control groups. Take it out of one of them."
        )
    ignored = placement.control_values(placement.options.ignore)
    if both := [value for value in ignored if matches(positive + negative, [value]).any()]:
        raise InputError(
            f"{listing(map(repr, both))} is both a control and ignored. Take it out of one of them."
        )
    if placement.refusal:
        raise placement.refusal
    mixed = (wells["positive_rows"] > 0) & (wells["negative_rows"] > 0) & ~wells["excluded"]
    if mixed.any():
        raise InputError(
            f"Well {listing(profiles.describe(mixed.to_numpy()))} is in both control "
            f"groups. Check {placement.options.group!r} and the plate column, or "
            "exclude the well. If cells, not wells, carry the groups, set the well "
            "column to none.",
            Setting("roles", "well="),
        )


def check_controls(profiles: WellProfiles, level: Level) -> None:
    options, wells = profiles.placement.options, profiles.wells
    for value in absent_values(profiles):
        known = sorted((text or EMPTY for text in profiles.group_values), key=natural_key)
        raise InputError(
            f"No row has {value or EMPTY!r} in column {options.group!r}. {suggestion(value, known)}"
        )
    check_overlap(profiles)
    for role in (POSITIVE, NEGATIVE):
        counts = wells.loc[profiles.has_role(role), f"{role}_rows"]
        if not counts.any() and wells.loc[counts.index, "gated_rows"].any():
            raise InputError(
                f"The gates ({describe_gates(options.gates)}) remove all of the {role} control. "
                "Widen them."
            )
        require_enough(len(counts) if level == "well" else counts.sum(), role, level)


def unmatched_ignores(profiles: WellProfiles) -> list[Notice]:
    """No error, so that one command line serves plates with and without blanks."""
    options = profiles.placement.options
    known = sorted((text or EMPTY for text in profiles.group_values), key=natural_key)
    return [
        doubt(
            "ignore",
            f"No row has {value!r} in column {options.group!r}, so nothing is ignored for it. "
            f"{suggestion(value, known)}",
        )
        for value in profiles.placement.control_values(options.ignore)
        if not matches(profiles.group_values, [value]).any()
    ]


def require_enough(count: int, role: str, level: Level) -> None:
    if count < FEWEST_CONTROLS:
        raise InputError(
            f"Too few {role} control {level}s: {count} usable, and at least {FEWEST_CONTROLS} are "
            "needed to judge one while fitting on the others. Mark more wells, or fit "
            "single cells if you have them."
        )


def reading_warnings(profiles: WellProfiles) -> list[Notice]:
    placement, wells = profiles.placement, profiles.wells
    warnings = []
    if placement.batches:
        text = f"{listing(map(repr, placement.batches))} tells plates of one name apart"
        warnings.append(note("rows", f"{text}, and is part of their names."))
    if placement.day:
        warnings.append(note("rows", f"{placement.day!r} is taken as the time."))
    if placement.rows_are_wells:
        warnings.append(
            doubt(
                "wells",
                "No well column was found, so each row counts as one well. If rows are cells, name "
                "the well column, or set the level to cell.",
                Setting("roles", "well=COLUMN"),
                Setting("level", "cell"),
            )
        )
    elif placement.has_wells:
        names = set(wells[WELL])
        if odd := sorted(name for name in names if name and not parse_well(name)):
            warnings.append(
                doubt(
                    "wells",
                    f"These wells have no place on a plate map: {listing(odd)}. Name them as in "
                    "B02.",
                )
            )
        if "" in names:
            count = wells.loc[wells[WELL] == "", "rows"].sum()
            warnings.append(
                doubt(
                    "wells",
                    f"{count:,} rows name no well. They are scored, and used for nothing else. "
                    "Fill in their wells.",
                )
            )
    if 0 < (plateless := wells.loc[wells[PLATE] == "", "rows"].sum()) < wells["rows"].sum():
        warnings.append(
            doubt(
                "wells",
                f"{plateless:,} rows name no plate, and count as a plate of their own. Fill "
                "in their plate.",
            )
        )
    if alike := near_misses(
        profiles.group_values, placement.options.positive + placement.options.negative
    ):
        warnings.append(
            harm(
                "spelling",
                f"{listing(map(repr, alike))} in {placement.options.group!r} looks like a control "
                "but is spelled differently, so it counts as a sample. Add it to the controls if "
                "it is one.",
            )
        )
    if len(profiles.times) > 1:
        first = f"{placement.roles['time']}={min(profiles.times, key=natural_key)}"
        warnings.append(
            harm(
                "pooled",
                f"{len(profiles.times)} time points in {placement.roles['time']!r} are "
                "pooled. To analyse one, filter the rows.",
                Setting("where", first),
            )
        )
    warnings += filter_warnings(profiles) + gate_warnings(wells, placement.options.gates)
    if (emptied := ((wells["rows"] == 0) & ~profiles.has_role(EXCLUDED, IGNORED)).to_numpy()).any():
        warnings.append(
            doubt(
                "gates",
                f"The gates remove every row of well {listing(profiles.describe(emptied))}, "
                "which therefore counts for no grade and no hit. Look at it, or widen the "
                "gates.",
                Setting("gates"),
            )
        )
    marked = wells["positive_rows"] + wells["negative_rows"]
    partly = ((marked > 0) & (marked < wells["rows"])).to_numpy() & ~profiles.has_role(EXCLUDED)
    if partly.any():
        warnings.append(
            doubt(
                "controls",
                f"Only some rows of well {listing(profiles.describe(partly))} are marked as "
                "controls. Per-well figures use all of its rows. Mark whole wells.",
            )
        )
    if wells["excluded"].any():
        excluded = profiles.describe(wells["excluded"].to_numpy())
        warnings.append(note("excluded", f"Excluded at your request: {listing(excluded)}."))
    return warnings + gap_warnings(profiles)


def filter_warnings(profiles: WellProfiles) -> list[Notice]:
    filtered = profiles.rows - profiles.wells[["rows", "gated_rows"]].to_numpy().sum()
    if not filtered:
        return []
    text = (
        f"{filtered:,} rows do not pass the filter {profiles.placement.filter_text} and have no "
        "score."
    )
    if not profiles.filtered_plates:
        return [note("filter", text)]
    plates = listing(profiles.filtered_plates)
    text += f" They include all of plate {plates}. If that is not meant, change the filter."
    return [doubt("filter", text, Setting("where"))]


def gap_warnings(profiles: WellProfiles) -> list[Notice]:
    counted = ~profiles.has_role(IGNORED)  # blanks have no cells to measure
    gaps = profiles.wells["rows"][counted].sum() - profiles.observed[counted].sum(
        axis=0, dtype=float
    )
    if not gaps.any():
        return []
    worst = np.argsort(-gaps, kind="stable")[: np.count_nonzero(gaps)]
    counts = listing((f"{profiles.features[at]} ({gaps[at]:,.0f})" for at in worst), 10)
    text = f"Missing, infinite or non-numeric values in {counts}."
    if len(profiles.features) == 1:
        return [doubt("missing", f"{text} Those rows have no score. Check the export.")]
    text += (
        " Each counts as midway between the controls; a row that lacks more than half of the "
        "features has no score. Check these columns in the export."
    )
    is_any_empty = not profiles.observed.any(axis=0).all()
    return [harm("missing", text) if is_any_empty else doubt("missing", text)]


def resolve_level(profiles: WellProfiles) -> Level:
    options = profiles.placement.options
    if options.design == "paired" or options.level == "well":
        return "well"
    return "cell" if profiles.holds_cells or not profiles.placement.has_wells else "well"
