"""Where the command starts."""

import atexit
import gc

OBJECTS_BETWEEN_COLLECTIONS = 100_000


def main() -> None:
    # Searching the libraries for garbage, as they load and at exit, takes a fifth of a small run.
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    from napari_ssmd import cli

    cli.main()


if __name__ == "__main__":
    main()
