"""Yokogawa CellPathfinder, which gives each well in six ways."""

from napari_ssmd.table.instruments.instrument import LAYOUT, POSITION, TIMING, Instrument

CELLPATHFINDER = Instrument(
    "CellPathfinder",
    marks=("RowName", "ColumnName", "WellName"),
    keys={"well": "WellName", "time": "Timepoint", "site": "FieldIndex"},
    not_features={
        LAYOUT: "ColumnName|GraphSeriesNo",
        TIMING: "ElapsedTime.*",
        POSITION: "ZIndex",
    },
)
