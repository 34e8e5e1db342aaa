"""Which image file belongs to which plate, well, site, time and channel."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.atomic import PathLike
from napari_ssmd.errors import InputError, listing
from napari_ssmd.io.file_names import EXAMPLE_PATTERN, parse_names, plate_key, plate_named_in
from napari_ssmd.io.formats import ome_zarr
from napari_ssmd.io.images.files import IMAGE_SUFFIXES, cached_image, read_image
from napari_ssmd.io.images.pixel_size import file_pixel_size
from napari_ssmd.io.images.plate import Channel, Field, Plane, PlateImages, no_such_labels
from napari_ssmd.io.images.zarr_plate import zarr_plate
from napari_ssmd.table.columns import PLATE, SITE, TIME, WELL, words
from napari_ssmd.table.values import as_text, natural_key
from napari_ssmd.table.well_names import parse_well


class _File(NamedTuple):
    path: Path
    plate: str
    field: Field
    channel: str
    z: int


def find_images(
    images: PathLike,
    labels: PathLike | None = None,
    pattern: str | None = None,
    table: pd.DataFrame | None = None,
    label_set: str | None = None,
) -> list[PlateImages]:
    """Match files to fields, opening only one per channel.

    `table` lends plate and file names. `label_set` names the label images to use.
    """
    folder = Path(images)
    if ome_zarr.is_zarr(folder):
        if not labels and table is not None and ome_zarr.LABEL_SET in table:
            label_set = label_set or table[ome_zarr.LABEL_SET].iloc[0]
        return [zarr_plate(folder, label_set or (None if labels is None else Path(labels).name))]
    label_folder = None if labels is None else Path(labels)
    files, notes = _match_folder(folder, pattern, table, label_folder)
    label_files: list[_File] = []
    if label_folder:
        try:
            label_files, label_notes = _match_folder(label_folder, pattern, table, None)
        except InputError:  # a pattern written for the images need not suit the labels
            label_files, label_notes = _match_folder(label_folder, None, table, None)
        notes += label_notes[1:]
    plates, names = [], sorted({file.plate for file in files}, key=natural_key)
    one_plate = len(names) == 1 and len({file.plate for file in label_files}) == 1
    for name in names:
        channels = _channels([file for file in files if file.plate == name], False)
        sets = _channels([file for file in label_files if one_plate or file.plate == name], True)
        label_sets = [one.name for one in sets]
        sets.sort(key=lambda channel: "cell" not in channel.name.lower())
        chosen = next((one for one in sets if label_set in (None, one.name)), None)
        plate = PlateImages(name, channels, None, [*notes], label_sets)
        plate.pixel_size = file_pixel_size(next(iter(channels[0].stacks.values()))[0].origin)
        if chosen:
            plate.labels = _aligned(chosen, channels[0])
        elif label_set:
            plate.notes.append(no_such_labels(label_set, label_sets))
        plates.append(plate)
    return plates


def _match_folder(
    folder: Path, pattern: str | None, table: pd.DataFrame | None, without: Path | None
) -> tuple[list[_File], list[str]]:
    if not folder.is_dir():
        raise InputError(f"{folder} is no folder. Choose the folder that holds the images.")
    paths = [
        path
        for path in sorted(folder.rglob("*"))
        if path.suffix.lower() in IMAGE_SUFFIXES
        and not path.name.startswith(".")
        and "_thumb" not in path.name.lower()
        if without in (None, folder) or without not in path.parents
    ]
    if not paths:
        raise InputError(f"{folder} holds no TIFF, PNG or BMP image. Choose another folder.")
    scheme, files = (
        "the table's FileName columns",
        [] if table is None or pattern else _by_table(paths, table),
    )
    if not files:
        plates = [] if table is None or PLATE not in table else table[PLATE].unique()
        scheme, files = _by_name(folder, paths, pattern, plates)
    if not files:
        raise InputError(
            f"No well was found in names such as {paths[0].name}. Give a pattern, as in "
            f"{EXAMPLE_PATTERN}."
        )
    places = Counter(file[1:] for file in files)
    if twins := [file.path.name for file in files if places[file[1:]] > 1]:
        raise InputError(
            f"Several images in {folder} show the same well, site and channel "
            f"({listing(twins, 2)}). "
            "Give a pattern that tells them apart, or choose a narrower folder."
        )
    notes = [f"Matched by {scheme}."]
    if unmatched := sorted({*paths} - {file.path for file in files}):
        notes.append(f"Not matched: {listing((path.name for path in unmatched), 3)}.")
    return files, notes


def _whole_number(value: object) -> int:
    text = as_text(value)
    return int(text) if text.isdecimal() else 0


def _by_table(paths: list[Path], table: pd.DataFrame) -> list[_File]:
    columns = [
        name
        for name in table.columns
        if "file_name_" in words(name) and "illum" not in name.lower()
    ]
    if not columns or WELL not in table:
        return []
    by_name: dict[str, list[Path]] = {}
    for path in paths:
        by_name.setdefault(path.name, []).append(path)
    keys = [name for name in (PLATE, WELL, SITE, TIME) if name in table]
    files, has_plates = [], PLATE in table and table[PLATE].nunique() > 1
    for row in table[[*keys, *columns]].drop_duplicates(keys).to_dict("records"):
        plate, place = (
            as_text(row.get(PLATE)),
            Field(row[WELL], _whole_number(row.get(SITE)), _whole_number(row.get(TIME))),
        )
        for column in columns if parse_well(place.well) else ():
            found = by_name.get(as_text(row[column]), [])
            # The same name on several plates is settled by the folder.
            if len(found) > 1 or has_plates:
                found = [path for path in found if plate_named_in(str(path), {plate_key(plate)})]
            if len(found) == 1:
                files.append(_File(found[0], plate, place, column.split("FileName_")[-1], 0))
    return files


def _by_name(
    folder: Path, paths: list[Path], pattern: str | None, plates: Iterable[str]
) -> tuple[str, list[_File]]:
    names = [path.relative_to(folder).as_posix() for path in paths]
    scheme, parsed = parse_names(
        names if pattern else [os.path.splitext(name)[0] for name in names], pattern
    )
    known = {plate_key(plate): plate for plate in plates if plate}
    files, rests = [], []
    for path, parts in zip(paths, parsed, strict=True):
        if parts:
            named = plate_named_in(
                f"{folder.absolute().parent.name}/{folder.name}/{parts.rest[0]}", set(known)
            )
            place = Field(parts.well, parts.site or 0, parts.time or 0)
            files.append(
                _File(
                    path,
                    parts.plate or known.get(named or "", ""),
                    place,
                    parts.channel,
                    parts.z or 0,
                )
            )
            rests.append([rest.strip("_-/ .") for rest in parts.rest])
    # What follows the well tells channels apart; what precedes it, plates if channels are known.
    for side in (1, 0):
        is_ambiguous = len({file[1:] for file in files}) < len(files)
        labels = {rest[side] for rest in rests}
        has_channels = any(file.channel for file in files)
        if is_ambiguous and 1 < len(labels) <= max(12, len(files) // 4):
            files = [
                file._replace(plate=f"{file.plate} {rest[side]}".strip())
                if side == 0 and has_channels
                else file._replace(channel=f"{file.channel} {rest[side]}".strip())
                for file, rest in zip(files, rests, strict=True)
            ]
    return (scheme if pattern or " in the " in scheme else f"{scheme} names"), files


def _channels(files: Sequence[_File], is_labels: bool) -> list[Channel]:
    channels, unnamed = [], "labels" if is_labels else "image"
    for name in sorted({file.channel for file in files}, key=natural_key):
        own = sorted((file for file in files if file.channel == name), key=lambda file: file.z)
        probe = _first_readable(own, is_labels)
        times, colours, depth = probe.shape[:3]
        if is_labels and (colours > 1 or (probe % 1).any()):
            raise InputError(
                f"{own[0].path} is no label image. Save one whole number per cell, not colours."
            )
        # Files may differ in type, as 8-bit labels do where a field has few cells.
        dtype = (
            np.result_type(np.uint32, probe.dtype if probe.dtype.kind != "f" else np.uint32)
            if is_labels
            else probe.dtype
        )
        for colour in range(colours):
            title = f"{name} {colour + 1}".strip() if colours > 1 else name or unnamed
            channel = Channel(
                f"channel {title}" if title.isdigit() else title, dtype, probe.shape[3:]
            )
            for file in own:
                for time in range(times):
                    stack = channel.stacks.setdefault(
                        file.field._replace(time=file.field.time + time), []
                    )
                    stack += [
                        Plane(
                            partial(_file_plane, file.path, is_labels, (time, colour, z)), file.path
                        )
                        for z in range(depth)
                    ]
            channels.append(channel)
    return channels


def _first_readable(files: Sequence[_File], is_labels: bool) -> Array:
    for file in files:
        try:
            return read_image(file.path, is_labels)
        except Exception:  # named later, when its field is shown
            continue
    raise InputError(
        f"None of {listing((file.path.name for file in files), 3)} can be read. Export the images "
        "again."
    )


def _file_plane(path: Path, is_labels: bool, at: tuple[int, int, int], step: int) -> Array:
    return cached_image(path, is_labels)[at][::step, ::step]


def _aligned(labels: Channel, image: Channel) -> Channel:
    """Label names may omit a site or time that all images share."""
    if labels.shape != image.shape:
        raise InputError(
            f"The labels have {labels.shape} pixels and the images {image.shape}. Choose the "
            "labels that were made from these images."
        )
    for axis in ("site", "time"):
        own, theirs = (
            {getattr(key, axis) for key in channel.stacks} for channel in (labels, image)
        )
        if len(own) == len(theirs) == 1:
            labels.stacks = {
                key._replace(**{axis: min(theirs)}): stack for key, stack in labels.stacks.items()
            }
    return labels
