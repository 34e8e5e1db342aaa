"""Delimited text, which is what any file of no other format is taken for."""

from napari_ssmd.io.content import Content, Format, Part, Reading
from napari_ssmd.io.formats.compartments import realigned
from napari_ssmd.io.text.delimited import open_delimited


def _open(part: Part, reading: Reading) -> Content:
    return realigned(open_delimited(part.path, reading).cached(reading), part.path.name)


TEXT = Format("text", _open, suffixes=(".csv", ".tsv", ".txt", ".tab"), streams=True)
