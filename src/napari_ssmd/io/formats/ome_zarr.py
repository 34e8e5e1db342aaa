"""OME-Zarr plates (NGFF 0.4 and 0.5): their fields, and the images, labels and tables in those."""

import math
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from napari_ssmd.arrays import Array
from napari_ssmd.errors import InputError, import_extra, listing
from napari_ssmd.table.well_names import (
    canonical_well,
    joined_well,
    parse_well,
    uses_quadrants,
)

LABEL_SET = "Metadata_LabelSet"  # the column that names the label image which a table measures


class ZarrField(NamedTuple):
    """Sites count from 1 within a well and acquisition, which is 0 unless wells have several."""

    well: str
    site: int
    path: Path
    acquisition: int


class AcquisitionNames:
    """A name belongs to the first acquisition that uses it; later ones add their number."""

    def __init__(self) -> None:
        self._first: dict[str, int] = {}

    def __call__(self, name: str, field: ZarrField) -> str:
        if self._first.setdefault(name, field.acquisition) == field.acquisition:
            return name
        return f"{name} (acquisition {field.acquisition})"


class ZarrImage(NamedTuple):
    """Arrays from the finest level down, with the names of their axes and channels.

    `pixel_width` is that of the finest level, in `unit`.
    """

    levels: list[Any]
    axes: str
    channels: list[str]
    pixel_width: float
    unit: str | None


def is_zarr(path: Path) -> bool:
    return (path / ".zgroup").exists() or (path / "zarr.json").exists()


def group_attributes(path: Path) -> dict[str, Any]:
    """ome-zarr-py hides where each NGFF version keeps its metadata."""
    library = import_extra("ome_zarr.io", "zarr", "OME-Zarr")
    versions = import_extra("ome_zarr.format", "zarr", "OME-Zarr")
    # Told the wrong version, it logs a warning for every group.
    version = versions.FormatV04() if (path / ".zgroup").exists() else versions.FormatV05()
    try:
        location = library.parse_url(path, fmt=version) if is_zarr(path) else None
    except ValueError as error:
        raise InputError(f"The metadata of {path} is damaged. Copy or export it again.") from error
    return dict(location.root_attrs) if location else {}


def plate_name(path: Path) -> str:
    return path.name.removesuffix(".zarr").removesuffix(".ome")


def plate_fields(path: Path) -> list[ZarrField]:
    """In the order of their acquisitions."""
    plate = group_attributes(path).get("plate")
    if not plate:
        raise InputError(
            f"{path} is no OME-Zarr plate. Choose the plate's top folder, which ends in .zarr."
        )
    fields: list[ZarrField] = []
    is_multiplexed = False
    for entry, well in zip(plate["wells"], _well_names(plate["wells"], path), strict=True):
        folder = path / entry["path"]
        images = group_attributes(folder).get("well", {}).get("images") or [
            {"path": child.name} for child in sorted(folder.glob("*")) if is_zarr(child)
        ]
        sites: Counter[int] = Counter()
        # A well that is listed but empty is named when its field cannot be read.
        for image in images or [{"path": "0"}]:
            acquisition = image.get("acquisition") or 0
            sites[acquisition] += 1
            image_path = folder / str(image["path"])
            fields.append(ZarrField(well, sites[acquisition], image_path, acquisition))
        is_multiplexed |= len(sites) > 1
    if not is_multiplexed:
        return [field._replace(acquisition=0) for field in fields]
    return sorted(fields, key=lambda field: field.acquisition)


def _well_names(entries: list[dict[str, Any]], path: Path) -> list[str]:
    """Names go before indices, which count only the rows and columns in use: B/03 may be 0, 0."""
    places = [entry["path"].split("/")[-2:] for entry in entries]
    spellings = [
        [_in_a_block(row, column) for row, column in places],
        [joined_well(row, column) for row, column in places],
        _counted_from_zero(places),
        [f"r{one.get('rowIndex', -1) + 1}c{one.get('columnIndex', -1) + 1}" for one in entries],
    ]
    for names in spellings:
        quadrants = uses_quadrants(names)
        if all(parse_well(name, quadrants) for name in names):
            return [canonical_well(name, quadrants) for name in names]
    raise InputError(
        f"The wells of {path} ({listing(entry['path'] for entry in entries)}) fit no plate of up "
        "to 1536 wells. Name their rows and columns as in B/03."
    )


