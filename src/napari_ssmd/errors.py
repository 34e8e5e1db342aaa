"""What goes wrong in ways that a user can mend."""

import difflib
import importlib
from collections.abc import Iterable
from types import ModuleType

from napari_ssmd.notices import Setting, as_flag, worded


class InputError(ValueError):
    """Bad input. The message names the cause and the remedy."""

    def __init__(self, text: str = "", *remedy: Setting) -> None:
        super().__init__(worded(text, remedy, as_flag))
        self.text, self.remedy = text, remedy


def listing(items: Iterable[object], most: int = 6) -> str:
    """Join the first few items for a message and count the rest."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def suggestion(wanted: str, known: Iterable[object]) -> str:
    """Offer the closest known name, or else list some."""
    names = [str(name) for name in known]
    folded = {name.casefold(): name for name in names}
    close = difflib.get_close_matches(wanted.casefold(), folded, n=1)
    if close:
        return f"Did you mean {folded[close[0]]!r}?"
    return f"Choose from {listing(map(repr, names), 12)}."


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs the '{extra}' extra. "
            f'Install napari-ssmd again with it: pip install ".[{extra}]" in a checkout.'
        ) from error
