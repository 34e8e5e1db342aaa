import doctest
import errno
import re
from html.parser import HTMLParser
from pathlib import Path

import openpyxl
import pandas as pd
import pycytominer
import pytest
from numpy.testing import assert_allclose
from simulated import CONTROLS, plate, screen

import napari_ssmd as ns
from napari_ssmd import export
from napari_ssmd.io.results_folder import RECORD_NAME, is_result_file

KEYS = ["Metadata_Plate", "Metadata_Well"]
MARKUP = "<script>alert(1)</script> $\\frac$"


@pytest.fixture(scope="module")
def result():
    table = screen(2, controls=4, samples=4, cells=5).rename(columns={"f0": MARKUP})
    table = table.replace({"c0": "=A1", "c1": "{=A1}", "c2": MARKUP, "P2": "<b>P2$"})
    return ns.fit(table, **CONTROLS, treatment="treatment")


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr("napari_ssmd.report.html.render_report", lambda result, step: "")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.usefixtures("no_report")
@pytest.mark.parametrize(
    "format", ["csv", "parquet", "xlsx", pytest.param("h5ad", marks=pytest.mark.anndata)]
)
def test_tables_read_back_with_their_keys(tmp_path, result, format):
    ns.write_results(result, tmp_path, format=format)
    scores = ns.read_table(tmp_path / f"scores.{format}")
    assert_allclose(scores["ssmd_score"], result.scores["ssmd_score"])
    for name in [*KEYS, "Metadata_ObjectNumber", "treatment", "ssmd_class"]:
        assert scores[name].tolist() == result.scores[name].tolist()
    assert len(ns.read_table(tmp_path / f"wells.{format}")) == 24
    assert_allclose(
        ns.read_table(tmp_path / f"weights.{format}")["weight"], result.signature.weights
    )


@pytest.mark.usefixtures("no_report")
@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_pycytominer_accepts_the_tables(tmp_path, result, format):
    ns.write_results(result, tmp_path, format=format)
    scores = pycytominer.cyto_utils.load_profiles(str(tmp_path / f"scores.{format}"))
    means = pycytominer.aggregate(scores, KEYS, ["ssmd_score"], operation="mean")
    wells = pycytominer.normalize(str(tmp_path / f"wells.{format}"), features=["mean_score"])
    both = means.merge(result.wells, on=KEYS).merge(wells[KEYS])
    assert len(both) == 24
    assert_allclose(both["ssmd_score"], both["mean_score"])


@pytest.mark.usefixtures("no_report")
@pytest.mark.anndata
def test_anndata_accepts_the_tables(tmp_path, result):
    import anndata

    ns.write_results(result, tmp_path, format="h5ad")
    data = anndata.read_h5ad(tmp_path / "scores.h5ad")
    assert_allclose(data[:, "ssmd_score"].X.ravel(), result.scores["ssmd_score"])
    assert data.obs["Metadata_Well"].tolist() == result.scores["Metadata_Well"].tolist()


@pytest.mark.usefixtures("no_report")
def test_text_never_becomes_a_formula(tmp_path, result):
    ns.write_results(result, tmp_path, format="xlsx")
    cells = [cell for row in openpyxl.load_workbook(tmp_path / "wells.xlsx").active for cell in row]
    assert {cell.data_type for cell in cells if "=A1" in str(cell.value)} == {"s"}
    assert "'=A1" in pd.read_csv(tmp_path / "hits.csv")["treatment"].tolist()


def test_the_report_is_escaped_and_needs_no_network(tmp_path, result):
    ns.write_results(result, tmp_path)
    page, tags = (tmp_path / "report.html").read_text("utf-8"), []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.feed(page)
    images = [attributes["src"] for tag, attributes in tags if tag == "img"]
    assert len(images) >= 8
    assert all(source.startswith("data:image/png") for source in images)
    assert not {"script", "link"} & {tag for tag, _ in tags}
    assert not re.search(r"https?://|<b>P2", page)
    assert "&lt;b&gt;P2$" in page
    assert "cross-validation by plate" in page


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (plate(1, cells=20).drop(columns=["well", "plate"]), {}),
        (plate().drop(columns="well"), {"orientation": "low"}),
        (
            plate(samples=2).assign(pair=lambda t: t.index // 2),
            {"design": "paired", "pair": "pair"},
        ),
        (plate(samples=8).assign(dose=lambda t: t.index % 4), {"compare": True, "dose": "dose"}),
    ],
    ids=["cells without wells", "rows as wells", "paired", "doses"],
)
def test_every_kind_of_result_can_be_written(tmp_path, table, options):
    result = ns.fit(table, **CONTROLS, **options)
    ns.write_results(result, tmp_path)
    assert len(pd.read_csv(tmp_path / "scores.csv")) == len(table)
    assert result.verdict() in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.usefixtures("no_report")
