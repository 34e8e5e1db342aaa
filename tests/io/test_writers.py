import subprocess
import sys

import anndata
import h5py
import pandas as pd
import pytest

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


def test_a_full_disk_is_a_message_in_every_format(tmp_path):
    pytest.importorskip("resource")
    program = [sys.executable, "-B", "-c", ON_A_FULL_DISK, tmp_path]
    ended = subprocess.run(program, capture_output=True, text=True)
    assert (ended.returncode, ended.stdout.count("Cannot write to"), ended.stderr) == (0, 12, "")
    assert list(tmp_path.iterdir()) == []


def test_h5ad_has_the_layout_that_anndata_writes(tmp_path):
    write_table([pd.DataFrame({"well": ["A01"], "score": [0.5]})], tmp_path / "ours.h5ad")
    anndata.read_h5ad(tmp_path / "ours.h5ad").write_h5ad(tmp_path / "theirs.h5ad")
    with h5py.File(tmp_path / "ours.h5ad") as ours, h5py.File(tmp_path / "theirs.h5ad") as theirs:
        assert (set(ours), dict(ours.attrs)) == (set(theirs), dict(theirs.attrs))
