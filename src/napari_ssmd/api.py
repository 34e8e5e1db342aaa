"""The calls that Python, the command line and the docks share."""

import inspect
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Literal, TypeVar
from warnings import warn

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.atomic import PathLike
from napari_ssmd.errors import InputError, suggestion
from napari_ssmd.io.analysis import Analysis
from napari_ssmd.io.formats.find import Paths
from napari_ssmd.io.read_options import ReadOptions
from napari_ssmd.io.sources.files import Files, load_files, open_files
from napari_ssmd.io.sources.keys import RoleChoice
from napari_ssmd.measuring import DEFAULT_RING_WIDTH
from napari_ssmd.progress import Progress, quiet
from napari_ssmd.screen.apply import apply_source
from napari_ssmd.screen.fit import fit_source
from napari_ssmd.screen.options import (
    FITTING_OPTIONS,
    ControlStrength,
    FitOptions,
    IntervalMethod,
    Level,
    Normalization,
)
from napari_ssmd.screen.result import Result
from napari_ssmd.screen.scoring.signature import Signature
from napari_ssmd.stats.contrast import Design
from napari_ssmd.stats.fitting.model import Regularization
from napari_ssmd.table.columns import PLATE, ColumnRole
from napari_ssmd.table.source import FrameSource, Source

Values = object  # one value of a column, or several


class _Default:
    def __repr__(self) -> str:
        return "<default>"


DEFAULT: Any = _Default()  # None is a value of several options, so it cannot stand for "not given"
_PYTHON_FORMS = {
    "where": 'dict, as in {"Timepoint": 2}',
    "gates": 'dict, as in {"area": (50, 800)}',
    "roles": 'dict, as in {"well": "Position"}',
    **dict.fromkeys(["positive", "negative", "ignore"], "value or list"),
    **dict.fromkeys(["exclude_wells", "exclude_plates"], "value or list"),
    **dict.fromkeys(["features", "exclude_features"], "list of str"),
}
Function = TypeVar("Function", bound=Callable[..., Any])


def _with_option_help(function: Function) -> Function:
    """Describe each option that the function takes in the words that the command line uses."""
    fields, lines = FitOptions.model_fields | ReadOptions.model_fields, []
    for name, parameter in inspect.signature(function).parameters.items():
        if parameter.default is DEFAULT:
            kind = _PYTHON_FORMS.get(name) or inspect.formatannotation(parameter.annotation)
            lines.append(f"{name} : {kind}, default {fields[name].default!r}")
            lines.append(f"    {fields[name].description}")
    text = inspect.cleandoc(function.__doc__ or "")
    function.__doc__ = text.replace("{options}", "\n".join(lines))
    return function


def _given(arguments: Mapping[str, Any]) -> tuple[dict[str, Any], ReadOptions]:
    """Among a call's arguments: the choices of the analysis, and those of reading."""
    given = {name: value for name, value in arguments.items() if value is not DEFAULT}
    choices = {name: given[name] for name in FitOptions.model_fields if name in given}
    reading = {name: given[name] for name in ReadOptions.model_fields if name in given}
    return choices | given["unknown"], ReadOptions.checked(reading)


