"""Ranges that a cell's measurements must lie in, to keep clumps and debris out."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.errors import InputError
from napari_ssmd.notices import Notice, Setting, harm, note
from napari_ssmd.table.columns import require_column
from napari_ssmd.table.features import feature_matrix, holds_numbers

Gates = Mapping[str, tuple[float | None, float | None]]
# A gate is lopsided if it removes this much more of one control, and this many times as much.
# Rules of thumb: the first passes over small losses, and the second over large ones in both.
LOPSIDED_DIFFERENCE, LOPSIDED_RATIO = 0.1, 2


def check_gates(table: pd.DataFrame, gates: Gates) -> None:
    for name in gates:
        require_column(table, name, "a gate")
        if table[name].dtype.kind != "b" and not holds_numbers(table[name]):
            raise InputError(
                f"The gate's column {name!r} holds no numbers. Choose rows by text with the "
                "row filter.",
                Setting("where"),
            )


def _failures(table: pd.DataFrame, gates: Gates) -> dict[str, Array]:
    """The limits themselves pass. A missing value cannot be shown to."""
    failures = {}
    for name, (low, high) in gates.items():
        values = feature_matrix(table[[name]], [name])[:, 0]
        failures[f"{name} is missing"] = np.isnan(values)
        if low is not None:
            failures[f"{name} < {low:g}"] = values < low
        if high is not None:
            failures[f"{name} > {high:g}"] = values > high
    return failures


def is_gated(table: pd.DataFrame, gates: Gates) -> Array:
    return np.any([np.zeros(len(table), bool), *_failures(table, gates).values()], axis=0)


def gate_reasons(table: pd.DataFrame, gates: Gates) -> pd.Categorical:
    """The first gate that each row fails; missing where it passes all."""
    failures = _failures(table, gates)
    codes = np.select(list(failures.values()), range(len(failures)), -1)
    return pd.Categorical.from_codes(codes, list(failures))


def describe_gates(gates: Gates) -> str:
    def limit(value: float | None) -> str:
        return "" if value is None else f"{value:g}"

    return ", ".join(f"{name} {limit(low)}..{limit(high)}" for name, (low, high) in gates.items())


def gate_warnings(wells: pd.DataFrame, gates: Gates) -> list[Notice]:
    """`wells` has the profiles' columns."""
    if not wells["gated_rows"].any():
        return []
    counts = wells.groupby("role")[["gated_rows", "rows"]].sum()
    warnings = [
        note(
            "gates",
            f"The gates ({describe_gates(gates)}) leave {counts['gated_rows'].sum():,} of "
            f"{counts.to_numpy().sum():,} rows without a score.",
        )
    ]
    shares = (counts["gated_rows"] / counts.sum(axis=1)).reindex(["positive", "negative"])
    low, high = shares.min(), shares.max()
    if high - low > LOPSIDED_DIFFERENCE and high > LOPSIDED_RATIO * low:
        warnings.append(
            harm(
                "gates",
                f"The gates remove {shares['positive']:.0%} of the positive control and "
                f"{shares['negative']:.0%} of the negative, so they may cut into the phenotype "
                "itself. Look at the gated cells, and widen the gates if they are sound.",
                Setting("gates"),
            )
        )
    return warnings
