"""Files in data/format-N are what a release wrote, on simulated data. They are never rewritten."""

import json
import re
from pathlib import Path

import jsonschema
import numpy as np
import pandas as pd
import pytest
import write_schema
from numpy.testing import assert_allclose
from simulated import CONTROLS, features_of, plate, screen

import napari_ssmd as ns

VERSION_1 = Path(__file__).parent / "data" / "format-1"
VERSION_2 = VERSION_1.with_name("format-2")


def holds(whole, part):
    if isinstance(part, dict):
        return all(holds(whole[key], value) for key, value in part.items())
    return whole == part


def version_1(name):
    """Its `dose: null` meant no dose, which is now spelled as an empty name."""
    stored = json.loads((VERSION_1 / name).read_text())
    stored["options"]["dose"] = ""
    return stored


def test_a_version_1_signature_opens_whole_and_scores_as_it_did():
    signature = ns.Signature.load(VERSION_1 / "signature.json")
    assert holds(signature.model_dump(mode="json"), version_1("signature.json"))
    scores = signature.score(ns.read_table(VERSION_1 / "table.csv", VERSION_1 / "platemap.csv"))
    expected = pd.read_csv(VERSION_1 / "scores.csv")
    assert_allclose(scores["ssmd_score"], expected["ssmd_score"], atol=1e-12)
    assert scores["ssmd_class"].tolist() == expected["ssmd_class"].tolist()


@pytest.mark.parametrize(("name", "negatives"), [("analysis.json", 9), ("analysis-picks.json", 4)])
def test_a_version_1_analysis_opens_whole_and_runs(name, negatives):
    stored = version_1(name)
    opened = ns.Analysis.load(VERSION_1 / name).model_dump_json()
    assert holds(json.loads(opened.replace(f"{VERSION_1.as_posix()}/", "")), stored)
    assert ns.run(VERSION_1 / name).summary()["n_negative"] == negatives


def test_version_2_opens_whole_and_scores_as_it_did():
    signature = ns.Signature.load(VERSION_2 / "signature.json")
    stored = json.loads((VERSION_2 / "signature.json").read_text())
    assert holds(signature.model_dump(mode="json"), stored)
    scores = signature.score(ns.read_table(VERSION_1 / "table.csv", VERSION_1 / "platemap.csv"))
    expected = pd.read_csv(VERSION_2 / "scores.csv")["ssmd_score"]
    assert_allclose(scores["ssmd_score"], expected, atol=1e-12)
    assert ns.run(VERSION_2 / "analysis.json").options.hit_reference == "negative"


@pytest.mark.parametrize("version", [1, 2])
def test_an_old_analysis_gives_the_hits_that_its_release_gave(version, tmp_path):
    """The treatments have a column of doses, which version 1 pooled, and one is under 40%."""
    folder = VERSION_1.with_name(f"format-{version}")
    expected = pd.read_csv(folder / "treatments-hits.csv")
    ns.Analysis.load(folder / "treatments.json").save(tmp_path / "again.json")
    for path in (folder / "treatments.json", tmp_path / "again.json"):
        hits = ns.run(path).hits
        assert hits["hit"].tolist() == expected["hit"].tolist()
        assert (hits.loc[hits["hit"], "percent_of_positive"] < 40).any()
        # Version 2's release set aside one negative, at 17% of the control, that today's keeps.
        tolerance = {1: 1e-6, 2: 1.5}[version]
        assert_allclose(
            hits["percent_of_positive"], expected["percent_of_positive"], atol=tolerance
        )


def test_an_old_file_is_saved_in_the_newest_format(tmp_path):
    for kind, name in ((ns.Signature, "signature.json"), (ns.Analysis, "analysis.json")):
        kind.load(VERSION_1 / name).save(tmp_path / name)
        assert kind.load(tmp_path / name).format_version == 3


def test_the_published_schema_is_current_and_fits_the_files():
    schema = json.loads(write_schema.PATH.read_text("utf-8"))
    assert schema == write_schema.schema(), "run scripts/write_schema.py"
    content = json.loads(ns.fit(plate(), **CONTROLS).signature.model_dump_json())
    jsonschema.validate(content, schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(content | {"weights": "none"}, schema)


@pytest.mark.parametrize("plates", [1, 3])
def test_the_documented_numpy_code_reproduces_the_scores(tmp_path, plates):
    page, names = write_schema.PATH.with_name("signature.md").read_text("utf-8"), {}
    exec(re.search(r"```python\n(.*?)```", page, re.S)[1], names)
    table = screen(plates, samples=3, cells=4)
    table.loc[2, "f0"], table.loc[98, "f1"], table.loc[99, "f0":"f2"] = np.nan, np.inf, np.nan
    result = ns.fit(table, **CONTROLS)
    result.signature.save(tmp_path / "s.json")
    signature, features = json.loads((tmp_path / "s.json").read_text()), features_of(table)
    for _, own in table.groupby("plate"):
        negatives = own[own["treatment"] == "DMSO"].groupby("well")[features].mean().to_numpy()
        scores = names["score"](signature, own[features].to_numpy(), negatives)
        assert_allclose(scores, result.scores["ssmd_score"][own.index], atol=1e-12)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:200], "not JSON"),
        (lambda text: "[]", "no valid format_version"),
        (lambda text: text.replace('"format_version": 1', '"format_version": 99'), "99.*Upgrade"),
        (lambda text: text.replace('"f0",', ""), "differ in length"),
        (lambda text: re.sub(r'"intercept": [^,]*', '"intercept": NaN', text), "intercept"),
    ],
)
def test_a_damaged_or_newer_signature_is_refused(tmp_path, damage, message):
    (tmp_path / "s.json").write_text(damage((VERSION_1 / "signature.json").read_text()))
    with pytest.raises(ns.InputError, match=message):
        ns.Signature.load(tmp_path / "s.json")


def test_missing_features_are_named():
    signature = ns.fit(plate(), **CONTROLS).signature
    with pytest.raises(ns.InputError, match="lacks 2 of the 4 features: 'f1', 'f3'"):
        signature.score(plate().drop(columns=["f1", "f3"]))


def test_an_analysis_that_holds_a_signature_keeps_its_scores():
    folder = Path(__file__).parent / "data" / "format-2"
    result = ns.run(folder / "applied.json")
    assert result.details is None
    assert_allclose(result.scores["ssmd_score"], pd.read_csv(folder / "scores.csv")["ssmd_score"])


def test_version_3_opens_whole_and_gives_what_it_gave():
    folder = VERSION_1.with_name("format-3")
    signature, analysis = ns.Signature.load(folder / "signature.json"), folder / "analysis.json"
    assert holds(
        signature.model_dump(mode="json"), json.loads((folder / "signature.json").read_text())
    )
    opened, stored = ns.Analysis.load(analysis), json.loads(analysis.read_text())
    assert holds(opened.options.model_dump(mode="json"), stored["options"])
    scores = signature.score(ns.read_table(opened.tables))["ssmd_score"]
    assert_allclose(scores, pd.read_csv(folder / "scores.csv")["ssmd_score"], atol=1e-12)
    calls = ["treatment", "hit", "weak", "decision"]
    hits = ns.run(analysis).hits[calls].fillna("")
    assert (
        hits.to_numpy().tolist() == pd.read_csv(folder / "hits.csv").fillna("").to_numpy().tolist()
    )
