import pandas as pd
import pytest
from simulated import CONTROLS, plate

import napari_ssmd as ns


@pytest.mark.parametrize(
    ("prefixes", "is_doubted"), [(["Mon", "Tue"], True), (["Mon"], False), (["001", "002"], False)]
)
def test_plates_that_only_the_names_of_images_tell_apart(tmp_path, prefixes, is_doubted):
    rows = [
        f"{prefix}_{well}.tif,{len(prefix)}.5" for prefix in prefixes for well in ("B02", "B03")
    ]
    (tmp_path / "Results.csv").write_text("\n".join(["Label,Mean", *rows]))
    table = ns.read_table(tmp_path / "Results.csv")
    assert set(table["Metadata_Well"]) == {"B02", "B03"}
    assert ("rows are pooled" in " ".join(table.attrs["notes"])) == is_doubted


@pytest.mark.parametrize("endings", [("DAPI", "GFP"), ("24h", "48h"), ("t1", "t2")])
def test_channels_or_times_after_the_well_are_not_pooled_in_silence(tmp_path, endings):
    rows = [f"{well}_{ending}.tif,1.5" for ending in endings for well in ("B02", "B03")]
    (tmp_path / "Results.csv").write_text("\n".join(["Label,Mean", *rows]))
    assert f"'{endings[1]}', and these rows are pooled" in ns.read_table(tmp_path).attrs["notes"][0]


def test_numbered_channels_of_a_well_become_features():
    wells = plate().iloc[:, :4]
    table = pd.concat([wells.assign(Channel=1), wells.assign(Channel=2, f0=wells["f0"] ** 2)])
    assert ns.fit(table, **CONTROLS, permutations=0).signature.features == ["1", "2"]
