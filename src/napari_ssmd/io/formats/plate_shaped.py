"""Blocks of values, one for each measurement, plate or time, as a table with a row per well."""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import pandas as pd

from napari_ssmd.errors import InputError, listing
from napari_ssmd.io.content import Facts, Loaded
from napari_ssmd.io.read_options import ReadOptions
from napari_ssmd.io.text.blocks import Block, find_blocks
from napari_ssmd.io.text.body import grid_table
from napari_ssmd.io.text.header import Grid
from napari_ssmd.io.text.numbers import possible_marks
from napari_ssmd.io.text.preamble import MEASUREMENT_KEYS, plate_name, preamble_entries
from napari_ssmd.notices import Notice, Setting, doubt
from napari_ssmd.table.instruments.incucyte import ERROR_TITLE, SITE_TITLE

UNTITLED = "Value"
_DEFAULT_SHEET = re.compile(r"((Sheet|Tabelle|Feuil|Hoja|Foglio|Blad) ?\d*)?", re.I)
_PLATE = re.compile(
    r"(plate|platte|plaque|barcode)(\s*(name|id|number|no\.?))?[\s:=_#-]*\S*\d.*", re.I
)
_TIME = re.compile(
    r"(time ?point|time|cycle|day|t)[\s:=_-]*(?P<after>\d[\d.,:]*).*"
    r"|(?P<before>\d[\d.,]*) ?(h|hr|min|s|d)",
    re.I,
)
_NUMBERED_MEASUREMENT = re.compile(
    r".*(ch(annel)?|w|wv|od|abs|absorbance|label|read|feature|parameter)[\s:_]*\d+.*"
    r"|\d{3}( ?nm)?([,/] ?\d{3})?",
    re.I,
)


class _Titled(NamedTuple):
    """`title` and `sheet` are what is left after the plate, time and measurement were taken."""

    block: Block
    plate: str
    time: str
    measurement: str
    title: str
    sheet: str


def read_plate_shaped(
    sheets: Mapping[str, Grid], options: ReadOptions, where: str
) -> Loaded | None:
    """None if no sheet has blocks of numbers."""
    if options.header_row is not None:
        return None
    titled = [one for name, rows in sheets.items() for one in _titled(rows, name, where)]
    if not any(possible_marks(value.text) for one in titled for value in one.block.values):
        return None
    unread = tuple(_unread(titled, sheets, where))
    titled = _with_titles_assigned([one for one in titled if one.block.values], options, where)
    rows = _row_per_well(titled, where)
    loaded = grid_table(rows, options.model_copy(update={"header_row": 1}), where)
    return Loaded(loaded.table, Facts((*loaded.facts.warnings, *unread)))


def _row_per_well(titled: list[_Titled], where: str) -> Grid:
    """A header, and then a row for each plate, well, site and time, in order of appearance."""
    cells = pd.DataFrame(
        (
            one.plate,
            value.well,
            value.site,
            value.time or one.time,
            value.measurement or one.measurement,
            value.text,
        )
        for one in titled
        for value in one.block.values
    ).set_axis(["Plate", "Well", "Site", "Time", "measurement", "text"], axis=1)
    keys = [name for name in ("Plate", "Well", "Site", "Time") if cells[name].any()]
    cells = cells[cells["text"] != ""].drop_duplicates()
    if (repeats := cells.duplicated([*keys, "measurement"])).any():
        raise InputError(
            f"{where} has several blocks of {cells.loc[repeats, 'measurement'].iloc[0]!r} for the "
            "same wells, and nothing tells them apart. Put a title such as 'Plate: NAME' or "
            "'Time: 2' above each."
        )
    table = cells.pivot(index=keys, columns="measurement", values="text")
    order = cells[keys].drop_duplicates().set_index(keys).index
    table = table.loc[order, cells["measurement"].unique()].fillna("")
    table = table.rename(columns={key: f"{key} (measured)" for key in keys}).reset_index()
    return [list(table.columns), *table.to_numpy().tolist()]


def _titled(rows: Grid, sheet: str, where: str) -> Iterator[_Titled]:
    """A plate or a time holds for all blocks below it, and a measurement for the next alone.

    Blocks that are headed by the time elapsed, a site or an error go on with the same measurement.
    """
    sheet_title = "" if _DEFAULT_SHEET.fullmatch(sheet) else sheet
    plate = time = measurement = ""
    done = 0
    for block in find_blocks(rows, f"{where} {sheet}".strip()):
        entries = preamble_entries(rows[done : block.span.start])
        done = max(done, block.span.stop)
        site_or_error = _as_site_or_error(block)
        earlier = measurement if site_or_error or "elapsed" in entries else ""
        measurement = next((entries[key] for key in MEASUREMENT_KEYS if key in entries), earlier)
        block = site_or_error or block
        plate, time, title = _read_labels(
            block.labels, plate_name(entries) or plate, entries.get("elapsed", time)
        )
        yield _Titled(block, plate, time, measurement, "" if measurement else title, sheet_title)


