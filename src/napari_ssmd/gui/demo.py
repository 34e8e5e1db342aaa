"""The simulated plate under File > Open Sample: plain arrays, and labels with features."""

from typing import Any

import numpy as np

from napari_ssmd.api import read_table
from napari_ssmd.arrays import Array
from napari_ssmd.gui.controllers.opener import SUGGESTED_OPTIONS
from napari_ssmd.io.demo import sample_analysis
from napari_ssmd.io.images.folders import find_images
from napari_ssmd.io.images.mosaic import ChannelReader, Geometry, Mosaic
from napari_ssmd.table.columns import WELL

IDS_PER_WELL = 100


def sample_layers() -> list[tuple[Array, dict[str, Any], str]]:
    analysis = sample_analysis()
    assert analysis.images is not None
    plate, table = (
        find_images(analysis.images, analysis.labels)[0],
        read_table(analysis.tables, analysis.platemap),
    )
    assert plate.labels is not None
    geometry = Geometry(plate)
    layers: list[tuple[Array, dict[str, Any], str]] = []
    for channel, colour in zip(plate.channels, ("magenta", "green"), strict=True):
        pixels = np.asarray(
            Mosaic(geometry, channel.stacks, channel.dtype, ChannelReader(channel, {})).levels[0]
        )
        layers.append(
            (pixels, {"name": channel.name, "colormap": colour, "blending": "additive"}, "image")
        )

    # In one image, ids must not repeat from well to well.
    first_id = {well: IDS_PER_WELL * index for index, well in enumerate(geometry.wells)}
    labels = np.zeros(geometry.shape, np.uint16)
    for field, (plane,) in plate.labels.stacks.items():
        (top, left), ids = geometry.origin(field), plane.read(1).astype(np.uint16)
        labels[top : top + ids.shape[0], left : left + ids.shape[1]] = np.where(
            ids, ids + first_id[field.well], 0
        )
    table["label"] = table["index"] = table["label"] + table[WELL].map(first_id)
    table[["centroid-0", "centroid-1"]] += np.array(
        [geometry.well_origin(well) for well in table[WELL]]
    )
    features = table[[name for name in table.columns if not name.startswith("Metadata_")]]
    features.attrs = {}
    metadata = {SUGGESTED_OPTIONS: analysis.options.model_dump(exclude_defaults=True)}
    layers.append(
        (
            labels,
            {"name": "cells", "features": features, "opacity": 0.15, "metadata": metadata},
            "labels",
        )
    )
    return layers
