"""What the readers of several formats say of a file that they cannot use."""

from napari_ssmd.errors import InputError


def empty_file(where: object) -> InputError:
    return InputError(f"{where} is empty. Export the table again.")


def damaged_file(where: object, cause: Exception) -> InputError:
    return InputError(f"{where} is truncated or damaged ({cause}). Copy or export it again.")
