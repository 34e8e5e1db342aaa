"""The planes that one file of an OME-TIFF set holds itself.

Every file of a set describes the whole set, and tifffile follows that description into the others.
"""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from napari_ssmd.arrays import Array
from napari_ssmd.table.well_names import canonical_well, parse_well


class OmeSeries(NamedTuple):
    """`pages` has the axes t, c, z. `well` is empty unless the metadata describes a plate."""

    pages: Array
    well: str
    channels: list[str]


def own_series(file: Any, path: Path) -> list[OmeSeries]:
    """Empty unless the open TIFF file has OME metadata that places its pages."""
    if not file.is_ome:
        return []
    root = ElementTree.fromstring(file.ome_metadata)
    uuid = root.get("UUID")
    if (pointer := root.find("{*}BinaryOnly")) is not None:
        root = _metadata_in(path.parent / Path(pointer.get("MetadataFile", "")).name)
    if uuid not in {element.text for element in root.iterfind(".//{*}UUID")}:
        uuid = None
    wells, series = _wells_of_images(root), []
    for image in root.iterfind("{*}Image"):
        if pages := dict(_own_pages(image, uuid, path.name)):
            named = dict(enumerate(one.get("Name") for one in image.iterfind(".//{*}Channel")))
            channels = [named.get(at) or "" for at in sorted({at[1] for at in pages})]
            series.append(OmeSeries(_as_grid(pages), wells.get(image.get("ID"), ""), channels))
    return series


def _metadata_in(path: Path) -> Element:
    import tifffile

    if not path.is_file():
        return Element("OME")
    if path.suffix.lower() in (".tif", ".tiff"):
        return ElementTree.fromstring(tifffile.tiffcomment(path))
    return ElementTree.parse(path).getroot()


def _own_pages(
    image: Element, uuid: str | None, name: str
) -> Iterator[tuple[tuple[int, ...], int]]:
    """Each plane's t, c and z with its page. A UUID outlasts renaming, so it goes before a name."""
    for pixels in image.iterfind("{*}Pixels"):
        order = pixels.get("DimensionOrder", "XYCZT")[:1:-1]  # slowest first
        sizes = {axis: int(pixels.get(f"Size{axis}", 1)) for axis in order}
        if (channel := pixels.find("{*}Channel")) is not None:
            sizes["C"] = max(1, sizes["C"] // int(channel.get("SamplesPerPixel", 1)))
        shape = tuple(sizes.values())
        for block in pixels.iterfind("{*}TiffData"):
            holder = block.find("{*}UUID")
            if holder is not None:
                is_own = holder.text == uuid if uuid else holder.get("FileName") == name
                if not is_own:
                    continue
            start = [int(block.get(f"First{axis}", 0)) for axis in order]
            first = int(np.ravel_multi_index(start, shape))
            remaining = math.prod(shape) - first
            count = int(block.get("PlaneCount", 1 if "IFD" in block.attrib else remaining))
            for step in range(min(count, remaining)):
                at = dict(zip(order, np.unravel_index(first + step, shape), strict=True))
                yield tuple(int(at[axis]) for axis in "TCZ"), int(block.get("IFD", 0)) + step


def _as_grid(pages: dict[tuple[int, ...], int]) -> Array:
    """Over the times, channels and planes that occur, with -1 for a page that is missing."""
    axes = [sorted(set(values)) for values in zip(*pages, strict=True)]
    grid = np.full([len(axis) for axis in axes], -1)
    for at, page in pages.items():
        grid[tuple(axis.index(value) for axis, value in zip(axes, at, strict=True))] = page
    return grid


def _wells_of_images(root: Element) -> dict[str | None, str]:
    wells = {}
    for well in root.iterfind("{*}Plate/{*}Well"):
        name = f"r{int(well.get('Row', -1)) + 1}c{int(well.get('Column', -1)) + 1}"
        if parse_well(name):
            for image in well.iterfind("{*}WellSample/{*}ImageRef"):
                wells[image.get("ID")] = canonical_well(name)
    return wells


def read_pages(file: Any, pages: Array) -> tuple[Array, str]:
    """The pixels and their axes."""
    first = file.pages[int(pages.max())]
    pixels = np.zeros(pages.shape + first.shape, first.dtype)
    for at, page in np.ndenumerate(pages):
        if page >= 0:
            pixels[at] = file.pages[int(page)].asarray()
    axes = "tcz" + first.axes.lower()
    if "s" not in axes:
        return pixels, axes
    if pages.shape[1] == 1:
        return pixels[:, 0], axes.replace("c", "")
    pixels = np.moveaxis(pixels, axes.index("s"), 2)
    return pixels.reshape(len(pixels), -1, *pixels.shape[3:]), "tczyx"
