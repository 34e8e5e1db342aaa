"""OMERO's tables, as the README of omero-metadata describes them."""

from napari_ssmd.table.instruments.instrument import IDENTIFIER, Instrument

OMERO = Instrument(
    "OMERO",
    marks=("Well", "Well Name"),
    # Beside these, Plate and Well hold the database's ids.
    keys={"plate": "Plate Name", "well": "Well Name"},
    not_features={IDENTIFIER: "Image|Dataset|Roi|Shape"},
    type_row="# header",
)
