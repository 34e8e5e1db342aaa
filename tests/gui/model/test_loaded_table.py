import pandas as pd
import pytest
from simulated import plate

from napari_ssmd.gui.model.loaded_table import Origin, load
from napari_ssmd.progress import ignore
from napari_ssmd.screen.options import FitOptions


@pytest.mark.parametrize("limit", [0, 1 << 30], ids=["streamed", "whole"])
def test_every_time_point_and_site_is_offered(tmp_path, monkeypatch, limit):
    monkeypatch.setattr("napari_ssmd.io.sources.files.STREAM_ABOVE_BYTES", limit)
    fields = [plate(cells=5).assign(Timepoint=t, Field=s) for t in range(3) for s in range(4)]
    table = pd.concat(fields, ignore_index=True)
    table["FileName_DNA"] = table["well"] + "_" + table["Field"].astype(str) + ".tif"
    table.to_csv(tmp_path / "t.csv", index=False)
    data = load(Origin([tmp_path / "t.csv"]), FitOptions(), ignore)
    assert data.is_streamed == (not limit)
    assert set(data.table["Timepoint"]) == {0, 1, 2}
    assert set(data.table["FileName_DNA"]) == set(table["FileName_DNA"])
    assert data.counts.sum() == len(table)
    assert len(data.table) == (len(table) if limit else 24 * 12)