def _as_site_or_error(block: Block) -> Block | None:
    """Incucyte writes a grid for each image, and grids of errors, which are not read."""
    if not block.labels:
        return None
    title = block.labels[0]
    if re.fullmatch(ERROR_TITLE, title):
        return Block(block.span, [], [], remarks=(title,))
    if site := re.fullmatch(SITE_TITLE, title):
        return Block(block.span, [], [value._replace(site=site[1]) for value in block.values])
    return None


def _read_labels(labels: list[str], plate: str, time: str) -> tuple[str, str, str]:
    """The plate and the time as these labels leave them, and the first label that is neither."""
    title = ""
    for label in labels:
        label_time = _time_in(label)
        if plate and plate in label and not label_time and _is_entry(label, plate):
            continue
        if _PLATE.fullmatch(label):
            plate = label
        elif label_time:
            time = label_time
        else:
            title = title or label
    return plate, time, title


def _is_entry(label: str, plate: str) -> bool:
    """Whether the label is just the line that named the plate, beside its key or under it."""
    if re.fullmatch(rf"{re.escape(plate)}( [\d.]+)+", label):
        return True
    return plate_name(preamble_entries([[label.removesuffix(plate), plate]])) == plate


def _time_in(label: str) -> str:
    found = _TIME.fullmatch(label)
    return (found["after"] or found["before"]) if found else ""


def _with_titles_assigned(titled: list[_Titled], options: ReadOptions, where: str) -> list[_Titled]:
    """Titles come first. Sheet names then say whatever is still needed to tell blocks apart."""
    kind = _kind_of([one.title for one in titled], options, where)
    titled = [_assigned(one, kind, one.title) for one in titled]
    if sheet_kind := _kind_of_sheets(titled, options, where):
        titled = [_assigned(one, sheet_kind, one.sheet) for one in titled]
    return [one._replace(measurement=one.measurement or UNTITLED) for one in titled]


def _kind_of_sheets(titled: list[_Titled], options: ReadOptions, where: str) -> str | None:
    """What the names of the sheets stand for, or None if they add nothing."""
    has_measurements = all(one.measurement or one.block.values[0].measurement for one in titled)
    if has_measurements and not _repeats_across_sheets(titled):
        return None
    names = [one.sheet for one in titled]
    if has_measurements and not all(map(_time_in, names)) and options.blocks != "times":
        kind = "plates"
    else:
        kind = _kind_of(names, options, where)
    return kind if len(set(names)) > 1 or kind == "measurements" else None


def _repeats_across_sheets(titled: list[_Titled]) -> bool:
    without_sheet = {(one.plate, one.time, one.measurement) for one in titled}
    with_sheet = {(one.plate, one.time, one.measurement, one.sheet) for one in titled}
    return len(with_sheet) > len(without_sheet)


def _kind_of(titles: list[str], options: ReadOptions, where: str) -> str:
    names = list(dict.fromkeys(filter(None, titles)))
    if options.blocks or not names:
        return options.blocks or "measurements"
    if all(map(_PLATE.fullmatch, names)):
        return "plates"
    if all(map(_time_in, names)):
        return "times"
    differ_in_digits = len(names) > 1 and len({re.sub(r"\d+", "", name) for name in names}) == 1
    if differ_in_digits and not all(map(_NUMBERED_MEASUREMENT.fullmatch, names)):
        raise InputError(
            f"The blocks {listing(map(repr, names), 3)} in {where} could be plates, "
            "times or measurements. Say which.",
            Setting("blocks"),
        )
    return "measurements"


def _assigned(one: _Titled, kind: str, name: str) -> _Titled:
    if kind == "plates":
        return one._replace(plate=name or one.plate)
    if kind == "times":
        return one._replace(time=_time_in(name) or name or one.time)
    return one._replace(measurement=one.measurement or name)


def _unread(titled: list[_Titled], sheets: Mapping[str, Grid], where: str) -> Iterator[Notice]:
    if remarks := dict.fromkeys(remark for one in titled for remark in one.block.remarks):
        yield doubt("unread", f"Parts of {where} that were not read: {listing(remarks, 3)}.")
    if unused := [name for name, rows in sheets.items() if not find_blocks(rows, where)]:
        yield doubt("unread", f"Sheets of {where} that were not read: {listing(unused)}.")
