from types import SimpleNamespace

import dask.array as da
import numpy as np
import pytest
import tifffile
from distributed import Client, LocalCluster
from numpy.testing import assert_array_equal

from napari_ssmd.io.images.files import CACHE_BYTES, Pixels, cached_image, write_tiff

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
PIXELS = np.arange(2 * 30 * 40, dtype=np.float32).reshape(2, 30, 40)


def test_lazy_pixels_are_written_while_a_client_exists(tmp_path):
    with LocalCluster(n_workers=1, threads_per_worker=1, **LOOPBACK) as cluster, Client(cluster):
        write_tiff(tmp_path / "t.tif", da.from_array(PIXELS, chunks=16))
    assert_array_equal(tifffile.imread(tmp_path / "t.tif"), PIXELS)


def test_lazy_pixels_need_room_on_the_disk(tmp_path, monkeypatch):
    monkeypatch.setattr("shutil.disk_usage", lambda folder: SimpleNamespace(free=100))
    with pytest.raises(OSError, match="No space"):
        write_tiff(tmp_path / "t.tif", da.from_array(PIXELS))


def test_a_stack_larger_than_the_cache_is_kept_until_the_next(tmp_path, monkeypatch):
    large = np.broadcast_to(np.uint8(0), CACHE_BYTES + 1)
    monkeypatch.setattr(
        "napari_ssmd.io.images.files.read_image", lambda *_: Pixels(large, False, False)
    )
    path = tmp_path / "stack.tif"
    path.touch()
    first = cached_image(path, False, 0)
    assert cached_image(path, False, 0) is first
    cached_image(path, False, 1)
    assert cached_image(path, False, 0) is not first
