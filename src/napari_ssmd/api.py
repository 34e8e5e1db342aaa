"""The calls that Python, the command line and the dock share."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

import pandas as pd

from napari_ssmd.atomic import PathLike
from napari_ssmd.errors import InputError
from napari_ssmd.io.analysis import Analysis
from napari_ssmd.io.formats.find import Paths
from napari_ssmd.io.read_options import ReadOptions
from napari_ssmd.io.sources.files import Files, load_files, open_files
from napari_ssmd.io.sources.keys import RoleChoice
from napari_ssmd.progress import Progress, quiet
from napari_ssmd.screen.apply import apply_source
from napari_ssmd.screen.fit import fit_source
from napari_ssmd.screen.options import FitOptions
from napari_ssmd.screen.result import Result
from napari_ssmd.screen.scoring.signature import Signature
from napari_ssmd.table.columns import ColumnRole
from napari_ssmd.table.source import FrameSource, Source


def read_table(
    path_or_paths: Paths,
    platemap: Paths | None = None,
    *,
    roles: Mapping[ColumnRole, str] | None = None,
    **reading: Any,
) -> pd.DataFrame:
    """Read files, a folder or a glob into one table, with a plate map joined if given.

    `reading` settles what a file leaves open: separator, decimal, encoding, header_row, sheet.
    `roles` names key columns that are not detected. Remarks are in `table.attrs["notes"]`.
    """
    options = ReadOptions.checked(reading)
    source = load_files(Files.find(path_or_paths, platemap, options, RoleChoice(roles or {})))
    source.table.attrs = source.record.as_attrs()
    return source.table


def fit(
    table: Any,
    group: str | None = None,
    positive: object = None,
    negative: object = None,
    *,
    options: FitOptions | None = None,
    platemap: Paths | None = None,
    scheduler: str | None = None,
    progress: Progress = quiet,
    **choices: Any,
) -> Result:
    """Fit the signature of maximal SSMD between two controls and judge it on held-out wells.

    `table` is a pandas or Dask DataFrame, or paths as for `read_table`; large files stream.
    `choices` are fields of `FitOptions`, which override `options`, and the reading options.
    `progress(stage, share)` is called along the way; an exception raised in it cancels the fit.
    """
    controls = {"group": group, "positive": positive, "negative": negative}
    choices |= {name: value for name, value in controls.items() if value is not None}
    reading = _take_reading(choices)
    options = (options or FitOptions()).updated(**choices)
    with _opened(
        table, platemap, reading, RoleChoice(options.roles), scheduler, progress
    ) as source:
        return fit_source(source, options, progress)


def apply(
    signature: Signature | PathLike,
    table: Any,
    *,
    platemap: Paths | None = None,
    scheduler: str | None = None,
    progress: Progress = quiet,
    **choices: Any,
) -> Result:
    """Score, grade and call hits with a saved signature. `choices` override its stored options."""
    loaded = signature if isinstance(signature, Signature) else Signature.load(signature)
    reading = _take_reading(choices)
    roles = RoleChoice(inherited=loaded.options.roles)
    if "roles" in choices:
        roles = RoleChoice(FitOptions().updated(roles=choices["roles"]).roles)
    with _opened(table, platemap, reading, roles, scheduler, progress) as source:
        return apply_source(loaded, source, choices, progress)


def run(
    analysis: Analysis | PathLike, *, scheduler: str | None = None, progress: Progress = quiet
) -> Result:
    """Fit a saved analysis."""
    saved = analysis if isinstance(analysis, Analysis) else Analysis.load(analysis)
    files = Files.find(saved.tables, saved.platemap, saved.reading, RoleChoice(saved.options.roles))
    table: Files | Source = files
    if saved.picks:
        loaded = load_files(files)
        table = FrameSource(saved.picks.mark(loaded.table), loaded.record)
    return fit(table, options=saved.options, scheduler=scheduler, progress=progress)


def _take_reading(choices: dict[str, Any]) -> ReadOptions:
    return ReadOptions.checked(
        {name: choices.pop(name) for name in ReadOptions.model_fields if name in choices}
    )


@contextmanager
def _opened(
    table: Any,
    platemap: Paths | None,
    reading: ReadOptions,
    roles: RoleChoice,
    scheduler: str | None,
    progress: Progress,
) -> Iterator[Source]:
    if isinstance(table, str | os.PathLike | list | tuple):
        table = Files.find(table, platemap, reading, roles)
    elif platemap:
        raise InputError(
            "A plate map joins files. Pass it to read_table, or merge it into your DataFrame."
        )
    step = partial(progress, "Reading files")
    if isinstance(table, Source):
        yield table
    elif isinstance(table, pd.DataFrame):
        yield FrameSource(table)
    elif isinstance(table, Files) and not scheduler:
        yield open_files(table, step)
    elif isinstance(table, Files) or hasattr(table, "to_delayed"):
        from napari_ssmd.io.sources import cluster

        with cluster.connected(scheduler) as workers:
            if isinstance(table, Files):
                yield cluster.ClusterFiles(table, workers, step)
            else:
                yield cluster.DaskFrame(table, workers, step)
    else:
        raise InputError(f"A {type(table).__name__} is no table. Pass a DataFrame or a path.")
