"""OME-Zarr plates (NGFF 0.4 and 0.5): their images, labels and Fractal feature tables."""

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.errors import InputError, import_extra, listing, suggestion
from napari_ssmd.io.content import Content, Facts, Format, Loaded, Part, Reading
from napari_ssmd.io.formats.h5ad import anndata_frame, anndata_module
from napari_ssmd.table.columns import PLATE, SITE, WELL
from napari_ssmd.table.well_names import canonical_well, joined_well


class ZarrField(NamedTuple):
    """Sites count a well's images from 1."""

    well: str
    site: int
    path: Path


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


def _attributes(path: Path) -> dict[str, Any]:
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


def plate_fields(path: Path) -> Iterator[ZarrField]:
    plate = _attributes(path).get("plate")
    if not plate:
        raise InputError(
            f"{path} is no OME-Zarr plate. Choose the plate's top folder, which ends in .zarr."
        )
    for entry in plate["wells"]:
        well = canonical_well(joined_well(*entry["path"].split("/")[-2:]))
        images = _attributes(path / entry["path"]).get("well", {}).get("images")
        found = sorted(child.name for child in (path / entry["path"]).glob("*") if is_zarr(child))
        for site, name in enumerate([image["path"] for image in images] if images else found, 1):
            yield ZarrField(well, site, path / entry["path"] / str(name))


def open_image(path: Path) -> ZarrImage:
    import zarr

    attributes = _attributes(path)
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


def label_names(field: ZarrField) -> list[str]:
    return list(_attributes(field.path / "labels").get("labels", []))


def feature_tables(field: ZarrField, also: str | None = None) -> dict[str, dict[str, Any]]:
    """Each feature table's attributes; `region` names the labels that it measures."""
    folders = sorted(child for child in (field.path / "tables").glob("*") if is_zarr(child))
    tables = {folder.name: _attributes(folder) for folder in folders}
    return {
        name: attributes
        for name, attributes in tables.items()
        if attributes.get("type") == "feature_table" or name == also
    }


def _read_feature_tables(path: Path, wanted: str | None) -> Loaded:
    fields = {field: feature_tables(field, wanted) for field in plate_fields(path)}
    names = sorted({name for tables in fields.values() for name in tables})
    if not names:
        raise InputError(
            f"{path} holds no feature table. Open it as images, and choose a table of "
            "measurements or name another of its tables with --sheet."
        )
    if wanted not in names and (wanted or len(names) > 1):
        raise InputError(
            f"{path} holds several feature tables, or not that one; name one with --sheet. "
            f"{suggestion(wanted or '', names)}"
        )
    name, frames, facts = wanted or names[0], [], Facts()
    for field, tables in fields.items():
        if name in tables:
            frame, facts = _read_table(field.path / "tables" / name, tables[name])
            frames.append(
                frame.assign(**{PLATE: plate_name(path), WELL: field.well, SITE: field.site})
            )
    if lacking := [field.well for field, tables in fields.items() if name not in tables]:
        facts = facts.warned(f"These wells have no table {name!r}: {listing(lacking)}.")
    return Loaded(pd.concat(frames, ignore_index=True), facts)


def _open(part: Part, reading: Reading) -> Content:
    read = partial(_read_feature_tables, part.path, reading.options.sheet)
    return Content.at_once(read, reading.spill)


OME_ZARR = Format("OME-Zarr", _open)


def _read_table(folder: Path, attributes: dict[str, Any]) -> Loaded:
    facts = Facts()
    try:
        if parquet := next(folder.glob("*.parquet"), None):
            table = pd.read_parquet(parquet)
            table = table.reset_index(drop=table.index.name is None)
        elif text := next(folder.glob("*.csv"), None):
            table = pd.read_csv(text)
        else:
            table, facts = anndata_frame(anndata_module().read_zarr(folder))
    except (OSError, KeyError, ValueError) as error:
        raise InputError(
            f"The table {folder} cannot be read ({error}). Measure it again."
        ) from error
    key = attributes.get("instance_key") or attributes.get("index_key") or "label"
    if key in table:
        table = table.assign(label=pd.to_numeric(table[key].astype(str)))
    return Loaded(table, facts)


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
        np.arange(0, size, step) * own // size
        for size, own in zip(shape, pixels.shape, strict=True)
    )
    return pixels if pixels.shape == (len(rows), len(columns)) else pixels[np.ix_(rows, columns)]
