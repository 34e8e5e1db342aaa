"""Scores and classes as layers, and as columns of the layer that they came from."""

from __future__ import annotations

import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from napari.layers import Image, Labels
from napari.utils import Colormap, DirectLabelColormap

from napari_ssmd.arrays import Array
from napari_ssmd.errors import InputError
from napari_ssmd.gui.layers.looks import keep_see_through, show_colour_bar
from napari_ssmd.gui.layers.marks import levels_of, mark, marked, placement
from napari_ssmd.gui.layers.row_images import FIRST_ROW, NO_ROW, frame_numbers, lazy_map, row_image
from napari_ssmd.report.colour_scale import colour_limits
from napari_ssmd.report.style import ROLE_COLOURS, SCORE_COLOURS
from napari_ssmd.table.columns import (
    CLASS,
    SCORE,
    detect_roles,
    feature_ids,
    label_ids,
    require_column,
)

NEGATIVE, POSITIVE, UNSCORED = 1, 2, 3
SATURATED_CELLS = 0.02  # at each end; cells have longer tails than wells
CLASS_COLOURS: dict[int | None, str] = {
    NEGATIVE: ROLE_COLOURS["negative"],
    POSITIVE: ROLE_COLOURS["positive"],
    UNSCORED: ROLE_COLOURS["sample"],
}


class Scores(NamedTuple):
    """Per table row, the score and NEGATIVE, POSITIVE or UNSCORED. The score colours centre on
    `cutoff`, and `sign` is -1 where positives score low."""

    values: Array
    classes: Array
    cutoff: float | None = None
    sign: int = 1

    @classmethod
    def of(cls, values: Array, classes: Any, cutoff: float | None = None, sign: int = 1) -> Scores:
        classes = pd.Categorical(classes)
        codes = [
            {"negative": NEGATIVE, "positive": POSITIVE}.get(name, UNSCORED)
            for name in classes.categories
        ]
        return cls(values, np.array([*codes, UNSCORED], np.uint8)[classes.codes], cutoff, sign)

    def columns(self, rows: Array) -> dict[str, Any]:
        """For these rows; -1 stands for a cell without one."""
        classes = np.where(rows >= 0, self.classes[rows], UNSCORED).astype(int)
        named = pd.Categorical.from_codes(
            np.where(classes == UNSCORED, -1, classes - 1), ["negative", "positive"]
        )
        return {SCORE: np.where(rows >= 0, self.values[rows], np.nan), CLASS: named}


class RowTable:
    """A look-up that lazy layers share, so that changing it needs only a redraw."""

    def __init__(self, values: Array) -> None:
        self.values = values

    def __call__(self, rows: Array) -> Array:
        return self.values[rows]

    def over(self, rows: Any) -> Any:
        return (
            self(rows) if isinstance(rows, np.ndarray) else lazy_map(rows, self, self.values.dtype)
        )


class Painting:
    """The score and class pixels of one labels layer. Making it is slow, and needs no Qt."""

    def __init__(self, row_levels: list[Any], scores: Scores) -> None:
        self._rows = row_levels
        self._classes = RowTable(self._class_table(scores))
        self._values = RowTable(
            np.concatenate([[np.nan] * FIRST_ROW, scores.values]).astype(np.float32)
        )
        self.score_levels = [self._values.over(level) for level in row_levels]
        self.class_levels = [self._classes.over(level) for level in row_levels]
        self._span = colour_limits(scores.values, saturated=SATURATED_CELLS, if_empty=(-1, 1))
        self.limits = _limits(scores, self._span)

    @staticmethod
    def _class_table(scores: Scores) -> Array:
        return np.concatenate([[0, UNSCORED], scores.classes]).astype(np.uint8)

    def pixels(self, rows: Any) -> tuple[Any, Any]:
        """Classes and scores of any row image."""
        return self._classes.over(rows), self._values.over(rows)

    def show(self, viewer: Any, source: Any) -> tuple[Image, Labels]:
        """Add the two layers, or update those made earlier for this source."""
        low, high, _ = self.limits
        image = self._layer(
            viewer,
            source,
            "score",
            self.score_levels,
            viewer.add_image,
            contrast_limits=(low, high),
            opacity=0.85,
        )
        self._colour(image)
        show_colour_bar(viewer, image)
        palette = DirectLabelColormap(
            color_dict={None: "transparent", 0: "transparent", **CLASS_COLOURS}
        )
        names = pd.DataFrame(
            {"index": list(CLASS_COLOURS), "class": ["negative", "positive", "unscored"]}
        )
        classes = self._layer(
            viewer,
            source,
            "class",
            self.class_levels,
            viewer.add_labels,
            colormap=palette,
            features=names,
            opacity=1,
        )
        return image, classes

    def _colour(self, image: Image) -> None:
        low, high, is_flipped = self.limits
        name = "ssmd reversed" if is_flipped else "ssmd"
        if image.colormap.name != name:
            image.colormap = Colormap(SCORE_COLOURS[:: -1 if is_flipped else 1], name=name)
        image.contrast_limits_range = image.contrast_limits = (low, high)

    @staticmethod
    def _layer(
        viewer: Any, source: Any, kind: str, levels: list[Any], add: Any, **looks: Any
    ) -> Any:
        data, layer = levels if source.multiscale else levels[0], marked(viewer, kind, source)
        if layer is None:
            layer = add(
                data,
                name=f"{source.name} {kind}",
                multiscale=source.multiscale,
                cache=False,
                metadata=mark(kind, source),
                **({"rgb": False} if kind == "score" else {}),
                **placement(source),
                **looks,
            )
            if kind == "class":
                keep_see_through(viewer, layer)
            return layer
        layer.data = data
        for name, value in placement(source).items():
            setattr(layer, name, value)
        return layer

    def reclassify(self, viewer: Any, source: Any, scores: Scores) -> None:
        self._classes.values = self._class_table(scores)
        for rows, classes in zip(self._rows, self.class_levels, strict=True):
            if isinstance(rows, np.ndarray):
                self._classes.values.take(rows, out=classes, mode="clip")
        if (layer := marked(viewer, "class", source)) is not None:
            layer.refresh(thumbnail=False, extent=False)
        if scores.cutoff is not None:
            self.limits = _limits(scores, self._span)
            if (image := marked(viewer, "score", source)) is not None:
                self._colour(image)


