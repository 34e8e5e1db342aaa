"""Surveying the parts of a table. Small ones that look alike are read together."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from napari_ssmd.errors import InputError
from napari_ssmd.io.content import Content, NotAlike, Part, Reading
from napari_ssmd.io.formats.cellprofiler import CELLPROFILER
from napari_ssmd.io.formats.find import labels_of, open_part, reading_errors, unpacked_size
from napari_ssmd.io.names.read import SEPARATORS, wells_named
from napari_ssmd.io.sources.keys import Naming, RoleChoice
from napari_ssmd.io.sources.stack import Run
from napari_ssmd.io.sources.survey import Survey
from napari_ssmd.io.spill import Spill
from napari_ssmd.progress import Step, ignore

BATCH_BYTES = 32 << 20  # bounds the memory, and is enough for the cost of a batch not to count

Batch = list[tuple[Part, Naming]]


class Surveyed(NamedTuple):
    surveys: list[Survey]
    empty: list[Part]


def survey_parts(
    parts: list[Part], reading: Reading, roles: RoleChoice, cluster: Run | None
) -> Surveyed:
    batches = list(_batches(parts))
    if cluster:
        on_a_worker = partial(_survey_on_a_worker, replace(reading, step=ignore), roles)
        outcomes = list(cluster(on_a_worker, batches, reading.step))
    else:
        outcomes = []
        for done, batch in enumerate(batches):
            step = partial(_step_within, reading.step, done, len(batches))
            outcomes.append(_survey(batch, replace(reading, step=step), roles))
    return _together(outcomes)


def _together(outcomes: list[Surveyed]) -> Surveyed:
    return Surveyed(
        [survey for one in outcomes for survey in one.surveys],
        [part for one in outcomes for part in one.empty],
    )


def _step_within(step: Step, done: int, batches: int, share: float) -> None:
    step((done + share) / batches)


def _batches(parts: list[Part]) -> Iterator[Batch]:
    batch: Batch = []
    size = 0
    for part, naming in zip(parts, _namings(parts), strict=True):
        with reading_errors(part.path):
            part_size = sum(map(unpacked_size, part.files))
        goes_on = batch and part.format is batch[0][0].format and part.format.read_alike
        if batch and (not goes_on or size + part_size > BATCH_BYTES):
            yield batch
            batch, size = [], 0
        batch.append((part, naming))
        size += part_size
    yield batch


def _survey(batch: Batch, reading: Reading, roles: RoleChoice) -> Surveyed:
    """A batch that fails is halved, until the file at fault is read alone and speaks for itself."""
    reading.step(0)
    parts, namings = [part for part, _ in batch], [naming for _, naming in batch]
    first = parts[0]
    try:
        with reading_errors(first.path):
            content = _open(parts, reading)
            survey = Survey.of(content, str(first.path), roles, namings, reading.options)
    except (NotAlike, InputError):
        if len(batch) == 1:
            raise
        halves = batch[: len(batch) // 2], batch[len(batch) // 2 :]
        return _together([_survey(half, reading, roles) for half in halves])
    if survey is None:
        return Surveyed([], parts)
    return Surveyed([survey], [part for at, part in enumerate(parts) if at not in survey.filled])


def _open(parts: list[Part], reading: Reading) -> Content:
    read_alike = parts[0].format.read_alike
    if len(parts) == 1 or read_alike is None:
        return open_part(parts[0], reading)
    return Content.at_once(partial(read_alike, parts, reading.options), reading.spill)


def _survey_on_a_worker(reading: Reading, roles: RoleChoice, batch: Batch) -> Surveyed:
    return _survey(batch, replace(reading, spill=Spill("disk")), roles)


def _namings(parts: list[Part]) -> list[Naming]:
    """There may be a file per well or site."""
    names = list(dict.fromkeys(part.name for part in parts))
    found = wells_named(names)
    is_per_well = len({name.well for name in found}) > 1
    in_name = dict(zip(names, found, strict=True)) if is_per_well else {}
    namings = []
    for part, label in zip(parts, labels_of(parts), strict=True):
        naming = Naming(part.name, file=part.name if len(names) > 1 else None)
        if name := in_name.get(part.name):
            plate = name.before.strip(SEPARATORS) or label.parent.name
            naming = Naming(plate, name.well, name.numbers.get("site"), naming.file)
        elif part.format is CELLPROFILER and part.name.isdigit():  # a folder per site
            naming = naming._replace(plate=label.parent.name)
        namings.append(naming)
    return namings
