"""One table stored as many files, as by Hive, Spark, Dask, DuckDB, Polars and pyarrow."""

import re
from collections.abc import Sequence
from itertools import takewhile
from pathlib import Path
from urllib.parse import unquote

from napari_ssmd.io.names.plates import stem
from napari_ssmd.table.columns import role_candidates

_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"
_PAIR = re.compile(r"([^=]+)=([^=]*)")
_WITH_RANDOM_ID = re.compile(r"part-\d+-(tid-\d+-)?[0-9a-f]{8}-.*|[0-9a-f]{32}-\d+")
_NUMBERED = re.compile(r"(?:part[.-]|data_)(\d+)(?:\.(?:snappy|gz|zstd))?")
_SUFFIXES = (".parquet", ".pq", ".feather", ".arrow", ".csv")


def folder_columns(file: Path) -> dict[str, str | int | None]:
    """The key=value folders that the file lies in, the outermost first."""
    pairs = [map(unquote, name.split("=")) for name in _partition_folders(file)]
    return {key: _value(key, text) for key, text in pairs}


def _value(key: str, text: str) -> str | int | None:
    """Names such as 001 stay text; what is counted becomes a number."""
    if text == _NO_VALUE:
        return None
    named = role_candidates([key])
    if (named["site"] or named["time"] or named["label"]) and re.fullmatch("[0-9]{1,18}", text):
        return int(text)
    return text


def _partition_folders(file: Path) -> list[str]:
    return list(takewhile(_PAIR.fullmatch, reversed(file.parent.parts)))[::-1]


def pieces_among(files: Sequence[Path]) -> set[Path]:
    """Programs count from 0. A person's data_1 and data_2 are more likely two plates."""
    numbers = {file: int(found[1]) for file in files if (found := _NUMBERED.fullmatch(stem(file)))}
    from_zero = {file.parent for file, number in numbers.items() if number == 0}
    pieces = {file for file in files if _WITH_RANDOM_ID.fullmatch(stem(file))}
    pieces |= {file for file in numbers if file.parent in from_zero}
    for file in files:
        if _partition_folders(file) and (file in numbers or re.fullmatch("0+[0-9]?", stem(file))):
            pieces.add(file)
    return pieces


def table_folder(piece: Path) -> Path:
    """The folder of a piece, without the partitions that divide a plate."""
    folders = _partition_folders(piece)
    table = piece.parents[len(folders)]
    if table.suffix in _SUFFIXES:
        table = table.with_suffix("")
    for folder in folders:
        named = role_candidates([unquote(folder.partition("=")[0])])
        if named["plate"] or not any(named.values()):
            table /= folder
    return table
