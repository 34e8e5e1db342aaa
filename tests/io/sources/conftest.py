from contextlib import contextmanager

import pytest
from distributed import LocalCluster

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}


@pytest.fixture(scope="session")
def start_cluster():
    return lambda **size: LocalCluster(threads_per_worker=1, **size, **LOOPBACK)


@pytest.fixture
def tiny_blocks():
    """Within this context every file streams, in blocks of about `size` bytes."""

    @contextmanager
    def patched(size=3000, rows=40):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("napari_ssmd.io.sources.files.STREAM_ABOVE_BYTES", 0)
            patch.setattr("napari_ssmd.io.text.decoding.FIRST_BLOCK", size)
            patch.setattr("napari_ssmd.io.text.decoding.BLOCK_BYTES", size)
            patch.setattr("napari_ssmd.table.source.MOST_ROWS_PER_PIECE", rows)
            yield

    return patched
