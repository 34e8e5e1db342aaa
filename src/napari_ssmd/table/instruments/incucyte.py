"""Sartorius Incucyte: one metric, with a column for each well or image and a row for each time.

As in the sample data of the R package incucyter.
"""

from napari_ssmd.table.instruments.instrument import Instrument

INCUCYTE = Instrument(
    "Incucyte",
    plate_entries=("vesselname",),
    measurement_entries=("metric",),
)
# The heading of a column, as in "B2, Image 1", "DMSO 1 µM (B2)" or "B2 (Std Err Img)".
WELL_HEADING = (
    r"[:\s]*(?:.*\((?=[A-Z]+\d+\)))?(?P<well>[A-Z]{1,2}\d{1,2})\)?(?:, Image (?P<site>\d+))?"
    r"(?P<error> \(Std .*\))?"
)
# The titles of the further grids that follow one time stamp.
ERROR_TITLE, SITE_TITLE = r"Std (Err|Dev)\b.*", r"Image (\d+)"
