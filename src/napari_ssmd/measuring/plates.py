"""The fields of folders and OME-Zarr plates."""

from __future__ import annotations

import os
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from napari_ssmd.arrays import Array
from napari_ssmd.atomic import PathLike
from napari_ssmd.errors import InputError, counted, listing
from napari_ssmd.io.formats.ome_zarr import LABEL_SET, is_zarr
from napari_ssmd.io.images.folders import find_images
from napari_ssmd.io.images.plate import Channel, Field, Plane, PlateImages, no_such_labels
from napari_ssmd.measuring import finding
from napari_ssmd.measuring.field import FieldImages, LazyStack
from napari_ssmd.measuring.plan import Plan, column_prefixes
from napari_ssmd.notices import Setting
from napari_ssmd.table.columns import PLATE, SITE, TIME, WELL


def plan_plates(
    images: PathLike,
    labels: PathLike | None,
    nuclei: PathLike | None = None,
    pattern: str | None = None,
    label_set: str | None = None,
) -> Plan:
    """`nuclei` is a folder, or the name of another set among the labels."""
    # The workers of a cluster have working folders of their own.
    folder = Path(images).absolute()
    label_folder = None if labels is None else Path(labels).absolute()
    plates = _find(folder, label_folder, pattern, label_set)
    notes = _notes_of(plates)
    if not any(plate.labels for plate in plates):
        raise _no_labels(plates, folder, label_folder, label_set)
    if unlabelled := [plate.name for plate in plates if not plate.labels]:
        notes.append(f"These plates have no labels and were not measured: {listing(unlabelled)}.")
    plates = [plate for plate in plates if plate.labels]
    if label_set is None and nuclei is None and len(plates[0].label_sets) > 1 and plates[0].labels:
        sets, chosen = listing(plates[0].label_sets), plates[0].labels.name
        notes.append(f"Of the label sets {sets}, only {chosen} was measured.")
    nuclei_of = {} if nuclei is None else _nuclei(plates, folder, label_folder, pattern, nuclei)
    if not is_zarr(folder):
        for plate in plates:
            _drop_label_channels(plate, nuclei_of.get(plate.name))
    plan = _plan(plates, nuclei_of, notes)
    were_found = all(plate.labels and plate.labels.name == finding.FOUND_NUCLEI for plate in plates)
    return finding.projected(plan) if were_found else plan


def plan_images(images: PathLike, pattern: str | None = None, labels: Path | None = None) -> Plan:
    """The fields without any masks that they may have, for `with_found_nuclei`."""
    return plan_without_masks(_find(Path(images).absolute(), labels, pattern, None))


def plan_without_masks(plates: Sequence[PlateImages]) -> Plan:
    return _plan([replace(plate, labels=None) for plate in plates], {}, _notes_of(plates))


def _notes_of(plates: Sequence[PlateImages]) -> list[str]:
    return list(dict.fromkeys(note for plate in plates for note in plate.notes))


def _no_labels(
    plates: list[PlateImages], folder: Path, labels: Path | None, label_set: str | None
) -> InputError:
    sets, lack = plates[0].label_sets, f"No labels were found for {folder}."
    if is_zarr(folder) and sets and plates[0].notes:
        return InputError(" ".join([lack, *plates[0].notes]))
    if label_set:
        return InputError(f"{lack} {no_such_labels(label_set, sets)}")
    if sets:
        return InputError(
            f"{lack} No file is named as a mask. Choose one of {listing(sets)}.",
            Setting("label_set"),
        )
    if is_zarr(folder):
        return InputError(f"{lack} Segment the images first, and store the labels in the plate.")
    if labels is None:
        return InputError(
            f"{lack} Name the folder of their masks, which may be the images' own, or the "
            "channel in which to find nuclei.",
            Setting("labels"),
            Setting("find_nuclei"),
        )
    return InputError(
        f"{lack} No mask in {labels} is of the plate {listing(plate.name for plate in plates)}. "
        "Put each plate's masks in a folder of its name."
    )


def _find(
    folder: Path, labels: Path | None, pattern: str | None, label_set: str | None
) -> list[PlateImages]:
    try:
        return find_images(folder, labels, pattern, label_set=label_set)
    except InputError as error:
        raise InputError(
            f"Cannot measure {folder}{f' with {labels}' if labels else ''}. {error.text}",
            *error.remedy,
        ) from error


def _nuclei(
    plates: list[PlateImages],
    folder: Path,
    labels: Path | None,
    pattern: str | None,
    nuclei: PathLike,
) -> dict[str, Channel]:
    name, sets = os.fspath(nuclei), plates[0].label_sets
    if name in sets:
        found = _find(folder, labels, pattern, name)
    elif os.path.isdir(nuclei):
        found = _find(folder, Path(nuclei).absolute(), pattern, None)
    else:
        raise InputError(f"{no_such_labels(name, sets)} Nuclei may also be given as a folder.")
    by_plate = {plate.name: plate.labels for plate in found if plate.labels}
    for plate in plates:
        if plate.name not in by_plate:
            raise InputError(f"{name} holds no nuclei for {plate.name or folder}. Choose others.")
        own = by_plate[plate.name]
        if plate.labels and (own.name, _files(own)) == (plate.labels.name, _files(plate.labels)):
            raise InputError(f"{name} is given as both cells and nuclei. Choose another label set.")
    return by_plate


def _files(channel: Channel) -> set[Path]:
    return {plane.origin for stack in channel.stacks.values() for plane in stack}


