"""Transfer lists of liquid handlers: Echo pick lists and reports, and others like them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

import pandas as pd

from napari_ssmd.errors import InputError, listing
from napari_ssmd.io.text.header import Grid, unique_names
from napari_ssmd.notices import Notice, Setting, doubt, note
from napari_ssmd.table.columns import ColumnRole, plain_name, words
from napari_ssmd.table.values import as_text
from napari_ssmd.table.vocabulary import TREATMENT_WORDS
from napari_ssmd.table.well_names import parse_well

_Transfer = dict[str, object]
FAILED = "Listed under exceptions"
# In order of preference, as `plain_name` spells them.
_DESTINATIONS: dict[ColumnRole, str] = {
    "plate": "platebarcode barcode platename plateid plate labware",
    "well": "well wellname wellid wellposition position",
    "row": "row wellrow",
    "column": "column col wellcolumn",
}
_SOURCE = re.compile(r"(source|src)(plate|barcode|labware|well|position|row|col).*")
_VOLUME = re.compile(r"(transfer|xfer|actual|dispensed?)?vol(ume)?([nuµμ]l)?")
_SUBSTANCE = re.compile(
    rf"({TREATMENT_WORDS}|cpd|reagent|substance|contents?|batch)"
    r"(name|id|label|symbol)?|name|id"
)
_BACKFILL = re.compile(r"back[\s_-]?fill", re.I)
_VEHICLE = re.compile(r"(100 ?% ?)?(dmso|vehicle|water|h2o|pbs|buffer)", re.I)
CELLS_OF_A_REMARK = 2  # a key and its value, as in "Instrument Name, E5XX"


def destination_columns(columns: Iterable[str]) -> dict[ColumnRole, list[str]]:
    """The candidates for each key. Empty unless the columns are those of a transfer list."""
    ends = {
        found[2]: name
        for name in columns
        if (found := re.fullmatch(r"(destination|dest|dst|target)(.+)", plain_name(name)))
    }
    named = {
        role: [ends[end] for end in spellings.split() if end in ends]
        for role, spellings in _DESTINATIONS.items()
    }
    has_wells = named["well"] or (named["row"] and named["column"])
    return named if has_wells else {}


def is_source(column: str) -> bool:
    return bool(_SOURCE.fullmatch(plain_name(column)))


def transfer_rows(rows: Grid) -> Grid | None:
    """The transfers of all sections under one header, or None if this is no transfer list."""
    transfers = list(_transfers(rows))
    if not transfers:
        return None
    names = list(dict.fromkeys(name for transfer in transfers for name in transfer))
    return [names, *([transfer.get(name, "") for name in names] for transfer in transfers)]


def _transfers(rows: Grid) -> Iterator[dict[str, str]]:
    """An Echo report has sections such as [EXCEPTIONS] and [DETAILS], each with its header."""
    header: list[str] = []
    section, follows_gap = "", False
    for row in rows:
        filled = [cell for cell in row if cell]
        if not filled:
            follows_gap = True
        elif len(filled) == 1 and re.fullmatch(r"\[.+\]", filled[0]):
            section, header = filled[0].upper(), []
        elif len(filled) > 1 and destination_columns(row):
            header, follows_gap = unique_names(row), False
        elif header and (len(filled) > CELLS_OF_A_REMARK or not _is_remark(filled, follows_gap)):
            transfer = dict(zip(header, row, strict=False))
            if section == "[EXCEPTIONS]":
                transfer[FAILED] = "yes"
            yield transfer


def _is_remark(cells: list[str], follows_gap: bool) -> bool:
    if any(map(parse_well, cells)):
        return False
    return follows_gap or not any(map(str.isdecimal, cells))


def one_line_per_well(transfers: pd.DataFrame, where: str, warnings: list[Notice]) -> pd.DataFrame:
    """`transfers` go to one plate, and are indexed by well."""
    transfers = _without_failed_wells(transfers, where, warnings)
    if not transfers.index.has_duplicates:
        return transfers
    by_well: dict[str, list[_Transfer]] = {}
    for well, transfer in zip(transfers.index, transfers.to_dict("records"), strict=True):
        by_well.setdefault(well, []).append(transfer)
    names = substance_columns(transfers.columns)
    sources = [name for name in transfers.columns if is_source(name)]
    contents = {well: _without_backfill(lines, names, sources) for well, lines in by_well.items()}
    if mixed := [well for well, lines in contents.items() if not _are_alike(lines, names, sources)]:
        raise InputError(
            f"The transfer list {where} fills well {listing(mixed)} more than once, and "
            "not plainly with one sample and its backfill. Combinations need one row "
            "per well, with a column for each part or one combined value such as 'A + "
            "B'. Name any backfill DMSO in a Sample Name column. If the lines are for "
            "different plates, name the plate column.",
            Setting("map_plate"),
        )
    repeated = listing(well for well, lines in by_well.items() if len(lines) > 1)
    warnings.append(
        note(
            "map",
            f"{where} has several transfers into {repeated}. Backfill is left out, the volumes of "
            "one sample are added, and other values are kept where its transfers agree.",
        )
    )
    return pd.DataFrame([_summed(lines) for lines in contents.values()], list(contents))


def substance_columns(columns: Iterable[str]) -> list[str]:
    return [name for name in columns if _SUBSTANCE.fullmatch(plain_name(name))]


def _without_failed_wells(
    transfers: pd.DataFrame, where: str, warnings: list[Notice]
) -> pd.DataFrame:
    """A well that got its backfill but not its compound must not pass for a control."""
    failed = pd.Series(False, transfers.index)
    if FAILED in transfers:
        failed = transfers[FAILED].notna()
    for name in transfers.columns:
        if words(name).startswith("actual_vol"):
            failed |= pd.to_numeric(transfers[name], errors="coerce") == 0
    wells = transfers.index[failed].unique()
    if len(wells):
        warnings.append(
            doubt("map", f"Wells left out of {where} because a transfer failed: {listing(wells)}.")
        )
    return transfers.drop(index=wells).drop(columns=FAILED, errors="ignore")


def _texts(transfer: _Transfer, columns: list[str]) -> tuple[str, ...]:
    return tuple(as_text(transfer[name]).casefold() for name in columns)


def _without_backfill(
    transfers: list[_Transfer], names: list[str], sources: list[str]
) -> list[_Transfer]:
    """In a well that gets nothing else, the vehicle is the sample."""
    for pattern in (_BACKFILL.search, _VEHICLE.fullmatch):
        others = []
        for transfer in transfers:
            labels = _texts(transfer, names)
            if not any(map(pattern, labels if any(labels) else _texts(transfer, sources))):
                others.append(transfer)
        transfers = others or transfers
    return transfers


def _are_alike(transfers: list[_Transfer], names: list[str], sources: list[str]) -> bool:
    """Transfers with no name hold the same if they come from the same well."""
    if len(transfers) == 1:
        return True
    is_named = any(any(_texts(transfer, names)) for transfer in transfers)
    columns = names if is_named else sources
    if not columns:
        columns = [name for name in transfers[0] if not _VOLUME.fullmatch(plain_name(name))]
    return len({_texts(transfer, columns) for transfer in transfers}) == 1


def _summed(transfers: list[_Transfer]) -> _Transfer:
    if len(transfers) == 1:
        return transfers[0]
    line: _Transfer = {}
    for name in transfers[0]:
        values = [transfer[name] for transfer in transfers]
        if _VOLUME.fullmatch(plain_name(name)):
            line[name] = pd.to_numeric(pd.Series(values), errors="coerce").sum(skipna=False)
        else:
            agree = len({as_text(value).casefold() for value in values}) == 1
            line[name] = values[0] if agree else None
    return line
