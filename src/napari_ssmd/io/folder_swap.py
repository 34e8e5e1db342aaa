"""Exchanging several files of a folder, all or none, even if the process is killed.

A scratch folder holds the files that come (`new`) and go (`old`). Its journal is written before
the first move and removed after the last, so a journal that is found marks a swap to undo.
"""

import os
import shutil
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

from pydantic import BaseModel

from napari_ssmd.atomic import flush_to_disk, write_text
from napari_ssmd.documents import load_document
from napari_ssmd.errors import InputError
from napari_ssmd.io.results_folder import FileName, Fingerprint

SCRATCH_PREFIX = ".partial-"


class _Journal(BaseModel):
    format_version: Literal[1] = 1
    removed: list[FileName]
    renamed: dict[FileName, FileName]
    added: dict[FileName, Fingerprint]


class Swap:
    def __init__(self, scratch: Path) -> None:
        self.scratch, self.folder = scratch, scratch.parent
        self.new, self.old = scratch / "new", scratch / "old"
        self.journal_path = scratch / "journal.json"

    def commit(self, removed: Sequence[str], renamed: Mapping[str, str]) -> None:
        """Remove and rename these files of the folder, and move in all that is in `new`."""
        added = {}
        for path in sorted(self.new.iterdir()):
            flush_to_disk(path)
            added[path.name] = Fingerprint.of(path)
        journal = _Journal(removed=list(removed), renamed=dict(renamed), added=added)
        try:
            write_text(self.journal_path, journal.model_dump_json())
            for name in removed:
                self._move(self.folder / name, self.old / name)
            for name, other in renamed.items():
                self._move(self.folder / name, self.folder / other)
            for name in added:
                self._move(self.new / name, self.folder / name)
            self.journal_path.unlink()
        except BaseException:
            if self.journal_path.exists():
                self.undo(journal)
            raise

    def _move(self, source: Path, target: Path) -> None:
        try:
            os.replace(source, target)
        except OSError as error:
            raise InputError(
                f"Cannot replace {self.folder / source.name}: {error.strerror or error}. Nothing "
                "was changed. Close the program that has it open, or choose another folder."
            ) from error

    def undo(self, journal: _Journal) -> None:
        """Safe to repeat from any point, since no move lands on an existing file."""
        moves = [
            (self.folder / name, self.new / name)
            for name, fingerprint in journal.added.items()
            if fingerprint.matches(self.folder / name)  # one edited since the kill is the user's
        ]
        moves += [
            (self.folder / other, self.folder / name) for name, other in journal.renamed.items()
        ]
        moves += [(self.old / name, self.folder / name) for name in journal.removed]
        for source, target in moves:
            if os.path.lexists(source) and not os.path.lexists(target):
                try:
                    os.replace(source, target)
                except OSError as error:
                    raise InputError(
                        f"The results in {self.folder} are incomplete, because {source.name} "
                        f"cannot be moved back: {error.strerror or error}. Close the program that "
                        "has it open and run again, which first restores the earlier results."
                    ) from error
        self.journal_path.unlink()

    def discard(self) -> None:
        """While there is a journal, the scratch folder is needed to restore the old files."""
        if not os.path.exists(self.journal_path):
            shutil.rmtree(self.scratch, ignore_errors=True)


@contextmanager
def prepared_swap(folder: Path) -> Iterator[Swap]:
    swap = Swap(Path(tempfile.mkdtemp(prefix=SCRATCH_PREFIX, dir=folder)))
    try:
        swap.new.mkdir()
        swap.old.mkdir()
        yield swap
    finally:
        swap.discard()


def recover(folder: Path) -> None:
    """Undo and clear away what killed runs left. Only for the holder of the folder's lock."""
    for scratch in list(folder.glob(f"{SCRATCH_PREFIX}*")):
        swap = Swap(scratch)
        if any(os.path.islink(path) for path in (scratch, swap.new, swap.old)):
            continue
        if os.path.exists(swap.journal_path):
            try:
                journal = load_document(_Journal, swap.journal_path, "journal")
            except InputError as error:
                raise InputError(
                    f"An interrupted run left {scratch}, which is damaged and may hold earlier "
                    "results. Take from it what you need and delete it."
                ) from error
            swap.undo(journal)
        swap.discard()
