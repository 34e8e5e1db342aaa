from pathlib import Path

import pytest

import napari_ssmd as ns


@pytest.fixture
def cases():
    return Path(__file__).parents[2] / "data" / "tables"


@pytest.fixture
def bare_ssmd(cases):
    """The in-sample plug-in SSMD of bare.csv with this map."""

    def fit(platemap, group="Compound"):
        result = ns.fit(
            cases / "bare.csv", group, "Drug", "DMSO", platemap=platemap, regularization="none"
        )
        return result.summary()["in_sample"]["plug_in"]

    return fit


@pytest.fixture
def joined(tmp_path, monkeypatch):
    """Reads wells A1 and B2 of the plates 001 and 002 with these files as their map."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "t.csv").write_text("Plate,Well,Area\n001,A1,1\n001,B2,2\n002,A1,3\n002,B2,4\n")

    def read(files, platemap=None, **options):
        for name, text in files.items():
            (tmp_path / name).write_text(text)
        table = ns.read_table("t.csv", platemap or list(files), **options)
        assert table["Area"].tolist() == [1, 2, 3, 4]
        return table

    return read
