"""A plate's images by channel and field, whatever they are stored in."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from napari_ssmd.arrays import Array
from napari_ssmd.errors import listing


class Field(NamedTuple):
    well: str
    site: int
    time: int


class Plane(NamedTuple):
    """`read(step)` gives every step-th pixel of one y, x plane; `origin` is for messages."""

    read: Callable[[int], Array]
    origin: Path


@dataclass
class Channel:
    name: str
    dtype: np.dtype[Any]
    shape: tuple[int, int]
    stacks: dict[Field, list[Plane]] = field(default_factory=dict)

    @property
    def depth(self) -> int:
        return max(map(len, self.stacks.values()))


@dataclass
class PlateImages:
    """`name` is empty where nothing says which plate the images show."""

    name: str
    channels: list[Channel]
    labels: Channel | None
    notes: list[str]

    @property
    def layers(self) -> list[Channel]:
        return [*self.channels, *filter(None, [self.labels])]

    @property
    def fields(self) -> set[Field]:
        return {key for layer in self.layers for key in layer.stacks}

    @property
    def files(self) -> set[Path]:
        stacks = (stack for layer in self.layers for stack in layer.stacks.values())
        return {plane.origin for stack in stacks for plane in stack}

    def describe(self) -> str:
        wells, sites, times = (len(set(values)) for values in zip(*self.fields, strict=True))
        first = self.channels[0]
        facts = [f"{wells} wells"]
        for count, noun in ((sites, "sites"), (times, "time points"), (first.depth, "planes")):
            if count > 1:
                facts.append(f"{count} {noun}")
        facts.append("{1} × {0} pixels".format(*first.shape))
        labels = (
            f"Labels for {len(self.labels.stacks)} of {len(first.stacks)} fields."
            if self.labels
            else "No labels."
        )
        channels = listing(channel.name for channel in self.channels)
        return " ".join([f"{', '.join(facts)}; channels: {channels}.", labels, *self.notes])
