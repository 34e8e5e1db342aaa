"""Streaming and Dask change the memory that is used, and nothing else."""

import gzip
import sqlite3
from contextlib import closing
from pathlib import Path

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from simulated import CONTROLS, features_of, figures_of, screen

import napari_ssmd as ns
from napari_ssmd.io.read_options import ReadOptions
from napari_ssmd.io.sources.cluster import ClusterFiles, Workers
from napari_ssmd.io.sources.files import Files, FileSource
from napari_ssmd.io.sources.keys import RoleChoice
from napari_ssmd.progress import ignore

CASES = Path(__file__).parents[2] / "data" / "streaming"
COMPOUND = {"group": "Compound", "positive": "Drug", "negative": "DMSO"}


def outcome(work):
    try:
        return work()
    except ns.InputError as error:
        return str(error)


def assert_same(found, expected):
    if isinstance(expected, str) or isinstance(found, str):
        assert found == expected
        return
    assert found.warnings == expected.warnings
    assert found.dropped == expected.dropped
    assert found.signature.features == expected.signature.features
    assert figures_of(found) == pytest.approx(figures_of(expected), abs=1e-8)
    for name in ("scores", "wells", "plates", "hits"):
        tables = (getattr(result, name) for result in (found, expected))
        assert_frame_equal(*tables, atol=1e-8, check_dtype=False, check_categorical=False)


@pytest.fixture
def on_both_routes(tiny_blocks):
    def fit(path, **options):
        whole = outcome(lambda: ns.fit(path, **options))
        with tiny_blocks():
            streamed = outcome(lambda: ns.fit(path, **options))
            assert isinstance(streamed, str) or streamed.source.is_streamed
            assert_same(streamed, whole)
        return whole

    return fit


@pytest.mark.parametrize(
    ("case", "platemap", "ssmd"),
    [
        ("first-file-lacks-column", None, 4.265),
        ("maps/table.csv", CASES / "maps/maps", 4.377),
        ("early-text.csv", None, 4.010),
    ],
)
def test_late_rows_count_as_much_as_early_ones(on_both_routes, case, platemap, ssmd):
    result = on_both_routes(CASES / case, platemap=platemap, **COMPOUND)
    assert result.signature.features == ["Area", "Ratio", "Spots"]
    assert result.held_out.ssmd == pytest.approx(ssmd, abs=5e-4)


def test_a_control_named_none(on_both_routes):
    controls = {"group": "Stimulus", "positive": "TNF", "negative": "None"}
    summary = on_both_routes(CASES / "control-named-None.csv", **controls).summary()
    assert (summary["n_positive"], summary["n_negative"]) == (96, 96)


def test_a_foreign_file_is_refused(on_both_routes):
    assert "P6.csv shares no feature" in on_both_routes(CASES / "foreign-file", **COMPOUND)


@pytest.mark.parametrize(
    ("case", "warning"),
    [("same-plate-twice", "hold the same plate"), ("late-notes.csv", "'OVER' in 'Spots'")],
)
def test_warnings_about_late_rows_are_given(on_both_routes, case, warning):
    assert warning in " ".join(on_both_routes(CASES / case, **COMPOUND).warnings)


def combined_export(random):
    """Each cell's nucleus is on another row of its image, and only the pair tells the controls."""
    images = []
    for number in range(1, 25):
        size, parent = random.normal(size=9), random.permutation(9)
        columns = {
            "ImageNumber": number,
            "ObjectNumber": np.arange(1, 10),
            "Metadata_Well": f"{'BC'[number % 2]}{(number + 1) // 2:02d}",
            "Metadata_Compound": ["Drug", "DMSO"][number % 2],
            "Cells_Number_Object_Number": np.arange(1, 10),
            "Cells_Parent_Nuclei": parent + 1,
            "Cells_Area": size[parent] + (number % 2) + 0.05 * random.normal(size=9),
            "Nuclei_Number_Object_Number": np.arange(1, 10),
            "Nuclei_Area": size,
        }
        images.append(pd.DataFrame(columns))
    return pd.concat(images, ignore_index=True)


@pytest.mark.parametrize("order", ["by image", "shuffled"])
@pytest.mark.parametrize("suffix", ["csv", "db"])
def test_a_combined_export_is_realigned(on_both_routes, tmp_path, order, suffix):
    table, path = combined_export(np.random.default_rng(0)), tmp_path / f"run.{suffix}"
    if order == "shuffled":
        table = table.sample(frac=1, random_state=0)
    if suffix == "csv":
        table.to_csv(path, index=False)
    else:
        keys = ["Metadata_Well", "Metadata_Compound"]
        with closing(sqlite3.connect(path)) as database:
            images = table[["ImageNumber", *keys]].drop_duplicates()
            images.to_sql("Per_Image", database, index=False)
            table.drop(columns=keys).to_sql("Per_Object", database, index=False)
    result = on_both_routes(path, **COMPOUND | {"group": "Metadata_Compound"})
    assert result.held_out.ssmd > 10


