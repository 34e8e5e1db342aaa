"""The plates in a folder of images, each with its labels."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from napari_ssmd.atomic import PathLike
from napari_ssmd.errors import InputError, counted
from napari_ssmd.io.formats import ome_zarr
from napari_ssmd.io.images.channels import channels_of
from napari_ssmd.io.images.masks import (
    image_paths,
    is_mask,
    planes_and_projections,
    without_segmented_images,
)
from napari_ssmd.io.images.matching import Hints, ImageFile, Matched, known_plate, match_files
from napari_ssmd.io.images.pixel_size import file_pixel_size
from napari_ssmd.io.images.plate import Channel, PlateImages, no_such_labels
from napari_ssmd.io.images.zarr_plate import zarr_plate
from napari_ssmd.table.columns import PLATE, SITE
from napari_ssmd.table.values import as_text, natural_key


@dataclass
class _FolderFiles:
    """The matched files of a folder. With `labels_are_images`, any channel may be the labels."""

    images: Matched
    plates: list[str]
    labels: list[ImageFile] = field(default_factory=list)
    labels_are_images: bool = False
    notes: list[str] = field(default_factory=list)


def find_images(
    images: PathLike,
    labels: PathLike | None = None,
    pattern: str | None = None,
    table: pd.DataFrame | None = None,
    label_set: str | None = None,
) -> list[PlateImages]:
    """Match files to fields, reading the pixels of about one per channel.

    `table` lends the names of plates, files and labels. `label_set` names the label images to use.
    """
    folder, label_folder = Path(images), None if labels is None else Path(labels)
    measured = _values(table, ome_zarr.LABEL_SET)
    if ome_zarr.is_zarr(folder):
        return [_zarr_with_labels(folder, label_folder, label_set, measured)]
    hints = Hints(pattern, table, _values(table, PLATE), len(_values(table, SITE)) > 1)
    found = _match_folder(folder, label_folder, hints)
    plates = []
    for name in found.plates:
        plate = _plate_without_labels(name, found)
        label_files = _labels_of_plate(name, found.labels, folder, is_alone=len(found.plates) == 1)
        sets = channels_of(label_files, is_labels=True)
        wanted = label_set or next((one.name for one in sets if one.name in measured), None)
        _choose_labels(plate, sets, wanted, found.labels_are_images)
        plate.pair_planes()
        plates.append(plate)
    return plates


def _zarr_with_labels(
    folder: Path, label_folder: Path | None, label_set: str | None, measured: list[str]
) -> PlateImages:
    if label_folder and label_folder.is_dir() and any(map(is_mask, label_folder.rglob("*.tif"))):
        return _with_saved_masks(zarr_plate(folder, None), label_folder)
    if label_folder and label_folder.resolve() != folder.resolve():
        label_set = label_set or label_folder.name
    return zarr_plate(folder, label_set or next(iter(measured), None))


def _match_folder(folder: Path, label_folder: Path | None, hints: Hints) -> _FolderFiles:
    """The images are matched again if the labels show that they were misread."""
    paths = image_paths(folder, without=label_folder)
    masks = [path for path in paths if is_mask(path)]
    used, projections = planes_and_projections([p for p in paths if not is_mask(p)] or paths)
    images = match_files(folder, used, hints)
    found = _FolderFiles(images, sorted({file.plate for file in images.files}, key=natural_key))
    if label_folder:
        if label_folder.resolve() == folder.resolve():
            label_folder, label_paths = folder, masks or paths
            found.labels_are_images = not masks
        else:
            label_paths = without_segmented_images(image_paths(label_folder))
        label_hints = hints._replace(plates=[*hints.plates, *found.plates], has_sites=True)
        found.labels, _, found.notes = _match_labels(label_folder, label_paths, label_hints)
        if projections and _are_flat(found.labels):
            used, projections = projections, []
            found.images = match_files(folder, used, hints)
            found.notes.append(
                "The masks are flat, so the projections are used, and not the planes."
            )
        if not hints.has_sites and _labels_have_more_sites(found):
            found.images = match_files(folder, used, hints._replace(has_sites=True))
    elif 0 < len(masks) < len(paths):
        found.notes.append(
            f"{counted(len(masks), 'mask')} can be shown by choosing this folder as labels."
        )
    if projections:
        found.notes.append(
            "The planes are used, and not their projections. Flat masks measure those."
        )
    return found


def _plate_without_labels(name: str, found: _FolderFiles) -> PlateImages:
    files = [file for file in found.images.files if file.plate == name]
    channels = channels_of(files, is_labels=False)
    first_stack = next(iter(channels[0].stacks.values()))
    return PlateImages(
        name,
        channels,
        labels=None,
        notes=found.images.notes + found.notes,
        pixel_size=file_pixel_size(first_stack[0].origin),
        scheme=found.images.scheme,
        prefixes={file.prefix for file in files},
    )


def _with_saved_masks(plate: PlateImages, folder: Path) -> PlateImages:
    """Nuclei that were found in an OME-Zarr plate lie beside their table, as TIFF files."""
    hints = Hints(pattern=None, table=None, plates=[], has_sites=True)
    files = match_files(folder, image_paths(folder), hints).files
    _choose_labels(plate, channels_of(files, is_labels=True), wanted=None, labels_are_images=False)
    return plate


def _values(table: pd.DataFrame | None, column: str) -> list[str]:
    if table is None or column not in table:
        return []
    return [as_text(value) for value in table[column].dropna().unique()]


def _are_flat(labels: list[ImageFile]) -> bool:
    return bool(labels) and channels_of(labels, is_labels=True)[0].depth == 1


def _labels_have_more_sites(found: _FolderFiles) -> bool:
    """Then a plain number in the images' names counts sites, and not channels."""
    if found.labels_are_images:
        return False
    label_sites = {file.field.site for file in found.labels}
    return len(label_sites) > len({file.field.site for file in found.images.files})