def test_earlier_results_are_replaced_only_on_request(tmp_path, result):
    ns.write_results(result, tmp_path)
    with pytest.raises(ns.InputError, match="--overwrite"):
        ns.write_results(result, tmp_path, format="parquet")
    ns.write_results(result, tmp_path, format="parquet", overwrite=True)
    assert [path.name for path in tmp_path.glob("scores.*")] == ["scores.parquet"]


def test_an_input_is_never_replaced(tmp_path):
    plate().to_csv(tmp_path / "wells.csv", index=False)
    before = contents(tmp_path)
    with pytest.raises(ns.InputError, match="is an input"):
        ns.write_results(ns.fit(tmp_path / "wells.csv", **CONTROLS), tmp_path, overwrite=True)
    assert contents(tmp_path) == before


@pytest.mark.usefixtures("no_report")
@pytest.mark.parametrize(
    ("fault", "raised"),
    [
        (OSError(errno.ENOSPC, "No space left"), ns.InputError),
        (KeyboardInterrupt(), KeyboardInterrupt),
    ],
)
def test_a_failed_write_leaves_the_old_state(tmp_path, result, monkeypatch, fault, raised):
    ns.write_results(ns.fit(plate(), **CONTROLS), tmp_path / "old")
    before = contents(tmp_path / "old")

    def fail(result, step):
        raise fault

    monkeypatch.setattr("napari_ssmd.report.html.render_report", fail)
    for name in ("old", "new"):
        with pytest.raises(raised):
            ns.write_results(result, tmp_path / name, overwrite=True)
    assert contents(tmp_path / "old") == before
    assert not (tmp_path / "new").exists()


@pytest.mark.usefixtures("no_report")
@pytest.mark.parametrize("has_record", [True, False])
@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_overwriting_spares_the_users_files(tmp_path, result, format, has_record):
    ns.write_results(result, tmp_path, format=format)
    if not has_record:
        (tmp_path / RECORD_NAME).unlink()
    theirs = {"wells.xlsx": b"mine", "comparison.csv": b"mine too"}
    for name, content in theirs.items():
        (tmp_path / name).write_bytes(content)
    ns.write_results(ns.fit(plate(), **CONTROLS), tmp_path, overwrite=True)
    assert theirs.items() <= contents(tmp_path).items()
    assert not [*tmp_path.glob("*.parquet"), *tmp_path.glob("well_hits.*")]


@pytest.mark.usefixtures("no_report")
def test_a_file_kept_under_a_new_name_is_warned_of(tmp_path, result):
    (tmp_path / "wells.csv").write_text("mine")
    with pytest.warns(UserWarning, match=r"kept as 'wells \(kept\).csv'"):
        ns.write_results(result, tmp_path, overwrite=True)
    assert (tmp_path / "wells (kept).csv").read_text() == "mine"


@pytest.mark.usefixtures("no_report")
def test_a_single_file_is_saved_without_lock_or_record(tmp_path, result):
    def save(stage, share):
        result.signature.save(tmp_path / "copy.json")

    ns.write_results(result, tmp_path, progress=save)
    assert not is_result_file(tmp_path / "copy.json")
    result.signature.save(tmp_path / "alone/s.json")
    assert list(contents(tmp_path / "alone")) == ["s.json"]


@pytest.mark.usefixtures("no_report")
def test_the_example_in_the_docstring_runs(monkeypatch):
    monkeypatch.chdir(Path(__file__).parents[1])
    failed, attempted = doctest.testmod(export)
    assert (failed, attempted > 0) == (0, True)
