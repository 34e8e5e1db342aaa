"""Column values as the text that a user sees and types."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array

EMPTY = "(empty)"


def as_text(value: object) -> str:
    """1, 1.0 and ' 1' are one value; a missing one is the empty text."""
    if isinstance(value, str):
        return value.strip()
    if value is None or pd.isna(value) is True:
        return ""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return str(value)


def text_codes(column: pd.Series) -> tuple[Array, list[str]]:
    """A code per row and the text of each code. Texts can repeat."""
    codes, values = pd.factorize(column)
    return np.where(codes < 0, len(values), codes), [*map(as_text, values), ""]


def text_column(column: pd.Series) -> Array:
    codes, texts = text_codes(column)
    return np.array(texts, object)[codes]


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold()


def near_misses(texts: Iterable[str], wanted: Iterable[str]) -> list[str]:
    """Texts that differ from a wanted value only in punctuation or spacing."""
    texts, wanted = sorted(texts), list(wanted)
    bare = {re.sub(r"[\W_]", "", _folded(value)) for value in wanted if not value[:1].isdigit()}
    others = (text for text, hit in zip(texts, matches(texts, wanted), strict=True) if not hit)
    return [text for text in others if re.sub(r"[\W_]", "", _folded(text)) in bare - {""}]


def spellings(wanted: str) -> set[str]:
    """The folded texts that a typed value stands for."""
    text = "" if wanted == EMPTY else _folded(wanted.strip())
    found = {text}
    if "." in text or text.lstrip("-").isdigit():
        with suppress(ValueError):
            if "." in text or not text.startswith("0"):  # 001 is a name, 1.50 a number
                number = as_text(float(text))
                found |= {number, number + ".0"}
    return found


def matches(texts: Iterable[str], wanted: Iterable[str]) -> Array:
    """Which texts are among the wanted values, whatever their letter case."""
    folded = {spelling for value in wanted for spelling in spellings(value)}
    return np.array([_folded(text) in folded for text in texts], bool)


def natural_key(text: str) -> list[tuple[int, str]]:
    """Sorts plate 2 before plate 10."""
    return [(int(digits or -1), rest) for digits, rest in re.findall(r"([0-9]*)([^0-9]*)", text)]
