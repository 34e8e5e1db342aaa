import pytest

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
