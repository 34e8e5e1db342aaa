"""Barcode tables, which name the map of each plate."""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from napari_ssmd.errors import InputError, listing
from napari_ssmd.io.formats.find import TABLE_SUFFIXES
from napari_ssmd.io.names.plates import plate_key, stem
from napari_ssmd.io.platemaps.join import ALL_PLATES
from napari_ssmd.table.columns import PLATE
from napari_ssmd.table.values import text_codes, text_column


class Assignment(NamedTuple):
    """A plate as it is spelled, the key of its map, and the rest of its line."""

    plate: str
    map: str
    extras: dict[str, Any]


def companions(files: list[Path], has_maps: bool, barcodes: list[pd.DataFrame]) -> list[Path]:
    """The maps that a lone barcode table names, or the barcode table beside a folder of maps."""
    folder = files[0].parent
    if barcodes and not has_maps:
        named = {
            text
            for table in barcodes
            for name in table.columns.drop(PLATE)
            for text in text_codes(table[name])[1]
        }
        nearby = [*folder.glob("*"), *folder.glob("*/*")]
        return sorted(_other_tables([file for file in nearby if stem(file) in named], files))
    if not barcodes and len(files) > 1:
        nearby = [*folder.glob("*[Bb]arcode*"), *folder.parent.glob("*[Bb]arcode*")]
        return _other_tables(nearby, files)[:1]
    return []


def _other_tables(nearby: list[Path], files: list[Path]) -> list[Path]:
    return [file for file in nearby if file.suffix in TABLE_SUFFIXES and file not in files]


def assignments(maps: Collection[str], lookup: pd.DataFrame) -> dict[str, Assignment]:
    """By plate key, for the plates whose map is among `maps`."""
    lookup = lookup.drop_duplicates()
    plates = pd.Series(text_column(lookup[PLATE]))
    if repeated := list(plates[plates.map(plate_key).duplicated()].unique()):
        raise InputError(
            f"The barcode table lists plate {listing(repeated)} more than once. Keep one line per "
            "plate."
        )
    keys = {
        name: [plate_key(text) for text in text_column(lookup[name])]
        for name in lookup.columns.drop(PLATE)
    }
    if ALL_PLATES in maps:
        raise InputError(
            "With a barcode table, give a plate map for each name in it, or leave the barcode "
            "table out."
        )
    column = max(keys, key=lambda name: sum(key in maps for key in keys[name]))
    extras = lookup.drop(columns=PLATE).to_dict("records")
    joined = {
        plate_key(plate): Assignment(plate, key, extra)
        for plate, key, extra in zip(plates, keys[column], extras, strict=True)
        if key in maps
    }
    if not joined:
        raise InputError(
            f"The barcode table names none of the plate maps ({listing(maps)}). Name each map's "
            "file as the table does."
        )
    return joined
