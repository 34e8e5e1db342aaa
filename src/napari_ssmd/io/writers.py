"""Tables out, in the formats that other tools read."""

import codecs
import io
import itertools
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet

from napari_ssmd.errors import InputError
from napari_ssmd.io.formats.h5ad import anndata_module
from napari_ssmd.table.values import text_codes, text_column

Format = Literal["csv", "parquet", "xlsx", "h5ad"]
EXCEL_ROWS = 1_048_576
# A sign alone, such as a potency's relation, is no formula, and nor is a number.
_FORMULA = re.compile(r"@|=(?!$)|[+-](?!$|\d*\.?\d+([eE][+-]?\d+)?$)")


def _guarded(text: str) -> str:
    """A spreadsheet runs CSV text that starts like a formula, unless an apostrophe leads."""
    return f"'{text}" if _FORMULA.match(text) else text


def _arrow(table: pd.DataFrame, guard: bool, as_text: Iterable[str] = ()) -> pa.Table:
    columns, as_text = {}, set(as_text)
    for name, column in table.items():
        if column.dtype.kind in "fiub" and name not in as_text:
            values = pa.array(column, from_pandas=True)
        else:
            codes, texts = text_codes(column)
            written = map(_guarded, texts) if guard else texts
            values = pa.array([text or None for text in written], pa.string()).take(codes)
        columns[_guarded(name) if guard else name] = values
    return pa.table(columns)


def write_table(
    pieces: Iterable[pd.DataFrame], path: Path, measures: list[str] | None = None
) -> None:
    """Write pieces as they come; only h5ad needs all at once. `measures` go into its X."""
    pieces = iter(pieces)
    if path.suffix == ".h5ad":
        table = pd.concat(pieces)
        if not measures:
            measures = [name for name, kind in table.dtypes.items() if kind.kind == "f"]
        write_h5ad(table, path, measures)
    elif path.suffix == ".xlsx":
        _write_xlsx(pieces, path)
    elif path.suffix == ".parquet":
        _write_parquet(pieces, path)
    else:
        with path.open("wb") as file:
            for index, piece in enumerate(pieces):
                table = _arrow(piece, guard=True)
                if index == 0 and not _is_ascii(table):
                    file.write(codecs.BOM_UTF8)  # without it, Excel on Windows garbles µ
                options = pyarrow.csv.WriteOptions(include_header=index == 0)
                pyarrow.csv.write_csv(table, file, options)


def _is_ascii(table: pa.Table) -> bool:
    texts = (column for column in table.columns if pa.types.is_string(column.type))
    are_plain = (pc.all(pc.string_is_ascii(column), min_count=0).as_py() for column in texts)
    return all(map(str.isascii, table.column_names)) and all(are_plain)


def check_room(rows: int, format: str) -> None:
    if format == "xlsx" and rows >= EXCEL_ROWS:
        raise InputError(
            f"A sheet holds at most {EXCEL_ROWS:,} rows. Write Parquet or CSV instead."
        )


def _write_parquet(pieces: Iterator[pd.DataFrame], path: Path) -> None:
    first = next(pieces)
    schema = _arrow(first, guard=False).schema
    texts = [field.name for field in schema if pa.types.is_string(field.type)]
    with path.open("wb") as file, pyarrow.parquet.ParquetWriter(file, schema) as writer:
        for piece in itertools.chain([first], pieces):
            try:
                writer.write_table(_arrow(piece, False, texts).cast(schema))
            except pa.ArrowInvalid as error:
                raise InputError(
                    f"An identifying column changes its type partway through the table ({error}). "
                    "Write CSV instead."
                ) from error


def _write_xlsx(pieces: Iterator[pd.DataFrame], path: Path) -> None:
    import xlsxwriter

    settings = {"constant_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
    try:
        with xlsxwriter.Workbook(path, settings | {"tmpdir": path.parent}) as book:
            sheet, row = book.add_worksheet(path.stem), 0
            sheet.freeze_panes(1, 0)
            for piece in pieces:
                check_room(row + len(piece), "xlsx")
                header = [tuple(piece.columns)] if row == 0 else []
                for values in itertools.chain(header, piece.itertuples(index=False)):
                    for column, value in enumerate(values):
                        if isinstance(value, str):  # `write` would still take {=A1} for a formula
                            sheet.write_string(row, column, value)
                        elif not pd.isna(value):
                            value = value.item() if isinstance(value, np.generic) else value
                            is_plain = isinstance(value, int | float) and np.isfinite(value)
                            sheet.write(row, column, value if is_plain else str(value))
                    row += 1
    except xlsxwriter.exceptions.FileCreateError as error:
        raise OSError(str(error)) from error


def write_h5ad(table: pd.DataFrame, path: Path, measures: list[str]) -> None:
    """The measures become `X`; keys and classes become `obs`."""
    obs = table.drop(columns=measures).reset_index(drop=True)
    for name in [name for name, kind in obs.dtypes.items() if kind.kind not in "fiub"]:
        texts = text_column(obs[name])
        obs[name] = pd.Categorical(texts, pd.Index(sorted(set(texts) - {""}), dtype=object))
    # HDF5 reads a slash as a folder.
    obs.columns = pd.Index([name.replace("/", "_") for name in obs.columns], dtype=object)
    obs.index = pd.Index(obs.index.map(str), dtype=object)
    var = pd.DataFrame(index=pd.Index(measures, dtype=object))
    data = anndata_module().AnnData(table[measures].to_numpy(float), obs=obs, var=var)
    path.write_bytes(_h5ad_bytes(data))


def _h5ad_bytes(data: Any) -> bytes:
    """HDF5 crashes the process when a disk fills up under it, so it only ever writes to memory."""
    import h5py

    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        anndata_module().io.write_elem(file, "/", data)
        file.pop("raw", None)  # an empty entry, which older versions of anndata cannot read
    return buffer.getvalue()
