"""PerkinElmer Opera (Acapella): a list of wells, or a grid under each "Parameter:".

As in the test files of the Bioconductor package OperaMate.
"""

from napari_ssmd.table.instruments.instrument import SETTING, Instrument

OPERA = Instrument(
    "Opera",
    marks=("Number of Analy[sz]ed Image Fields",),
    not_features={SETTING: "Number of Analy[sz]ed Image Fields"},
    measurement_entries=("parameter",),
)
