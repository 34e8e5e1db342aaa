"""The command line. Its flags are made from the option models, so they cannot drift apart."""

import inspect
import io
import logging
import os
import signal
import sys
import traceback
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any, Literal, TextIO, get_args, get_origin

import pandas as pd
import typer
from pydantic.fields import FieldInfo
from rich.console import Console
from rich.progress import Progress as ProgressBar

from napari_ssmd import api, export
from napari_ssmd.errors import InputError, counted, listing
from napari_ssmd.io.analysis import Analysis
from napari_ssmd.io.demo import sample_analysis
from napari_ssmd.io.formats.find import expand
from napari_ssmd.io.output_folder import held_folder
from napari_ssmd.io.read_options import ReadOptions
from napari_ssmd.io.writers import Format
from napari_ssmd.measuring import DEFAULT_RING_WIDTH
from napari_ssmd.notices import flag_of
from napari_ssmd.progress import Progress
from napari_ssmd.report.decision import key_points
from napari_ssmd.screen.assessment.verdicts import Decision, Grade
from napari_ssmd.screen.columns_taken import columns_taken
from napari_ssmd.screen.options import FITTING_OPTIONS, FitOptions, choices_of
from napari_ssmd.screen.result import Result
from napari_ssmd.stats.inference.planning import critical_ssmd, wells_needed
from napari_ssmd.table.columns import PLATE

FAILED_QC, FAILED = 1, 2
INTERRUPTED = 128 + signal.SIGINT  # as shells report it, and as typer returns it
TRACEBACK_VARIABLE = "NAPARI_SSMD_TRACEBACK"
_REPEATED = {
    "positive", "negative", "ignore", "treatment", "features", "exclude_features", "exclude_wells",
    "exclude_plates", "where", "gates", "roles",
}  # fmt: skip
_OTHER_FLAGS = {"features": ["--feature"], "exclude_features": ["--exclude-features"]}

