"""Files that hold other measurements of the same wells, as a file per metric does."""

import os
from functools import reduce

import pandas as pd

from napari_ssmd.errors import InputError
from napari_ssmd.io.content import Content, Facts
from napari_ssmd.io.names.read import SEPARATORS
from napari_ssmd.io.read_options import ReadOptions
from napari_ssmd.io.sources.keys import Naming, RoleChoice
from napari_ssmd.io.sources.stack import StackedParts
from napari_ssmd.io.sources.survey import Survey
from napari_ssmd.notices import Notice, Setting
from napari_ssmd.table.columns import FILE, KEY_COLUMNS, PLATE, WELL


def side_by_side(parts: list[Survey], options: ReadOptions) -> list[Survey]:
    """Parts that share no feature become one, joined by their keys. Others stay as they are."""
    groups = _grouped_by_features(parts)
    if len(groups) == 1:
        return parts
    table, first = _joined_groups(groups), parts[0]
    naming = Naming()
    if first.keys.plate_is_guessed and table[PLATE].nunique() == 1:
        naming = Naming(table.pop(PLATE).iloc[0])
    content = Content.of([table], _facts_of_all(parts))
    survey = Survey.of(content, first.where, RoleChoice(), [naming], options)
    return [survey] if survey else []


def _grouped_by_features(parts: list[Survey]) -> list[list[Survey]]:
    groups: list[list[Survey]] = []
    for part in parts:
        for group in groups:
            if _share_a_feature(group[0], part):
                group.append(part)
                break
        else:
            groups.append([part])
    return groups


def _joined_groups(groups: list[list[Survey]]) -> pd.DataFrame:
    first, tables = groups[0][0], [_keyed(group) for group in groups]
    keys = [name for name in KEY_COLUMNS.values() if name in tables[0]]
    for group, table in zip(groups[1:], tables[1:], strict=True):
        have_features = group[0].features and first.features
        if not have_features or not _have_the_same_rows(tables[0], table, keys):
            raise InputError(
                f"{group[0].where} shares no feature with {first.where}, and their rows are "
                "not the same wells. Name only the tables that belong together, and give a plate "
                "map as such.",
                Setting("platemap"),
            )
    return reduce(_joined, (table.set_index(keys) for table in tables)).reset_index()


def _facts_of_all(parts: list[Survey]) -> Facts:
    warnings: list[Notice] = []
    annotations: list[str] = []
    for part in parts:
        warnings += [*part.content.facts.warnings, *part.keys.warnings]
        annotations += part.content.facts.annotations
    return Facts(tuple(warnings), annotations=tuple(annotations))


def _share_a_feature(first: Survey, second: Survey) -> bool:
    """A column that is a feature in one may be empty, and so text, in the other."""
    return first.dtypes.keys() == second.dtypes.keys() or any(
        name in other.dtypes
        for one, other in ((first, second), (second, first))
        for name in one.features
    )


def _keyed(group: list[Survey]) -> pd.DataFrame:
    """Plates that are named after their files lose what names the metric, as in P1_Area."""
    table = StackedParts(group).load().drop(columns=FILE, errors="ignore")
    if group[0].keys.plate_is_guessed:
        names = table[PLATE].unique().tolist()
        folder = os.path.basename(os.path.dirname(group[0].where))
        table[PLATE] = table[PLATE].map(
            _without_common_words(names) if len(names) > 1 else {names[0]: folder}
        )
    return table


def _without_common_words(names: list[str]) -> dict[str, str]:
    to_spaces = dict.fromkeys(map(ord, SEPARATORS), " ")
    words = {name: name.translate(to_spaces).split() for name in names}
    common = set.intersection(*map(set, words.values()))
    return {name: "_".join(word for word in words[name] if word not in common) for name in names}


def _have_the_same_rows(first: pd.DataFrame, second: pd.DataFrame, keys: list[str]) -> bool:
    if WELL not in keys or keys != [name for name in KEY_COLUMNS.values() if name in second]:
        return False
    if first.duplicated(keys).any() or second.duplicated(keys).any():
        return False
    return bool(pd.concat([first[keys], second[keys]]).duplicated().any())


def _joined(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    """A row that one lacks has gaps there. Of the columns that both have, the first's stand."""
    rows = first.index.append(second.index).unique()
    first, second = first.reindex(rows), second.reindex(rows)
    shared = first.columns.intersection(second.columns)
    first[shared] = first[shared].combine_first(second[shared])[shared]
    return pd.concat([first, second.drop(columns=shared)], axis=1)
