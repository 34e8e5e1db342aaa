"""Small colour pictures of wells, for the report."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from napari_ssmd.arrays import Array
from napari_ssmd.io.images.mosaic import ChannelReader
from napari_ssmd.io.images.plate import PlateImages
from napari_ssmd.io.names.plates import plate_key
from napari_ssmd.screen.result import Result
from napari_ssmd.table.columns import PLATE, WELL

# napari's names for them, and their red, green and blue.
CHANNEL_COLOURS = {
    "green": (0, 1, 0),
    "magenta": (1, 0, 1),
    "cyan": (0, 1, 1),
    "yellow": (1, 1, 0),
    "red": (1, 0, 0),
    "blue": (0, 0, 1),
}
GREY = "gray"
SIDE = 256  # pixels from the middle of a field: some tens of cells at the usual magnifications
SHOWN_RANGE = (0.001, 0.999)  # quantiles, so that a few hot pixels do not darken the rest
NUCLEAR_STAIN = re.compile("dna|dapi|hoechst|draq|nucle|h2b", re.I)


def channel_colours(names: list[str]) -> list[str]:
    """Green goes to the first channel that is not a nuclear stain."""
    order = sorted(names, key=lambda name: bool(NUCLEAR_STAIN.search(name)))
    colours = list(CHANNEL_COLOURS) if len(names) > 1 else [GREY]
    return [colours[order.index(name) % len(colours)] for name in names]


def plate_shown(images: PlateImages, plates: Sequence[str], pairs: Mapping[str, str]) -> str | None:
    """Which of the table's plates the images show: the one that the user paired, or of one name."""
    if images.name in pairs and (len(plates) == 1 or pairs[images.name] in plates):
        return plates[0] if len(plates) == 1 else pairs[images.name]
    alike = (plate for plate in plates if plate_key(plate) == plate_key(images.name))
    return next(alike, None) if images.name else None


def well_pictures(
    found: Sequence[PlateImages], pairs: Mapping[str, str], result: Result, wells: list[int]
) -> dict[int, Array]:
    """The middle of each well's first field. All have one contrast, so that they compare."""
    plates = result.plates[PLATE].tolist()
    by_plate = {plate_shown(images, plates, pairs): images for images in found}
    crops: dict[int, dict[str, Array]] = {}
    for at in wells:
        images = by_plate.get(result.wells[PLATE][at])
        if images and (by_channel := _crops(images, result.wells[WELL][at])):
            crops[at] = by_channel
    pictures = {
        at: np.zeros((*next(iter(by_channel.values())).shape, 3))
        for at, by_channel in crops.items()
    }
    names = list(dict.fromkeys(name for by_channel in crops.values() for name in by_channel))
    for name, colour in zip(names, channel_colours(names), strict=True):
        planes = {at: by_channel[name] for at, by_channel in crops.items() if name in by_channel}
        low, high = np.nanquantile(np.concatenate(list(planes.values()), axis=None), SHOWN_RANGE)
        for at, plane in planes.items():
            levels = np.nan_to_num((plane - low) / ((high - low) or 1)).clip(0, 1)
            pictures[at] += levels[..., None] * CHANNEL_COLOURS.get(colour, (1, 1, 1))
    return {at: (255 * rgb.clip(0, 1)).astype(np.uint8) for at, rgb in pictures.items()}


def _crops(images: PlateImages, well: str) -> dict[str, Array]:
    field = min((field for field in images.fields if field.well == well), default=None)
    if field is None:
        return {}
    side = min(SIDE, *(size for channel in images.channels for size in channel.shape))
    crops = {}
    for channel in images.channels:
        plane = ChannelReader(channel, problems={})(field, z=channel.depth // 2, step=1)
        if plane is not None and min(plane.shape) >= side:
            top, left = ((size - side) // 2 for size in plane.shape)
            crops[channel.name] = plane[top : top + side, left : left + side].astype(float)
    return crops