@_with_option_help
def read_table(
    path_or_paths: Paths,
    platemap: Paths | None = None,
    *,
    roles: Mapping[ColumnRole, str] | None = None,
    separator: str | None = DEFAULT,
    decimal: Literal[".", ","] | None = DEFAULT,
    encoding: str | None = DEFAULT,
    header_row: int | None = DEFAULT,
    sheet: str | None = DEFAULT,
    blocks: Literal["measurements", "plates", "times"] | None = DEFAULT,
    plate_size: int | None = DEFAULT,
    count_from: int | None = DEFAULT,
    map_plate: str | None = DEFAULT,
    map_well: str | None = DEFAULT,
    **unknown: Any,
) -> pd.DataFrame:
    """Read files into one table, with a plate map joined if one is given.

    Parameters
    ----------
    path_or_paths : str, Path or a list of them
        Files, folders or globs.
    platemap : str, Path or a list of them, optional
        Plate maps, a folder of them, or a barcode table.
    roles : dict, optional
        Key columns that are not detected, as in ``{"well": "Position"}``.
    {options}

    Returns
    -------
    pandas.DataFrame
        With `Metadata_Plate`, `Metadata_Well` and the other keys that were found. Warnings about
        the files are in ``attrs["notes"]``, and `fit` repeats them.

    Examples
    --------
    >>> import napari_ssmd as ns
    >>> table = ns.read_table("sample_data/cells.csv", platemap="sample_data/platemap.csv")
    >>> table["Metadata_Well"].nunique()
    96
    """
    reading = _given(locals())[1]
    if unknown:
        name = next(iter(unknown))
        known = ["platemap", "roles", *ReadOptions.model_fields]
        raise InputError(f"There is no reading option {name!r}. {suggestion(name, known)}")
    source = load_files(Files.find(path_or_paths, platemap, reading, RoleChoice(roles or {})))
    source.table.attrs = source.record.as_attrs()
    return source.table


def measure(
    images: Any,
    labels: Any = None,
    *,
    nuclei: Any = None,
    find_nuclei: str | None = None,
    diameter: float | None = None,
    threshold: float = 1,
    masks: PathLike | None = None,
    overwrite: bool = False,
    ring_width: int = DEFAULT_RING_WIDTH,
    pattern: str | None = None,
    label_set: str | None = None,
    axes: str | None = None,
    channel_axis: int | None = None,
    scheduler: str | None = None,
    progress: Progress = quiet,
) -> pd.DataFrame:
    """Measure the shape, intensity and texture of each labelled object, or of each nucleus.

    Parameters
    ----------
    images : str, Path, Image layer or array, or a list or dict of layers or arrays
        A folder or an OME-Zarr plate; or one layer or array per channel.
    labels : str, Path, Labels layer or array
        In the same form as the images. An OME-Zarr plate holds its own.
    nuclei : str, Path, Labels layer or array, optional
        Labels within the objects, matched by overlap. With folders, also the name of a label set.
    find_nuclei : str, optional
        In place of labels: the channel of a nuclear stain, named as in the table's columns.
        Stacks are then measured as their maximum projections.
    diameter, threshold : float, optional
        As for `find_nuclei`. One diameter serves all fields, and is in ``attrs["diameter"]``.
    masks : str or Path, optional
        A folder in which to save the nuclei that were found, and the settings that found them.
    overwrite : bool, default False
        Replace the masks that an earlier run saved there.
    ring_width : int, default 3
        Of the ring around each object, in pixels.
    pattern, label_set : str, optional
        For folders: a regular expression for the file names, and the label images to use.
    axes : str, optional
        For layers and arrays with three axes: ``"zyx"``, the default, or ``"tyx"``.
    channel_axis : int, optional
        The axis of an image array that holds channels.
    scheduler : str, optional
        The address of a dask.distributed scheduler.
    progress : callable, optional
        Called as ``progress(stage, share)``. An exception raised in it cancels the work.

    Returns
    -------
    pandas.DataFrame
        One row per object, with the `Metadata_` keys and centroids. Warnings, such as the fields
        that could not be read, are in ``attrs["notes"]``, and `fit` repeats them.

    Examples
    --------
    >>> import napari_ssmd as ns
    >>> ns.measure("sample_data/images", "sample_data/labels")["Metadata_Well"].nunique()
    96
    """
    # scikit-image takes a while to import, and a fit does not need it.
    from napari_ssmd.measuring.request import plan_request
    from napari_ssmd.measuring.run import Measurement

    folder = None if masks is None else Path(masks)
    if folder and any(folder.glob("*")) and not overwrite:
        raise InputError(f"{folder} exists. Choose another folder, or give overwrite=True.")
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
        axes=axes,
        channel_axis=channel_axis,
        progress=progress,
    )
    return Measurement(plan, ring_width, scheduler, progress, folder).table()


