"""The table, plate map, images and labels that lie in one folder."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from napari_ssmd.errors import InputError
from napari_ssmd.io.formats.find import expand
from napari_ssmd.io.formats.ome_zarr import is_zarr
from napari_ssmd.io.images.files import IMAGE_SUFFIXES
from napari_ssmd.io.images.masks import files_below, is_mask

_NAMES_A_MAP = re.compile(r"plate.?map|layout|barcode|(^|[\W_])(map|metadata)([\W_]|$)", re.I)
_NAMES_LABELS = re.compile(r"label|mask|(^|[\W_])seg", re.I)


class FoundInputs(NamedTuple):
    tables: list[Path]
    platemap: list[Path]
    images: Path | None = None
    labels: Path | None = None


def find_inputs(paths: Sequence[Path]) -> FoundInputs:
    """Among files and folders that were given together. Names decide what is what."""
    tables: list[Path] = []
    maps: list[Path] = []
    pictures = []
    for path in paths:
        if is_zarr(path):
            return FoundInputs([path], [one for one in paths if one != path], path)
        # A lone folder may be named after the whole experiment, so its own name says nothing.
        files, top = [path], path.absolute() if len(paths) == 1 else path.absolute().parent
        if path.is_dir():
            files = []
            with suppress(InputError):  # it may hold images alone
                files = expand(path)
            pictures += _pictures_in(path.absolute(), top)
        for file in files:
            name = file.relative_to(top).as_posix() if path.is_dir() else file.name
            (maps if _NAMES_A_MAP.search(name) else tables).append(file)
    if zarr := next(filter(is_zarr, tables), None):
        return FoundInputs(tables, maps, zarr)
    labels: list[Path] = []
    images: list[Path] = []
    for name, file in pictures:
        (labels if is_mask(file) or _NAMES_LABELS.search(name) else images).append(file)
    if not (tables or maps or pictures):
        raise InputError(f"{paths[0]} holds no table and no images. Choose another folder.")
    return FoundInputs(
        tables, maps, _common_folder(images or labels), _common_folder(labels if images else [])
    )


def _pictures_in(folder: Path, top: Path) -> list[tuple[str, Path]]:
    """Each with its folder below `top`. Exported scores and classes are no inputs."""
    files = (file for file in files_below(folder) if file.suffix.lower() in IMAGE_SUFFIXES)
    return [
        (file.parent.relative_to(top).as_posix(), file)
        for file in files
        if not file.stem.endswith(("_score", "_class"))
    ]


def _common_folder(files: list[Path]) -> Path | None:
    return Path(os.path.commonpath({file.parent for file in files})) if files else None
