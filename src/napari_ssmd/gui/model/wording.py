"""Where the window has each setting that a message offers as its remedy."""

from napari_ssmd.errors import InputError
from napari_ssmd.io.read_options import ReadOptions
from napari_ssmd.notices import REFIT, Setting, worded
from napari_ssmd.screen.options import FitOptions

_PLACES = {
    "group": "the column under Controls",
    "positive": "a tick under Controls",
    "negative": "a tick under Controls",
    "ignore": "the ignore tick under Controls",
    "features": "the Features tab",
    "exclude_features": "the Features tab",
    "platemap": "the Plate map button",
    "roles": "Data > Columns and row filter",
    "where": "Data > Columns and row filter",
    "exclude_wells": "Exclude well in the QC dock",
    "exclude_plates": "Exclude plate in the QC dock",
    "gates": "the Gates tab",
    REFIT: "press Fit",
}


def in_the_window(setting: Setting) -> str:
    """Empty for what only the command line has."""
    option, value = setting
    if option in _PLACES:
        return _PLACES[option]
    if option not in FitOptions.model_fields | ReadOptions.model_fields:
        return ""
    place = "Advanced" if option in FitOptions.model_fields else "Data > If a file is misread"
    control = f"{place} > {option.replace('_', ' ')}"
    return control if value is None else f"{control}: {value or '(none)'}"


def complaint(error: InputError) -> str:
    return worded(error.text, error.remedy, in_the_window)