app = typer.Typer(
    help="Fit maximal-SSMD signatures, grade plates and call hits.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _print_version(is_asked: bool) -> None:
    if is_asked:
        typer.echo(f"napari-ssmd {version('napari-ssmd')}")
        raise typer.Exit


@app.callback()
def _common_flags(
    shows_version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


Tables = Annotated[list[Path], typer.Argument(help="Files, folders or globs.")]


def _folder(text: str) -> Path:
    """An unset shell variable gives an empty name, which `Path` would take for this folder."""
    if not text:
        raise InputError("--out is empty. Name a folder for the results.")
    return Path(text)


Out = Annotated[Path, typer.Option(parser=_folder, metavar="DIR", help="Folder for the results.")]
Platemap = Annotated[
    list[Path] | None, typer.Option(help="Plate map, folder of maps or barcode table. Repeats.")
]
OutFormat = Annotated[Format, typer.Option("--format", help="Of scores, wells and weights.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace earlier results.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A dask.distributed scheduler.")
]
FailBelow = Annotated[
    Literal["excellent", "good", "inferior"] | None,
    typer.Option(help="Exit with status 1 if a plate is below this grade or not gradable."),
]
FailOn = Annotated[
    Literal["repeat", "check"] | None,
    typer.Option(help="Exit with status 1 if a plate has this decision, or a worse one."),
]


def _flag(name: str, field: FieldInfo, names_default: bool) -> inspect.Parameter:
    """Values stay text, and None if not given: the model checks them and knows the defaults."""
    kind: Any = str
    flags, text = [flag_of(name), *_OTHER_FLAGS.get(name, [])], field.description or ""
    choices = choices_of(name) if name in FitOptions.model_fields else []
    metavar = "|".join(choices) if choices and name not in ("cutoff", "prior") else "VALUE"
    if name in _REPEATED:
        kind, text = list[str], f"{text} Repeats."
        if name in ("where", "gates"):
            text += ' An empty entry ("") keeps all rows.'
    elif field.annotation is bool:
        kind, metavar = bool, ""
    elif any(get_origin(option) is tuple for option in get_args(field.annotation)):
        kind, metavar = tuple[float, float, float], "A B C"
    if names_default and field.default not in (None, "", [], {}, False):
        text += f" Default: {field.default}."
    annotation = Annotated[kind | None, typer.Option(*flags, help=text, metavar=metavar or None)]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def _with_options(
    without: Collection[str] = (), names_defaults: bool = True
) -> Callable[[Any], Any]:
    def decorate(command: Any) -> Any:
        own = list(inspect.signature(command).parameters.values())[:-1]
        fields = FitOptions.model_fields | ReadOptions.model_fields
        flags = [
            _flag(name, field, names_defaults)
            for name, field in fields.items()
            if name not in without
        ]
        command.__signature__ = inspect.Signature([*own, *flags])
        command.__annotations__ = {
            parameter.name: parameter.annotation for parameter in [*own, *flags]
        }
        return command

    return decorate


def _given(flags: dict[str, Any]) -> dict[str, Any]:
    given = {name: value for name, value in flags.items() if value not in (None, [], ())}
    for name in given.keys() & {"where", "roles"}:
        pairs: dict[str, list[str]] = {}
        for entry in given[name]:
            if name == "where" and not entry:  # no filter, not even a signature's
                continue
            key, equals, value = entry.partition("=")
            if not equals:
                raise InputError(f"{flag_of(name)} {entry} lacks '='. Write it as NAME=VALUE.")
            pairs.setdefault(key, []).append(value)
        for role, columns in pairs.items() if name == "roles" else ():
            if len(set(columns)) > 1:
                typer.echo(f"Warning: --role {role} is given twice; the last counts.", err=True)
        given[name] = (
            pairs if name == "where" else {key: values[-1] for key, values in pairs.items()}
        )
    if "gates" in given:
        given["gates"] = _gates(filter(None, given["gates"]))
    return given


def _gates(entries: Iterable[str]) -> dict[str, tuple[str, str]]:
    gates = {}
    for entry in entries:
        name, _, limits = entry.rpartition("=")
        low, dots, high = limits.partition("..")
        if not (name and dots):
            raise InputError(
                f"--gate {entry} is no range. Write it as area=50..800, or area=50.. ."
            )
        if name in gates:
            raise InputError(f"Two gates name {name!r}. Give one with both limits, as in 50..800.")
        gates[name] = (low, high)
    return gates


@contextmanager
def _progress() -> Iterator[Progress]:
    console = Console(stderr=True)
    with ProgressBar(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Starting", total=1)
        yield lambda stage, share: bar.update(task, description=stage, completed=share)


def _deliver(
    work: Callable[[Progress], Result],
    find_inputs: Callable[[], list[Path]],
    choices: Mapping[str, Any],
    out: Path,
    format: Format,
    overwrite: bool,
    fail_below: str | None = None,
    fail_on: str | None = None,
) -> None:
    with held_folder(out, "results", overwrite) as output, _progress() as progress:
        inputs = find_inputs()  # only now can a killed run's files be told from tables
        has_comparison = bool(choices.get("compare"))
        has_treatments = bool(choices.get("treatment"))
        export.check_output(output, format, inputs, has_comparison, has_treatments)
        try:
            result = work(progress)
        except EOFError as error:  # typer would take it for the end of typed input
            raise InputError(f"An input ended early ({error}). Copy or export it again.") from error
        warnings = export.write_into(output, result, format, inputs, progress)
    typer.echo("\n".join([result.verdict(), *key_points(result)]))
    for warning in [*result.warnings, *warnings]:
        typer.echo(f"Warning: {warning}", err=True)
    typer.echo("\n".join([*columns_taken(result), f"Results are in {out}"]))
    failures = {}
    if fail_below:
        reaches = result.plates["grade"].map(lambda grade: Grade(grade).reaches(Grade(fail_below)))
        failures[f"Below {fail_below} or not gradable"] = _failed_plates(
            result, ~reaches.astype(bool)
        )
    if fail_on:
        failing = dict.fromkeys([fail_on, Decision.REPEAT.value])
        is_failed = result.plates["decision"].isin(list(failing))
        failures[f"To {' or '.join(failing)}"] = _failed_plates(result, is_failed)
    for what, plates in failures.items():
        if plates:
            typer.echo(f"{what}: {listing(plates)}", err=True)
    if any(failures.values()):
        raise typer.Exit(FAILED_QC)


def _failed_plates(result: Result, is_failed: pd.Series) -> list[str]:
    """What could not be judged at all fails too, so that status 0 never hides it."""
    plates = result.plates
    counts = plates["grade"] != Grade.EXCLUDED
    if len(plates) > 1:  # stray rows that name no plate
        counts &= (plates[PLATE] != "") | (plates["grade"] != Grade.NOT_GRADABLE)
    failed = [name or "the table" for name in plates.loc[is_failed & counts, PLATE]]
    if result.details is None and result.options.where == result.signature.options.where:
        failed += result.profiles.filtered_plates  # which the signature's filter passed over
    return failed if len(plates) else ["the table"]


@app.command()
@_with_options()
def fit(
    tables: Tables,
    out: Out,
    platemap: Platemap = None,
    format: OutFormat = "csv",
    overwrite: Overwrite = False,
    fail_on: FailOn = None,
    fail_below: FailBelow = None,
    scheduler: Scheduler = None,
    **flags: Any,
) -> None:
    """Fit a signature between two controls, then score, grade and call hits."""

    def work(progress: Progress) -> Result:
        return api.fit(
            tables, platemap=platemap, scheduler=scheduler, progress=progress, **_given(flags)
        )

    def find_inputs() -> list[Path]:
        return expand([*tables, *(platemap or [])])

    _deliver(work, find_inputs, flags, out, format, overwrite, fail_below, fail_on)


@app.command()
@_with_options(without=FITTING_OPTIONS, names_defaults=False)
def apply(
    signature: Annotated[Path, typer.Argument(help="A signature.json.")],
    tables: Tables,
    out: Out,
    platemap: Platemap = None,
    format: OutFormat = "csv",
    overwrite: Overwrite = False,
    fail_on: FailOn = None,
    fail_below: FailBelow = None,
    scheduler: Scheduler = None,
    **flags: Any,
) -> None:
    """Score, grade and call hits with a saved signature. Options default to the signature's."""

    def work(progress: Progress) -> Result:
        return api.apply(
            signature,
            tables,
            platemap=platemap,
            scheduler=scheduler,
            progress=progress,
            **_given(flags),
        )

    def find_inputs() -> list[Path]:
        return [signature, *expand([*tables, *(platemap or [])])]

    _deliver(work, find_inputs, flags, out, format, overwrite, fail_below, fail_on)


@app.command()
def run(
    analysis: Annotated[Path, typer.Argument(help="An analysis saved from the dock.")],
    out: Out,
    format: OutFormat = "csv",
    overwrite: Overwrite = False,
    fail_on: FailOn = None,
    fail_below: FailBelow = None,
    scheduler: Scheduler = None,
) -> None:
    """Run a saved analysis."""
    saved = Analysis.load(analysis)
    _deliver(
        lambda progress: api.run(saved, scheduler=scheduler, progress=progress),
        lambda: [analysis],
        saved.options.model_dump(),
        out,
        format,
        overwrite,
        fail_below,
        fail_on,
    )


@app.command()
def measure(
    images: Annotated[Path, typer.Argument(help="A folder of images, or an OME-Zarr plate.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .parquet or .csv file.")],
    labels: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Label images. OME-Zarr holds its own.")
    ] = None,
    nuclei: Annotated[
        str | None, typer.Option(help="A folder or label set of the nuclei within the cells.")
    ] = None,
    find_nuclei: Annotated[
        str | None,
        typer.Option(metavar="CHANNEL", help="In place of labels: the nuclear stain, such as ch2."),
    ] = None,
    diameter: Annotated[
        float | None, typer.Option(help="Of the nuclei, in pixels. Default: estimated.")
    ] = None,
    threshold: Annotated[float, typer.Option(help="A factor; lower finds dimmer nuclei.")] = 1,
    masks: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="For the nuclei found. Default: beside the table."),
    ] = None,
    label_set: Annotated[str | None, typer.Option(help="The label images to measure.")] = None,
    pattern: Annotated[str | None, typer.Option(help="A regular expression for names.")] = None,
    ring_width: Annotated[int, typer.Option(help="In pixels.")] = DEFAULT_RING_WIDTH,
    overwrite: Overwrite = False,
    scheduler: Scheduler = None,
) -> None:
    """Measure each labelled cell or found nucleus, and write the table that fit takes."""
    from napari_ssmd.io.images.masks import masks_beside
    from napari_ssmd.measuring.request import plan_request
    from napari_ssmd.measuring.run import Measurement

    if find_nuclei is not None and masks is None:
        masks = masks_beside(out)
        if masks.resolve().is_relative_to(images.resolve()):
            masks = None
            typer.echo(
                "Warning: The masks are not saved among the images. Name a folder with --masks.",
                err=True,
            )
    if out.is_file() and not overwrite:
        raise InputError(f"{out} exists. Choose another name, or add --overwrite.")
    if masks and any(masks.glob("*")) and not overwrite:
        raise InputError(f"{masks} exists. Choose another name, or add --overwrite.")
    with _progress() as progress:
        plan = plan_request(
            images,
            labels,
            nuclei=nuclei,
            find_nuclei=find_nuclei,
            diameter=diameter,
            threshold=threshold,
            saves_masks=masks is not None,
            pattern=pattern,
            label_set=label_set,
            progress=progress,
        )
        measurement = Measurement(plan, ring_width, scheduler, progress, masks)
        measurement.save(out)
    for note in measurement.notes:
        typer.echo(f"Warning: {note}", err=True)
    if plan.diameter:
        where = f" Their masks are in {masks}" if masks else ""
        typer.echo(f"The nuclei were taken to be {plan.diameter:g} pixels wide.{where}")
    typer.echo(f"Measured {counted(measurement.rows, 'object')}. The table is in {out}")


