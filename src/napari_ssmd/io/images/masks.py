"""Which files of a folder are images, and which are masks that were saved beside them."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from napari_ssmd.errors import InputError
from napari_ssmd.io.images.files import IMAGE_SUFFIXES
from napari_ssmd.io.names.read import MASK_ENDING

# Thumbnails of ImageXpress, and Cellpose's pictures of its work.
_BY_PRODUCT = re.compile(r"_thumb|_(?:cp_output|outlines|flows|dP)\.\w+$", re.I)
_Z_STEP = re.compile(r"ZStep_0*[1-9]\d*")


def is_mask(path: Path) -> bool:
    return bool(MASK_ENDING.search(path.stem))


def masks_beside(table: Path) -> Path:
    """Where found nuclei are saved, named so that `find_inputs` takes them for labels."""
    return table.with_name(f"{table.stem}_masks")


def image_paths(folder: Path, without: Path | None = None) -> list[Path]:
    """`without` is a folder inside it to leave out."""
    if not folder.is_dir():
        raise InputError(f"{folder} is no folder. Choose the folder that holds the images.")
    paths = sorted(_images_below(folder))
    if without and folder in without.parents:
        paths = [path for path in paths if without not in path.parents]
    if not paths:
        raise InputError(f"{folder} holds no TIFF, PNG or BMP image. Choose another folder.")
    return paths


def without_segmented_images(paths: list[Path]) -> list[Path]:
    """Leave out each image whose mask lies beside it."""
    segmented = {(path.parent, MASK_ENDING.sub("", path.stem)) for path in paths if is_mask(path)}
    return [path for path in paths if (path.parent, path.stem) not in segmented]


def planes_and_projections(paths: list[Path]) -> tuple[list[Path], list[Path]]:
    """ImageXpress saves the projection of a stack in ZStep_0, or beside the ZStep_n folders."""
    stacked = {path.parent.parent for path in paths if _Z_STEP.fullmatch(path.parent.name)}
    places = stacked | {folder / "ZStep_0" for folder in stacked}
    projections = [path for path in paths if path.parent in places]
    return [path for path in paths if path.parent not in places], projections


def files_below(folder: Path, above: frozenset[Path] = frozenset()) -> Iterator[Path]:
    """Linked folders are followed, unless they lead back to one above."""
    above |= {folder.resolve()}
    for place, folders, files in os.walk(folder):
        yield from (Path(place, name) for name in files)
        for link in filter(Path.is_symlink, (Path(place, name) for name in folders)):
            visited = (*above, Path(place).resolve())
            if not any(path.is_relative_to(link.resolve()) for path in visited):
                yield from files_below(link, above)


def _images_below(folder: Path) -> Iterator[Path]:
    for path in files_below(folder):
        is_image = path.suffix.lower() in IMAGE_SUFFIXES and not path.name.startswith(".")
        if is_image and not _BY_PRODUCT.search(path.name):
            yield path
