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
    label_sets: dict[str, None] = {}
    unreadable, pixel_size = [], None
    for place in ome_zarr.plate_fields(path):
        try:
            image = ome_zarr.open_image(place.path)
            _add_zarr(channels, image, image, place)
            pixel_size = pixel_size or in_micrometres(image.pixel_width, image.unit)
            measured = [
                Path(t.get("region", {}).get("path", "")).name
                for t in ome_zarr.feature_tables(place).values()
            ]
            names = ome_zarr.label_names(place)
            label_sets.update(dict.fromkeys(names))
            label_name = label_name or next(
                (name for name in [*measured, *names] if name in names), None
            )
            if label_name and label_name in names:
                own = ome_zarr.open_image(place.path / "labels" / label_name)
                _add_zarr(labels, own._replace(channels=[label_name]), image, place)
        except (OSError, KeyError, ValueError):
            unreadable.append(place.path.relative_to(path).as_posix())
    if not channels:
        raise InputError(f"No image of {path} can be read. Copy or export it again.")
    notes = [f"Unreadable: {listing(unreadable)}."] if unreadable else []
    if label_name and not labels:
        notes.append(no_such_labels(label_name, list(label_sets)))
    return PlateImages(
        ome_zarr.plate_name(path),
        list(channels.values()),
        next(iter(labels.values()), None),
        notes,
        list(label_sets),
        pixel_size,
    )


def _add_zarr(
    channels: dict[str, Channel],
    image: ome_zarr.ZarrImage,
    grid: ome_zarr.ZarrImage,
    place: ome_zarr.ZarrField,
) -> None:
    sizes, shape = (
        dict(zip(image.axes, image.levels[0].shape, strict=True)),
        grid.levels[0].shape[-2:],
    )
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
