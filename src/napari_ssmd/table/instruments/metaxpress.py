"""Molecular Devices MetaXpress: lists of wells or cells, or a sheet of wells by time."""

from napari_ssmd.table.instruments.instrument import POSITION, SETTING, Instrument

METAXPRESS = Instrument(
    "MetaXpress",
    marks=("Run Settings ID|Measurement Set ID|Cell: Assigned Label #|Stage Label",),
    keys={"site": "Site ID", "label": "Cell: Assigned Label #", "time": "Time ?Point"},
    not_features={SETTING: "Laser focus score.*", POSITION: "Image Plane|Z Step"},
    measurement_entries=("measurement",),
)
