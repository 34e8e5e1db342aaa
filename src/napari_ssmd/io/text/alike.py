"""Many small files with one header, parsed as one.

The dialect is settled on the largest file. The others are only checked for what would make a
reading of their own differ, and any such sign raises `NotAlike`.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from napari_ssmd.io.content import PART, Loaded, NotAlike, Reading
from napari_ssmd.io.read_options import ReadOptions
from napari_ssmd.io.text.blocks import find_blocks
from napari_ssmd.io.text.body import closing_kind, table_rows, typed_content
from napari_ssmd.io.text.decoding import TextFile, count_of
from napari_ssmd.io.text.delimited import Head, Parser


def read_alike(paths: Sequence[Path], options: ReadOptions) -> Loaded:
    """All their rows, with each one's position among `paths` in the column PART."""
    texts = [_whole_lines(path, options) for path in paths]
    leader = max(range(len(paths)), key=lambda at: len(texts[at]))
    lines = texts[leader].splitlines(keepends=True)
    _require(len({text[: len(lines[0])] for text in texts}) == 1)
    head = Head.of(paths[leader], options)
    _require(options.header_row is not None or not find_blocks(head.rows, paths[leader].name))
    parser = Parser.of(paths[leader], options, head)
    header, top = parser.header, b"".join(lines[: parser.header_lines])
    _require(all(text.startswith(top) for text in texts))
    # Among whole numbers alone, a later 1.005 may have a thousands point.
    _require(header.mark is not None or parser.separator != ";")

    rows = np.array([count_of(b"\n", text) for text in texts]) - parser.header_lines
    remarks: list[str] = []
    body = parser.parse(b"".join(memoryview(text)[len(top) :] for text in texts), 0, remarks)
    where = f"{paths[0].name} or the {len(paths) - 1:,} files after it"
    kept = sum(map(len, table_rows([body], header, where, [])))
    _require(not remarks and kept == len(body) == rows.sum())
    last_rows = rows.cumsum()[rows > 0] - 1
    _require(not any(closing_kind(body, at) for at in last_rows.tolist()))
    _require(not _has_other_mark(body, parser))

    table, facts = typed_content([body], header, Reading.in_memory(options), where).load()
    table[PART] = np.repeat(np.arange(len(paths)), rows)
    return Loaded(table, facts)


def _require(is_alike: bool) -> None:
    if not is_alike:
        raise NotAlike


def _whole_lines(path: Path, options: ReadOptions) -> bytes:
    file = TextFile(path, options.encoding)
    text = b"".join(file)
    _require(file.guessed is None)
    return text if text.endswith(b"\n") else text + b"\n"


def _has_other_mark(body: pa.Table, parser: Parser) -> bool:
    """In a column that holds numbers in the largest file."""
    other = "." if parser.header.mark == "," else ","
    return any(
        pc.any(pc.match_substring(body[field.name], other)).as_py()
        for field in body.schema
        if pa.types.is_string(field.type) and field.name not in parser.text
    )