@app.command()
def plan(
    ssmd: Annotated[float, typer.Argument(help="The SSMD that you expect of the assay.")],
    threshold: Annotated[float, typer.Option(help="The SSMD to be shown.")] = 3.0,
    power: float = 0.8,
    alpha: float = 0.05,
) -> None:
    """Say how many control wells it takes to show that a fixed readout clears a threshold."""
    wells = wells_needed(ssmd, threshold, power, alpha)
    critical = critical_ssmd(wells, wells, threshold, alpha)
    typer.echo(
        f"{wells} wells per control. An unbiased estimate above {critical:.2f} then shows SSMD > "
        f"{threshold:g}."
    )


@app.command()
def demo(
    out: Annotated[Path, typer.Option(help="Folder for the results without a display.")] = Path(
        "demo-results"
    ),
    headless: Annotated[
        bool, typer.Option("--headless", help="Write results even with a display.")
    ] = False,
    overwrite: Overwrite = False,
) -> None:
    """Open napari on the simulated plate. With no display, fit it and write the results."""
    has_display = (
        sys.platform in ("win32", "darwin")
        or os.environ.get("DISPLAY")
        or os.environ.get("WAYLAND_DISPLAY")
    )
    if has_display and not headless:
        from napari_ssmd.gui.launch import launch

        launch()
    else:
        sample = sample_analysis()
        _deliver(
            lambda progress: api.run(sample, progress=progress),
            lambda: [],
            sample.options.model_dump(),
            out,
            "csv",
            overwrite,
        )


