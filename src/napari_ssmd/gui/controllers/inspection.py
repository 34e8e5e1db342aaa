"""Looking at single cells: which to show, their crops, and what drives their scores."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.gui.layers.marks import levels_of
from napari_ssmd.progress import Step
from napari_ssmd.report.style import cell_text, heading
from napari_ssmd.screen.result import Result

GALLERIES = ("highest", "lowest", "nearest the cutoff", "misclassified controls")
CROP_PIXELS = 72
CROP_RADII = 2


def gallery_rows(result: Result, rows: Array, kind: str, count: int) -> Array:
    """Among `rows`; controls are misclassified by their held-out scores, the worst first."""
    records, cutoff = result.store.read()[rows], result.signature.cutoff.value
    margin = records["side"] * result.options.sign * (records["held_out"] - cutoff)
    ranks = (
        -records["score"],
        records["score"],
        np.abs(records["score"] - cutoff),
        np.where(margin < 0, margin, np.nan),
    )
    rank = ranks[GALLERIES.index(kind)]
    order = np.argsort(rank, kind="stable")[:count]
    return rows[order[np.isfinite(rank[order])]]


def crop(layers: Sequence[Any], centre: Array, radius: float) -> Array:
    """An RGB square around a world position, blended from Image layers as they are displayed."""
    offsets = np.linspace(-CROP_RADII * radius, CROP_RADII * radius, CROP_PIXELS)
    grid = np.stack(np.meshgrid(offsets, offsets, indexing="ij"), axis=-1)
    colours = np.zeros((CROP_PIXELS, CROP_PIXELS, 3))
    for layer in layers:
        world = np.concatenate([np.zeros(max(layer.ndim - len(centre), 0)), centre[-layer.ndim :]])
        origin = np.array(layer.world_to_data(world))
        axes = (
            np.array([layer.world_to_data(world + axis) for axis in np.eye(layer.ndim)[-2:]])
            - origin
        )
        at, data = np.round(origin[-2:] + grid @ axes[:, -2:]).astype(int), levels_of(layer)[0]
        plane = np.clip(
            np.round(origin[:-2]), 0, np.subtract(data.shape[: layer.ndim - 2], 1)
        ).astype(int)
        inside = ((at >= 0) & (at < data.shape[layer.ndim - 2 : layer.ndim])).all(axis=-1)
        if not inside.any():
            continue
        low, high = at[inside].min(axis=0), at[inside].max(axis=0) + 1
        values = np.asarray(data[(*plane, *map(slice, low, high))])[tuple((at[inside] - low).T)]
        black, white = layer.contrast_limits
        levels = (
            np.nan_to_num((values.astype(float) - black) / (white - black)).clip(0, 1)
            ** layer.gamma
        )
        colours[inside] += (levels if layer.rgb else layer.colormap.map(levels))[:, :3]
    return (255 * colours.clip(0, 1)).astype(np.uint8)


def explain_cell(result: Result, row: int, step: Step) -> tuple[str, pd.DataFrame]:
    """A line about the cell, and each feature's share of its distance from the control midpoint."""
    keys, score, features = result.rows.explain(row, step)
    facts = ", ".join(
        f"{heading(name)} {cell_text(value) if isinstance(value, float) else value}"
        for name, value in keys.dropna().items()
    )
    verdict = "no score"
    if np.isfinite(score):
        verdict = f"score {score:z.2f}, {result.signature.classify(np.array([score]))[0]}"
    features = features.sort_values("adds to score", key=abs, ascending=False)
    return f"Row {row + 1:,}: {verdict}. {facts}", features
