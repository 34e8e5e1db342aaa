"""Parquet and Feather."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet

from napari_ssmd.errors import InputError
from napari_ssmd.io.read_options import check_columns
from napari_ssmd.io.text.header import unique_names
from napari_ssmd.table.source import rows_per_piece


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


def row_groups(path: Path) -> list[range]:
    """Runs of row groups that are each worth a task on a cluster."""
    with _named_errors(path), pyarrow.parquet.ParquetFile(path) as file:
        runs, start, rows = [], 0, 0
        for group in range(file.num_row_groups):
            rows += file.metadata.row_group(group).num_rows
            if (
                rows >= rows_per_piece(file.metadata.num_columns)
                or group == file.num_row_groups - 1
            ):
                runs.append(range(start, group + 1))
                start, rows = group + 1, 0
        return runs


def read_parquet(
    path: Path, skip: Collection[str] = (), whole: bool = False, groups: range | None = None
) -> Iterator[pd.DataFrame]:
    # A small buffer and no read-ahead keep one huge row group from being loaded at once.
    buffering = {} if whole else {"buffer_size": 1 << 16, "pre_buffer": False}
    with _named_errors(path), pyarrow.parquet.ParquetFile(path, **buffering) as file:
        check_columns(len(file.schema_arrow), path)
        columns = [name for name in file.schema_arrow.names if name not in skip]
        if whole:
            yield _frame(file.read(columns))
        else:
            yield from map(_frame, file.iter_batches(rows_per_piece(len(columns)), groups, columns))


def read_feather(path: Path) -> pd.DataFrame:
    with _named_errors(path):
        table = pyarrow.feather.read_table(path)
    check_columns(table.num_columns, path)
    return _frame(table)
