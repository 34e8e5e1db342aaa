import gc
import sys
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import settings

from napari_ssmd import cli
from napari_ssmd.__main__ import OBJECTS_BETWEEN_COLLECTIONS

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

TOP = Path(__file__).parents[1]


def pytest_runtest_setup(item):
    if item.get_closest_marker("anndata"):
        pytest.importorskip("anndata")


def pytest_collection_finish():
    """napari collects garbage after each window, and need not search the libraries each time."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)


@pytest.fixture(scope="session")
def real():
    folder = TOP.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public data sets are not in ../shared/data")
    return folder


@pytest.fixture(scope="session")
def inputs():
    return TOP / "tests" / "data" / "inputs"


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def command(monkeypatch, capsys):
    """Runs the command line in this process."""
    monkeypatch.setattr(cli.signal, "signal", lambda *arguments: None)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["napari-ssmd", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            cli.main()
        return Outcome(ended.value.code, *capsys.readouterr())

    return run
