import pandas as pd

import napari_ssmd as ns


def test_a_true_number_is_no_group_of_thousands(tmp_path):
    table = pd.DataFrame({"Well": ["A1", "A2"], "Ratio": [1.041, 2.125]})
    table.to_excel(tmp_path / "t.xlsx", index=False)
    assert ns.read_table(tmp_path / "t.xlsx")["Ratio"].tolist() == [1.041, 2.125]