def find_nuclei(image: Any, diameter: float | None = None, *, threshold: float = 1) -> Array:
    """Find the nuclei in an image of a fluorescent nuclear stain.

    A smoothed Li threshold finds them, and a watershed on the distance map parts those that touch.
    That suits cultured cells. For tissue or clumps, use a trained model such as Cellpose.

    Parameters
    ----------
    image : array
        Two axes, y and x.
    diameter : float, optional
        Of a typical nucleus across its shorter axis, in pixels. By default it is estimated.
    threshold : float, default 1
        A factor on the automatic threshold. A lower one finds dimmer nuclei.

    Returns
    -------
    numpy.ndarray
        0 for the background, and a number from 1 for each nucleus. Mere noise gives none.

    Examples
    --------
    >>> import napari_ssmd as ns, numpy as np
    >>> y, x = np.indices((64, 128))
    >>> int(ns.find_nuclei(np.hypot(y - 32, x % 64 - 32) < 10).max())
    2
    """
    from napari_ssmd.measuring import nuclei

    pixels = np.asarray(image)
    if pixels.ndim != 2 or min(pixels.shape) < 2 or pixels.dtype.kind not in "fiub":
        raise InputError(
            f"The image has the shape {pixels.shape} and holds {pixels.dtype}. Give one plane of "
            "one channel as numbers; of a stack, its maximum along z."
        )
    nuclei.check_settings(diameter, threshold)
    diameter = diameter or nuclei.estimate_diameter(pixels)
    if np.isnan(diameter):
        return np.zeros(pixels.shape, np.int32)
    return nuclei.find(pixels, diameter, threshold)


