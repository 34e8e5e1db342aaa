"""Parquet and Feather."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet

from napari_ssmd.errors import InputError, listing
from napari_ssmd.io.content import ALL_ROWS, Content, Facts, Format, Loaded, Part, Reading, Wanted
from napari_ssmd.io.formats.list_columns import (
    Widths,
    holds_number_lists,
    list_widths,
    numbered,
    spread,
)
from napari_ssmd.io.formats.partitions import folder_columns
from napari_ssmd.io.read_options import check_columns
from napari_ssmd.io.refusals import damaged_file
from napari_ssmd.io.text.header import unique_names
from napari_ssmd.notices import doubt
from napari_ssmd.table.source import rows_per_piece

# A small buffer and no read-ahead keep one huge row group from being loaded at once.
_SPARINGLY = {"buffer_size": 1 << 16, "pre_buffer": False}
_UNNAMED_INDEX = ("__index_level_", "__null_dask_index__")
_LIST_ROWS = 1024  # at a time, while the length of the lists is unknown


@contextmanager
def _named_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except pa.ArrowNotImplementedError as error:
        raise InputError(
            f"{path} uses something that pyarrow cannot read ({error}). Export it with plain "
            "columns of numbers and text."
        ) from error
    except (pa.ArrowException, OSError) as error:
        if isinstance(error, MemoryError) or getattr(error, "errno", None):
            raise  # the fault is the machine's, not the file's
        raise damaged_file(path, error) from error


@dataclass(frozen=True)
class _Columns:
    """How a file's stored columns, and its folders, become the table's columns."""

    made_of: dict[str, list[str]]
    widths: Widths
    from_folders: dict[str, str | int | None]
    facts: Facts

    @classmethod
    def of(cls, path: Path, stored: list[str], widths: Widths) -> "_Columns":
        """A stored index with a name becomes a column; one without is row numbering."""
        kept = [name for name in unique_names(stored) if not name.startswith(_UNNAMED_INDEX)]
        plain = [name for name in kept if name not in widths]
        check_columns(len(plain) + sum(widths.values()), path)
        positions = [new for name, width in widths.items() for new in numbered(name, width)]
        free = iter(unique_names(plain + positions)[len(plain) :])
        made_of = {
            name: list(islice(free, widths[name])) if name in widths else [name] for name in kept
        }
        from_folders = {
            key: value for key, value in folder_columns(path).items() if key not in kept
        }
        facts = Facts(annotations=tuple(from_folders))
        if uneven := [name for name, width in widths.items() if not width]:
            facts = facts.warned(
                doubt(
                    "unread",
                    f"Left out of {path.name}, as its lists are empty or differ in length: "
                    f"{listing(uneven)}.",
                )
            )
        return cls(made_of, widths, from_folders, facts)

    def count(self, stored: Iterable[str]) -> int:
        return max(sum(len(self.made_of.get(name, ())) for name in stored), 1)

    def frame(self, table: pa.Table) -> pd.DataFrame:
        table = _uniquely_named(table)
        columns = {key: pa.repeat(value, len(table)) for key, value in self.from_folders.items()}
        for name, column in zip(table.column_names, table.columns, strict=True):
            if names := self.made_of.get(name):
                arrays = spread(column, len(names)) if name in self.widths else [column]
                columns.update(zip(names, arrays, strict=True))
        if not columns:
            return pd.DataFrame(index=range(len(table)))
        return pa.table(columns).to_pandas()


def _uniquely_named(table: pa.Table) -> pa.Table:
    return table.rename_columns(unique_names(table.column_names))


def _open_parquet(part: Part, reading: Reading) -> Content:
    with _named_errors(part.path), pyarrow.parquet.ParquetFile(part.path, **_SPARINGLY) as file:
        stored = file.schema_arrow.names
        columns = _Columns.of(part.path, stored, list_widths(_list_pieces(file, reading)))
        sizes = [file.metadata.row_group(at).num_rows for at in range(file.num_row_groups)]
    rows = reading.piece_rows(columns.count(columns.made_of))
    if rows == ALL_ROWS:
        return Content([partial(_whole_parquet, part.path, columns)], columns.facts)
    runs: list[list[int]] = [[]]
    for group in range(len(sizes)):
        if sum(sizes[at] for at in runs[-1]) >= rows:
            runs.append([])
        runs[-1].append(group)
    sections = [partial(_row_groups, part.path, columns, run) for run in runs if run]
    return Content(sections, columns.facts)


def _list_pieces(file: pyarrow.parquet.ParquetFile, reading: Reading) -> Iterator[pa.Table]:
    stored = file.schema_arrow.names
    if lists := [field.name for field in file.schema_arrow if holds_number_lists(field.type)]:
        for batch in file.iter_batches(_LIST_ROWS, columns=lists if _are_plain(stored) else None):
            reading.step(0)
            yield _uniquely_named(pa.table(batch))


def _are_plain(names: list[str]) -> bool:
    """Whether columns can be asked for by the names that the table gives them."""
    return unique_names(names) == names


def _whole_parquet(path: Path, columns: _Columns, wanted: Wanted) -> Iterator[pd.DataFrame]:
    with _named_errors(path), pyarrow.parquet.ParquetFile(path) as file:
        yield columns.frame(file.read())


def _row_groups(
    path: Path, columns: _Columns, groups: list[int], wanted: Wanted
) -> Iterator[pd.DataFrame]:
    with _named_errors(path), pyarrow.parquet.ParquetFile(path, **_SPARINGLY) as file:
        stored, needed = file.schema_arrow.names, None
        if wanted is not None and _are_plain(stored):
            chosen = set(wanted)
            needed = [name for name, names in columns.made_of.items() if chosen.intersection(names)]
            needed = needed or stored[:1]
        rows = rows_per_piece(columns.count(needed or columns.made_of))
        for batch in file.iter_batches(rows, groups, needed):
            yield columns.frame(pa.table(batch))


def _read_feather(path: Path) -> Loaded:
    with _named_errors(path):
        table = pyarrow.feather.read_table(path)
    columns = _Columns.of(path, table.column_names, list_widths([_uniquely_named(table)]))
    return Loaded(columns.frame(table), columns.facts)


def _open_feather(part: Part, reading: Reading) -> Content:
    return Content.at_once(partial(_read_feather, part.path), reading.spill)


PARQUET = Format("Parquet", _open_parquet, (b"PAR1",), (".parquet", ".pq"), streams=True)
FEATHER = Format("Feather", _open_feather, (b"ARROW1", b"FEA1"), (".feather", ".arrow"))
