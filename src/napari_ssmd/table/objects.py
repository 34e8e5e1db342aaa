"""The columns that may tie a row to an object in a label image: ids and centroids.

CellProfiler numbers each kind of object apart, so a table can hold several of both.
"""

import re
from collections.abc import Iterable

import pandas as pd

from napari_ssmd.table.columns import LABEL, centroid_columns, role_candidates, words

_PARENT = re.compile(r"(?:^|_)parent_(.+)$")
_CENTRE = re.compile(r"(.*?)_?(?:location|area_shape)_center_[xyz]")
_MICROMETRES = re.compile(r"_([uµμ]m|microns?|micromet(er|re)s?)$")


def parent_kind(name: str) -> str | None:
    """'nuclei' for `Cells_Parent_Nuclei`."""
    found = _PARENT.search(words(name))
    return found[1] if found else None


def id_columns(names: Iterable[str]) -> list[str]:
    """The table's own label column comes first."""
    names = list(names)
    return [*role_candidates(names)["label"], *filter(parent_kind, names)]


def centroids_by_kind(table: pd.DataFrame) -> dict[str, list[str]]:
    """Centroid columns for each kind of object that is named, and under '' the likeliest."""
    named: dict[str, list[str]] = {}
    for name in table.columns:
        if (found := _CENTRE.fullmatch(words(name))) and found[1]:
            named.setdefault(found[1], []).append(name)
    kinds = {"": centroid_columns(table, in_pixels=True) or centroid_columns(table)}
    kinds |= {kind: centroid_columns(table[names]) for kind, names in named.items()}
    return {kind: names for kind, names in kinds.items() if names}


def is_in_micrometres(name: str) -> bool:
    return bool(_MICROMETRES.search(words(name)))


def id_and_centroid_columns(preview: pd.DataFrame, may_choose_labels: bool = True) -> list[str]:
    """What finding a row's cell needs beyond the key columns."""
    names = [name for centroid in centroids_by_kind(preview).values() for name in centroid]
    if may_choose_labels and LABEL in preview:
        names += id_columns(preview.columns)[1:]
    return list(dict.fromkeys(names))
