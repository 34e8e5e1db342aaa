"""CellProfiler's kinds of object, joined through their parent ids into one row per cell.

The work goes by batches of whole images. What is joined is decided over all of them.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.errors import InputError, listing, suggestion
from napari_ssmd.io.content import PART, Content, Facts, Wanted
from napari_ssmd.io.formats.base_object import Columns, after_filters, base_compartment
from napari_ssmd.notices import Notice, Setting, doubt, note

IMAGE_KEYS = (PART, "TableNumber", "ImageNumber")
OBJECT = "ObjectNumber"
OWN_NUMBER = "_Number_Object_Number"

Batch = Mapping[str, pd.DataFrame]  # the objects of some images, by compartment
Batches = Callable[[Wanted], Iterable[Batch]]


class _ParentLink(NamedTuple):
    """The joined compartment's `wanted` column holds what the other has in `offered`."""

    name: str
    joined: str
    wanted: str
    offered: str


def _base(
    sizes: Mapping[str, int], columns: Columns, chosen: str | None, where: object
) -> tuple[str, list[Notice]]:
    """The kind of object that gives the rows, and what the user should know of that."""
    if chosen is not None:
        if chosen not in sizes:
            raise InputError(f"{where} has no object {chosen!r}. {suggestion(chosen, sizes)}")
        return chosen, []
    usual = base_compartment(sizes)
    base = after_filters(usual, columns)
    if base == usual:
        return base, []
    return base, [
        note(
            "rows",
            f"The rows of {where} are its {base}, so {usual} that the pipeline rejected "
            "are not scored. To score them all, choose that object.",
            Setting("sheet", usual),
        )
    ]


def joined(batches: Batches, facts: Facts, where: object, chosen: str | None = None) -> Content:
    """Follow the parent ids from the base object outwards. No row is added, lost or moved."""
    sizes, columns = _sizes_and_columns(batches)
    if not columns:
        return Content([], facts)
    ids = {name: list(filter(_is_id, names)) for name, names in columns.items()}
    base, warnings = _base(sizes, columns, chosen, where)
    join = _Join(batches, base, ids)
    waiting = [name for name in ids if name != base]
    while link := join.next_link(waiting):
        waiting.remove(link.name)
        tally = join.tally(link)
        if reason := _why_left_out(link, tally, sizes[base], where):
            warnings.append(reason)
            continue
        join = replace(join, links=(*join.links, link))
        if chosen is None and link.wanted == OBJECT and tally["matched"] < sizes[base]:
            warnings.append(
                doubt(
                    "rows",
                    f"Some {base} in {where} have no {link.name} object. To score only those "
                    "that do, choose that object.",
                    Setting("sheet", link.name),
                )
            )
        if tally["spare"]:
            warnings.append(
                doubt(
                    "rows",
                    f"{tally['spare']:,} {link.name} in {where} belong to no {base} "
                    "object and are left out.",
                )
            )
    if waiting:
        warnings.append(
            doubt(
                "rows",
                f"{listing(waiting)} is left out of {where}: no parent id links it to {base}.",
            )
        )
    return Content([join.pieces], facts.warned(*warnings))


def _sizes_and_columns(batches: Batches) -> tuple[Counter[str], Columns]:
    sizes: Counter[str] = Counter()
    columns: Columns = {}
    for batch in batches(None):
        sizes.update({name: len(table) for name, table in batch.items()})
        columns = columns or {name: list(table.columns) for name, table in batch.items()}
    return sizes, columns


def _why_left_out(
    link: _ParentLink, tally: Counter[str], cells: int, where: object
) -> Notice | None:
    if tally["repeated"]:
        return doubt("rows", f"{link.name} is left out of {where}: a cell can have several.")
    if 2 * tally["matched"] < cells:
        return doubt(
            "rows",
            f"{link.name} is left out of {where}: most cells have none. To score only "
            "those objects, choose them.",
            Setting("sheet", link.name),
        )
    return None


def _is_id(column: str) -> bool:
    return column in (*IMAGE_KEYS, OBJECT) or "_Parent_" in column


