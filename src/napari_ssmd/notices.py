"""Messages as values, so that the command line, the dock and the report can each word them."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from enum import IntEnum
from typing import NamedTuple

REFIT = "refit"  # a remedy that is no option: fit a signature in place of applying one
# An option that holds several entries takes one per flag.
_SINGULAR_FLAGS = {
    "exclude_features": "exclude-feature",
    "exclude_wells": "exclude-well",
    "exclude_plates": "exclude-plate",
    "gates": "gate",
    "roles": "role",
}


class Weight(IntEnum):
    """The harm of passing a notice over. All but a note ask for an action."""

    NOTE = 0
    DESIGN = 1  # the next plates could be better
    DOUBT = 2  # some wells, plates or hits may be lost or wrong
    HARM = 3  # the answer as a whole may be wrong


class Setting(NamedTuple):
    """An option by its name in Python, and the value to give it if that is known."""

    option: str
    value: str | None = None


Wording = Callable[[Setting], str]


def flag_of(option: str) -> str:
    return "--" + _SINGULAR_FLAGS.get(option, option.replace("_", "-"))


def as_flag(setting: Setting) -> str:
    if setting.option == REFIT:
        return "napari-ssmd fit"
    flag, value = flag_of(setting.option), setting.value
    if value is None:
        return flag
    return f'{flag} "{value}"' if not value or " " in value else f"{flag} {value}"


def worded(text: str, remedy: Iterable[Setting], wording: Wording) -> str:
    """The text ends with what to do, and the settings that do it follow in brackets."""
    settings = ", ".join(dict.fromkeys(filter(None, map(wording, remedy))))
    return f"{text.removesuffix('.')} ({settings})." if settings else text


class Notice(NamedTuple):
    """`kind` is a short name by which code can know a notice, whatever its words."""

    kind: str
    weight: Weight
    text: str
    remedy: tuple[Setting, ...] = ()

    def worded(self, wording: Wording = as_flag) -> str:
        return worded(self.text, self.remedy, wording)


def note(kind: str, text: str, *remedy: Setting) -> Notice:
    return Notice(kind, Weight.NOTE, text, remedy)


def advice(kind: str, text: str, *remedy: Setting) -> Notice:
    return Notice(kind, Weight.DESIGN, text, remedy)


def doubt(kind: str, text: str, *remedy: Setting) -> Notice:
    return Notice(kind, Weight.DOUBT, text, remedy)


def harm(kind: str, text: str, *remedy: Setting) -> Notice:
    return Notice(kind, Weight.HARM, text, remedy)


def warnings_of(notices: Iterable[Notice], wording: Wording = as_flag) -> list[str]:
    """The most harmful first."""
    ordered = sorted(notices, key=lambda notice: -notice.weight)
    return [notice.worded(wording) for notice in ordered if notice.weight > Weight.NOTE]


def notes_of(notices: Iterable[Notice], wording: Wording = as_flag) -> list[str]:
    return [notice.worded(wording) for notice in notices if notice.weight == Weight.NOTE]
