"""Writing files so that a failure or a full disk leaves the old state, never half of the new."""

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import takewhile
from pathlib import Path

from filelock import FileLock

from napari_ssmd.errors import InputError

PathLike = str | os.PathLike[str]
_SCRATCH_PREFIX = ".saving-"


def check_replaceable(targets: Iterable[Path], inputs: Iterable[PathLike]) -> None:
    existing = [target for target in targets if os.path.exists(target)]
    sources = {_identity(path) for path in inputs if os.path.exists(path)}
    for target in existing:
        if _identity(target) in sources:
            raise InputError(f"{target} is an input and is never replaced. Choose another folder.")
        if target.is_dir():
            raise InputError(f"{target} is a folder. Move it or choose another place to write.")


def _identity(path: PathLike) -> tuple[int, int]:
    """What `os.path.samefile` compares."""
    status = os.stat(path)
    return status.st_dev, status.st_ino


@contextmanager
def explained(folder: Path) -> Iterator[None]:
    """Turn the system's refusal to write into a message."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder}: {error.strerror or error}. Free some space, close "
            "programs that have the files open, or choose another folder."
        ) from error


@contextmanager
def created(folder: Path) -> Iterator[None]:
    """Make the folder and its parents, and remove the new ones again if nothing arrives."""
    missing = list(takewhile(lambda path: not os.path.exists(path), [folder, *folder.parents]))
    try:
        with explained(folder):
            folder.mkdir(parents=True, exist_ok=True)
        yield
    finally:
        for path in missing:
            with suppress(OSError):
                path.rmdir()


def flush_to_disk(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())


@contextmanager
def staged(target: Path) -> Iterator[Path]:
    """Yield a scratch path whose file or folder becomes `target` only if the block succeeds."""
    with created(target.parent), explained(target.parent):
        _clear_abandoned(target)
        with tempfile.TemporaryDirectory(
            prefix=_SCRATCH_PREFIX, dir=target.parent, ignore_cleanup_errors=True
        ) as scratch:
            path, lock = Path(scratch, target.name), _lock_of(Path(scratch))
            with suppress(OSError):  # a file system without locks
                lock.acquire()
            try:
                yield path
                if not path.is_dir():
                    flush_to_disk(path)
                elif target.is_dir():  # no system replaces a full folder in one step
                    os.replace(target, Path(scratch, ".replaced"))
                os.replace(path, target)
            finally:
                lock.release()


def _lock_of(scratch: Path) -> FileLock:
    """The operating system's, so it ends with the process, however that ends."""
    return FileLock(scratch / ".lock", blocking=False, fallback_to_soft=False)


def _clear_abandoned(target: Path) -> None:
    """What a killed run left of this file. A writer takes its lock before it begins the file."""
    for scratch in target.parent.glob(f"{_SCRATCH_PREFIX}*"):
        if not scratch.is_symlink() and os.path.exists(scratch / target.name):
            with suppress(OSError):  # held, or nobody can tell
                with _lock_of(scratch):
                    os.replace(scratch / target.name, scratch / ".abandoned")
                shutil.rmtree(scratch)


def write_text(path: PathLike, text: str) -> None:
    with staged(Path(path)) as scratch:
        scratch.write_text(text, encoding="utf-8")
