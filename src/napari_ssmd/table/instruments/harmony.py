"""Revvity Harmony: PlateResults and Objects_Population, below a line [Data].

As in the exports in the repositories pescoll/BATLI and jodiejacobs/PHENIX.
"""

from napari_ssmd.table.instruments.instrument import IDENTIFIER, LAYOUT, SETTING, Instrument

HARMONY = Instrument(
    "Harmony",
    marks=("Row", "Column", r"Number of Analy[sz]ed (Image )?Fields|Object No|Height \[.m\]"),
    # Time [s] differs between the wells of one time point.
    keys={"time": "Timepoint", "site": "Field", "label": "Object No"},
    not_features={
        SETTING: r"Height \[.m\]|(Target )?(Temperature|CO2)( \[.*\])?|Global Image Binning",
        # The cells that were seeded, as typed into the assay layout.
        LAYOUT: "Cell Count",
        IDENTIFIER: r".* - Object No in .*",
    },
    centroid=("Y", "X"),
    centroid_is_in_pixels=True,
)
