"""ilastik's object tables, as its own export code writes them."""

from napari_ssmd.table.instruments.instrument import POSITION, Instrument

ILASTIK = Instrument(
    "ilastik",
    marks=("labelimage_oid",),
    # object_id counts from 0 across all time points, and is not the value in the label image.
    keys={"label": "labelimage_oid", "time": "timestep"},
    not_features={POSITION: r"(Object Center|Center of the object|Bounding Box M\w+)_\d"},
    centroid=("Center of the object_1", "Center of the object_0"),
    centroid_is_in_pixels=True,
)
