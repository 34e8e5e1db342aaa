"""Sums over the pixels of all objects at once."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array

Columns = dict[str, Array]


def ratio(top: Array, bottom: Array) -> Array:
    """Missing where the divisor is not positive."""
    return np.divide(top, bottom, out=np.full(len(top), np.nan), where=bottom > 0)


class Regions:
    """Pixel `at[i]` of the flattened image belongs to object `owner[i]`, which counts from 0."""

    def __init__(self, at: Array, owner: Array, count: int) -> None:
        self.at, self.owner, self.count = at, owner, count

    @cached_property
    def sizes(self) -> Array:
        return np.bincount(self.owner, minlength=self.count)

    def __add__(self, other: Regions) -> Regions:
        return Regions(np.r_[self.at, other.at], np.r_[self.owner, other.owner], self.count)

    def only(self, is_kept: Array) -> Regions:
        return Regions(self.at[is_kept], self.owner[is_kept], self.count)

    def values(self, image: Array) -> Array:
        return image.ravel()[self.at].astype(float)

    def total(self, values: Array) -> Array:
        return np.bincount(self.owner, values, self.count)

    def mean(self, values: Array) -> Array:
        return ratio(self.total(values), self.sizes)

    def centred(self, values: Array) -> Array:
        return values - self.mean(values)[self.owner]


class Objects(NamedTuple):
    """`numbers` is the z, y, x label image with the ascending `ids` replaced by 1, 2, 3 …"""

    ids: Array
    numbers: Array
    regions: Regions

    @classmethod
    def of(cls, labels: Array) -> Objects:
        at = np.flatnonzero(labels != 0)
        owner, ids = pd.factorize(labels.ravel()[at].astype(np.int64), sort=True)
        numbers = np.zeros(labels.shape, np.int32)
        numbers.ravel()[at] = owner + 1
        return cls(ids, numbers, Regions(at, owner, len(ids)))
