"""The width of a pixel in µm, where a file says it."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from napari_ssmd.io.names.schemes import SCHEMES

# As OME-XML, NGFF and ImageJ spell them; ImageJ may escape the µ.
MICROMETRES_IN = {
    **dict.fromkeys(("nm", "nanometer"), 1e-3),
    **dict.fromkeys(("µm", "μm", "\\u00B5m", "um", "micron", "microns", "micrometer"), 1.0),
    **dict.fromkeys(("mm", "millimeter"), 1e3),
    **dict.fromkeys(("cm", "centimeter"), 1e4),
    **dict.fromkeys(("m", "meter"), 1e6),
    "inch": 25_400.0,
}
TIFF_UNITS = {2: "inch", 3: "cm", 4: "mm", 5: "um"}
# Programs fill the resolution tags with a screen's or printer's 72 to 1200 dots per inch.
FINEST_PRINTED_DOT = 21.0  # µm, just under an inch / 1200


def in_micrometres(size: float, unit: str | None) -> float | None:
    if unit is None or unit not in MICROMETRES_IN or not size > 0:
        return None
    return size * MICROMETRES_IN[unit]


def file_pixel_size(path: Path) -> float | None:
    import tifffile

    if re.match(SCHEMES["Opera"], path.name):  # its tags give the camera's pixel
        return _from_harmony_index(path.parent)
    try:
        with tifffile.TiffFile(path) as file:
            return _from_ome(file.ome_metadata) or _from_tags(file)
    except Exception:  # no TIFF, or a damaged one, which is named when its field is shown
        return None


def _from_harmony_index(folder: Path) -> float | None:
    """Harmony 5 puts the images of each well in a folder below the index."""
    for index in [*sorted(folder.glob("Index*.xml")), *sorted(folder.parent.glob("Index*.xml"))]:
        with suppress(OSError, ValueError, ElementTree.ParseError), index.open("rb") as file:
            for _, element in ElementTree.iterparse(file):
                if element.tag.endswith("ImageResolutionX"):
                    return in_micrometres(float(element.text or 0), element.get("Unit"))
    return None


def _from_ome(xml: str | None) -> float | None:
    pixels = ElementTree.fromstring(xml).find(".//{*}Pixels") if xml else None
    if pixels is None:
        return None
    size = float(pixels.get("PhysicalSizeX", 0))
    return in_micrometres(size, pixels.get("PhysicalSizeXUnit", "µm"))


def _from_tags(file: Any) -> float | None:
    page = file.pages.first
    pixels, length = page.tags.valueof("XResolution", (0, 0))
    if not pixels:
        return None
    unit = (file.imagej_metadata or {}).get("unit") or TIFF_UNITS.get(page.resolutionunit)
    size = in_micrometres(length / pixels, unit)
    return size if size and size < FINEST_PRINTED_DOT else None
