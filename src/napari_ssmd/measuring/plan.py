"""What is to be measured, and what the channels are called in the table."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from napari_ssmd.measuring.field import FieldImages
from napari_ssmd.table.columns import LABEL, dose_column
from napari_ssmd.table.features import detect_features


class Finder(NamedTuple):
    """`channel` is named as in the table. Without a `diameter`, it is estimated."""

    channel: str
    diameter: float | None = None
    threshold: float = 1


class Plan(NamedTuple):
    """`finder` is given, with its diameter, where the nuclei are found."""

    fields: list[FieldImages]
    notes: list[str]
    finder: Finder | None = None

    @property
    def diameter(self) -> float | None:
        return self.finder.diameter if self.finder else None


def plain_prefix(channel: str) -> str:
    # CellProfiler's Channel_ columns are no measurements, so a fit would leave these out too.
    return re.sub(r"(?i)^channel_", "ch", re.sub(r"\W+", "_", channel).strip("_"))


def column_prefixes(channels: Sequence[str], notes: list[str]) -> list[str]:
    """A channel goes by its number if its name repeats or would hide its columns from a fit."""
    plain = [plain_prefix(name) for name in channels]
    prefixes = []
    for number, (name, prefix) in enumerate(zip(channels, plain, strict=True), 1):
        if plain.count(prefix) > 1 or not _names_features(prefix):
            prefix = f"ch{number}"
            while prefix in plain:
                prefix += "b"
            notes.append(f"The columns of the channel {name!r} start with {prefix}.")
        prefixes.append(prefix)
    return prefixes


def _names_features(prefix: str) -> bool:
    names = [f"{prefix}_mean", f"{prefix}_{prefix}_correlation"]
    example = pd.DataFrame(1.0, index=[0], columns=[LABEL, *names])
    return bool(prefix) and detect_features(example, {})[0] == names and not dose_column(example)
