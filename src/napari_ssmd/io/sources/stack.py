"""The parts of a table as one, with the plate map joined: the path that all reading takes."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from napari_ssmd.errors import InputError, listing
from napari_ssmd.io.content import Wanted
from napari_ssmd.io.formats.find import reading_errors
from napari_ssmd.io.platemaps.join import JoinedMap, PlateMap
from napari_ssmd.io.read_options import NO_COPY
from napari_ssmd.io.sources.survey import Survey, common_dtype, conformed
from napari_ssmd.notices import Notice, Setting, doubt, harm
from napari_ssmd.progress import Step
from napari_ssmd.table.columns import FILE, KEY_COLUMNS, PLATE, WELL
from napari_ssmd.table.record import TableRecord

MOST_WARNINGS = 20  # thousands of files could each give their own
# Calls a function on each item, here or on a cluster, and yields the outcomes in order.
Run = Callable[[Callable[[Any], Any], Sequence[Any], Step], Iterator[Any]]


def run_here(function: Callable[[Any], Any], items: Sequence[Any], step: Step) -> Iterator[Any]:
    for done, item in enumerate(items):
        step(done / len(items))
        yield function(item)


class SectionSpan(NamedTuple):
    """A section of a part, and the positions of its rows in the table."""

    part: int
    section: int
    rows: range


class StackedParts:
    """Every piece has the same columns in the same types, and its positions as its index."""

    def __init__(self, parts: list[Survey]) -> None:
        self.parts, self.spans, self.rows = parts, [], 0
        for at, part in enumerate(parts):
            for section, rows in enumerate(part.section_rows):
                self.spans.append(SectionSpan(at, section, range(self.rows, self.rows + rows)))
                self.rows += rows
        kinds: dict[str, list[Any]] = {}
        for part in parts:
            for name, dtype in part.dtypes.items():
                kinds.setdefault(name, []).append(dtype)
        self.dtypes = {
            name: common_dtype(set(dtypes), has_gaps=len(dtypes) < len(parts))
            for name, dtypes in kinds.items()
        }
        self.warnings = [warning for part in parts for warning in part.content.facts.warnings]
        self.warnings += [warning for part in parts for warning in part.keys.warnings]
        self.warnings += _differing_features(parts) + _numbered_wells(self.places)
        self.platemap: JoinedMap | None = None

    @property
    def places(self) -> pd.DataFrame:
        places = pd.concat([part.places for part in self.parts], ignore_index=True)
        return places[[name for name in (PLATE, WELL) if name in places]]

    @property
    def columns(self) -> list[str]:
        return self.platemap.columns(list(self.dtypes)) if self.platemap else list(self.dtypes)

    def record(self, inputs: Sequence[Path]) -> TableRecord:
        warnings = list(dict.fromkeys(self.warnings))
        if len(warnings) > MOST_WARNINGS:
            warnings[MOST_WARNINGS:] = [
                doubt("more", f"There are {len(warnings) - MOST_WARNINGS} more such notes.")
            ]
        annotations = [name for part in self.parts for name in part.content.facts.annotations]
        if self.platemap:
            warnings += self.platemap.warnings
            annotations += list(self.platemap.values.columns)
        return TableRecord(
            warnings=tuple(warnings),
            roles=self.parts[0].keys.roles,
            inputs=tuple(map(str, inputs)),
            annotations=tuple(dict.fromkeys(annotations)),
        )

    def pieces(self, span: SectionSpan, wanted: Wanted) -> Iterator[pd.DataFrame]:
        part, start = self.parts[span.part], span.rows.start
        names = self.dtypes if wanted is None else {*wanted, PLATE, WELL} & self.dtypes.keys()
        with reading_errors(Path(part.where)):
            for piece in part.pieces(span.section, wanted):
                piece = piece.set_axis(pd.RangeIndex(start, start + len(piece)), **NO_COPY)
                start += len(piece)
                piece = conformed(piece, self.dtypes, names)
                yield self.platemap.add_to(piece) if self.platemap else piece
        if start != span.rows.stop:
            raise InputError(f"{part.where} changed while it was being read. Open it again.")

    def load(self) -> pd.DataFrame:
        pieces = [piece for span in self.spans for piece in self.pieces(span, None)]
        return self.in_order(
            pieces[0] if len(pieces) == 1 else pd.concat(pieces, ignore_index=True)
        )

    def in_order(self, table: pd.DataFrame) -> pd.DataFrame:
        return table if list(table.columns) == self.columns else table[self.columns]

    def join(self, platemap: PlateMap, run: Run, step: Step) -> None:
        shared = [name for name in platemap.wells.columns if name in self.dtypes]
        filled: set[str] = set()
        if shared:
            filled.update(*run(partial(self._filled, shared), self.spans, step))
        self.platemap = platemap.joined_to(
            self.places,
            self.parts[0].keys.plate_is_guessed,
            taken=[name for name in shared if name in filled],
            blank=[name for name in shared if name not in filled],
        )

    def _filled(self, names: list[str], span: SectionSpan) -> set[str]:
        pieces = self.pieces(span, names)
        return {name for piece in pieces for name in names if piece[name].notna().any()}

    def check_for_repeats(self, run: Run, step: Step) -> None:
        """Only the rows of parts that share a site with another are compared."""
        if FILE not in self.dtypes or WELL not in self.dtypes:
            return
        places = pd.concat([part.places for part in self.parts], keys=range(len(self.parts)))
        places = places.drop_duplicates()  # the pieces of one table have one name
        is_shared = places.drop(columns=FILE).duplicated(keep=False)
        sharing = set(places.index[is_shared].get_level_values(0))
        spans = [span for span in self.spans if span.part in sharing]
        hashes = list(chain.from_iterable(run(self._key_hashes, spans, step)))
        if hashes and pd.concat(hashes).drop_duplicates()["keys"].duplicated().any():
            self.warnings.append(
                harm(
                    "pooled",
                    "Several files hold the same plate, well and cell, and are pooled. If they "
                    f"are plates or time points, give {FILE} that role.",
                    Setting("roles", f"plate={FILE}"),
                )
            )

    def _key_hashes(self, span: SectionSpan) -> list[pd.DataFrame]:
        keys = [name for name in KEY_COLUMNS.values() if name in self.dtypes]
        hashed = partial(pd.util.hash_pandas_object, index=False)
        return [
            pd.DataFrame(
                {"keys": hashed(piece[keys]), "file": hashed(piece[FILE])}
            ).drop_duplicates()
            for piece in self.pieces(span, [*keys, FILE])
        ]


def _numbered_wells(places: pd.DataFrame) -> list[Notice]:
    wells = set(places.get(WELL, ())) - {""}
    if not wells or not all(str(well).isdecimal() for well in wells):
        return []
    return [
        doubt(
            "wells",
            "The wells are numbered, so they have no place on the plate. If they count "
            "row by row, give the number of wells.",
            Setting("plate_size"),
        )
    ]


def _differing_features(parts: list[Survey]) -> list[Notice]:
    unlike = list({tuple(part.dtypes): part for part in reversed(parts)}.values())
    if len(unlike) == 1:
        return []
    features = {name for part in unlike for name in part.features}
    lacking = sorted({name for part in unlike for name in features - part.dtypes.keys()})
    if lacking:
        return [
            doubt(
                "missing",
                f"Not every file has {listing(lacking)}; there they count as missing. Export the "
                "same columns for all.",
            )
        ]
    return []
