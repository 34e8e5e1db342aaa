"""Doses as people type them, such as 10 µM or 0,3, as numbers in one unit."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from napari_ssmd.arrays import Array

_DOSE = re.compile(r"((?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?)\s*([^\d\s+\-:.,/]\S*)?", re.I)
_THOUSANDS = re.compile(r"[1-9]\d{0,2}(,\d{3})+(?!\d)")
_THREE_DECIMALS = re.compile(r",\d{3}(?!\d)")
_PREFIXES = {"": 1, "m": 1e-3, "μ": 1e-6, "u": 1e-6, "n": 1e-9, "p": 1e-12}
_MOLAR = re.compile(r"([mμunp]?)(?:m|mol/l)")
_BY_MASS = re.compile(r"([mμunp]?)g/([mμu]?)l")


class Doses(NamedTuple):
    """NaN where a dose cannot be read. Units that convert share the commonest of them."""

    value: Array
    unit: Array
    converted: list[str]


def read_doses(texts: Sequence[str]) -> Doses:
    parsed = _numbers_and_units(set(texts))
    units_used = Counter(parsed[text][1] for text in texts if parsed[text][0] > 0)
    commonest: dict[str, str] = {}
    for unit, _ in units_used.most_common():
        commonest.setdefault(_scale(unit)[0], unit)
    values, units, converted = {}, {}, set()
    for text, (number, unit) in parsed.items():
        kind, size = _scale(unit)
        target = units[text] = commonest.get(kind, unit)
        target_size = _scale(target)[1]
        if number > 0 and size != target_size:
            converted.add(f"{unit} to {target}")
        # Rounded, so that 100 nM and 0.1 µM are one dose.
        values[text] = float(f"{number * size / target_size:.10g}")
    return Doses(
        np.array([values[text] for text in texts], float),
        np.array([units[text] for text in texts], object),
        sorted(converted),
    )


def _numbers_and_units(texts: set[str]) -> dict[str, tuple[float, str]]:
    """Whether a comma marks thousands or decimals is settled by all the doses together."""
    with_commas = [text for text in texts if "," in text]
    round_thousands = [text for text in with_commas if ",000" in text and _THOUSANDS.match(text)]
    # 1,500 alone could be one and a half, but not beside 1,000.
    if round_thousands and all(map(_THOUSANDS.match, with_commas)):
        return {text: _split(text.replace(",", "")) for text in texts}
    parsed = {text: _split(text) for text in texts}
    if not all(map(_THREE_DECIMALS.search, with_commas)):
        # Beside 0,1 a 1,000 is as likely a thousand as a one.
        parsed |= dict.fromkeys(round_thousands, (np.nan, ""))
    return parsed


def unit_in_name(column: str) -> str:
    """As in `Dose (µM)` or `conc_nM`; empty if there is none."""
    last = re.split(r"[\s_(\[]", column.rstrip(")] "))[-1]
    return last if _scale(last)[0] in ("molar", "by mass") and len(last) > 1 else ""


def _split(text: str) -> tuple[float, str]:
    found = _DOSE.fullmatch(text.strip())
    if not found:
        return np.nan, ""
    return float(found[1].replace(",", ".")), found[2] or ""


def _scale(unit: str) -> tuple[str, float]:
    """What kind of quantity the unit measures, and its size."""
    folded = unicodedata.normalize("NFKC", unit).lower()
    if molar := _MOLAR.fullmatch(folded):
        return "molar", _PREFIXES[molar[1]]
    if by_mass := _BY_MASS.fullmatch(folded):
        return "by mass", _PREFIXES[by_mass[1]] / _PREFIXES[by_mass[2]]
    return folded, 1