def _match_labels(folder: Path, paths: list[Path], hints: Hints) -> Matched:
    try:
        return match_files(folder, paths, hints)
    except InputError:  # a pattern written for the images need not suit the labels
        return match_files(folder, paths, hints._replace(pattern=None))


def _labels_of_plate(
    name: str, files: list[ImageFile], folder: Path, is_alone: bool
) -> list[ImageFile]:
    """One plate of images and one of labels belong together, unless their names differ."""
    plates = {file.plate for file in files}
    if is_alone and len(plates) == 1 and "" in {name, *plates}:
        return files
    name = name or known_plate(folder, plates)
    return [file for file in files if file.plate == name]


def _choose_labels(
    plate: PlateImages, sets: list[Channel], wanted: str | None, labels_are_images: bool
) -> None:
    plate.label_sets = [one.name for one in sets]
    if wanted:
        chosen = [one for one in sets if one.name == wanted]
        if not chosen:
            plate.notes.append(no_such_labels(wanted, plate.label_sets))
    elif labels_are_images and len(sets) > 1:
        chosen = [one for one in sets if one.name.lower() in ("cell", "cells")]
        if not chosen:
            plate.notes.append("No file is named as a mask, such as B02_mask.tif; choose a set.")
    else:
        chosen = sorted(sets, key=lambda one: "cell" not in one.name.lower())
    if chosen:
        plate.labels = _aligned(chosen[0], plate.channels[0])


def _aligned(labels: Channel, image: Channel) -> Channel:
    """Label names may omit a site or time that all images share."""
    if labels.shape != image.shape and _has_mask_of_shape(labels, image.shape):
        labels.shape = image.shape  # the first mask is the odd one, and only its field is lost
    if labels.shape != image.shape:
        raise InputError(
            f"The labels have {labels.shape} pixels and the images {image.shape}. Choose the "
            "labels that were made from these images."
        )
    for axis in ("site", "time"):
        in_labels = {getattr(key, axis) for key in labels.stacks}
        in_images = {getattr(key, axis) for key in image.stacks}
        if len(in_labels) == len(in_images) == 1:
            shared = {axis: in_images.pop()}
            labels.stacks = {key._replace(**shared): stack for key, stack in labels.stacks.items()}
    return labels


def _has_mask_of_shape(labels: Channel, shape: tuple[int, int]) -> bool:
    stacks = list(labels.stacks.values())
    for stack in (stacks[len(stacks) // 2], stacks[-1]):
        with suppress(Exception):  # an unreadable file is named when its field is used
            if stack[0].read(1).shape == shape:
                return True
    return False
