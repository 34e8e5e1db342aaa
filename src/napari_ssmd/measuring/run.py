"""Measuring all fields of a plan, into a table or a file."""

import json
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from napari_ssmd.atomic import staged
from napari_ssmd.errors import InputError, counted, listing
from napari_ssmd.io.writers import write_table
from napari_ssmd.measuring import DEFAULT_RING_WIDTH
from napari_ssmd.measuring.doubts import Doubt
from napari_ssmd.measuring.field import FieldImages, measure_field
from napari_ssmd.measuring.finding import SETTINGS_FILE, check_own_masks, mask_name
from napari_ssmd.measuring.plan import Plan
from napari_ssmd.progress import Progress, quiet

ROWS_PER_PIECE = 10_000  # few enough to keep the memory flat, and enough to write quickly
STAGE = "Measuring"


class Measurement:
    """`notes` and `rows` are complete once `table` or `save` has returned."""

    def __init__(
        self,
        plan: Plan,
        ring_width: int = DEFAULT_RING_WIDTH,
        scheduler: str | None = None,
        progress: Progress = quiet,
        masks: Path | None = None,
    ) -> None:
        if not isinstance(ring_width, int | np.integer) or ring_width < 1:
            raise InputError(f"The ring width is {ring_width!r}. Give 1 or more whole pixels.")
        self._plan, self._ring_width, self._masks = plan, ring_width, masks
        self._scheduler, self._progress = scheduler, progress
        self.notes: list[str] = []
        self.rows = 0

    def table(self) -> pd.DataFrame:
        with self._fields() as fields:
            table = pd.concat(self._pieces(fields), ignore_index=True)
        table.attrs["notes"] = self.notes
        if self._plan.diameter:
            table.attrs["diameter"] = self._plan.diameter
        return table

    def save(self, path: Path) -> None:
        if path.suffix not in (".csv", ".parquet") or path.is_dir():
            raise InputError(f"Cannot save the table as {path}. Name a .csv or .parquet file.")
        if self._masks and path.resolve().is_relative_to(self._masks.resolve()):
            raise InputError(
                f"{path} lies in the folder of masks, which is replaced whole. Save the table "
                "beside that folder."
            )
        with (
            self._fields() as fields,
            staged(path) as scratch,
            closing(self._pieces(fields)) as pieces,
        ):
            write_table(pieces, scratch)

    @contextmanager
    def _fields(self) -> Iterator[list[FieldImages]]:
        """The folder of masks appears only once everything has been measured."""
        if self._masks is None:
            yield self._plan.fields
            return
        check_own_masks(self._masks)
        with staged(self._masks.absolute()) as scratch:
            scratch.mkdir()
            finder = self._plan.finder._asdict() if self._plan.finder else {}
            settings = json.dumps(finder | {"ring_width": int(self._ring_width)}, default=float)
            (scratch / SETTINGS_FILE).write_text(settings + "\n", encoding="utf-8")
            yield [one._replace(mask_file=scratch / mask_name(one)) for one in self._plan.fields]

    def _pieces(self, fields: list[FieldImages]) -> Generator[pd.DataFrame, None, None]:
        waiting = []
        for rows in self._tables_of_fields(fields):
            waiting.append(rows)
            if sum(map(len, waiting)) >= ROWS_PER_PIECE:
                yield pd.concat(waiting)
                waiting = []
        if waiting:
            yield pd.concat(waiting)

    def _tables_of_fields(self, fields: list[FieldImages]) -> Iterator[pd.DataFrame]:
        from napari_ssmd.io.sources import cluster  # Dask takes a while to import

        self.notes, self.rows = list(self._plan.notes), 0
        work = partial(measure_field, ring_width=self._ring_width)
        empty: list[str] = []
        doubted: dict[Doubt, list[str]] = {}
        with cluster.connected(self._scheduler) as workers:
            outcomes = workers.map(work, fields, partial(self._progress, STAGE))
            for field, measured in zip(fields, outcomes, strict=True):
                for doubt in measured.doubts:
                    doubted.setdefault(doubt, []).append(field.name)
                if measured.problem:
                    self.notes.append(f"{field.name} is skipped: {measured.problem.rstrip('.')}.")
                elif measured.rows is None:
                    empty.append(field.name)
                else:
                    self.rows += len(measured.rows)
                    yield measured.rows
        self._progress(STAGE, 1)  # the last chance to cancel before a file is replaced
        if empty:
            self.notes.append(f"No objects in {counted(len(empty), 'field')}: {listing(empty)}.")
        self.notes += [doubt.value.format(listing(names)) for doubt, names in doubted.items()]
        if not self.rows:
            reasons = " ".join(self.notes[-3:])
            raise InputError(f"Nothing was measured. {reasons} Check the images and the labels.")
