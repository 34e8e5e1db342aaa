"""One writer at a time in a folder."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from napari_ssmd.atomic import explained
from napari_ssmd.errors import InputError

LOCK_NAME = ".napari-ssmd.lock"
# How network and FUSE file systems say that they have no locks.
_NO_LOCKS = {errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL}


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The lock is the operating system's, so it ends with the process, however that ends."""
    path = folder / LOCK_NAME
    lock = FileLock(path, blocking=False, fallback_to_soft=False)
    with explained(folder):
        try:
            lock.acquire()
        except Timeout as error:
            raise InputError(
                f"Another run is writing to {folder}. Wait for it, or choose another folder."
            ) from error
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise
    try:
        yield
    finally:
        # Removed while still held, or it could be the next run's lock that goes. Windows refuses
        # that, and there filelock removes the file itself.
        with suppress(OSError):
            path.unlink()
        lock.release()
