"""Which files in a folder are ours: those that its record lists and that are unchanged."""

from __future__ import annotations

import hashlib
import json
import os
import re
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel

from napari_ssmd.documents import load_document
from napari_ssmd.errors import InputError

RECORD_NAME = ".napari-ssmd.json"
Group = Literal["results", "images"]

# What the release without records wrote. These describe old folders, so they never change.
_SUMMARY_KEYS = {"verdict", "grade", "n_positive", "n_negative", "held_out", "comparison"}
_ALWAYS_WRITTEN = {
    "signature.json", "summary.json", "report.html", "wells.csv", "weights.csv", "plates.csv",
    "hits.csv", "positive_controls.csv", "cutoffs.csv",
}  # fmt: skip
_WRITTEN_PER_FORMAT = [
    {f"scores.{suffix}", f"wells.{suffix}", f"weights.{suffix}"}
    for suffix in ("csv", "parquet", "xlsx", "h5ad")
]
_EVER_WRITTEN = _ALWAYS_WRITTEN.union(
    *_WRITTEN_PER_FORMAT, {"comparison.csv", "well_hits.csv", "dose_response.csv"}
)
# That release wrote the tables, then the summary, and then took a while to draw the report.
# Both allowances are rules of thumb. Shorter, and an untouched result counts as the user's file;
# longer, and one that the user edited at once is replaced.
SECONDS_AFTER_SUMMARY = {"report.html": 900}
USUAL_SECONDS_AFTER_SUMMARY = 2

# Columns that only our tables have, by which they are known even after an edit.
_TELLTALE_COLUMNS = {
    "scores": b"ssmd_held_out_score",
    "wells": b"fraction_positive",
    "plates": b"low_clears_grade",
    "positive_controls": b"low_clears_grade",
    "hits": b"on_failed_plate",
    "well_hits": b"on_failed_plate",
    "dose_response": b"ec50_low",
    "weights": b"standardized_weight",
    "cutoffs": b"true_negative",
}
LONGEST_HEADER = 1 << 16


def _within_folder(name: str) -> str:
    if name in ("", ".", "..") or any(character in name for character in "/\\:\0"):
        raise ValueError(f"{name!r} is not the name of a file")
    return name


FileName = Annotated[str, AfterValidator(_within_folder)]


class Fingerprint(BaseModel, frozen=True):
    size: int
    sha256: str

    @classmethod
    def of(cls, path: Path) -> Fingerprint:
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
            return cls(size=os.fstat(file.fileno()).st_size, sha256=digest)

    def matches(self, path: Path) -> bool:
        if not _is_plain_file(path) or path.stat().st_size != self.size:
            return False
        return self == Fingerprint.of(path)


class Record(BaseModel, frozen=True):
    format_version: Literal[1] = 1
    groups: dict[Group, dict[FileName, Fingerprint]]


def is_result_file(path: Path) -> bool:
    """Whether this is a result of napari-ssmd, and so no table to analyse."""
    try:
        if _has_our_header(path):
            return True
        groups = read_record(path.parent).groups
        for files in groups.values():
            if path.name in files:
                return files[path.name].matches(path)
        return path.name in _EVER_WRITTEN and path.name in _unrecorded_results(path.parent)
    except OSError:  # whoever reads the file will say what is wrong with it
        return False


def _has_our_header(path: Path) -> bool:
    column = _TELLTALE_COLUMNS.get(re.sub(r" \(kept.*\)$", "", path.stem))
    if column is None or path.suffix != ".csv":
        return False
    with path.open("rb") as file:
        return column in file.readline(LONGEST_HEADER)


def our_files(folder: Path, group: Group) -> list[str]:
    recorded = read_record(folder).groups.get(group, {})
    names = {name for name, fingerprint in recorded.items() if fingerprint.matches(folder / name)}
    if group == "results":
        names |= _unrecorded_results(folder)
    return sorted(names)


def record_with(folder: Path, group: Group, files: Iterable[Path]) -> Record:
    """The folder's record as it will be once these files are the group."""
    fingerprints = {path.name: Fingerprint.of(path) for path in sorted(files)}
    return Record(groups=read_record(folder).groups | {group: fingerprints})


def read_record(folder: Path) -> Record:
    path = (folder / RECORD_NAME).absolute()
    try:
        status = path.stat()
    except (FileNotFoundError, NotADirectoryError):
        return Record(groups={})
    return _parsed_record(path, (status.st_ino, status.st_size, status.st_mtime_ns))


@lru_cache(maxsize=16)
def _parsed_record(path: Path, cache_key: tuple[int, int, int]) -> Record:
    try:
        return load_document(Record, path, "record")
    except InputError:  # a damaged or newer record claims nothing, so nothing is removed
        return Record(groups={"results": {}})


def _unrecorded_results(folder: Path) -> set[str]:
    """The files of a run that left no record, as its summary and signature tell them."""
    if "results" in read_record(folder).groups:
        return set()
    summary = _json_object(folder / "summary.json")
    if not summary.keys() >= _SUMMARY_KEYS:
        return set()
    options = _json_object(folder / "signature.json").get("options")
    if not isinstance(options, dict):
        return set()
    present = {name for name in _EVER_WRITTEN if _is_plain_file(folder / name)}
    names = set(_ALWAYS_WRITTEN)
    formats = [tables for tables in _WRITTEN_PER_FORMAT if tables <= present]
    if len(formats) == 1:  # of two, one is the user's, and we cannot tell which
        names |= formats[0]
    if summary["comparison"] is not None:
        names.add("comparison.csv")
    if options.get("treatment"):
        names.add("well_hits.csv")
    written = (folder / "summary.json").stat().st_mtime
    return {name for name in names & present if not _is_edited(folder / name, written)}


def _is_edited(path: Path, summary_written: float) -> bool:
    allowance = SECONDS_AFTER_SUMMARY.get(path.name, USUAL_SECONDS_AFTER_SUMMARY)
    return path.stat().st_mtime > summary_written + allowance


def _json_object(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError):
        return {}
    return content if isinstance(content, dict) else {}


def _is_plain_file(path: Path) -> bool:
    return path.is_file() and not path.is_symlink()
