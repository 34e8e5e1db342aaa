"""The rules for writing into a folder: what is refused, what is replaced and what is kept."""

import itertools
import os
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from napari_ssmd.atomic import PathLike, check_replaceable, created, explained
from napari_ssmd.errors import InputError, listing
from napari_ssmd.io.folder_lock import locked
from napari_ssmd.io.folder_swap import prepared_swap, recover
from napari_ssmd.io.results_folder import RECORD_NAME, Group, our_files, record_with
from napari_ssmd.notices import Setting


class OutputExistsError(InputError):
    """Files are in the way; the dock asks before trying again with `overwrite`."""


@dataclass(frozen=True)
class OutputFolder:
    """A folder that `held_folder` holds, for writing one group of files."""

    path: Path
    group: Group
    overwrite: bool

    def check(self, names: Collection[str], inputs: Sequence[PathLike]) -> None:
        """Raise what would stop files of these names, so that it is known before long work."""
        with explained(self.path):
            self._in_the_way(names, inputs)

    def replace(self, write: Callable[[Path], None], inputs: Sequence[PathLike]) -> list[str]:
        """Make the group what `write` puts into the folder it is given. Returns notes to show."""
        with explained(self.path), prepared_swap(self.path) as swap:
            write(swap.new)
            files = list(swap.new.iterdir())
            ours, theirs = self._in_the_way([path.name for path in files], inputs)
            record = record_with(self.path, self.group, files)
            (swap.new / RECORD_NAME).write_text(record.model_dump_json(indent=1), encoding="utf-8")
            if (self.path / RECORD_NAME).is_file():
                ours.append(RECORD_NAME)
            renamed = {name: self._spare_name(name) for name in theirs}
            swap.commit(ours, renamed)
        return [
            f"{self.path / name} was changed or not written by napari-ssmd, so it is kept as "
            f"{other!r}."
            for name, other in renamed.items()
        ]

    def _in_the_way(
        self, names: Collection[str], inputs: Sequence[PathLike]
    ) -> tuple[list[str], list[str]]:
        """Our earlier files, and the user's files that have one of these names."""
        ours = our_files(self.path, self.group)
        theirs = sorted(
            name for name in set(names) - set(ours) if os.path.lexists(self.path / name)
        )
        check_replaceable([self.path / name for name in ours + theirs], inputs)
        if ours and not self.overwrite:
            raise OutputExistsError(
                f"{self.path} already holds {listing(ours)}. Choose another folder, or "
                "replace them.",
                Setting("overwrite"),
            )
        if theirs and not self.overwrite:
            raise OutputExistsError(
                f"{self.path} already holds {listing(theirs)}. Choose another folder, or "
                "overwrite, which keeps your files under new names.",
                Setting("overwrite"),
            )
        return ours, theirs

    def _spare_name(self, name: str) -> str:
        stem, suffix = os.path.splitext(name)
        spare, numbers = f"{stem} (kept){suffix}", itertools.count(2)
        while os.path.lexists(self.path / spare):
            spare = f"{stem} (kept {next(numbers)}){suffix}"
        return spare


@contextmanager
def held_folder(folder: PathLike, group: Group, overwrite: bool) -> Iterator[OutputFolder]:
    """Keep other runs out of a folder, and first put right what a killed one left there."""
    path = Path(folder)
    if os.path.isfile(path):
        raise InputError(f"{folder} is a file. Name a folder for the results.")
    with created(path), locked(path):
        with explained(path):
            recover(path)
        yield OutputFolder(path, group, overwrite)
