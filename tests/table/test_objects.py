import pandas as pd

from napari_ssmd.table.objects import id_and_centroid_columns


def test_parent_ids_and_each_compartments_centroid_are_kept():
    centres = [f"{kind}_Location_Center_{axis}" for kind in ("Nuclei", "Cells") for axis in "YX"]
    names = ["Metadata_ObjectNumber", "Cells_AreaShape_Area", "Cells_Parent_Nuclei", *centres]
    table = pd.DataFrame(1, range(2), names)
    assert id_and_centroid_columns(table) == [*centres, "Cells_Parent_Nuclei"]
    assert id_and_centroid_columns(table, may_choose_labels=False) == centres
