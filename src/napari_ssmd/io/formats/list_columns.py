"""Arrow's columns that hold a list of numbers in each row, such as an embedding."""

from collections.abc import Iterable, Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute

Widths = Mapping[str, int]  # 0 for a column whose lists differ in length


def holds_number_lists(kind: pa.DataType) -> bool:
    kinds = (pa.types.is_list, pa.types.is_large_list, pa.types.is_fixed_size_list)
    if not any(is_kind(kind) for is_kind in kinds):
        return False
    return bool(pa.types.is_floating(kind.value_type) or pa.types.is_integer(kind.value_type))


def list_widths(tables: Iterable[pa.Table]) -> Widths:
    lengths: dict[str, set[int]] = {}
    for table in tables:
        for name, column in zip(table.column_names, table.columns, strict=True):
            if holds_number_lists(column.type):
                distinct = pyarrow.compute.list_value_length(column).drop_null().unique()
                lengths.setdefault(name, set()).update(distinct.to_pylist())
    return {name: min(seen) if len(seen) == 1 else 0 for name, seen in lengths.items()}


def numbered(name: str, width: int) -> list[str]:
    return [f"{name}_{at}" for at in range(width)]


def spread(column: pa.ChunkedArray, width: int) -> list[pa.Array]:
    """A column for each position. A row without a list is missing in all of them."""
    values = pyarrow.compute.list_flatten(column).to_numpy()
    kind = np.float32 if pa.types.is_float32(column.type.value_type) else np.float64
    matrix = np.full((width, len(column)), np.nan, kind)
    matrix[:, column.is_valid().to_numpy()] = values.reshape(-1, width).T
    return [pa.array(position) for position in matrix]
