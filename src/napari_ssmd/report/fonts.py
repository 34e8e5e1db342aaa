"""Installed fonts for the characters that matplotlib's own font lacks."""

from contextlib import suppress
from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.font_manager import FontEntry

NO_GLYPH = "\N{REPLACEMENT CHARACTER}"
NO_FONT_WARNING = (
    f"No installed font has some characters of your names, so the figures show {NO_GLYPH} for "
    "them. Install a font for that script, such as one of Noto Sans, and start the program again."
)
OWN_FAMILY = "DejaVu Sans"  # comes with matplotlib
_REGULAR_WEIGHT = 400


def drawable(text: str) -> str:
    if text.isascii():
        return text
    return "".join(letter if _family_with(letter) else NO_GLYPH for letter in text)


def families_for(text: str) -> list[str]:
    """The fonts that the text needs besides matplotlib's own."""
    if text.isascii():
        return []
    families = dict.fromkeys(map(_family_with, sorted(set(text))))
    return [family for family in families if family and family != OWN_FAMILY]


@cache
def _family_with(letter: str) -> str | None:
    if letter.isascii() or _has(_own_file(), letter):
        return OWN_FAMILY
    for family, file in _installed().items():
        if _has(file, letter):
            return family
    return None


def _own_file() -> str:
    from matplotlib.font_manager import findfont

    return findfont(OWN_FAMILY)


@cache
def _installed() -> dict[str, str]:
    """The regular face of each family: those without serifs first."""
    from matplotlib.font_manager import findSystemFonts, fontManager

    # matplotlib lists the fonts once, and never notices those installed later.
    for file in sorted(set(findSystemFonts()) - {font.fname for font in fontManager.ttflist}):
        with suppress(OSError, RuntimeError, ValueError):
            fontManager.addfont(file)

    def preference(font: "FontEntry") -> tuple[bool, bool, str]:
        is_regular = font.weight in (_REGULAR_WEIGHT, "normal") and font.stretch == "normal"
        return not is_regular, "Sans" not in font.name, font.name

    files: dict[str, str] = {}
    for font in sorted(fontManager.ttflist, key=preference):
        # Last Resort draws a box for every character.
        if font.style == "normal" and "LastResort" not in font.name.replace(" ", ""):
            files.setdefault(font.name, font.fname)
    return files


def _has(file: str, letter: str) -> bool:
    from matplotlib.ft2font import FT2Font

    try:
        return FT2Font(file).get_char_index(ord(letter)) != 0
    except (OSError, RuntimeError):  # removed since matplotlib listed it
        return False