@_with_option_help
def fit(
    table: Any,
    group: str | None = None,
    positive: Values = None,
    negative: Values = None,
    *,
    options: FitOptions | None = None,
    platemap: Paths | None = None,
    scheduler: str | None = None,
    progress: Progress = quiet,
    ignore: Values = DEFAULT,
    design: Design = DEFAULT,
    pair: str | None = DEFAULT,
    level: Literal["auto", Level] = DEFAULT,
    treatment: str | list[str] | None = DEFAULT,
    dose: str | None = DEFAULT,
    exclude_wells: Values = DEFAULT,
    exclude_plates: Values = DEFAULT,
    where: Mapping[str, Values] = DEFAULT,
    gates: Mapping[str, tuple[float | None, float | None]] = DEFAULT,
    roles: Mapping[ColumnRole, str] = DEFAULT,
    features: Iterable[str] | None = DEFAULT,
    exclude_features: Iterable[str] = DEFAULT,
    regularization: Regularization = DEFAULT,
    robust: bool = DEFAULT,
    orientation: Literal["high", "low"] = DEFAULT,
    normalization: Literal["auto", Normalization] = DEFAULT,
    reference: Literal["negative", "samples"] = DEFAULT,
    median_polish: bool = DEFAULT,
    folds: int | None = DEFAULT,
    compare: bool = DEFAULT,
    cutoff: Literal["midpoint", "bayes", "youden"] | float = DEFAULT,
    prior: float | Literal["proportions"] = DEFAULT,
    cost_ratio: float = DEFAULT,
    confidence: float = DEFAULT,
    interval: IntervalMethod = DEFAULT,
    resamples: int = DEFAULT,
    permutations: int | None = DEFAULT,
    control_strength: ControlStrength = DEFAULT,
    grade_thresholds: tuple[float, float, float] | None = DEFAULT,
    hit_reference: Literal["auto", "negative", "samples"] = DEFAULT,
    hit_percent: float = DEFAULT,
    hit_ssmd: float = DEFAULT,
    hit_q: float = DEFAULT,
    hit_estimator: Literal["ssmd", "robust"] = DEFAULT,
    hit_direction: Literal["both", "positive", "negative"] = DEFAULT,
    dose_bottom: Literal["negative", "free"] = DEFAULT,
    seed: int = DEFAULT,
    separator: str | None = DEFAULT,
    decimal: Literal[".", ","] | None = DEFAULT,
    encoding: str | None = DEFAULT,
    header_row: int | None = DEFAULT,
    sheet: str | None = DEFAULT,
    blocks: Literal["measurements", "plates", "times"] | None = DEFAULT,
    plate_size: int | None = DEFAULT,
    count_from: int | None = DEFAULT,
    map_plate: str | None = DEFAULT,
    map_well: str | None = DEFAULT,
    **unknown: Any,
) -> Result:
    """Fit the signature of maximal SSMD between two controls and judge it on held-out wells.

    Parameters
    ----------
    table : DataFrame, Dask DataFrame, or paths as for `read_table`
        One row per cell or per well. Large files are streamed.
    group : str
        The column that tells the controls apart; ``Metadata_Well`` picks wells.
    positive, negative : value or list of values
        What marks each control in that column.
    options : FitOptions, optional
        Options to start from. Those given by name override them.
    platemap : str, Path or a list of them, optional
        Joined to files, as in `read_table`.
    scheduler : str, optional
        The address of a dask.distributed scheduler.
    progress : callable, optional
        Called as ``progress(stage, share)``. An exception raised in it cancels the work.
    {options}

    Returns
    -------
    Result

    Examples
    --------
    >>> import napari_ssmd as ns
    >>> table = ns.read_table("sample_data/cells.csv", platemap="sample_data/platemap.csv")
    >>> result = ns.fit(table, group="treatment", positive="activator", negative="DMSO")
    >>> result.grade()
    'excellent'
    """
    choices, reading = _given(locals())
    for name in ("group", "positive", "negative"):
        if choices[name] is None:
            del choices[name]
    options = (options or FitOptions()).updated(**choices)
    with _opened(
        table, platemap, reading, RoleChoice(options.roles), scheduler, progress
    ) as source:
        return fit_source(source, options, progress)


