import subprocess
import sys

import pandas as pd
import pytest

from napari_ssmd.atomic import staged, write_text
from napari_ssmd.io.writers import write_table

# A limit on the size of files makes writes fail as a full disk does.
ON_A_FULL_DISK = """
import pathlib, resource, sys
import numpy as np, pandas as pd
from napari_ssmd.atomic import staged
from napari_ssmd.errors import InputError
from napari_ssmd.io.writers import write_table

table = pd.DataFrame({"well": "A01", "score": np.random.default_rng(0).random(2000)})
for limit in (500, 5000, 15000):
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
    for suffix in ("csv", "parquet", "xlsx", "h5ad"):
        try:
            with staged(pathlib.Path(sys.argv[1], f"t.{suffix}")) as path:
                write_table([table], path)
        except InputError as error:
            print(error)
"""


@pytest.mark.anndata
def test_a_full_disk_is_a_message_in_every_format(tmp_path):
    pytest.importorskip("resource")
    program = [sys.executable, "-B", "-c", ON_A_FULL_DISK, tmp_path]
    ended = subprocess.run(program, capture_output=True, text=True)
    assert (ended.returncode, ended.stdout.count("Cannot write to"), ended.stderr) == (0, 12, "")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.anndata
def test_h5ad_has_the_layout_that_anndata_writes(tmp_path):
    import anndata
    import h5py

    write_table([pd.DataFrame({"well": ["A01"], "score": [0.5]})], tmp_path / "ours.h5ad")
    anndata.read_h5ad(tmp_path / "ours.h5ad").write_h5ad(tmp_path / "theirs.h5ad")
    with h5py.File(tmp_path / "ours.h5ad") as ours, h5py.File(tmp_path / "theirs.h5ad") as theirs:
        assert (set(ours), dict(ours.attrs)) == (set(theirs), dict(theirs.attrs))


def test_csv_has_a_byte_order_mark_only_where_excel_needs_it(tmp_path):
    for unit, start in (("uM", b'"uni'), ("µM", b'\xef\xbb\xbf"')):
        write_table([pd.DataFrame({"unit": [unit]})], tmp_path / "t.csv")
        assert (tmp_path / "t.csv").read_bytes()[:4] == start
        assert pd.read_csv(tmp_path / "t.csv")["unit"][0] == unit


def test_what_a_killed_run_left_is_cleared_but_not_a_running_ones(tmp_path):
    (tmp_path / ".saving-killed").mkdir()
    (tmp_path / ".saving-killed" / "t.csv").write_text("half")
    with staged(tmp_path / "t.csv") as running:
        running.write_text("first")
        write_text(tmp_path / "t.csv", "second")
        assert running.exists()
    assert [path.name for path in tmp_path.iterdir()] == ["t.csv"]
