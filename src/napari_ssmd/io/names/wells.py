"""Where the well stands in the names of a set of files."""

import re
from collections.abc import Sequence

from napari_ssmd.io.names.schemes import IMAGE_XPRESS, SCHEMES, Found, NameParts, by_scheme
from napari_ssmd.table.well_names import canonical_well, parse_well

# The share of names that must agree. A rule of thumb: higher lets a few stray files spoil the
# folder, and lower takes what some names have by chance for their scheme.
AGREEING_SHARE = 0.7
# A rule of thumb: a number with more values than this counts sites or wells, not channels.
MOST_CHANNELS = 8
_WELL_LIKE = re.compile(r"(?<![^\W_])(?:well)?((?:[a-z]|a[a-f])\d{1,2})(?![^\W_])", re.I | re.A)
# Letters that number plates, replicates, sites, times, wavelengths and planes, and are seldom rows.
_COUNTING_LETTERS = "PRSTWZ"
# Channel, day and field: rows too, unless they count from the start.
_AMBIGUOUS_LETTERS = "CDF"


def find_wells(names: Sequence[str]) -> tuple[str, Found]:
    """The name of the scheme, and each name's well with what stands before and after it."""
    by_variation = _by_variation(names)
    sample = slice(None, None, max(1, len(names) // 200))  # some hundred names show the scheme
    matched = _count(by_variation[sample])
    for scheme, pattern in SCHEMES.items():
        count = _count(by_scheme(names[sample], pattern))
        if count and count >= AGREEING_SHARE * matched:
            return f"{scheme} names", _without_repeats(by_scheme(names, pattern))
    # These names are too plain to overrule the variation.
    image_xpress = by_scheme(names, IMAGE_XPRESS)
    if _wells(image_xpress) == _wells(by_variation):
        return "ImageXpress names", _without_repeats(image_xpress)
    return "the well in the name", _without_repeats(by_variation)


def _count(found: Sequence[object]) -> int:
    return sum(one is not None for one in found)


def _wells(found: Found) -> list[str | None]:
    return [parts.well if parts else None for parts in found]


def _by_variation(names: Sequence[str]) -> Found:
    """Try the first, second and later tokens that look like wells, counted from either end."""
    tokens = [list(_WELL_LIKE.finditer(name)) for name in names]
    most = max(map(len, tokens), default=0)
    slots = [[_well_at(in_name, at) for in_name in tokens] for at in range(-most, most)]
    slots = [slot for slot in slots if any(slot) and not _is_counter(slot)]
    fullest = max(map(_count, slots), default=0)
    if not fullest:
        return [None] * len(names)
    best = max(
        (slot for slot in slots if _count(slot) >= AGREEING_SHARE * fullest), key=_likeness_to_wells
    )
    return [_parts(token) if token else None for token in best]


def _well_at(tokens: list[re.Match[str]], at: int) -> re.Match[str] | None:
    if -len(tokens) <= at < len(tokens) and parse_well(tokens[at][1]):
        return tokens[at]
    return None


def _parts(token: re.Match[str]) -> NameParts:
    rest = token.string[: token.start()], token.string[token.end() :]
    return NameParts(canonical_well(token[1]), None, "", None, None, "", rest)


def _is_counter(slot: list[re.Match[str] | None]) -> bool:
    """Such as P01 throughout, or C01 and C02 after a serial number. A few strays change nothing."""
    tokens = [token for token in slot if token]
    if sum(token[1][0].upper() in _COUNTING_LETTERS for token in tokens) >= AGREEING_SHARE * len(
        tokens
    ):
        return len({token[1][0].upper() for token in tokens} & set(_COUNTING_LETTERS)) == 1
    wells = {canonical_well(token[1]) for token in tokens}
    beginnings = {token.string[: token.start()].strip("_- ") for token in tokens}
    return _may_count(wells) and len(beginnings) > 1 and all(map(str.isdecimal, beginnings))


def _likeness_to_wells(slot: list[re.Match[str] | None]) -> tuple[int, ...]:
    """The well accounts for more of the variation than any token but a counter."""
    tokens = [token for token in slot if token]
    wells = {canonical_well(token[1]) for token in tokens}
    rows, counting = {well[:-2] for well in wells}, _may_count(wells)
    remainders = {token.string.replace(token[1], "") for token in tokens}
    first = tokens[0]
    return (
        -counting,
        0 if counting else -len(remainders) - slot.count(None),
        len(rows),
        first[1] in wells,  # spelled as A01
        "/" not in first.string[first.end() :],
        # A plate's name comes before the well, and counters come after it.
        -first.start() if counting else first.start(),
    )


def _may_count(wells: set[str]) -> bool:
    """As F01 to F04 may be fields."""
    rows, numbers = {well[:-2] for well in wells}, {int(well[-2:]) for well in wells}
    if len(rows) > 1 or (rows == {"C"} and len(numbers) > MOST_CHANNELS):
        return False
    return rows.pop() in _AMBIGUOUS_LETTERS and max(numbers) == len(numbers)


def _without_repeats(found: Found) -> Found:
    """A folder per well repeats the well, which must not pass for channel C02 or field F03."""
    matched = [parts for parts in found if parts]
    shortened = [_without_well(parts) for parts in matched]
    if sum(old != new for old, new in zip(matched, shortened, strict=True)) < AGREEING_SHARE * len(
        matched
    ):
        return found
    remaining = iter(shortened)
    return [next(remaining) if parts else None for parts in found]


def _without_well(parts: NameParts) -> NameParts:
    def blanked(token: re.Match[str]) -> str:
        return "" if canonical_well(token[1]) == parts.well else token[0]

    return parts._replace(rest=(_WELL_LIKE.sub(blanked, parts.rest[0]), parts.rest[1]))
