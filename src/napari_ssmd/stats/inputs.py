"""What callers pass, as arrays. Anything that would give a wrong number is refused."""

import numpy as np
from numpy.typing import ArrayLike

from napari_ssmd.arrays import Array
from napari_ssmd.errors import InputError


def as_rows(values: ArrayLike, name: str) -> Array:
    """An n x k array of floats, which may have gaps; n values become one column."""
    try:
        rows = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The {name} must be numbers, in rows of equal length. Remove anything else first."
        ) from error
    if rows.ndim == 1:
        return rows[:, None]
    if rows.ndim != 2 or not rows.shape[1]:
        raise InputError(
            f"The {name} have the shape {rows.shape}. Give a list of values, or rows x features."
        )
    return rows


def as_finite_rows(values: ArrayLike, name: str) -> Array:
    """An n x k array of floats without gaps."""
    rows = as_rows(values, name)
    if not np.isfinite(rows).all():
        raise InputError(f"The {name} hold missing or infinite values. Fill or remove them first.")
    return rows


def as_values(values: ArrayLike, name: str) -> Array:
    """One finite number per row, and at least one row."""
    rows = as_finite_rows(values, name)
    if not len(rows):
        raise InputError(f"There are no {name}. Give at least one.")
    if rows.shape[1] != 1:
        raise InputError(f"The {name} have {rows.shape[1]} columns. Give one number per row.")
    return rows[:, 0]


def as_score_groups(positive: ArrayLike, negative: ArrayLike) -> tuple[Array, Array]:
    return as_values(positive, "positive scores"), as_values(negative, "negative scores")