def _explanation(error: BaseException) -> str:
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, typer.TyperException):
        return f"{error.format_message()} (see --help)"
    if isinstance(error, MemoryError):
        return "Out of memory. Close other programs, or use fewer features or plates."
    hint = f"Set {TRACEBACK_VARIABLE}=1 to see where."
    if isinstance(error, OSError):
        cause = error.strerror or error
        return f"{error.filename}: {cause}. {hint}" if error.filename else f"{cause}. {hint}"
    return f"Unexpected {type(error).__name__}: {error}. {hint}"


def _finish(stream: TextIO | None, text: str = "") -> None:
    """Python would end with a status of its own over output that it cannot deliver."""
    if stream is None:
        return
    try:
        stream.write(text)
        stream.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _replaced_flags(words: list[str]) -> list[str]:
    """A flag that takes one value keeps its last, which scripts may rely on. So this only warns."""
    command = getattr(typer.main.get_command(app), "commands", {}).get(words[0] if words else "")
    given = [word.partition("=")[0] for word in words]
    return [
        f"{option.opts[0]} is given more than once, and only the last counts. Give it once."
        for option in (command.params if command else ())
        if option.opts[0].startswith("--") and not (option.multiple or option.is_flag)
        if sum(map(given.count, option.opts)) > 1
    ]


def _run_app() -> int:
    """Left to itself, typer ends a broken pipe with status 1 and a wrong flag with four lines."""
    shows_help = len(sys.argv) == 1
    for warning in _replaced_flags(sys.argv[1:]):
        typer.echo(f"Warning: {warning}", err=True)
    try:
        return app(standalone_mode=shows_help) or 0
    except SystemExit as ending:
        if isinstance(ending.__context__, BrokenPipeError):
            raise ending.__context__ from None
        raise


def main() -> None:
    # Being terminated then unwinds as Ctrl-C does, which removes unfinished files.
    signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a console may lack the letters of a name
            stream.reconfigure(errors="backslashreplace")
    shows_traceback = bool(os.environ.get(TRACEBACK_VARIABLE))
    if not shows_traceback:
        # Once the root logger has a handler, neither Python nor distributed logs to stderr.
        logging.basicConfig(handlers=[logging.NullHandler()])
    try:
        status = _run_app()
    except Exception as error:
        status = FAILED
        _finish(sys.stdout)
        if shows_traceback:
            _finish(sys.stderr, traceback.format_exc())
        _finish(sys.stderr, f"Error: {' '.join(_explanation(error).splitlines())}\n")
    if status == INTERRUPTED:
        _finish(sys.stderr, "Interrupted.\n")
    sys.exit(status)


if __name__ == "__main__":
    main()
