"""Decisions, grades and flags as values. They become text only in the tables."""

from __future__ import annotations

from collections.abc import Iterable
from enum import StrEnum
from typing import NamedTuple

import numpy as np


class Decision(StrEnum):
    """Worst first."""

    REPEAT = "repeat"
    CHECK = "check"
    PASS = "pass"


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
    """In order of precedence: a plate's first fault is the reason for its decision."""

    SWAPPED = "controls look swapped"
    OPPOSED = "the positive controls point in opposite directions"
    MISFIT = "the signature does not fit this plate"
    TOO_FEW_CONTROLS = "too few controls to grade"
    NO_SPREAD = "the controls have no spread"
    DEAD = "dead positive control"
    NOISY = "noisy controls"
    OUTLYING = "outlying control wells"
    NARROW = "narrow assay window"
    WIDE = "unusually wide assay window"
    UNSCORED = "most samples have no score"
    LOW_COUNTS = "low cell counts"
    EDGE = "edge effect"
    ROW_DRIFT = "drift across rows"
    COLUMN_DRIFT = "drift across columns"
    ROW_EFFECT = "row effect"
    COLUMN_EFFECT = "column effect"
    OPTIMISTIC = "optimistic"
    BORROWED = "variance borrowed from the screen"
    LEFT_OUT = "left out of the fit"
    CONFOUNDED = "controls confounded with position"

    @property
    def rank(self) -> int:
        return list(Flag).index(self)


class Finding(NamedTuple):
    flag: Flag
    detail: str = ""

    def __str__(self) -> str:
        return f"{self.flag}: {self.detail}" if self.detail else str(self.flag)


def as_text(findings: Iterable[Finding]) -> str:
    return "; ".join(map(str, findings))