@_with_option_help
def apply(
    signature: Signature | PathLike,
    table: Any,
    *,
    platemap: Paths | None = None,
    scheduler: str | None = None,
    progress: Progress = quiet,
    group: str = DEFAULT,
    positive: Values = DEFAULT,
    negative: Values = DEFAULT,
    ignore: Values = DEFAULT,
    design: Design = DEFAULT,
    pair: str | None = DEFAULT,
    level: Literal["auto", Level] = DEFAULT,
    treatment: str | list[str] | None = DEFAULT,
    dose: str | None = DEFAULT,
    exclude_wells: Values = DEFAULT,
    exclude_plates: Values = DEFAULT,
    where: Mapping[str, Values] = DEFAULT,
    gates: Mapping[str, tuple[float | None, float | None]] = DEFAULT,
    roles: Mapping[ColumnRole, str] = DEFAULT,
    confidence: float = DEFAULT,
    interval: IntervalMethod = DEFAULT,
    resamples: int = DEFAULT,
    permutations: int | None = DEFAULT,
    control_strength: ControlStrength = DEFAULT,
    grade_thresholds: tuple[float, float, float] | None = DEFAULT,
    hit_reference: Literal["auto", "negative", "samples"] = DEFAULT,
    hit_percent: float = DEFAULT,
    hit_ssmd: float = DEFAULT,
    hit_q: float = DEFAULT,
    hit_estimator: Literal["ssmd", "robust"] = DEFAULT,
    hit_direction: Literal["both", "positive", "negative"] = DEFAULT,
    dose_bottom: Literal["negative", "free"] = DEFAULT,
    seed: int = DEFAULT,
    separator: str | None = DEFAULT,
    decimal: Literal[".", ","] | None = DEFAULT,
    encoding: str | None = DEFAULT,
    header_row: int | None = DEFAULT,
    sheet: str | None = DEFAULT,
    blocks: Literal["measurements", "plates", "times"] | None = DEFAULT,
    plate_size: int | None = DEFAULT,
    count_from: int | None = DEFAULT,
    map_plate: str | None = DEFAULT,
    map_well: str | None = DEFAULT,
    **unknown: Any,
) -> Result:
    """Score, grade and call hits with a saved signature.

    An option that is not given is the signature's, its row filter and column roles included.
    The defaults below are those of a signature that was fitted without it.

    Parameters
    ----------
    signature : Signature, str or Path
    table : DataFrame, Dask DataFrame, or paths as for `read_table`
    platemap : str, Path or a list of them, optional
        Joined to files, as in `read_table`.
    scheduler : str, optional
        The address of a dask.distributed scheduler.
    progress : callable, optional
        Called as ``progress(stage, share)``. An exception raised in it cancels the work.
    {options}

    Returns
    -------
    Result

    Examples
    --------
    >>> import napari_ssmd as ns
    >>> table = ns.read_table("sample_data/cells.csv", platemap="sample_data/platemap.csv")
    >>> signature = ns.fit(table, "treatment", "activator", "DMSO").signature
    >>> len(ns.apply(signature, table).wells)
    96
    """
    choices, reading = _given(locals())
    loaded = signature if isinstance(signature, Signature) else Signature.load(signature)
    role_choice = RoleChoice(inherited=loaded.options.roles)
    if "roles" in choices:
        role_choice = RoleChoice(FitOptions().updated(roles=roles).roles)
    with _opened(table, platemap, reading, role_choice, scheduler, progress) as source:
        return apply_source(loaded, source, choices, progress)


def run(
    analysis: Analysis | PathLike, *, scheduler: str | None = None, progress: Progress = quiet
) -> Result:
    """Fit a saved analysis, or apply the signature that it holds.

    Parameters
    ----------
    analysis : Analysis, str or Path
    scheduler : str, optional
        The address of a dask.distributed scheduler.
    progress : callable, optional
        Called as ``progress(stage, share)``. An exception raised in it cancels the work.

    Returns
    -------
    Result

    Examples
    --------
    >>> import napari_ssmd as ns
    >>> ns.run("sample_data/analysis.json").grade()
    'excellent'
    """
    saved = analysis if isinstance(analysis, Analysis) else Analysis.load(analysis)
    files = Files.find(saved.tables, saved.platemap, saved.reading, RoleChoice(saved.options.roles))
    table: Files | Source = files
    if saved.picks:
        loaded = load_files(files)
        table = FrameSource(saved.picks.mark(loaded.table), loaded.record)
    if saved.applied:
        changes = saved.options.model_dump(exclude=set(FITTING_OPTIONS))
        result = apply(
            saved.applied.signature, table, scheduler=scheduler, progress=progress, **changes
        )
    else:
        result = fit(table, options=saved.options, scheduler=scheduler, progress=progress)
    pictures = partial(_pictures_of, saved) if saved.images else None
    return replace(result, decisions=saved.decisions, picture_wells=pictures)


def _pictures_of(saved: Analysis, result: Result, wells: list[int]) -> dict[int, Array]:
    """The numbers do not need the images, so the report is written without those that are gone."""
    from napari_ssmd.io.images.folders import find_images
    from napari_ssmd.io.images.pictures import well_pictures

    assert saved.images is not None
    try:
        found = find_images(saved.images, saved.labels, saved.image_pattern, result.source.preview)
    except InputError as error:
        warn(f"The report shows no cells. {error}", stacklevel=1)
        return {}
    pairs = saved.image_plates
    if len(found) == len(result.plates) == 1 and not found[0].name:
        pairs = {"": result.plates[PLATE][0]}
    return well_pictures(found, pairs, result, wells)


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