def _limits(scores: Scores, span: tuple[float, float]) -> tuple[float, float, bool]:
    """Symmetric about the class boundary, and whether positives score low."""
    low, high = span
    negative, positive = (scores.values[scores.classes == code] for code in (NEGATIVE, POSITIVE))
    centre, is_flipped = (low + high) / 2, False
    if scores.cutoff is not None:
        centre, is_flipped = scores.cutoff, scores.sign < 0
    elif len(negative) and len(positive):
        is_flipped = bool(positive[0] < negative[0])
        centre = (
            negative.min() + positive.max() if is_flipped else negative.max() + positive.min()
        ) / 2
    return *colour_limits(np.array(span), centre, saturated=0), is_flipped


def write_label_features(
    layer: Any, ids: Array, rows: Array, times: pd.Series | None, scores: Scores
) -> None:
    """Add the score columns, with one sorted row per id, which napari and other plugins expect."""
    features = layer.features.drop(columns=[SCORE, CLASS], errors="ignore")
    own_ids = feature_ids(features).astype(np.uint64)
    if times is not None or len(np.unique(own_ids)) < len(own_ids):
        # Ids that repeat across frames cannot be an index; the rows stay as they are.
        time = detect_roles(features).get("time")
        if times is not None:
            times, rows, ids = times[ids > 0], rows[ids > 0], ids[ids > 0]
        if not features.shape[1] and times is not None:
            layer.features = pd.DataFrame(
                {times.name: times.array, "label": ids, **scores.columns(rows)}
            )
        elif time and times is not None:
            known = pd.MultiIndex.from_arrays([times.to_numpy(), ids.astype(np.uint64)])
            at = known.get_indexer(pd.MultiIndex.from_arrays([features[time].to_numpy(), own_ids]))
            layer.features = features.assign(**scores.columns(np.where(at >= 0, rows[at], -1)))
        return
    ids, rows = ids[ids > 0].astype(np.uint64), rows[ids > 0]
    every = np.union1d(own_ids if features.shape[1] else ids, ids)
    features = features.set_axis(own_ids).reindex(every).reset_index(drop=True)
    every_id = every.astype(np.int64) if every.max(initial=0) < 2**63 else every
    keys = {
        name: every_id
        for name in ("index", "label")
        if name not in features
        or (features[name].isna().any() and features[name].dtype.kind == "f")
    }
    at = pd.Index(ids).get_indexer(every)
    layer.features = features.assign(**keys, **scores.columns(np.where(at >= 0, rows[at], -1)))


def time_column(table: pd.DataFrame, layer: Any) -> pd.Series | None:
    time = detect_roles(table).get("time")
    return table[time] if time and layer.ndim > 2 and table[time].nunique() > 1 else None


def layer_rows(layer: Any, ids: Array, rows: Array, times: pd.Series | None) -> list[Any]:
    levels = levels_of(layer)
    frames = None if times is None else frame_numbers(times, levels[0].shape[0])
    return [row_image(level, ids, rows, frames) for level in levels]


def add_score_layers(
    viewer: Any, labels_layer: Labels, scores: pd.DataFrame
) -> tuple[Image, Labels]:
    """Paint each cell with its score and its class, and add both to the layer's features.

    Calling again updates the same layers.

    Parameters
    ----------
    viewer : napari.Viewer
    labels_layer : napari.layers.Labels
    scores : pandas.DataFrame
        With the columns `label`, `ssmd_score` and `ssmd_class`, and a time column such as `frame`
        if ids repeat along the first axis.

    Returns
    -------
    Image, Labels
        The scores, and the classes: 1 is negative, 2 positive and 3 unscored.
    """
    if not isinstance(labels_layer, Labels):
        raise InputError("Scores are painted on a Labels layer. Pass the layer with the cells.")
    scores = scores.reset_index(drop=scores.index.name != "label" or "label" in scores)
    label = "label" if "label" in scores else detect_roles(scores).get("label", "label")
    for column in (label, SCORE, CLASS):
        require_column(scores, column, "part of the scores")
    ids, rows, times = (
        label_ids(scores[label]),
        np.arange(len(scores)),
        time_column(scores, labels_layer),
    )
    row_levels = layer_rows(labels_layer, ids, rows, times)
    if isinstance(row_levels[0], np.ndarray):
        _check_overlap(row_levels[0], int((ids > 0).sum()), labels_layer.name)
    values = Scores.of(scores[SCORE].to_numpy(float, na_value=np.nan), scores[CLASS])
    layers = Painting(row_levels, values).show(viewer, labels_layer)
    write_label_features(labels_layer, ids, rows, times, values)
    return layers


def _check_overlap(row_pixels: Array, rows: int, name: str) -> None:
    found = np.count_nonzero(np.bincount(row_pixels.ravel())[NO_ROW + 1 :])
    if not found:
        raise InputError(
            f"None of the {rows:,} labels in the scores occurs in {name!r}. Choose the layer that "
            "was measured."
        )
    if found < rows:
        warnings.warn(f"{rows - found:,} of {rows:,} rows have no cell in {name!r}.", stacklevel=3)