def _drop_label_channels(plate: PlateImages, nuclei: Channel | None) -> None:
    """Label images that lie among the images are found as channels too."""
    masks = {file for one in (plate.labels, nuclei) if one for file in _files(one)}
    plate.channels = [channel for channel in plate.channels if not _files(channel) <= masks]


def _plan(plates: list[PlateImages], nuclei_of: dict[str, Channel], notes: list[str]) -> Plan:
    names = [channel.name for channel in plates[0].channels]
    prefixes, key_columns = column_prefixes(names, notes), _key_columns(plates)
    is_volume = any((plate.labels or plate.channels[0]).depth > 1 for plate in plates)
    fields, incomplete, unpaired = [], [], []
    for plate in plates:
        channels, nuclei = _channels_like(plates[0], plate), nuclei_of.get(plate.name)
        needed = _needed(plate, nuclei)
        for field in sorted(plate.fields):
            keys = _keys(plate, field, key_columns)
            planes = _shared_planes(field, needed)
            if planes.lack:
                incomplete.append(f"{_title(keys)} (no {planes.lack})")
                continue
            if planes.are_partial:
                unpaired.append(_title(keys))
            stack = partial(_stack, field, planes.numbers)
            stacks = dict(zip(prefixes, map(stack, channels), strict=True))
            masks = [stack(mask) if mask else None for mask in (plate.labels, nuclei)]
            fields.append(FieldImages(_title(keys), keys, stacks, masks[0], masks[1], is_volume))
    return Plan(fields, notes + _omissions(incomplete, unpaired))


def _key_columns(plates: list[PlateImages]) -> list[str]:
    """Those that the files' names have something to say for."""
    places = {field for plate in plates for field in plate.fields}
    is_used = {
        PLATE: any(plate.name for plate in plates),
        WELL: True,
        SITE: any(field.site for field in places),
        TIME: len({field.time for field in places}) > 1,
    }
    return [column for column, used in is_used.items() if used]


def _keys(plate: PlateImages, field: Field, columns: list[str]) -> dict[str, object]:
    values = {PLATE: plate.name, WELL: field.well, SITE: field.site, TIME: field.time}
    keys = {column: values[column] for column in columns}
    if plate.labels and len(plate.label_sets) > 1:  # so that the table finds its masks again
        keys[LABEL_SET] = plate.labels.name
    return keys


def _channels_like(first: PlateImages, plate: PlateImages) -> list[Channel]:
    """The plate's channels in the order of the first plate's."""
    names = [channel.name for channel in first.channels]
    channels = {channel.name: channel for channel in plate.channels}
    if set(channels) != set(names):
        raise InputError(
            f"Plate {first.name} has the channels {listing(names)} and plate {plate.name} "
            f"has {listing(channels)}. Measure them one at a time."
        )
    return [channels[name] for name in names]


def _needed(plate: PlateImages, nuclei: Channel | None) -> dict[str, Channel]:
    """What each field must have, by its name in a message."""
    if plate.channels and plate.labels:
        _check_sites(plate.channels[0], plate.labels)
    images = {f"{channel.name} image": channel for channel in plate.channels}
    masks = {"mask": plate.labels, "mask of nuclei": nuclei}
    return images | {what: channel for what, channel in masks.items() if channel}


class _Planes(NamedTuple):
    """The plane numbers that a field's images and masks share, or else what it lacks."""

    numbers: Collection[int | None] = ()
    are_partial: bool = False
    lack: str = ""


def _shared_planes(field: Field, needed: dict[str, Channel]) -> _Planes:
    if lacking := [what for what, channel in needed.items() if field not in channel.stacks]:
        return _Planes(lack=listing(lacking))
    numbered = [channel for channel in needed.values() if channel.numbers]
    numbers = [{plane.number for plane in channel.stacks[field]} for channel in numbered]
    shared = set.intersection(*numbers) if numbers else {None}
    if not shared:
        return _Planes(lack="plane with both")
    return _Planes(shared, any(some != shared for some in numbers))


def _omissions(incomplete: list[str], unpaired: list[str]) -> list[str]:
    notes = []
    if incomplete:
        count = counted(len(incomplete), "field")
        notes.append(
            f"Not measured for lack of an image or labels, {count}: {listing(incomplete)}."
        )
    if unpaired:
        notes.append(
            "Images and masks have different planes, and only those with the same number are "
            f"measured: {listing(unpaired)}."
        )
    return notes


def _check_sites(image: Channel, labels: Channel) -> None:
    sites, labelled = ({field.site for field in one.stacks} for one in (image, labels))
    if len(sites) > 1 and sites.isdisjoint(labelled):
        raise InputError(
            f"The images have the sites {listing(map(str, sorted(sites)))}, and no mask names one "
            "of them. Name each mask after its image, as in B02_s1_mask.tif."
        )


def _title(keys: dict[str, object]) -> str:
    words = {SITE: "site ", TIME: "time "}
    places = {column: value for column, value in keys.items() if column != LABEL_SET}
    return " ".join(f"{words.get(column, '')}{value}" for column, value in places.items())


def _stack(field: Field, numbers: Collection[int | None], channel: Channel) -> LazyStack:
    planes = [one for one in channel.stacks[field] if not channel.numbers or one.number in numbers]
    origin = planes[0].origin
    # The folder of an OME-Zarr field is named by a mere number.
    name = origin.name if origin.suffix else f"{channel.name} of {origin}"
    return LazyStack(name, partial(_read_planes, planes))


def _read_planes(planes: list[Plane]) -> Array:
    return np.stack([plane.read(1) for plane in planes])
