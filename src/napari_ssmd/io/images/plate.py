"""A plate's images by channel and field, whatever they are stored in."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from napari_ssmd.arrays import Array
from napari_ssmd.errors import counted, listing, suggestion


class Field(NamedTuple):
    well: str
    site: int
    time: int


class Plane(NamedTuple):
    """`read(step)` gives every step-th pixel of one y, x plane; `origin` is for messages.

    `number` is given where the plane has a file of its own, whose name may count it.
    """

    read: Callable[[int], Array]
    origin: Path
    number: int | None = None


@dataclass
class Channel:
    name: str
    dtype: np.dtype[Any]
    shape: tuple[int, int]
    stacks: dict[Field, list[Plane]] = field(default_factory=dict)
    numbers: list[int] = field(default_factory=list)  # of all the plate's planes, if it has these

    @property
    def depth(self) -> int:
        return max(len(self.numbers), *map(len, self.stacks.values()))

    def plane(self, place: Field, z: int) -> Plane | None:
        """A flat image shows at every depth."""
        stack = self.stacks.get(place, [])
        if self.numbers:
            return next((one for one in stack if [one.number] == self.numbers[z : z + 1]), None)
        return stack[0] if len(stack) == 1 else next(iter(stack[z:]), None)


@dataclass
class PlateImages:
    """`name` is empty where nothing says which plate the images show.

    `labels` is the one of `label_sets` that is in use. `pixel_size` is in µm. `prefixes` are what
    stands before the well in the files' paths, which also names the plate.
    """

    name: str
    channels: list[Channel]
    labels: Channel | None
    notes: list[str]
    label_sets: list[str] = field(default_factory=list)
    pixel_size: float | None = None
    scheme: str = ""
    prefixes: set[str] = field(default_factory=set)

    def pair_planes(self) -> None:
        """Stacks with a file for each plane line up by the files' numbers."""
        numbered, all_numbers = [], set()
        for layer in self.layers:
            numbers = {plane.number for stack in layer.stacks.values() for plane in stack}
            if layer.depth > 1 and None not in numbers:
                numbered.append(layer)
                all_numbers |= {number for number in numbers if number is not None}
        for layer in numbered:
            layer.numbers = sorted(all_numbers)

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
        facts = [counted(wells, "well")]
        for count, noun in ((sites, "sites"), (times, "time points"), (first.depth, "planes")):
            if count > 1:
                facts.append(f"{count} {noun}")
        facts.append("{1} × {0} pixels".format(*first.shape))
        channels = listing(channel.name for channel in self.channels)
        sentences = [f"{', '.join(facts)}; channels: {channels}.", self._describe_labels()]
        if self.scheme:
            sentences.append(f"Matched by {self.scheme}.")
        return " ".join([*sentences, *self.notes])

    def _describe_labels(self) -> str:
        if not self.labels:
            return "No labels."
        name, fields = self.labels.name, counted(len(self.channels[0].stacks), "field")
        text = f"Labels for {len(self.labels.stacks):,} of {fields}: {name}"
        if others := [other for other in self.label_sets if other != name]:
            return f"{text} (not in use: {listing(others)})."
        return f"{text}."


def no_such_labels(name: str, label_sets: list[str]) -> str:
    advice = suggestion(name, label_sets) if label_sets else ""
    return f"There are no labels named {name!r}. {advice}".strip()
