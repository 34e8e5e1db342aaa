"""Looking at single cells: which to show, their crops, and what drives their scores."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.gui.layers.cells import Cells, locate
from napari_ssmd.gui.layers.marks import levels_of
from napari_ssmd.progress import Step
from napari_ssmd.report.style import cell_text, heading
from napari_ssmd.screen.result import Result

GALLERIES = ("highest", "lowest", "nearest the cutoff", "misclassified controls")
CROP_PIXELS = 72
CROP_RADII = 2  # wide enough for the cytoplasm around a nucleus
SIDE = 2  # cells along each side of a picture of a well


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


def typical_rows(rows: Array, scores: Array, count: int) -> Array:
    """At evenly spaced ranks of the score, since the best cells would flatter any well."""
    rows = rows[np.isfinite(scores[rows])]
    ranked, count = rows[np.argsort(scores[rows], kind="stable")], min(count, len(rows))
    return ranked[(2 * np.arange(count) + 1) * len(rows) // max(2 * count, 1)]


def typical_cells(
    shown: list[Cells], layers: Sequence[Any], scores: Array, groups: list[Array]
) -> list[Array | None]:
    """For each group of rows, given as a mask, a square of a few of its cells, if any is shown."""
    rows = np.concatenate([cells.rows for cells in shown])
    places = [
        locate(shown, typical_rows(rows[chosen[rows]], scores, SIDE * SIDE))[1] for chosen in groups
    ]
    radii = np.concatenate([one.radii for one in places])
    radius = float(np.median(radii)) if len(radii) else 0  # one scale, so that a change shows
    return [
        _tiled([crop(layers, centre, radius) for centre in one.centres]) if len(one.radii) else None
        for one in places
    ]


def pictures_from_layers(
    shown: list[Cells], layers: Sequence[Any], result: Result, wells: list[int]
) -> dict[int, Array]:
    records = result.store.read()
    groups = [records["well"] == well for well in wells]
    pictures = typical_cells(shown, layers, records["score"], groups) if wells else []
    return {well: own for well, own in zip(wells, pictures, strict=True) if own is not None}


def _tiled(crops: list[Array]) -> Array:
    tiles = np.zeros((SIDE * SIDE, CROP_PIXELS, CROP_PIXELS, 3), np.uint8)
    for tile, pixels in zip(tiles, crops, strict=False):
        tile[1:-1, 1:-1] = pixels[1:-1, 1:-1]
    return np.vstack([np.hstack(list(tiles[at : at + SIDE])) for at in range(0, len(tiles), SIDE)])
