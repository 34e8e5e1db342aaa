"""What can be known about one program's exports."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

# Why a column is no feature.
IDENTIFIER = "an identifier"
LINK = "a link to another object"
POSITION = "a position"
TIMING = "a timing"
LAYOUT = "part of the plate layout"
SETTING = "an instrument setting"
METADATA = "metadata"


@dataclass(frozen=True, eq=False)
class Instrument:
    """Patterns match a whole column name, in any letter case.

    `marks` must each match a column. They rest on names alone, so that a DataFrame is known as
    well as a file. `keys` name the column for a role, and `not_features` map a reason to the
    columns that it rules out. `centroid` is y and x. The `_entries` are keys of the preamble,
    in lower case and without spaces.
    """

    name: str
    marks: tuple[str, ...] = ()
    keys: Mapping[str, str] = field(default_factory=dict)
    not_features: Mapping[str, str] = field(default_factory=dict)
    centroid: tuple[str, ...] = ()
    centroid_is_in_pixels: bool = False
    plate_entries: tuple[str, ...] = ()
    measurement_entries: tuple[str, ...] = ()
    type_row: str | None = None  # how a row of types above the header starts

    def wrote(self, columns: Iterable[str]) -> bool:
        return bool(self.marks) and all(matching(mark, columns) for mark in self.marks)


def matching(pattern: str, columns: Iterable[str]) -> list[str]:
    return list(filter(re.compile(rf"\s*(?:{pattern})\s*", re.I).fullmatch, columns))
