"""What is known about each program's exports, one module for each."""

from collections.abc import Iterable, Sequence
from functools import lru_cache

from napari_ssmd.table.instruments.cellpathfinder import CELLPATHFINDER
from napari_ssmd.table.instruments.cellprofiler import CELLPROFILER, CELLPROFILER_IMAGES
from napari_ssmd.table.instruments.columbus import COLUMBUS
from napari_ssmd.table.instruments.harmony import HARMONY
from napari_ssmd.table.instruments.ilastik import ILASTIK
from napari_ssmd.table.instruments.incarta import INCARTA
from napari_ssmd.table.instruments.incucyte import INCUCYTE
from napari_ssmd.table.instruments.instrument import Instrument, matching
from napari_ssmd.table.instruments.metaxpress import METAXPRESS
from napari_ssmd.table.instruments.omero import OMERO
from napari_ssmd.table.instruments.opera import OPERA
from napari_ssmd.table.instruments.scanr import SCANR
from napari_ssmd.table.instruments.trackmate import TRACKMATE

INSTRUMENTS = (
    CELLPATHFINDER,
    CELLPROFILER,
    CELLPROFILER_IMAGES,
    COLUMBUS,
    HARMONY,
    ILASTIK,
    INCARTA,
    INCUCYTE,
    METAXPRESS,
    OMERO,
    OPERA,
    SCANR,
    TRACKMATE,
)


def instruments_of(columns: Iterable[str]) -> list[Instrument]:
    """Several can match, since one program may pass on the columns of another."""
    return _instruments_of(tuple(columns))


@lru_cache(maxsize=16)
def _instruments_of(columns: tuple[str, ...]) -> list[Instrument]:
    return [instrument for instrument in INSTRUMENTS if instrument.wrote(columns)]


def known_keys(columns: Sequence[str], role: str) -> list[str]:
    patterns = [one.keys[role] for one in instruments_of(columns) if role in one.keys]
    return [name for pattern in patterns for name in matching(pattern, columns)]


def known_reasons(columns: Sequence[str]) -> dict[str, str]:
    """Why a column is no feature, where the program that wrote it is known."""
    return {
        name: reason
        for instrument in instruments_of(columns)
        for reason, pattern in instrument.not_features.items()
        for name in matching(pattern, columns)
    }


def is_type_row(row: Sequence[str]) -> bool:
    starts = tuple(one.type_row for one in INSTRUMENTS if one.type_row)
    return bool(row) and row[0].startswith(starts)
