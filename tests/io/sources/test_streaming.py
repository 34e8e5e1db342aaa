import errno
import sqlite3
from contextlib import closing

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow.csv
import pytest
from distributed import Client
from numpy.testing import assert_allclose
from simulated import CONTROLS, FLAGS, figures_of, screen

import napari_ssmd as ns
from napari_ssmd.io.formats import arrow
from napari_ssmd.table.source import FrameSource


@pytest.fixture(scope="module")
def table():
    """Wells are scattered over the pieces, and some values are missing."""
    table = screen(3, controls=6, samples=4, cells=300, effect=1.5, features=5)
    table = table.sample(frac=1, random_state=0, ignore_index=True)
    table.loc[::97, "f1"] = np.nan
    table.loc[5000:5003, "f0":"f3"] = np.nan
    return table


@pytest.fixture(scope="module")
def in_memory(table):
    return ns.fit(table, **CONTROLS)


@pytest.fixture(scope="module")
def files(table, tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    table.to_parquet(folder / "t.parquet", row_group_size=1000)
    table.to_csv(folder / "t.csv", index=False)
    with closing(sqlite3.connect(folder / "t.sqlite")) as database:
        table.to_sql("cells", database, index=False)
    (folder / "parts").mkdir()
    for at in range(12):
        table[1200 * at : 1200 * (at + 1)].to_parquet(folder / "parts" / f"{at}.parquet")
    return folder


@pytest.fixture
def streaming(monkeypatch):
    monkeypatch.setattr("napari_ssmd.io.sources.files.STREAM_ABOVE_BYTES", 0)
    monkeypatch.setattr("napari_ssmd.table.source.MOST_ROWS_PER_PIECE", 4000)


@pytest.fixture(scope="module")
def cluster(start_cluster):
    with start_cluster(n_workers=2) as cluster:
        yield cluster


def assert_same(result, expected):
    assert figures_of(result) == pytest.approx(figures_of(expected), abs=1e-9, rel=0)
    assert_allclose(result.signature.weights, expected.signature.weights, atol=1e-9, rtol=0)
    for name, columns in [
        ("scores", ["ssmd_score", "ssmd_held_out_score"]),
        ("wells", ["mean_score", "median_score", "fraction_positive"]),
        ("plates", ["ssmd", "low", "high"]),
        ("hits", ["ssmd", "q_value"]),
    ]:
        found, wanted = (getattr(one, name)[columns] for one in (result, expected))
        assert_allclose(found, wanted, atol=1e-9, rtol=0)


@pytest.mark.usefixtures("streaming")
@pytest.mark.parametrize("name", ["t.parquet", "t.csv", "t.sqlite", "parts"])
def test_streamed_files_equal_the_table_in_memory(files, table, in_memory, name):
    result = ns.fit(files / name, **CONTROLS)
    assert not isinstance(result.source, FrameSource)
    assert_same(result, in_memory)
    assert_same(ns.apply(result.signature, files / name), ns.apply(in_memory.signature, table))


@pytest.mark.usefixtures("streaming")
def test_a_streamed_plate_map(tmp_path, table, in_memory):
    table.drop(columns="treatment").to_parquet(tmp_path / "t.parquet")
    table[["well", "treatment"]].drop_duplicates().to_csv(tmp_path / "map.csv", index=False)
    assert_same(
        ns.fit(tmp_path / "t.parquet", platemap=tmp_path / "map.csv", **CONTROLS), in_memory
    )


@pytest.fixture
def parquet_reads(monkeypatch):
    """The columns of each piece that is read."""
    seen, read = [], arrow._row_groups

    def spy(*arguments):
        for piece in read(*arguments):
            seen.append(set(piece.columns))
            yield piece

    monkeypatch.setattr(arrow, "_row_groups", spy)
    return seen


@pytest.mark.usefixtures("streaming")
def test_the_passes_of_a_fit_do_not_read_the_file_again(files, parquet_reads):
    def forget_the_opening(stage, share):
        if stage == "Reading wells" and not share:
            assert parquet_reads
            parquet_reads.clear()

    ns.fit(files / "t.parquet", **CONTROLS, progress=forget_the_opening)
    assert not parquet_reads


@pytest.mark.usefixtures("streaming")
@pytest.mark.parametrize("interval", ["noncentral", "percentile"])  # as moments, and as rows
def test_without_a_spill_only_what_is_needed_is_read(
    table, tmp_path, parquet_reads, monkeypatch, interval
):
    is_control = table["treatment"].isin([CONTROLS["positive"], CONTROLS["negative"]])
    ordered = pd.concat([table[~is_control], table[is_control]], ignore_index=True)
    ordered.to_parquet(tmp_path / "t.parquet", row_group_size=1000)
    monkeypatch.setattr("napari_ssmd.io.spill.SPARE_DISK_BYTES", 1 << 62)
    monkeypatch.setattr("napari_ssmd.table.source.MOST_ROWS_PER_PIECE", 3000)
    options = {**CONTROLS, "features": ["f0", "f1"], "interval": interval, "resamples": 100}
    result = ns.fit(tmp_path / "t.parquet", **options)
    # The first of the five pieces holds no control, and the second pass skips it.
    assert sum("f0" in own and "f4" not in own for own in parquet_reads) == 5 + 4 + 5
    assert_same(result, ns.fit(ordered, **options))


def test_a_disk_too_full_for_the_scores_is_named(table, monkeypatch):
    def refuse(self, content):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("tempfile.SpooledTemporaryFile.write", refuse)
    with pytest.raises(ns.InputError, match=r"No space left on device\. Free .* TMPDIR"):
        ns.fit(table, **CONTROLS)


@pytest.mark.usefixtures("streaming")
def test_an_option_that_cannot_stream_says_what_it_needs(files, monkeypatch):
    options = {**CONTROLS, "interval": "bca", "resamples": 20}
    monkeypatch.setattr("napari_ssmd.screen.training.gather.NOTABLE_BYTES", 100)
    assert "cannot stream" in " ".join(ns.fit(files / "t.parquet", **options).notes)
    monkeypatch.setattr("napari_ssmd.screen.training.gather.MOST_BYTES_GATHERED", 1000)
    with pytest.raises(ns.InputError, match=r"bootstrap cannot stream.*GB"):
        ns.fit(files / "t.parquet", **options)


def test_a_dask_frame_needs_no_cluster(table, in_memory):
    assert_same(ns.fit(dd.from_pandas(table, npartitions=11), **CONTROLS), in_memory)


def test_a_dask_frame_on_a_cluster(table, in_memory, cluster):
    frame = dd.from_pandas(table, npartitions=5)
    assert_same(ns.fit(frame, **CONTROLS, scheduler=cluster.scheduler_address), in_memory)


def test_the_command_line_on_a_cluster(files, in_memory, cluster, command, tmp_path):
    address = cluster.scheduler_address
    assert not command("fit", files / "parts", *FLAGS, "--scheduler", address, "--out", tmp_path)[0]
    scores = pd.read_csv(tmp_path / "scores.csv")["ssmd_score"]
    assert_allclose(scores, in_memory.scores["ssmd_score"], atol=1e-9, rtol=0)


def test_a_worker_killed_midway_changes_nothing(table, in_memory, cluster, tmp_path):
    armed, killed = tmp_path / "armed", tmp_path / "killed"

    def load(at):
        import os

        if at == 9 and armed.exists():
            armed.rename(killed)
            os._exit(1)
        return table[1200 * at : 1200 * (at + 1)]

    def arm(stage, share):
        if stage == "Reading controls" and not killed.exists():
            armed.touch()

    frame = dd.from_map(load, range(12), meta=table[:0])
    result = ns.fit(frame, **CONTROLS, scheduler=cluster.scheduler_address, progress=arm)
    assert killed.exists()
    assert_same(result, in_memory)
    with Client(cluster, set_as_default=False) as client:
        client.wait_for_workers(2)


def test_a_scheduler_that_has_stopped_is_named(files, monkeypatch, start_cluster):
    monkeypatch.setattr("napari_ssmd.io.sources.cluster.CONNECT_SECONDS", 0.3)
    with start_cluster(n_workers=0) as stopped:
        address = stopped.scheduler_address
    with pytest.raises(ns.InputError, match="No Dask scheduler answers"):
        ns.fit(files / "parts", **CONTROLS, scheduler=address)


def test_a_scheduler_that_stops_midway_is_named(files, monkeypatch, start_cluster):
    monkeypatch.setattr("napari_ssmd.io.sources.cluster.CONNECT_SECONDS", 2)
    with start_cluster(n_workers=1) as cluster:

        def stop(stage, share):
            if stage == "Reading controls":
                cluster.close()

        with pytest.raises(ns.InputError, match=r"scheduler at .* stopped answering"):
            ns.fit(files / "parts", **CONTROLS, scheduler=cluster.scheduler_address, progress=stop)


@pytest.mark.usefixtures("streaming")
def test_text_is_parsed_once(files, monkeypatch):
    parsed, parse = [], pyarrow.csv.read_csv

    def spy(block, *settings):
        parsed.append(block.size)
        return parse(block, *settings)

    monkeypatch.setattr(pyarrow.csv, "read_csv", spy)
    assert len(ns.fit(files / "t.csv", **CONTROLS).scores) == 14_400
    assert sum(parsed) < (files / "t.csv").stat().st_size


@pytest.mark.usefixtures("streaming")
def test_without_room_to_spill_text_is_parsed_again(files, in_memory, monkeypatch):
    monkeypatch.setattr("napari_ssmd.io.spill.SPARE_DISK_BYTES", 1 << 62)
    result = ns.fit(files / "t.csv", **CONTROLS)
    assert_same(result, in_memory)
    assert "temporary disk is too full" in " ".join(result.notes)
