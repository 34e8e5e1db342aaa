"""Writing a result as a folder of files."""

import json
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import get_args

from napari_ssmd.atomic import PathLike, check_targets, staged
from napari_ssmd.errors import InputError
from napari_ssmd.io.formats.h5ad import anndata_module
from napari_ssmd.io.writers import Format, write_table
from napari_ssmd.progress import Progress, quiet
from napari_ssmd.screen.result import Result, score_pieces
from napari_ssmd.table.columns import SCORE

_ANY_FORMAT = ("scores", "wells", "weights")
_CSV_ONLY = ("plates", "hits", "well_hits", "positive_controls", "cutoffs", "comparison")
_RESULT_FILES = [
    "signature.json",
    "summary.json",
    "report.html",
    *(f"{name}.csv" for name in _CSV_ONLY),
    *(f"{name}.{suffix}" for name in _ANY_FORMAT for suffix in get_args(Format)),
]


def check_output(
    folder: PathLike, format: Format, overwrite: bool, inputs: Sequence[PathLike]
) -> None:
    """Raise what would stop `write_results`, so that it can be known before a long fit."""
    if format not in get_args(Format):
        raise InputError(f"Unknown format {format!r}. Use csv, parquet, xlsx or h5ad.")
    if format == "h5ad":
        anndata_module()
    if Path(folder).is_file():
        raise InputError(f"{folder} is a file. Name a folder for the results.")
    check_targets((Path(folder) / name for name in _RESULT_FILES), inputs, overwrite)


def write_results(
    result: Result,
    folder: PathLike,
    *,
    format: Format = "csv",
    overwrite: bool = False,
    keep: Sequence[PathLike] = (),
    progress: Progress = quiet,
) -> None:
    """Write all result files or none. Neither the fitted files nor those in `keep` are replaced."""
    from napari_ssmd.report.html import render_report

    check_output(folder, format, overwrite, [*keep, *result.source.record.inputs])
    with staged(Path(folder)) as stage:
        scores = score_pieces(result, partial(progress, "Writing scores"))
        write_table(scores, stage / f"scores.{format}", [SCORE])
        for name in (*_ANY_FORMAT[1:], *_CSV_ONLY):
            table = getattr(result, name)
            if table is not None and not (name == "well_hits" and table is result.hits):
                for suffix in {"csv", format} if name in _ANY_FORMAT else {"csv"}:
                    write_table([table], stage / f"{name}.{suffix}")
        result.signature.save(stage / "signature.json")
        summary = json.dumps(result.summary(), indent=1, allow_nan=False)
        (stage / "summary.json").write_text(summary + "\n", encoding="utf-8")
        report = render_report(result, partial(progress, "Drawing the report"))
        (stage / "report.html").write_text(report, encoding="utf-8")
        written = {path.name for path in stage.iterdir()}
    for name in set(_RESULT_FILES) - written:  # left by the run that this one replaces
        (Path(folder) / name).unlink(missing_ok=True)
