"""Checks that the chosen controls can be fitted."""

from napari_ssmd.errors import InputError, listing, suggestion
from napari_ssmd.notices import Notice, Setting, doubt
from napari_ssmd.screen.options import Level, RowOptions
from napari_ssmd.screen.wells.gates import describe_gates
from napari_ssmd.screen.wells.profiles import NEGATIVE, POSITIVE, WellProfiles
from napari_ssmd.table.values import EMPTY, matches, natural_key

# Wells or cells of each control: one to hold out, and two to give the fit a variance.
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


def _known_values(profiles: WellProfiles) -> list[str]:
    return sorted((text or EMPTY for text in profiles.group_values), key=natural_key)


def check_overlap(profiles: WellProfiles) -> None:
    placement, wells = profiles.placement, profiles.wells
    positive, negative = map(
        placement.control_values, (placement.options.positive, placement.options.negative)
    )
    if both := [value for value in positive if matches([value], negative).any()]:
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
        known = _known_values(profiles)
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
    known = _known_values(profiles)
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


def resolve_level(profiles: WellProfiles) -> Level:
    options = profiles.placement.options
    if options.design == "paired" or options.level == "well":
        return "well"
    return "cell" if profiles.holds_cells or not profiles.placement.has_wells else "well"
