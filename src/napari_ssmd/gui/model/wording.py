"""Where the window has each setting that a message offers as its remedy."""

from napari_ssmd.errors import InputError
from napari_ssmd.io.read_options import ReadOptions
from napari_ssmd.notices import REFIT, Setting, worded
from napari_ssmd.screen.options import FitOptions

_PLACES = {
    "group": "Set up > the column of controls",
    "positive": "Set up > the positive tick",
    "negative": "Set up > the negative tick",
    "ignore": "Set up > the ignore tick",
    "features": "Set up > Features",
    "exclude_features": "Set up > Features",
    "platemap": "Set up > Map",
    "roles": "Set up > Files and columns",
    "where": "Set up > Row filter",
    "exclude_wells": "Plates > Exclude well",
    "exclude_plates": "Plates > Exclude plate",
    "gates": "Set up > Gates",
    "hit_percent": "the slider under Hits",
    "find_nuclei": "Set up > Measure images",
    REFIT: "press Fit",
}


def in_the_window(setting: Setting) -> str:
    """Empty for what only the command line has."""
    option, value = setting
    if option in _PLACES:
        return _PLACES[option]
    if option not in FitOptions.model_fields | ReadOptions.model_fields:
        return ""
    place = "Advanced" if option in FitOptions.model_fields else "Files and columns"
    control = f"Set up > {place} > {option.replace('_', ' ')}"
    return control if value is None else f"{control}: {value or '(none)'}"


def complaint(error: InputError) -> str:
    return worded(error.text, error.remedy, in_the_window)
