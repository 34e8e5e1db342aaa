"""What was made of a table's columns, in a few lines that the user sees unasked."""

from collections.abc import Collection, Mapping

import numpy as np

from napari_ssmd.errors import counted, listing
from napari_ssmd.screen.result import Result
from napari_ssmd.screen.wells.placement import Placement
from napari_ssmd.screen.wells.prepare import EXCLUDED_FEATURE
from napari_ssmd.table.columns import KEY_COLUMNS, Roles
from napari_ssmd.table.features import is_guess, numeric_columns

# As many features as one line can name, and fewer if those make up this much of the window.
MOST_LEADING, LEADING_SHARE = 3, 0.8


def columns_taken(result: Result, most_guesses: int = 12) -> list[str]:
    numeric = numeric_columns(result.source.preview)
    return [
        keys_line(keys_taken(result.profiles.placement, result.source.record.roles)),
        features_line(len(result.signature.features), result.dropped, numeric, most_guesses),
        *filter(None, [leading_line(result)]),
    ]


def keys_line(keys: Mapping[str, str]) -> str:
    return f"Keys: {', '.join(f'{role} = {name}' for role, name in keys.items()) or 'none'}."


def keys_taken(placement: Placement, read: Roles) -> dict[str, str]:
    """By the names in the user's files, where a Metadata_ column was copied from one."""
    keys = {}
    for role, name in placement.roles.items():
        if role == "well" and placement.rows_are_wells:
            name = "each row"
        elif role == "well" and name == KEY_COLUMNS[role] and "row" in read:
            name = f"{read['row']} and {read['column']}"
        elif name == KEY_COLUMNS.get(role) and read:
            name = read.get(role, "the file's name or heading")
        keys[str(role)] = name
    return keys


def features_line(
    count: int, dropped: Mapping[str, str], numeric: Collection[str], most: int
) -> str:
    guesses = [f"{n} ({why})" for n, why in dropped.items() if n in numeric and is_guess(why)]
    line = f"{counted(count, 'feature')}."
    if excluded := [name for name, why in dropped.items() if why == EXCLUDED_FEATURE]:
        line += f" Excluded: {listing(excluded, min(most, MOST_LEADING))}."
    if guesses:
        line += f" Left out by a guess: {listing(guesses, most)}."
    return line


def leading_line(result: Result) -> str:
    """A feature's share is what it adds to the difference between the controls' mean scores."""
    if result.details is None or len(result.weights) < 2:
        return ""
    shares = result.weights.set_index("feature")["share_of_gap"].dropna()
    shares = shares.sort_values(ascending=False)[:MOST_LEADING]
    shares = shares[: np.count_nonzero(shares.cumsum() < LEADING_SHARE) + 1]
    return f"The signature rests most on {', '.join(shares.index)}." if len(shares) else ""