def awkward_screen(random, folder):
    """Writes a screen with a random choice of the oddities of real exports; returns the options."""

    def happens(chance=0.25):
        return random.random() < chance

    cells = int(random.choice([1, 4]))
    table = screen(4, controls=4, samples=6, cells=cells, seed=int(random.integers(1000)))
    table[features_of(table)] = table[features_of(table)].round(4)
    options, rows = dict(CONTROLS), len(table)
    if happens():
        table["treatment"] = table["treatment"].replace("DMSO", "None")
        table = table.sort_values("treatment", kind="stable")
        options["negative"] = "None"
    elif happens():
        table = table.sample(frac=1, random_state=0)
    table = table.reset_index(drop=True)
    if happens():
        table["f2"] = table["f2"].astype(object).mask(table.index < rows // 7, "not measured")
    if happens():
        table["f3"] = table["f3"].astype(object).mask(table.index == rows - 3, "OVER")
    if happens():
        table["spots"] = pd.array(random.poisson(5, rows), "Int64")
        table.loc[rows - 5, "spots"] = pd.NA
    if happens():
        table["passage"] = np.where(table.index < rows - 9, "1.50", "µ late")
    if happens():
        table["remark"] = np.where(table.index == rows - 2, 'dust, "big"\nand dark', None)
    if happens():
        table["timepoint"] = table["plate"].isin(["P3", "P4"]).astype(int)
    if happens(0.4):
        (folder / "maps").mkdir()
        for name, own in table.groupby("plate"):
            wells = own[["well", "treatment"]].drop_duplicates().assign(volume=20)
            wells = wells[wells["treatment"] != "c5"] if name == "P4" else wells
            wells.to_csv(folder / "maps" / f"layout_{name}.csv", index=False)
        table = table.assign(treatment=None) if happens() else table.drop(columns="treatment")
        options["platemap"] = folder / "maps"

    (folder / "tables").mkdir()
    parts = [own for _, own in table.groupby("plate")] if happens(0.6) else [table]
    if happens(0.15):
        parts.append(parts[-1])
    if happens(0.15):
        parts.append(parts[0].iloc[:0])
    for number, part in enumerate(parts):
        if len(parts) > 1 and happens(0.15):
            part = part.drop(columns="f1")
        if len(parts) > 1 and happens(0.02):
            part = part.rename(columns={name: f"other {name}" for name in features_of(part)})
        write_somehow(random, part, folder / "tables" / f"part{number}")
    return options


def write_somehow(random, table, path):
    kind = random.choice(["text", "text", "text", "parquet", "sqlite", "feather"])
    mixed = {name: table[name].astype("string") for name in ("f2", "f3") if name in table}
    mixed = {name: column for name, column in mixed.items() if table[name].dtype == object}
    if kind == "parquet":
        table.assign(**mixed).to_parquet(f"{path}.parquet", row_group_size=9, index=False)
    elif kind == "feather":
        table.assign(**mixed).reset_index(drop=True).to_feather(f"{path}.feather")
    elif kind == "sqlite":
        with closing(sqlite3.connect(f"{path}.sqlite")) as database:
            table.to_sql("cells", database, index=False, dtype=dict.fromkeys(mixed, "FLOAT"))
    else:
        separator, newline = random.choice([",", ";", "\t"]), random.choice(["\n", "\r\n"])
        half = len(table) // 2
        settings = {"index": False, "sep": separator, "lineterminator": newline}
        text = table[:half].to_csv(**settings)
        text += random.choice(["", "", newline, f"# second half{newline}"])
        text += table[half:].to_csv(header=random.random() < 0.2, **settings)
        if len(table) and random.random() < 0.2:
            text += "Total" + separator * (table.shape[1] - 1) + newline
        if len(table) and random.random() < 0.05:
            text += f"P4{separator}A01"
        content = text.encode(random.choice(["utf-8", "cp1252", "utf-16"]))
        if random.random() < 0.2:
            Path(f"{path}.csv.gz").write_bytes(gzip.compress(content))
        else:
            Path(f"{path}.csv").write_bytes(content)


@pytest.mark.parametrize("seed", range(8))
def test_awkward_screens_give_one_answer(tmp_path, tiny_blocks, seed):
    random = np.random.default_rng(seed)
    options, tables = awkward_screen(random, tmp_path), tmp_path / "tables"
    platemap = options.pop("platemap", None)
    options["permutations"] = 0
    table = outcome(lambda: ns.read_table(tables, platemap))
    whole = outcome(lambda: ns.fit(tables, platemap=platemap, **options))
    with tiny_blocks(size=int(random.integers(20, 400)) * 2, rows=int(random.integers(8, 60))):
        assert_same(outcome(lambda: ns.fit(tables, platemap=platemap, **options)), whole)
        files = Files.find(tables, platemap, ReadOptions(), RoleChoice())
        on_workers = outcome(lambda: ClusterFiles(files, Workers(None), ignore))
        if isinstance(table, str):
            assert on_workers == table
            return
        assert_same(outcome(lambda: ns.fit(on_workers, **options)), whole)
        assert_frame_equal(FileSource(files, ignore).load(), table)
    assert_same(outcome(lambda: ns.fit(table, **options)), whole)
    with dask.config.set({"dataframe.convert-string": False}):
        frame = dd.from_pandas(table, npartitions=3)
        assert_same(outcome(lambda: ns.fit(frame, **options)), whole)
