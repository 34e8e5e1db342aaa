"""What a well's place on the plate adds to its score, as the other wells tell it."""

import numpy as np

from napari_ssmd.arrays import Array

PENALTIES = (3.0, 10.0, 30.0, 100.0)
SMOOTH_WEIGHT = 3.0  # the edge and the trends are penalised less than a single row or column
LEAST_GAIN = 0.03  # share of the variance that a pattern must predict to be taken for one
FEWEST_WELLS = 20


def position_terms(row: Array, column: Array) -> Array:
    """Per well: the edge, curved trends along both axes, and its own row and column."""
    on_edge = np.isin(row, [row.min(), row.max()]) | np.isin(column, [column.min(), column.max()])
    smooth, lines = [on_edge], []
    for line in (row, column):
        along = 2 * (line - line.min()) / max(np.ptp(line), 1) - 1
        smooth += [along, along**2]
        lines.append(line[:, None] == np.unique(line))
    return np.hstack([SMOOTH_WEIGHT * np.column_stack(smooth), *lines])


def position_effects(values: Array, terms: Array, used: Array) -> Array:
    """Ridge predictions from the `used` wells; 0 unless they predict wells that were left out.

    A used well's own value takes no part in its prediction, so residuals keep their full spread.
    """
    count = int(used.sum())
    if count < FEWEST_WELLS:
        return np.zeros(len(values))
    terms, mean = terms - terms[used].mean(axis=0), values[used].mean()
    centred = values[used] - mean
    sizes, axes = np.linalg.eigh(terms[used].T @ terms[used])
    along = terms @ axes
    signal = centred @ along[used]
    best = np.zeros(len(values))
    least = (1 - LEAST_GAIN) * np.mean((centred / (1 - 1 / count)) ** 2)
    for penalty in PENALTIES:
        effects = along @ (signal / (sizes + penalty))
        leverage = 1 / count + along[used] ** 2 @ (1 / (sizes + penalty))
        residuals = (centred - effects[used]) / (1 - leverage)
        if np.mean(residuals**2) < least:
            effects[used] = centred - residuals
            best, least = effects, np.mean(residuals**2)
    return best
