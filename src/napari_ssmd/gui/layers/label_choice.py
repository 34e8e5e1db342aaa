"""Which of a table's ids and centroids describe a label image, and which rows then miss."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.gui.layers.label_objects import LabelObjects
from napari_ssmd.gui.layers.row_images import Mismatch
from napari_ssmd.table.columns import LABEL, centroid_columns, label_ids, words
from napari_ssmd.table.objects import centroids_by_kind, id_columns, parent_kind

LEAST_PRESENT, LEAST_HELD = 0.5, 0.8  # shares of rows, below which a table is of other cells
CHANCE_HELD = 0.2  # about the share of a field that cells cover
FEWEST_FOR_SCALE = 3  # some factor fits nearly any one centroid
SAMPLED_IMAGES = 4  # each is read whole, while the user waits

Sample = tuple[pd.DataFrame, LabelObjects]  # the rows of one image, and its objects
ToPixels = Callable[[Array], Array]


class Match(NamedTuple):
    """`ids` are 0 for rows whose centroid misses their object."""

    ids: Array
    mismatch: Mismatch
    present: int
    held: int

    @property
    def is_right(self) -> bool:
        """Another segmentation has the same small ids, so only positions can give it away."""
        is_present = self.present >= LEAST_PRESENT * len(self.ids)
        misses = self.present - self.held
        # One stray row does not condemn a field of three or four cells.
        return is_present and (self.held >= LEAST_HELD * self.present or misses == 1 < self.held)


class LabelLink(NamedTuple):
    """`is_child` where the centroids are of an object inside or around the labelled one."""

    column: str = LABEL
    centroids: Sequence[str] = ()
    to_pixels: ToPixels = np.asarray
    is_child: bool = False

    def points(self, keys: pd.DataFrame) -> Array:
        return self.to_pixels(keys[list(self.centroids[-2:])].to_numpy(float, na_value=np.nan))

    def match(self, keys: pd.DataFrame, objects: LabelObjects) -> Match:
        ids = label_ids(keys[self.column])
        is_held = is_present = objects.has(ids)
        if self.centroids:
            points = self.points(keys)
            is_held = objects.hold(ids, points) | np.isnan(points).any(axis=1)
            if self.is_child:
                is_held |= objects.are_nearest(ids, points)
            is_held &= is_present
        present, held = int(is_present.sum()), int(is_held.sum())
        unclaimed = len(objects.ids) - len(np.unique(ids[is_present]))
        mismatch = Mismatch(len(ids) - present, unclaimed, misplaced=present - held)
        return Match(np.where(is_present & ~is_held, 0, ids), mismatch, present, held)

    def share_held(self, samples: Sequence[Sample]) -> float:
        held = sum(self.match(*sample).held for sample in samples)
        return held / max(sum(len(keys) for keys, _ in samples), 1)


def telling_images(keys: pd.DataFrame, images: Sequence[Array]) -> list[int]:
    """Of images given by their rows, a few: those where the id columns differ most, or fullest."""
    others = [name for name in id_columns(keys.columns) if name != LABEL]
    differs = np.zeros(len(keys), int)
    for name in others:
        ids = pd.to_numeric(keys[name], errors="coerce").to_numpy(float, na_value=0)
        differs += ids != label_ids(keys[LABEL])
    order = sorted(
        range(len(images)), key=lambda at: (-differs[images[at]].sum(), -len(images[at]))
    )
    return order[:SAMPLED_IMAGES]


def best_link(
    samples: Sequence[Sample], labels_name: str = "", from_world: ToPixels | None = None
) -> LabelLink:
    """In a tie, a parent named like the labels wins, and then the table's own choice."""
    keys = pd.concat([keys for keys, _ in samples])
    columns = [name for name in id_columns(keys.columns) if _may_be_ids(name, samples)]
    links = [
        scaled
        for column in columns
        for link in _with_centroids(column, keys)
        for scaled in _in_any_unit(link, samples, from_world)
    ]

    def agreement(link: LabelLink) -> tuple[float, int, bool]:
        unclaimed = sum(link.match(*sample).mismatch.cells_without_row for sample in samples)
        kind = parent_kind(link.column)
        return link.share_held(samples), -unclaimed, bool(kind and kind in words(labels_name))

    best = max(links, key=agreement)
    if _may_be_stage_position(best, keys) and best.share_held(samples) < CHANCE_HELD:
        return max(map(LabelLink, columns), key=agreement)
    return best


def _may_be_ids(name: str, samples: Sequence[Sample]) -> bool:
    numbers = (pd.to_numeric(keys[name], errors="coerce").fillna(0) for keys, _ in samples)
    return name == LABEL or all(own[own > 0].is_unique and not (own % 1).any() for own in numbers)


def _may_be_stage_position(link: LabelLink, keys: pd.DataFrame) -> bool:
    """A bare `x` and `y` need not be places in the image."""
    is_named = any("centroid" in words(name) for name in link.centroids)
    return not is_named and not centroid_columns(keys, in_pixels=True)


def _with_centroids(column: str, keys: pd.DataFrame) -> list[LabelLink]:
    kinds, parent = centroids_by_kind(keys), parent_kind(column)
    if parent in kinds:
        return [LabelLink(column, kinds[parent])]
    distinct = dict.fromkeys(map(tuple, kinds.values()))
    return [LabelLink(column, own, is_child=bool(parent)) for own in distinct] or [
        LabelLink(column)
    ]


def _in_any_unit(
    link: LabelLink, samples: Sequence[Sample], from_world: ToPixels | None
) -> Iterator[LabelLink]:
    """Centroids may be in pixels, in a layer's world units, in µm, or of coarser labels."""
    yield link
    if not link.centroids or link.share_held(samples) == 1:
        return
    if from_world:
        yield link._replace(to_pixels=from_world)
    points = np.vstack([link.points(keys) for keys, _ in samples])
    centres = np.vstack([own.centres(label_ids(keys[link.column])) for keys, own in samples])
    # Measured from the image's corner, which is the same place at every resolution.
    given, wanted = np.hypot(*(points + 0.5).T), np.hypot(*(centres + 0.5).T)
    is_known = (given > 0) & (wanted > 0)
    if is_known.sum() >= FEWEST_FOR_SCALE:
        factor = np.median(wanted[is_known] / given[is_known])
        yield link._replace(to_pixels=lambda own: (own + 0.5) * factor - 0.5)
        plain = np.median(np.hypot(*centres[is_known].T) / np.hypot(*points[is_known].T).clip(1e-9))
        yield link._replace(to_pixels=lambda own: own * plain)
