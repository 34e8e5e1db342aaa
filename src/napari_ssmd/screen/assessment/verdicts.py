"""Grades and flags as values. They become text only in the tables."""

from __future__ import annotations

from collections.abc import Iterable
from enum import StrEnum
from typing import NamedTuple

import numpy as np


class Grade(StrEnum):
    EXCELLENT = "excellent"
    GOOD = "good"
    INFERIOR = "inferior"
    POOR = "poor"
    NOT_GRADABLE = "not gradable"
    EXCLUDED = "excluded"

    @classmethod
    def of(cls, ssmd: float, thresholds: tuple[float, float, float]) -> Grade:
        if np.isnan(ssmd):
            return cls.NOT_GRADABLE
        return RANKED[sum(ssmd < least for least in thresholds)]

    def reaches(self, least: Grade) -> bool:
        return self in RANKED and RANKED.index(self) <= RANKED.index(least)


RANKED = (Grade.EXCELLENT, Grade.GOOD, Grade.INFERIOR, Grade.POOR)
PASSING = frozenset({Grade.EXCELLENT, Grade.GOOD})
FIT_FOR_HITS = PASSING | {Grade.INFERIOR}


class Flag(StrEnum):
    SWAPPED = "controls look swapped"
    DEAD = "dead positive control"
    NARROW = "narrow assay window"
    WIDE = "unusually wide assay window"
    NOISY = "noisy controls"
    OPPOSED = "the positive controls point in opposite directions"
    BORROWED = "variance borrowed from the screen"
    TOO_FEW_CONTROLS = "too few controls to grade"
    NO_SPREAD = "the controls have no spread"
    LEFT_OUT = "left out of the fit"
    OPTIMISTIC = "optimistic"
    OUTLYING = "outlying control wells"
    LOW_COUNTS = "low cell counts"
    CONFOUNDED = "controls confounded with position"
    EDGE = "edge effect"
    ROW_DRIFT = "drift across rows"
    COLUMN_DRIFT = "drift across columns"
    ROW_EFFECT = "row effect"
    COLUMN_EFFECT = "column effect"


class Finding(NamedTuple):
    """`size` is a share of the assay window."""

    flag: Flag
    detail: str = ""
    size: float = np.nan

    def __str__(self) -> str:
        return f"{self.flag}: {self.detail}" if self.detail else str(self.flag)


def as_text(findings: Iterable[Finding]) -> str:
    return "; ".join(map(str, findings))
