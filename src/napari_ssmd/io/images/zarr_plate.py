"""The fields, channels and labels of an OME-Zarr plate."""

from __future__ import annotations

from functools import partial
from pathlib import Path

from napari_ssmd.errors import InputError, listing
from napari_ssmd.io.formats import ome_zarr
from napari_ssmd.io.images.pixel_size import in_micrometres
from napari_ssmd.io.images.plate import Channel, Field, Plane, PlateImages, no_such_labels


def zarr_plate(path: Path, label_name: str | None) -> PlateImages:
    channels: dict[str, Channel] = {}
    labels: dict[str, Channel] = {}
    unreadable, misfits, pixel_size = [], [], None
    places, named = ome_zarr.plate_fields(path), ome_zarr.AcquisitionNames()
    label_images = ome_zarr.label_images(places)
    label_sets = list(dict.fromkeys(n for names in label_images.values() for n in names.values()))
    label_name = label_name or _default_labels(label_images)
    for place in places:
        try:
            image = ome_zarr.open_image(place.path)
            names = [named(name, place) for name in image.channels]
            _add_zarr(channels, image._replace(channels=names), image, place)
            pixel_size = pixel_size or in_micrometres(image.pixel_width, image.unit)
            for folder, name in label_images[place].items():
                if name == label_name:
                    mask = ome_zarr.open_image(place.path / "labels" / folder)
                    if not _covers(mask, image):
                        misfits.append(place.path.relative_to(path).as_posix())
                        continue
                    _add_zarr(labels, mask._replace(channels=[name]), image, place)
        except (OSError, KeyError, ValueError):
            unreadable.append(place.path.relative_to(path).as_posix())
    if not channels:
        raise InputError(f"No image of {path} can be read. Copy or export it again.")
    notes = _left_out(unreadable, misfits)
    if label_name and not labels and not misfits:
        notes.append(no_such_labels(label_name, label_sets))
    return PlateImages(
        ome_zarr.plate_name(path),
        list(channels.values()),
        next(iter(labels.values()), None),
        notes,
        label_sets,
        pixel_size,
    )


def _left_out(unreadable: list[str], misfits: list[str]) -> list[str]:
    notes = [f"Unreadable: {listing(unreadable)}."] if unreadable else []
    if misfits:
        notes.append(
            f"The labels of {listing(misfits)} are left out: by their size and scale they do not "
            "cover their image. Save them again with the right scale."
        )
    return notes


def _covers(labels: ome_zarr.ZarrImage, image: ome_zarr.ZarrImage) -> bool:
    """Labels from a coarse level may have lost or gained one of their pixels to rounding."""
    coarseness = labels.pixel_width / image.pixel_width
    sizes = zip(labels.levels[0].shape[-2:], image.levels[0].shape[-2:], strict=True)
    return all(abs(coarse - full / coarseness) <= 1 for coarse, full in sizes)


def _default_labels(label_images: dict[ome_zarr.ZarrField, dict[str, str]]) -> str | None:
    """Before a table is read: the first set that some table measures, or else the first."""
    for place, names in label_images.items():
        for attributes in ome_zarr.feature_tables(place).values():
            if (name := ome_zarr.measured_labels(attributes, names)) in names.values():
                return name
        if names:
            return next(iter(names.values()))
    return None


def _add_zarr(
    channels: dict[str, Channel],
    image: ome_zarr.ZarrImage,
    grid: ome_zarr.ZarrImage,
    place: ome_zarr.ZarrField,
) -> None:
    """Add the planes of `image`, to be read at the size of `grid`."""
    sizes = dict(zip(image.axes, image.levels[0].shape, strict=True))
    shape = grid.levels[0].shape[-2:]
    for colour, name in enumerate(image.channels):
        channel = channels.setdefault(name, Channel(name, image.levels[0].dtype, shape))
        channel.shape = (max(channel.shape[0], shape[0]), max(channel.shape[1], shape[1]))
        for time in range(sizes.get("t", 1)):
            channel.stacks[Field(place.well, place.site, time)] = [
                Plane(
                    partial(ome_zarr.read_plane, image, {"t": time, "c": colour, "z": z}, shape),
                    place.path,
                )
                for z in range(sizes.get("z", 1))
            ]
