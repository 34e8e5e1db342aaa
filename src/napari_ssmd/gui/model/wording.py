"""Messages are written for the command line. The window speaks of its own controls instead."""

import re

from napari_ssmd.io.read_options import ReadOptions
from napari_ssmd.screen.options import FitOptions

_PLACES = {
    "group": "the column under Controls",
    "positive": "a tick under Controls",
    "negative": "a tick under Controls",
    "ignore": "the ignore tick under Controls",
    "features": "the Features tab",
    "exclude_feature": "the Features tab",
    "platemap": "the Plate map button",
    "role": "Data > Columns and row filter",
    "where": "Data > Columns and row filter",
    "exclude_well": "Exclude well in the QC dock",
    "exclude_plate": "Exclude plate in the QC dock",
    "gate": "the Gates tab",
    "overwrite": "another folder",
}
_VALUES = (
    r'\w+=\w+|negative|samples|none|center|cell|well|paired|youden|auto|plates|""|0\b|[,.](?= |$)'
    r"|[A-Z]{4,}"
)
_FLAG = re.compile(rf"(?<![\w-])--([a-z][a-z-]*[a-z])(?: ({_VALUES})(?!\w))?(?: \(\w+=.*?\))?")


def for_the_window(message: str) -> str:
    return _FLAG.sub(_control, message)


def _control(flag: re.Match[str]) -> str:
    name, value = flag[1].replace("-", "_"), flag[2]
    if name in _PLACES:
        return _PLACES[name]
    if name not in FitOptions.model_fields | ReadOptions.model_fields:
        return flag[0]
    place = "Advanced" if name in FitOptions.model_fields else "Data > If a file is misread"
    setting = f"{place} > {name.replace('_', ' ')}"
    if value is None or value.isupper():
        return setting
    return f"{setting}: (none)" if value == '""' else f"{setting}: {value}"
