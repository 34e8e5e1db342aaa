"""Giving the fields of a plan found nuclei in place of masks."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from napari_ssmd.arrays import Array
from napari_ssmd.errors import InputError, listing
from napari_ssmd.io.images.pictures import NUCLEAR_STAIN
from napari_ssmd.measuring import nuclei
from napari_ssmd.measuring.field import FieldImages, LazyStack, Unreadable, read_stack
from napari_ssmd.measuring.plan import Finder, Plan, plain_prefix
from napari_ssmd.notices import Setting
from napari_ssmd.progress import Progress, quiet
from napari_ssmd.table.columns import PLATE, SITE, TIME, WELL

SAMPLED_FIELDS = 9  # enough for a median that a few odd wells do not move
FOUND_NUCLEI = "nuclei_mask"  # which ends the names of the saved masks
SETTINGS_FILE = "finder.json"


def with_found_nuclei(plan: Plan, finder: Finder, progress: Progress = quiet) -> Plan:
    """All fields get one diameter, so that a treatment cannot change its own ruler."""
    nuclei.check_settings(finder.diameter, finder.threshold)
    if not plan.fields:
        return plan
    channel = _channel_named(finder.channel, list(plan.fields[0].channels))
    diameter = finder.diameter or plate_diameter(plan, channel, progress)
    flat, fields = projected(plan), []
    for field in flat.fields:
        stain = field.channels[channel]
        find = partial(_found, stain, diameter, finder.threshold)
        fields.append(field._replace(labels=LazyStack(stain.name, find)))
    return Plan(fields, flat.notes, Finder(channel, diameter, finder.threshold))


def projected(plan: Plan) -> Plan:
    """With each channel as its maximum along z."""
    fields = [
        field._replace(
            channels={name: _projection(stack) for name, stack in field.channels.items()},
            is_volume=False,
        )
        for field in plan.fields
    ]
    notes = list(plan.notes)
    if any(field.is_volume for field in plan.fields):
        notes.append("The stacks are measured as their maximum projections along z.")
    return Plan(fields, notes)


def plate_diameter(plan: Plan, channel: str, progress: Progress = quiet) -> float:
    """The median over the first fields with nuclei, in an order that is spread over the plate."""
    estimates: list[float] = []
    for field in _shuffled(plan.fields):
        progress("Sizing nuclei", len(estimates) / SAMPLED_FIELDS)
        image = _image(field, channel)
        if image is not None and np.isfinite(diameter := nuclei.estimate_diameter(image)):
            estimates.append(diameter)
        if len(estimates) == SAMPLED_FIELDS:
            break
    if not estimates:
        raise InputError(
            f"No nuclei stand out in {channel}. Choose the channel of a fluorescent nuclear stain, "
            "or bring masks from another program.",
            Setting("find_nuclei"),
        )
    return round(float(np.median(estimates)), 1)


def likely_channel(plan: Plan, progress: Progress = quiet) -> str:
    """The one that is named after a nuclear stain, or else that looks most like one."""
    names = list(plan.fields[0].channels)
    candidates = [name for name in names if NUCLEAR_STAIN.search(name)] or names
    likeness = dict.fromkeys(candidates, 0.0)
    for at, field in enumerate(_shuffled(plan.fields)[:SAMPLED_FIELDS] if candidates[1:] else ()):
        progress("Looking for nuclei", at / SAMPLED_FIELDS)
        for name in candidates:
            if (image := _image(field, name)) is not None:
                likeness[name] += nuclei.likeness_to_nuclei(image)
    return max(candidates, key=likeness.__getitem__)


def _shuffled(fields: Sequence[FieldImages]) -> list[FieldImages]:
    """Every n-th field could be one column, and so one treatment."""
    return [fields[at] for at in np.random.default_rng(0).permutation(len(fields))]


def _image(field: FieldImages, channel: str) -> Array | None:
    try:
        return read_stack(_projection(field.channels[channel]))[0]
    except Unreadable:  # named when the field is measured
        return None


def _channel_named(given: str, channels: list[str]) -> str:
    """A channel also answers to its name in the files, and to its bare number."""
    spellings = [str(given), plain_prefix(str(given)), f"ch{given}"]
    by_folded = {name.casefold(): name for name in channels}
    for spelling in spellings:
        if spelling.casefold() in by_folded:
            return spelling if spelling in channels else by_folded[spelling.casefold()]
    raise InputError(
        f"There is no channel {given!r}. Choose one of {listing(channels)}.", Setting("find_nuclei")
    )


def _projection(stack: LazyStack) -> LazyStack:
    return LazyStack(stack.name, partial(_projected, stack))


def _projected(stack: LazyStack) -> Array:
    return stack.read().max(axis=0, keepdims=True)


def _found(flat: LazyStack, diameter: float, threshold: float) -> Array:
    return nuclei.find(flat.read()[0], diameter, threshold)[None]


def check_own_masks(folder: Path) -> None:
    """Only what an earlier run wrote is ever replaced."""
    files = [path for path in folder.rglob("[!.]*") if not path.is_dir()]
    endings = (f"_{FOUND_NUCLEI}.tif", SETTINGS_FILE)
    if folder.is_file() or any(not path.name.endswith(endings) for path in files):
        raise InputError(f"{folder} holds other files than found nuclei. Choose another name.")


def mask_name(field: FieldImages) -> Path:
    """As the image readers will place it again."""
    keys = field.keys
    parts = [str(keys.get(WELL, "field"))]
    parts += [f"{letter}{keys[key]}" for key, letter in ((SITE, "s"), (TIME, "t")) if key in keys]
    return Path(str(keys.get(PLATE, "")), "_".join([*parts, f"{FOUND_NUCLEI}.tif"]))
