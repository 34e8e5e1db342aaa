"""How long work reports its progress."""

from collections.abc import Callable

Step = Callable[[float], None]
Progress = Callable[[str, float], None]  # stage and share done; raise from it to cancel


def quiet(stage: str, share: float) -> None:
    """Progress that goes nowhere."""


def ignore(share: float) -> None:
    """A step that goes nowhere."""
