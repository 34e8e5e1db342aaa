"""The table, plate map, images and labels that lie in one folder."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from napari_ssmd.errors import InputError, listing
from napari_ssmd.io.formats.find import expand
from napari_ssmd.io.formats.ome_zarr import is_zarr
from napari_ssmd.io.images.files import IMAGE_SUFFIXES
from napari_ssmd.io.images.masks import files_below, is_mask, masks_beside

_NAMES_A_MAP = re.compile(r"plate.?map|layout|barcode|(^|[\W_])(map|metadata)([\W_]|$)", re.I)
_NAMES_LABELS = re.compile(r"label|mask|(^|[\W_])seg", re.I)

_Named = tuple[str, Path]  # a file, after the part of its path that may say what it holds


class FoundInputs(NamedTuple):
    tables: list[Path]
    platemap: list[Path]
    images: Path | None = None
    labels: Path | None = None


def find_inputs(paths: Sequence[Path]) -> FoundInputs:
    """Among files and folders that were given together. Names decide what is what."""
    tables: list[Path] = []
    maps: list[Path] = []
    pictures: list[_Named] = []
    paths = [Path(os.path.abspath(path)) for path in paths]
    for path in paths:
        if is_zarr(path):
            return FoundInputs([path], [other for other in paths if other != path], path)
        files = [(path.name, path)]
        if path.is_dir():
            # A lone folder may be named after the whole experiment, so its own name says nothing.
            top = path if len(paths) == 1 else path.parent
            files = _tables_in(path, top)
            pictures += _pictures_in(path, top)
        for name, file in files:
            (maps if _NAMES_A_MAP.search(name) else tables).append(file)
    if zarr := next(filter(is_zarr, tables), None):
        return FoundInputs(tables, maps, zarr)
    if not (tables or maps or pictures):
        raise InputError(f"{paths[0]} holds no table and no images. Choose another folder.")
    if pictures:
        _check_measured_once(tables)
    return FoundInputs(tables, maps, *_image_and_label_folders(pictures))


def _check_measured_once(tables: list[Path]) -> None:
    """Two measurements of the same images would pass for two plates."""
    measured = [table.name for table in tables if masks_beside(table).is_dir()]
    if len(measured) > 1:
        raise InputError(
            f"{listing(measured)} each have their own masks, and may measure the same images. "
            "Move all but one away with its masks, or choose the tables themselves if they are "
            "different plates."
        )


def _tables_in(folder: Path, top: Path) -> list[_Named]:
    """Each with its path below `top`."""
    try:
        files = expand(folder)
    except InputError:  # it may hold images alone
        return []
    return [(file.relative_to(top).as_posix(), file) for file in files]


def _image_and_label_folders(pictures: list[_Named]) -> tuple[Path | None, Path | None]:
    """Labels without images are shown as the images."""
    labels: list[Path] = []
    images: list[Path] = []
    for name, file in pictures:
        (labels if is_mask(file) or _NAMES_LABELS.search(name) else images).append(file)
    if not images:
        return _common_folder(labels), None
    return _common_folder(images), _common_folder(labels)


def _pictures_in(folder: Path, top: Path) -> list[_Named]:
    """Each with its folder below `top`. Exported scores and classes are no inputs."""
    files = (file for file in files_below(folder) if file.suffix.lower() in IMAGE_SUFFIXES)
    return [
        (file.parent.relative_to(top).as_posix(), file)
        for file in files
        if not file.stem.endswith(("_score", "_class"))
    ]


def _common_folder(files: list[Path]) -> Path | None:
    return Path(os.path.commonpath({file.parent for file in files})) if files else None