def _in_a_block(row: str, column: str) -> str:
    """Fractal writes the 1536-well name A01.a1 as Aa/011, which ngio shortens to Aa/11."""
    column = column.zfill(3)
    return f"{row[0]}{column[:2]}.{row[1]}{column[2:]}" if len(row) == 2 else ""


def _counted_from_zero(places: list[list[str]]) -> list[str]:
    if not all(row.isdecimal() and column.isdecimal() for row, column in places):
        return [""] * len(places)
    shift = int(any(int(column) == 0 for _, column in places))
    return [f"r{int(row) + 1}c{int(column) + shift}" for row, column in places]


def open_image(path: Path) -> ZarrImage:
    import zarr

    attributes = group_attributes(path)
    multiscale = attributes["multiscales"][0]
    levels = [
        zarr.open_array(path / str(level["path"]), mode="r") for level in multiscale["datasets"]
    ]
    letters = {"channel": "c", "time": "t"}
    axes = "".join(
        letters.get(axis.get("type"), axis["name"][0].lower()) for axis in multiscale["axes"]
    )
    count = levels[0].shape[axes.index("c")] if "c" in axes else 1
    names = [channel.get("label") for channel in attributes.get("omero", {}).get("channels", [])]
    if len(set(filter(None, names))) != count:
        names = [str(number + 1) for number in range(count)]
    steps = [
        *multiscale["datasets"][0].get("coordinateTransformations", []),
        *(multiscale.get("coordinateTransformations") or []),
    ]
    scales = [step["scale"][-1] for step in steps if "scale" in step]
    unit = multiscale["axes"][-1].get("unit") if scales else None
    return ZarrImage(levels, axes, names, math.prod(scales), unit)


def label_images(fields: list[ZarrField]) -> dict[ZarrField, dict[str, str]]:
    """For each field the folders of its label images, with the names of their sets."""
    named = AcquisitionNames()
    return {field: {name: named(name, field) for name in _label_folders(field)} for field in fields}


def _label_folders(field: ZarrField) -> list[str]:
    try:
        return list(group_attributes(field.path / "labels").get("labels", []))
    except InputError:  # the other fields still open, and the count of labelled fields shows it
        return []


def measured_labels(attributes: dict[str, Any], label_sets: dict[str, str]) -> str:
    """The label set that a table's `region` names, given those of its field."""
    folder = Path((attributes.get("region") or {}).get("path", "")).name
    return label_sets.get(folder, folder)


def feature_tables(field: ZarrField, also: str | None = None) -> dict[str, dict[str, Any]]:
    """Each feature table's attributes; `region` names the labels that it measures."""
    folders = sorted(child for child in (field.path / "tables").glob("*") if is_zarr(child))
    tables = {folder.name: group_attributes(folder) for folder in folders}
    return {
        name: attributes
        for name, attributes in tables.items()
        if attributes.get("type") == "feature_table" or name == also
    }


def read_plane(image: ZarrImage, at: dict[str, int], shape: tuple[int, int], step: int) -> Array:
    """Every step-th pixel of a grid of `shape`, from the coarsest stored level that is fine enough.

    Labels are often stored smaller than their image; they are enlarged to its grid.
    """
    same_planes = [
        level for level in image.levels if level.shape[:-2] == image.levels[0].shape[:-2]
    ]
    level = next(
        (one for one in reversed(same_planes) if (one.shape[-1] + 1) * step > shape[1]),
        same_planes[0],
    )
    pixels = np.asarray(level[tuple(at.get(axis, 0) for axis in image.axes[:-2])])
    rows, columns = (
        np.arange(0, size, step) * stored // size
        for size, stored in zip(shape, pixels.shape, strict=True)
    )
    return pixels if pixels.shape == (len(rows), len(columns)) else pixels[np.ix_(rows, columns)]
