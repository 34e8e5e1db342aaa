"""Plates in the names of files, sheets and titles."""

import re
from pathlib import Path

PLATE_TITLE = re.compile(r"^\s*(plate|barcode)(\s*(name|id))?[\s:=_-]*", re.I)


def stem(path: Path) -> str:
    return Path(path.name.removesuffix(".gz")).stem


def plate_key(name: str) -> str:
    """A spreadsheet turns plate 001 into 1."""
    return (name.lstrip("0") or "0") if name.isdigit() else name.strip().casefold()


def plate_named_in(label: str, known: set[str]) -> str | None:
    """The known plate key that the label is, or holds as a whole word."""
    for key in map(plate_key, (label, PLATE_TITLE.sub("", label))):
        if key in known:
            return key

    def is_inside(key: str) -> bool:
        # A lone digit or letter occurs by chance; 001 does not.
        zeros = ("0+" if len(key) == 1 else "0*") if key.isdigit() else ""
        word = rf"(?<![^\W_]){zeros}{re.escape(key)}(?![^\W_])"
        return (len(key) > 1 or key.isdigit()) and bool(re.search(word, label.casefold()))

    candidates = (key for key in known if key in label.casefold())
    return max(filter(is_inside, candidates), key=len, default=None)
