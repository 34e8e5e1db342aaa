"""TrackMate's spot tables. Its three further header rows are passed over like any such rows."""

from napari_ssmd.table.instruments.instrument import POSITION, SETTING, TIMING, Instrument

TRACKMATE = Instrument(
    "TrackMate",
    marks=("POSITION_X", "POSITION_T", "FRAME"),
    keys={"time": "FRAME"},
    not_features={
        TIMING: "POSITION_T",
        POSITION: "ELLIPSE_[XY]0",
        SETTING: "VISIBILITY|MANUAL_SPOT_COLOR",
    },
)
