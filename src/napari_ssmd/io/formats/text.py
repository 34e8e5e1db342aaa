"""Delimited text, which is what any file of no other format is taken for."""

from napari_ssmd.io.content import Content, Format, Part, Reading
from napari_ssmd.io.formats.compartments import realigned
from napari_ssmd.io.formats.plate_shaped import read_plate_shaped
from napari_ssmd.io.text.blocks import find_blocks
from napari_ssmd.io.text.delimited import Head, open_delimited, read_grid


def _open(part: Part, reading: Reading) -> Content:
    path, options = part.path, reading.options
    head = Head.of(path, options)
    if options.header_row is None and find_blocks(head.rows, path.name):
        loaded = read_plate_shaped({"": read_grid(path, options)}, options, path.name)
        if loaded:
            return Content.of([loaded.table], loaded.facts)
    return realigned(open_delimited(path, reading, head).cached(reading), path.name, options.sheet)


TEXT = Format("text", _open, suffixes=(".csv", ".tsv", ".txt", ".tab"), streams=True)
