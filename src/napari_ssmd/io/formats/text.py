"""Delimited text, which is what any file of no other format is taken for."""

from collections.abc import Sequence

from napari_ssmd.io.content import Content, Format, Loaded, Part, Reading
from napari_ssmd.io.formats.compartments import realigned
from napari_ssmd.io.formats.plate_shaped import read_plate_shaped
from napari_ssmd.io.read_options import ReadOptions
from napari_ssmd.io.text.alike import read_alike
from napari_ssmd.io.text.blocks import find_blocks
from napari_ssmd.io.text.delimited import Head, check_points, open_delimited, read_grid


def _open(part: Part, reading: Reading) -> Content:
    path, options = part.path, reading.options
    head = Head.of(path, options)
    if options.header_row is None and (blocks := find_blocks(head.rows, path.name)):
        if head.separator == ";" and options.decimal is None:
            for block in blocks:
                check_points([[value.text] for value in block.values], path)
        loaded = read_plate_shaped({"": read_grid(path, options)}, options, path.name)
        if loaded:
            return Content.of([loaded.table], loaded.facts)
    return realigned(open_delimited(path, reading, head).cached(reading), path.name, options.sheet)


def _read_alike(parts: Sequence[Part], options: ReadOptions) -> Loaded:
    table, facts = read_alike([part.path for part in parts], options)
    return realigned(Content.of([table], facts), parts[0].path.name, options.sheet).load()


TEXT = Format(
    "text", _open, suffixes=(".csv", ".tsv", ".txt", ".tab"), read_alike=_read_alike, streams=True
)
