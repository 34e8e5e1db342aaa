"""What each well holds: the columns that have one value in all of its rows."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.screen.wells.placement import Placement, first_rows
from napari_ssmd.table.columns import KEY_COLUMNS
from napari_ssmd.table.features import holds_numbers
from napari_ssmd.table.source import Source
from napari_ssmd.table.values import text_codes, text_column

Values = dict[str, Array]  # for each column, a value per well


def content_columns(source: Source, placement: Placement, features: Collection[str]) -> list[str]:
    """The columns worth reading. The preview rules out most that vary within a well."""
    if not placement.has_wells:
        return []
    table, options = source.preview, placement.options
    keys = {*placement.roles.values(), *placement.original_roles.values(), *KEY_COLUMNS.values()}
    named = [placement.group, *options.treatment_columns, placement.dose]
    bookkeeping = set(placement.identifiers) - {options.pair, *options.where, *placement.batches}
    passed_over = {*keys, *bookkeeping, *features, placement.cell_count}
    others = [n for n in source.record.annotations if n in table and n not in passed_over]
    if not others:
        others = [n for n in table.columns if n not in passed_over and _is_label(table[n])]
    keys -= set(options.treatment_columns)
    names = list(dict.fromkeys(name for name in [*named, *others] if name and name not in keys))
    if len(table) == source.rows:
        return names
    return list(constant_values(table, names, placement.place(table).well))


def _is_label(column: pd.Series) -> bool:
    is_text = column.dtype.kind == "O" and not holds_numbers(column)
    return is_text or str(column.name).startswith(("Metadata_", "Image_Metadata_"))


def constant_values(table: pd.DataFrame, names: Sequence[str], well: Array) -> Values:
    """Of the columns that are constant within each well. `well` is as in `Placed`."""
    first, kept, found = first_rows(well), np.flatnonzero(well >= 0), {}
    first_of_row = first[well[kept]]
    for name in names:
        try:
            codes, texts = text_codes(table[name])
        except TypeError:  # lists or arrays, which are no labels
            continue
        codes = pd.factorize(np.array(texts, object))[0][codes]
        if np.array_equal(codes[kept], codes[first_of_row]):
            found[name] = table[name].iloc[first].to_numpy(object)
    return found


class ContentsCollector:
    """Gathers the pieces of a table. A column that two pieces disagree on is given up."""

    def __init__(self, names: Sequence[str]) -> None:
        self._values: Values = {name: np.empty(0, object) for name in names}
        self._wells = 0

    def add(self, wells: Array, values: Values) -> None:
        """`wells` numbers the wells of the whole table in order of appearance."""
        is_known = wells < self._wells
        self._wells = max(self._wells, wells.max(initial=-1) + 1)
        for name, known in list(self._values.items()):
            if name not in values or _differ(known[wells[is_known]], values[name][is_known]):
                del self._values[name]
                continue
            if len(known) < self._wells:
                known = self._values[name] = np.append(known, np.empty(self._wells, object))
            known[wells] = values[name]

    def table(self, order: Sequence[int]) -> pd.DataFrame:
        """With the table's own values, so that a merge on all shared columns loses no well."""
        columns = {name: known[order] for name, known in self._values.items()}
        filled = {name: values for name, values in columns.items() if pd.notna(values).any()}
        return pd.DataFrame(filled, index=range(len(order))).infer_objects()


def _differ(first: Array, second: Array) -> bool:
    return not np.array_equal(text_column(pd.Series(first)), text_column(pd.Series(second)))


def agreed(contents: pd.DataFrame, groups: Array) -> pd.DataFrame:
    """A row per group, numbered from 0. It is missing in a column where its wells disagree."""
    first = np.unique(groups, return_index=True)[1]
    table = contents.iloc[first].reset_index(drop=True)
    for name in contents:
        codes = pd.factorize(contents[name])[0]
        table[name] = table[name].mask(table.index.isin(groups[codes != codes[first][groups]]))
    return table


def with_contents(table: pd.DataFrame, contents: pd.DataFrame) -> pd.DataFrame:
    """Row by row, with the columns that the table lacks at its end."""
    lacking = contents[[name for name in contents if name not in table]]
    return pd.concat([table, lacking.set_axis(table.index)], axis=1)
