"""The vendors' ways of naming files, and the user's own pattern."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from napari_ssmd.errors import InputError
from napari_ssmd.table.well_names import canonical_well, joined_well, parse_well

EXAMPLE_PATTERN = r"(?P<well>[A-P]\d+)_(?P<site>\d+)_(?P<channel>\w+)"
_WELL = r"(?P<well>(?:[A-Z]|A[A-F])\d{2})"
SCHEMES = {
    "Opera": r"r(?P<row>\d\d)c(?P<column>\d\d)f(?P<site>\d+)(?:p(?P<z>\d+))?"
    r"(?:.*?ch(?P<channel>\d+))?(?:sk(?P<time>\d+))?",
    "Yokogawa": rf"{_WELL}"
    r"_T(?P<time>\d{4})F(?P<site>\d{3})L\d\d(?:A\d\d)?(?:Z(?P<z>\d+))?(?:C(?P<channel>\d+))?",
    "ArrayScan": _WELL + r"f(?P<site>\d+)(?:d(?P<channel>\d))?",
    "BBBC013": r"Channel(?P<channel>\d)-\d+-(?P<row>[A-P])-(?P<column>\d\d)",
    "IN Cell": r"(?P<row>[A-Z]) - (?P<column>\d+)\((?:fld (?P<site>\d+))? ?"
    r"(?:wv (?P<channel>[^)]+?))?(?: z (?P<z>\d+))?(?: time (?P<time>\d+)[^)]*)?\)",
    # Read, channel number, site, channel and time. The read stays in the rest of the name.
    "Cytation": r"(?<![^\W_])(?P<well>[A-Z]{1,2}\d{1,2})"
    r"(?=_-?\d+_\d+_(?P<site>\d+)(?:Z(?P<z>\d+))?_(?P<channel>[^\W\d][^_]*)_(?P<time>\d{3})(?!\d))",
}
IMAGE_XPRESS = r"(?:^|_)" + _WELL + r"(?=_[sw]\d)(?:_s(?P<site>\d+))?(?:_w(?P<channel>\d))?"


class NameParts(NamedTuple):
    """`rest` is what stands outside the match, which may tell channels or plates apart."""

    well: str
    site: int | None
    channel: str
    z: int | None
    time: int | None
    plate: str
    rest: tuple[str, str]


Found = list[NameParts | None]


def by_scheme(names: Sequence[str], pattern: str) -> Found:
    return [_parts(name, pattern) for name in names]


def by_pattern(names: Sequence[str], pattern: str) -> Found:
    try:
        groups = set(re.compile(pattern).groupindex)
    except re.error as error:
        raise InputError(f"The pattern {pattern} is no regular expression: {error}.") from error
    if "well" not in groups and not {"row", "column"} <= groups:
        raise InputError(f"The pattern must name the well, as in {EXAMPLE_PATTERN}.")
    return by_scheme(names, pattern)


def _parts(name: str, pattern: str) -> NameParts | None:
    """The last match wins, since a plate's name tends to come before the well."""
    for match in reversed(list(re.finditer(pattern, name))):
        parts = {key: value for key, value in match.groupdict().items() if value}
        well = parts.get("well") or joined_well(parts.get("row", ""), parts.get("column", ""))
        if not parse_well(well):
            continue
        site, z, time = (
            int(parts[k]) if parts.get(k, "").isdigit() else None for k in ("site", "z", "time")
        )
        channel, plate = parts.get("channel", ""), parts.get("plate", "")
        rest = name[: match.start()], name[match.end() :]
        return NameParts(canonical_well(well), site, channel, z, time, plate, rest)
    return None
