"""Where the simulated plate is installed, and how it is meant to be analysed."""

from importlib.util import find_spec
from pathlib import Path

from napari_ssmd.errors import InputError
from napari_ssmd.io.analysis import Analysis


def sample_analysis() -> Analysis:
    package = find_spec("napari_ssmd_data")
    for folder in (package and package.submodule_search_locations) or ():
        if (path := Path(folder) / "sample_data" / "analysis.json").exists():
            return Analysis.load(path)
    raise InputError("The sample plate is not installed. Install napari-ssmd again with pip.")
