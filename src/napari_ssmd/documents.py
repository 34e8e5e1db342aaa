"""Reading versioned JSON files, such as the signature and the saved analysis."""

import json
from pathlib import Path
from typing import Final, Literal, TypeVar

from pydantic import BaseModel, ValidationError

from napari_ssmd.atomic import PathLike, write_text
from napari_ssmd.errors import InputError

FORMAT_VERSION: Final = 3
FormatVersion = Literal[1, 2, 3]
Model = TypeVar("Model", bound=BaseModel)
BACKSLASH_REMEDY = "Write paths with forward slashes, as in C:/data/table.csv"


def first_problem(error: ValidationError) -> str:
    problem = error.errors()[0]
    place = ".".join(str(part) for part in problem["loc"] if "[" not in str(part))
    message = problem["msg"].removeprefix("Value error, ").rstrip(".")
    return f"{place}: {message}" if place else message


def json_text(path: PathLike) -> str:
    """Editors on Windows may add a byte order mark or save as UTF-16; both are understood."""
    content = Path(path).read_bytes()
    return content.decode(json.detect_encoding(content))


def _syntax_problem(error: json.JSONDecodeError) -> str:
    line, cause = error.lineno, error.msg.removesuffix(" at")
    before, after = error.doc[: error.pos].rstrip(), error.doc[error.pos :]
    if "escape" in cause:
        cause = f"a single backslash. {BACKSLASH_REMEDY}"
    elif "trailing comma" in cause or (before.endswith(",") and after.startswith(("]", "}"))):
        if before.endswith(","):  # before Python 3.13 the error points at the bracket
            line = before.count("\n") + 1
        cause = "a comma follows the last entry. Remove it"
    elif after.startswith(("\n", "\r")) and before.endswith(('\\"', '\\",')):
        cause = f"a backslash before the closing quote. {BACKSLASH_REMEDY}"
    return f"line {line}: {cause}"


def save_document(document: BaseModel, path: PathLike) -> None:
    """Always in the newest format, whichever the document was read from."""
    newest = document.model_copy(update={"format_version": FORMAT_VERSION})
    write_text(path, newest.model_dump_json(indent=1) + "\n")


def load_document(model: type[Model], path: PathLike, kind: str) -> Model:
    newest = model.model_fields["format_version"].default
    remedy = f"Choose the {kind} file that napari-ssmd wrote, or save it again."
    not_json = f"{path} is damaged or is no {kind}: it is not JSON"
    try:
        content = json.loads(json_text(path))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. {remedy}") from error
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{not_json} (line {line}: the text is not UTF-8. Save it as UTF-8, not ANSI). {remedy}"
        ) from error
    except json.JSONDecodeError as error:
        raise InputError(f"{not_json} ({_syntax_problem(error)}). {remedy}") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{not_json}. {remedy}") from error
    version = content.get("format_version") if isinstance(content, dict) else None
    if not isinstance(version, int):
        raise InputError(f"{path} is no {kind}: it has no valid format_version. {remedy}")
    if version > newest:
        raise InputError(
            f"{path} has format version {version}, newer than this napari-ssmd can read "
            f"(version {newest}). Upgrade napari-ssmd."
        )
    try:
        return model.model_validate(content)
    except ValidationError as error:
        problem = first_problem(error)
        raise InputError(f"{path} is damaged or is no {kind} ({problem}). {remedy}") from error
