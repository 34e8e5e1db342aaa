"""Molecular Devices IN Carta: a row for each object, as in the test data of CytoTable."""

from napari_ssmd.table.instruments.instrument import POSITION, Instrument

INCARTA = Instrument(
    "IN Carta",
    marks=("OBJECT ID", "WELL LABEL", "FOV"),
    keys={"well": "WELL LABEL", "site": "FOV", "time": "T", "label": "OBJECT ID"},
    not_features={POSITION: r".* (cg [XYZ]|(left|top) border)( wv\d+)?"},
)
