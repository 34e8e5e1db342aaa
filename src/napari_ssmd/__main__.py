"""Where the command starts."""

import atexit
import gc
import signal
import sys

OBJECTS_BETWEEN_COLLECTIONS = 100_000


def main() -> None:
    # Searching the libraries for garbage, as they load and at exit, takes a fifth of a small run.
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    try:
        from napari_ssmd import cli
    except KeyboardInterrupt:  # loading takes long enough for it
        sys.exit(128 + signal.SIGINT)
    cli.main()


if __name__ == "__main__":
    main()
