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
    with_commas = [text for text in set(texts) if "," in text]
    # 1,500 alone could be one and a half, but not beside 1,000.
    has_thousands = all(map(_THOUSANDS.match, with_commas)) and any(
        ",000" in t for t in with_commas
    )
    parts = {text: _split(text.replace(",", "") if has_thousands else text) for text in set(texts)}
    if not has_thousands and not all(map(_THREE_DECIMALS.search, with_commas)):
        # Beside 0,1 a 1,000 is as likely a thousand as a one.
        parts |= {
            text: (np.nan, "") for text in with_commas if ",000" in text and _THOUSANDS.match(text)
        }
    commonest: dict[str, str] = {}
    for unit, _ in Counter(parts[text][1] for text in texts if parts[text][0] > 0).most_common():
        commonest.setdefault(_scale(unit)[0], unit)
    read, converted = {}, set()
    for text, (number, unit) in parts.items():
        kind, factor = _scale(unit)
        target = commonest.get(kind, unit)
        if number > 0 and factor != _scale(target)[1]:
            converted.add(f"{unit} to {target}")
        # Rounded, so that 100 nM and 0.1 µM are one dose.
        read[text] = float(f"{number * factor / _scale(target)[1]:.10g}"), target
    values, units = ([read[text][at] for text in texts] for at in (0, 1))
    return Doses(np.array(values, float), np.array(units, object), sorted(converted))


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
