"""Evident (Olympus) ScanR: ParameterData files, whose wells are numbered row by row from 1.

As in the export in the repository zoharg2403/count-mitochondria-per-cell.
"""

from napari_ssmd.table.instruments.instrument import LINK, Instrument

SCANR = Instrument(
    "ScanR",
    marks=("Object ID", "Well", r"Position|Parent Object ID \(.*\)"),
    keys={"site": "Position", "time": "Time"},
    not_features={LINK: "Parent (Object|Trace) ID.*", "a gate": r"(\w+\.)?R\d\d"},
)