@dataclass(frozen=True)
class _Join:
    batches: Batches
    base: str
    ids: dict[str, list[str]]
    links: Sequence[_ParentLink] = ()

    @property
    def _id_columns(self) -> set[str]:
        return {column for columns in self.ids.values() for column in columns}

    def next_link(self, waiting: list[str]) -> _ParentLink | None:
        for known in (self.base, *(link.name for link in self.links)):
            for name in waiting:
                if f"{known}_Parent_{name}" in self.ids[known]:
                    return _ParentLink(name, known, f"{known}_Parent_{name}", OBJECT)
                if f"{name}_Parent_{known}" in self.ids[name]:
                    return _ParentLink(name, known, OBJECT, f"{name}_Parent_{known}")
        return None

    def tally(self, link: _ParentLink) -> Counter[str]:
        tally: Counter[str] = Counter()
        for batch in self.batches(self._id_columns):
            batch = {name: table[self.ids[name]] for name, table in batch.items()}
            objects, at = self._partners(link, batch, self._aligned(batch))
            if at is None:
                return Counter(repeated=1)
            found = at[at >= 0]
            tally.update(matched=len(found), spare=len(objects) - len(np.unique(found)))
        return tally

    def pieces(self, wanted: Wanted) -> Iterator[pd.DataFrame]:
        for batch in self.batches(None if wanted is None else {*wanted, *self._id_columns}):
            cells = pd.concat(self._aligned(batch).values(), axis=1)
            yield cells.loc[:, ~cells.columns.duplicated()]

    def _aligned(self, batch: Batch) -> dict[str, pd.DataFrame]:
        """Each joined compartment with a row for every cell."""
        aligned = {self.base: batch[self.base].reset_index(drop=True)}
        for link in self.links:
            objects, at = self._partners(link, batch, aligned)
            aligned[link.name] = objects.reindex(at).reset_index(drop=True)
        return aligned

    def _partners(
        self, link: _ParentLink, batch: Batch, aligned: Batch
    ) -> tuple[pd.DataFrame, Array | None]:
        """The linked objects and each cell's position among them; None if a cell has several."""
        cells, objects = aligned[self.base], batch[link.name]
        keys = [key for key in IMAGE_KEYS if key in cells]
        objects = objects[objects[link.offered] > 0].reset_index(drop=True)
        offered = pd.MultiIndex.from_frame(objects[[*keys, link.offered]])
        if offered.has_duplicates:
            return objects, None
        wanted = [*(cells[key] for key in keys), aligned[link.joined][link.wanted]]
        return objects, offered.get_indexer(pd.MultiIndex.from_arrays(wanted))


def realigned(content: Content, where: object, chosen: str | None = None) -> Content:
    """A combined table lines objects up by number, which is only right if parents agree."""
    columns = next(content.pieces(), pd.DataFrame()).columns
    names = sorted(compartments_among(columns), key=len)
    pairs = _parent_columns(names, columns)
    if "ImageNumber" not in columns or not pairs:
        return content
    keys = [key for key in IMAGE_KEYS if key in columns]
    agrees, images = True, []
    for piece in content.pieces([*keys, *(column for pair in pairs for column in pair)]):
        agrees = agrees and all((piece[parent] == piece[number]).all() for parent, number in pairs)
        images.append(_runs(piece[keys]))
    if agrees:
        return content
    is_in_order = not _runs(pd.concat(images)).duplicated().any()
    batches = partial(_split, content, names, keys, is_in_order)
    return joined(batches, content.facts, where, chosen)


def compartments_among(columns: Iterable[str]) -> list[str]:
    """The kinds of object that a combined table has side by side."""
    return [name.removesuffix(OWN_NUMBER) for name in columns if name.endswith(OWN_NUMBER)]


def _parent_columns(names: list[str], columns: pd.Index) -> list[tuple[str, str]]:
    """Each column of parent ids, with the column of that parent's own numbers."""
    return [
        (f"{child}_Parent_{parent}", parent + OWN_NUMBER)
        for child in names
        for parent in names
        if f"{child}_Parent_{parent}" in columns
    ]


def _runs(images: pd.DataFrame) -> pd.DataFrame:
    """The first row of each run of rows of one image."""
    return images[(images != images.shift()).any(axis=1).to_numpy()]


def _split(
    content: Content, names: list[str], keys: list[str], is_in_order: bool, wanted: Wanted
) -> Iterator[Batch]:
    numbers = [name + OWN_NUMBER for name in names]
    pieces = content.pieces(None if wanted is None else {*wanted, *keys, *numbers})
    for table in _whole_images(pieces, keys) if is_in_order else [pd.concat(pieces)]:
        owner = {
            column: next((name for name in reversed(names) if column.startswith(f"{name}_")), None)
            for column in table.columns
        }
        batch = {}
        for name, number in zip(names, numbers, strict=True):
            columns = [column for column in owner if owner[column] in (name, None)]
            objects = table.loc[table[number] > 0, columns]
            batch[name] = objects.assign(**{OBJECT: objects[number].astype(int)})
        yield batch


def _whole_images(pieces: Iterator[pd.DataFrame], keys: list[str]) -> Iterator[pd.DataFrame]:
    """The rows of a piece's last image wait for the next piece, which may have more of them."""
    waiting = next(pieces)
    for piece in pieces:
        is_last = (waiting[keys] == waiting[keys].iloc[-1]).all(axis=1)
        if not is_last.all():
            yield waiting[~is_last]
        waiting = pd.concat([waiting[is_last], piece], ignore_index=True)
    yield waiting
