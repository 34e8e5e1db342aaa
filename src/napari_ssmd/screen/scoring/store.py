"""The scores of all rows, and summaries of them made block by block in bounded memory."""

from __future__ import annotations

import math
import tempfile
import threading
import weakref
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.errors import InputError
from napari_ssmd.stats.inference.jackknife import WellScores

# `held_out` comes from models that never saw the row's well; `side` is 1 or -1 for usable controls.
RECORD = np.dtype([("score", "f8"), ("held_out", "f8"), ("well", "i4"), ("side", "i1")])
BLOCK_ROWS = 250_000  # about 5 MB of records
# Cutoffs and ROC curves sort the controls' scores, and an even sample of this many is plenty.
MOST_CONTROL_SCORES = 400_000


class Tallies(NamedTuple):
    """Per well: `scored` rows and their mean `score`, `median` and mean `held_out` score.

    `controls` holds the records of control rows, evenly thinned if there are very many.
    """

    scored: Array
    score: Array
    median: Array
    held_out: Array
    controls: Array


def tally_wells(store: ScoreStore, rows: Array, control_rows: int) -> Tallies:
    """`rows` is each well's number of rows: its scores are dropped as soon as all have passed."""
    size, stride = len(rows), max(1, math.ceil(control_rows / MOST_CONTROL_SCORES))
    sums, seen, median = np.zeros((3, size)), np.zeros(size), np.full(size, np.nan)
    waiting, controls = np.empty(0, RECORD), []
    for block in store.blocks():
        block = block[block["well"] >= 0]
        scored = block[np.isfinite(block["score"])]
        for total, weights in zip(sums, (None, scored["score"], scored["held_out"]), strict=True):
            total += np.bincount(scored["well"], weights, size)
        seen += np.bincount(block["well"], minlength=size)
        waiting = np.concatenate([waiting, scored])
        is_complete = (seen == rows)[waiting["well"]]
        medians = (
            pd.Series(waiting["score"][is_complete]).groupby(waiting["well"][is_complete]).median()
        )
        median[medians.index], waiting = medians, waiting[~is_complete]
        controls += [scored[scored["side"] == side][::stride].copy() for side in (1, -1)]
    count, score_sum, held_out_sum = sums
    with np.errstate(invalid="ignore"):
        score, held_out = score_sum / count, held_out_sum / count
    return Tallies(count, score, median, held_out, np.concatenate(controls))


def control_moments(store: ScoreStore, centres: Array, chosen: Array, sign: int) -> WellScores:
    """Moments of the held-out scores of control rows in the chosen wells, about `centres`."""
    sums = np.zeros((4, len(chosen)))
    for block in store.blocks():
        block = block[(block["side"] != 0) & chosen[block["well"]]]
        offset = block["held_out"] - centres[block["well"]]
        for total, weights in zip(sums, (None, offset, offset**2, block["side"]), strict=True):
            total += np.bincount(block["well"], weights, len(chosen))
    present = sums[0] > 0
    count, total, squares, sides = sums[:, present]
    mean = sign * (centres[present] + total / count)
    return WellScores(sides > 0, count, mean, squares - total**2 / count)


class ScoreStore:
    """One record per row, in order. Beyond a few megabytes they move to a temporary file."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(max_size=16 << 20)  # noqa: SIM115
        self._lock = threading.Lock()
        self.rows = 0
        weakref.finalize(self, self._file.close)

    def __reduce__(self) -> tuple[object, ...]:
        return _stored, (self.read(),)

    def append(self, records: Array) -> None:
        try:
            with self._lock:
                self._file.seek(0, 2)
                self._file.write(records.tobytes())
        except OSError as error:
            raise InputError(
                f"Cannot keep the scores in {tempfile.gettempdir()}: {error.strerror}. Free some "
                "space there, or point TMPDIR to a larger disk."
            ) from error
        self.rows += len(records)

    def read(self, start: int = 0, count: int = -1) -> Array:
        with self._lock:
            self._file.seek(start * RECORD.itemsize)
            return np.frombuffer(self._file.read(max(count * RECORD.itemsize, -1)), RECORD)

    def blocks(self) -> Iterator[Array]:
        return (self.read(start, BLOCK_ROWS) for start in range(0, self.rows, BLOCK_ROWS))


def _stored(records: Array) -> ScoreStore:
    store = ScoreStore()
    store.append(records)
    return store


def within_well_variances(store: ScoreStore, centres: Array) -> tuple[Array, Array]:
    """Per well, its scored rows and the variance of their held-out scores.

    That is (Σx² − (Σx)²/n) / (n − 1), with x taken from `centres` so that no digits cancel.
    """
    sums = np.zeros((3, len(centres)))
    for block in store.blocks():
        block = block[(block["well"] >= 0) & np.isfinite(block["held_out"])]
        offset = block["held_out"] - centres[block["well"]]
        for total, weights in zip(sums, (None, offset, offset**2), strict=True):
            total += np.bincount(block["well"], weights, len(centres))
    count, total, squares = sums
    with np.errstate(invalid="ignore", divide="ignore"):
        return count, np.where(count > 1, (squares - total**2 / count) / (count - 1), np.nan)
