"""Writing a result as a folder of files."""

import json
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import get_args
from warnings import warn

from napari_ssmd.atomic import PathLike
from napari_ssmd.errors import InputError
from napari_ssmd.io.formats.h5ad import anndata_module
from napari_ssmd.io.output_folder import OutputFolder, held_folder
from napari_ssmd.io.writers import Format, check_room, write_table
from napari_ssmd.progress import Progress, quiet
from napari_ssmd.report.fonts import NO_FONT_WARNING
from napari_ssmd.screen.result import Result
from napari_ssmd.table.columns import SCORE

_ANY_FORMAT = ("wells", "weights")
_CSV_ONLY = ("plates", "hits", "positive_controls", "cutoffs")


def write_results(
    result: Result,
    folder: PathLike,
    *,
    format: Format = "csv",
    overwrite: bool = False,
    keep: Sequence[PathLike] = (),
    progress: Progress = quiet,
) -> None:
    """Write the tables, signature, summary and report of a result: all of them or none.

    Parameters
    ----------
    result : Result
        From `fit`, `apply` or `run`.
    folder : str or path
        Made if it does not exist. Other files may share it.
    format : {"csv", "parquet", "xlsx", "h5ad"}
        Of the scores. The wells and weights are written in it as well as in CSV.
    overwrite : bool
        Replace earlier results. A file that napari-ssmd did not write, or that was changed
        since, is renamed, with a warning, if its name is needed: ``wells (kept).csv``.
    keep : sequence of str or path
        Files that, like those the result was read from, are never replaced or renamed.
    progress : callable
        Called as ``progress(stage, share)``. An exception raised in it cancels the writing.

    Returns
    -------
    None

    Raises
    ------
    InputError
        If files are in the way, another run is writing to the folder, or writing fails.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import napari_ssmd as ns
    >>> table = ns.read_table("sample_data/cells.csv", "sample_data/platemap.csv")
    >>> result = ns.fit(table, group="treatment", positive="activator", negative="DMSO")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     ns.write_results(result, folder)
    ...     sorted(path.name for path in pathlib.Path(folder).glob("s*"))
    ['scores.csv', 'signature.json', 'summary.json']
    """
    with held_folder(folder, "results", overwrite) as output:
        warnings = write_into(output, result, format, keep, progress)
    for warning in warnings:
        warn(warning, stacklevel=2)


def check_output(
    output: OutputFolder,
    format: Format,
    inputs: Sequence[PathLike],
    has_comparison: bool,
    has_treatments: bool,
    has_doses: bool = False,
) -> None:
    """Raise what would stop `write_into`, so that it can be known before a long fit."""
    if format not in get_args(Format):
        raise InputError(f"Unknown format {format!r}. Use csv, parquet, xlsx or h5ad.")
    if format == "h5ad":
        anndata_module()
    tables = _table_files(format, has_comparison, has_treatments, has_doses)
    output.check(
        [f"scores.{format}", *tables, "signature.json", "summary.json", "report.html"], inputs
    )


def write_into(
    output: OutputFolder,
    result: Result,
    format: Format,
    keep: Sequence[PathLike],
    progress: Progress,
) -> list[str]:
    """`write_results` for a folder that is already held. Returns warnings for the user."""
    from napari_ssmd.report.html import render_report

    inputs = [*keep, *result.source.record.inputs]
    has_comparison = result.comparison is not None
    has_treatments = result.well_hits is not result.hits
    optional = has_comparison, has_treatments, result.dose_response is not None
    check_output(output, format, inputs, *optional)
    check_room(result.source.rows, format)

    warnings = []

    def write(stage: Path) -> None:
        scores = result.score_pieces(partial(progress, "Writing scores"))
        write_table(scores, stage / f"scores.{format}", [SCORE])
        for file_name, table in _table_files(format, *optional).items():
            write_table([getattr(result, table)], stage / file_name)
        result.signature.save(stage / "signature.json")
        summary = json.dumps(result.summary(), indent=1, allow_nan=False)
        (stage / "summary.json").write_text(summary + "\n", encoding="utf-8")
        report = render_report(result, partial(progress, "Drawing the report"))
        (stage / "report.html").write_text(report, encoding="utf-8")
        if NO_FONT_WARNING in report:
            warnings.append(NO_FONT_WARNING)

    return output.replace(write, inputs) + warnings


def _table_files(
    format: Format, has_comparison: bool, has_treatments: bool, has_doses: bool
) -> dict[str, str]:
    """The name of each file, and the table of the result that goes into it."""
    tables = [*_ANY_FORMAT, *_CSV_ONLY]
    if has_comparison:
        tables.append("comparison")
    if has_treatments:
        tables.append("well_hits")
    if has_doses:
        tables.append("dose_response")
    files = {f"{table}.csv": table for table in tables}
    return files | {f"{table}.{format}": table for table in _ANY_FORMAT}
