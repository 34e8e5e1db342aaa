"""Maximal-SSMD signatures, plate QC and hit calling for high-content screens."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from napari_ssmd.api import apply, find_nuclei, fit, measure, read_table, run
    from napari_ssmd.errors import InputError
    from napari_ssmd.export import write_results
    from napari_ssmd.gui.launch import launch
    from napari_ssmd.gui.layers.painting import add_score_layers
    from napari_ssmd.gui.layers.plate import open_plate
    from napari_ssmd.gui.layers.wells import add_well_layers
    from napari_ssmd.io.analysis import Analysis
    from napari_ssmd.screen.options import FitOptions
    from napari_ssmd.screen.result import Result
    from napari_ssmd.screen.scoring.signature import Signature
    from napari_ssmd.stats.fitting.estimator import MaxSSMD

__all__ = [
    "Analysis",
    "FitOptions",
    "InputError",
    "MaxSSMD",
    "Result",
    "Signature",
    "add_score_layers",
    "add_well_layers",
    "apply",
    "find_nuclei",
    "fit",
    "launch",
    "measure",
    "open_plate",
    "read_table",
    "run",
    "write_results",
]

# Names load on first use, so that a script which only fits never imports Qt or napari.
_HOMES = {
    "Analysis": "io.analysis",
    "FitOptions": "screen.options",
    "InputError": "errors",
    "MaxSSMD": "stats.fitting.estimator",
    "Result": "screen.result",
    "Signature": "screen.scoring.signature",
    "add_score_layers": "gui.layers.painting",
    "add_well_layers": "gui.layers.wells",
    "launch": "gui.launch",
    "open_plate": "gui.layers.plate",
    "write_results": "export",
}


def __getattr__(name: str) -> Any:
    if name == "stats":
        return import_module("napari_ssmd.stats")
    if name == "__version__":  # its one source is pyproject.toml
        return import_module("importlib.metadata").version("napari-ssmd")
    if name not in __all__:
        raise AttributeError(f"module 'napari_ssmd' has no attribute {name!r}")
    return getattr(import_module(f"napari_ssmd.{_HOMES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
