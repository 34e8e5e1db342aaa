"""Files in data/interface list what each release offered. They are never rewritten."""

from pathlib import Path

import pytest
from interface import interface

RELEASES = sorted((Path(__file__).parent / "data" / "interface").glob("*.txt"))


@pytest.fixture(scope="module")
def offered():
    return interface()


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_nothing_that_was_released_has_gone(release, offered):
    released = set(release.read_text("utf-8").splitlines())
    assert "fit exists" in released
    assert sorted(released - offered) == []
