"""Parquet and Feather."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet

from napari_ssmd.errors import InputError
from napari_ssmd.io.content import ALL_ROWS, Content, Format, Loaded, Part, Reading, Wanted
from napari_ssmd.io.read_options import check_columns
from napari_ssmd.io.text.header import unique_names
from napari_ssmd.table.source import rows_per_piece

# A small buffer and no read-ahead keep one huge row group from being loaded at once.
_SPARINGLY = {"buffer_size": 1 << 16, "pre_buffer": False}


@contextmanager
def _named_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError) as error:
        raise InputError(
            f"{path} is truncated or damaged ({error}). Copy or export it again."
        ) from error


def _frame(table: pa.Table | pa.RecordBatch) -> pd.DataFrame:
    """A stored index with a name becomes a column; one without is row numbering."""
    table = table.rename_columns(unique_names(table.schema.names))
    names = [name for name in table.schema.names if not name.startswith("__index_level_")]
    return table.select(names).to_pandas(ignore_metadata=True)


def _open_parquet(part: Part, reading: Reading) -> Content:
    """Parquet is as quick to read again as a spill would be, so nothing is kept."""
    with _named_errors(part.path), pyarrow.parquet.ParquetFile(part.path) as file:
        columns = len(file.schema_arrow)
        sizes = [file.metadata.row_group(at).num_rows for at in range(file.num_row_groups)]
    check_columns(columns, part.path)
    if reading.piece_rows(columns) == ALL_ROWS:
        return Content([partial(_whole_parquet, part.path)])
    runs: list[list[int]] = [[]]
    for group in range(len(sizes)):
        if sum(sizes[at] for at in runs[-1]) >= reading.piece_rows(columns):
            runs.append([])
        runs[-1].append(group)
    return Content([partial(_row_groups, part.path, run) for run in runs if run])


def _whole_parquet(path: Path, wanted: Wanted) -> Iterator[pd.DataFrame]:
    with _named_errors(path), pyarrow.parquet.ParquetFile(path) as file:
        yield _frame(file.read())


def _row_groups(path: Path, groups: list[int], wanted: Wanted) -> Iterator[pd.DataFrame]:
    with _named_errors(path), pyarrow.parquet.ParquetFile(path, **_SPARINGLY) as file:
        stored, columns = file.schema_arrow.names, None
        if wanted is not None and unique_names(stored) == stored:
            chosen = set(wanted)
            columns = [name for name in stored if name in chosen] or stored[:1]
        rows = rows_per_piece(len(columns or stored))
        yield from map(_frame, file.iter_batches(rows, groups, columns))


def _read_feather(path: Path) -> Loaded:
    with _named_errors(path):
        table = pyarrow.feather.read_table(path)
    check_columns(table.num_columns, path)
    return Loaded(_frame(table))


def _open_feather(part: Part, reading: Reading) -> Content:
    return Content.at_once(partial(_read_feather, part.path), reading.spill)


PARQUET = Format("Parquet", _open_parquet, (b"PAR1",), (".parquet", ".pq"), streams=True)
FEATHER = Format("Feather", _open_feather, (b"ARROW1", b"FEA1"), (".feather", ".arrow"))
