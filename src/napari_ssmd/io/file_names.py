"""Plate, well, site, channel, plane and time from the names of image and table files."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from napari_ssmd.errors import InputError
from napari_ssmd.table.well_names import canonical_well, joined_well, parse_well

PLATE_TITLE = re.compile(r"^\s*(plate|barcode)(\s*(name|id))?[\s:=_-]*", re.I)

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
    # ImageXpress may append a 36-character id straight after the channel digit.
    "ImageXpress": r"(?:^|_)" + _WELL + r"(?=_[sw]\d)(?:_s(?P<site>\d+))?(?:_w(?P<channel>\d))?",
    "well in the name": r"(?:^|(?<=[\W_]))" + _WELL + r"(?=$|[\W_])(?:-(?P<site>\d{1,2})$)?",
    "short well in the name": r"(?:^|(?<=[\W_]))(?P<well>[A-Pa-p]\d{1,2})(?=$|[\W_])",
}
_TOKENS = {
    "site": r"s|f|site|field|fov",
    "channel": r"w|c|ch|channel",
    "z": r"z|zstep|plane",
    "time": r"t|time|timepoint",
}


class NameParts(NamedTuple):
    """`rest` is what stands outside the match, which may tell channels or plates apart."""

    well: str
    site: int | None
    channel: str
    z: int | None
    time: int | None
    plate: str
    rest: tuple[str, str]


def stem(path: Path) -> str:
    return Path(path.name.removesuffix(".gz")).stem


def parse_name(name: str, pattern: str, with_tokens: bool = True) -> NameParts | None:
    """The last match wins, since a plate's name tends to come before the well."""
    for match in reversed(list(re.finditer(pattern, name))):
        parts = {key: value for key, value in match.groupdict().items() if value}
        well = parts.get("well") or joined_well(parts.get("row", ""), parts.get("column", ""))
        if not parse_well(well):
            continue
        rest = [name[: match.start()], name[match.end() :]]
        for key, prefixes in _TOKENS.items() if with_tokens else ():
            token = re.compile(rf"(?<![a-z0-9])(?:{prefixes})[_-]?(\d+)(?![a-z0-9])", re.I)
            for side in (1, 0):
                if key not in parts and (found := token.search(rest[side])):
                    parts[key], rest[side] = found[1], token.sub("", rest[side], 1)
        site, z, time = (
            int(parts[k]) if parts.get(k, "").isdigit() else None for k in ("site", "z", "time")
        )
        channel, plate = parts.get("channel", ""), parts.get("plate", "")
        return NameParts(canonical_well(well), site, channel, z, time, plate, (rest[0], rest[1]))
    return None


def parse_names(
    names: Sequence[str], pattern: str | None = None
) -> tuple[str, list[NameParts | None]]:
    """The scheme that suits most of the names, or the user's pattern, and each name's parts."""
    if pattern:
        try:
            groups = set(re.compile(pattern).groupindex)
        except re.error as error:
            raise InputError(f"The pattern {pattern} is no regular expression: {error}.") from error
        if "well" not in groups and not {"row", "column"} <= groups:
            raise InputError(f"The pattern must name the well, as in {EXAMPLE_PATTERN}.")
        return "your pattern", [parse_name(name, pattern, with_tokens=False) for name in names]
    sample = names[:: max(1, len(names) // 200)]
    counts = {
        s: sum(parse_name(name, p) is not None for name in sample) for s, p in SCHEMES.items()
    }
    scheme = next(s for s, count in counts.items() if count >= 0.7 * max(counts.values()))
    return scheme, [parse_name(name, SCHEMES[scheme]) for name in names]


def plate_key(name: str) -> str:
    """A spreadsheet turns plate 001 into 1."""
    return (name.lstrip("0") or "0") if name.isdigit() else name.strip().casefold()


def plate_named_in(label: str, known: set[str]) -> str | None:
    """The known plate key that the label is, or holds as a whole word."""
    for key in map(plate_key, (label, PLATE_TITLE.sub("", label))):
        if key in known:
            return key

    def is_inside(key: str) -> bool:
        # A lone digit or letter occurs by chance; 001 does not.
        zeros = ("0+" if len(key) == 1 else "0*") if key.isdigit() else ""
        word = rf"(?<![^\W_]){zeros}{re.escape(key)}(?![^\W_])"
        return (len(key) > 1 or key.isdigit()) and bool(re.search(word, label.casefold()))

    candidates = (key for key in known if key in label.casefold())
    return max(filter(is_inside, candidates), key=len, default=None)
