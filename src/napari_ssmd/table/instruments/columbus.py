"""Revvity Columbus: results per well or per object, with the keys in columns."""

from napari_ssmd.table.instruments.instrument import IDENTIFIER, SETTING, Instrument

COLUMBUS = Instrument(
    "Columbus",
    marks=("ScreenName|ScreenID", "WellName"),
    keys={"plate": "PlateName", "well": "WellName", "time": "Timepoint", "site": "Field"},
    not_features={
        IDENTIFIER: "(Screen|Plate|Measurement|Result|Analysis)ID|Result",
        SETTING: "NumberOfAnaly[sz]edFields",
    },
)
