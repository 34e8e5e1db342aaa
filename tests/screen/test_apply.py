"""A signature meets a table in one way, whether through fit, apply or score."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from simulated import CONTROLS, FLAGS, features_of, plate, screen

import napari_ssmd as ns
from napari_ssmd.table.source import FrameSource


def time_course(plates):
    early, late = (screen(plates, samples=3, seed=time).assign(hour=time) for time in (0, 1))
    early[features_of(early)] += 40
    return pd.concat([early, late], ignore_index=True)


@pytest.mark.parametrize("plates", [1, 3])
def test_the_row_filter_carries_over(plates):
    table = time_course(plates)
    fitted = ns.fit(table, **CONTROLS, where={"hour": 1})
    with pytest.warns(UserWarning, match="rows do not pass the filter"):
        scores = fitted.signature.score(table)
    for found in (scores, ns.apply(fitted.signature, table).scores):
        assert_allclose(found["ssmd_score"], fitted.scores["ssmd_score"], atol=1e-12)
        assert found["ssmd_class"].equals(fitted.scores["ssmd_class"])
    assert fitted.signature.score(table, where={})["ssmd_score"].notna().all()
    assert ns.apply(fitted.signature, table, where={}).scores["ssmd_score"].notna().all()


@pytest.mark.parametrize(
    ("table", "message"), [(plate(), "no such column"), (plate().assign(hour=7), "no such row")]
)
def test_a_filter_that_cannot_hold_is_named(table, message):
    signature = ns.fit(time_course(1), **CONTROLS, where={"hour": 1}).signature
    result = ns.apply(signature, table)
    assert any("hour = 1" in warning and message in warning for warning in result.warnings)
    assert result.scores["ssmd_score"].notna().all()
    with pytest.warns(UserWarning, match=message):
        signature.score(table)


def test_column_roles_carry_over_to_files(tmp_path):
    table, files = plate().rename(columns={"well": "spot"}), {"platemap": tmp_path / "map.csv"}
    table.drop(columns="treatment").to_csv(tmp_path / "t.csv", index=False)
    plate()[["well", "treatment"]].to_csv(tmp_path / "map.csv", index=False)
    fitted = ns.fit(tmp_path / "t.csv", **CONTROLS, **files, roles={"well": "spot"})
    applied = ns.apply(fitted.signature, tmp_path / "t.csv", **files)
    assert_allclose(applied.wells["mean_score"], fitted.wells["mean_score"])

    plate().to_csv(tmp_path / "usual.csv", index=False)
    usual = ns.apply(fitted.signature, tmp_path / "usual.csv")
    assert any("'spot', which the table lacks" in warning for warning in usual.warnings)
    assert_allclose(usual.wells["mean_score"], fitted.wells["mean_score"])


def test_a_table_of_features_alone_can_be_scored():
    table = plate(cells=3)
    result = ns.fit(table, **CONTROLS, level="well")
    bare = table[features_of(table)]
    assert_allclose(result.signature.score(bare)["ssmd_score"], result.scores["ssmd_score"])
    assert result.signature.score(bare[:0]).shape == (0, 2)


def test_a_refit_reuses_the_well_profiles():
    source, stages = FrameSource(plate(cells=3)), []
    ns.fit(source, **CONTROLS)
    changes = {"exclude_wells": "A01", "hit_q": 0.1, "regularization": "ridge"}
    again = ns.fit(source, **CONTROLS, **changes, progress=lambda stage, _: stages.append(stage))
    assert "Reading wells" not in stages
    assert again.summary() == ns.fit(plate(cells=3), **CONTROLS, **changes).summary()
    assert ns.fit(source, "treatment", "DMSO", "drug").wells["role"][0] == "negative"


@pytest.mark.parametrize("flag", ["--resamples", "--permutations"])
def test_endless_work_is_refused_with_the_limit(command, tmp_path, flag):
    plate().to_csv(tmp_path / "t.csv", index=False)
    outcome = command("fit", tmp_path / "t.csv", *FLAGS, flag, 10**12, "--out", tmp_path / "out")
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
    assert "1,000,000," in outcome.err


def test_a_stored_signature_beyond_the_limits_still_applies():
    signature = ns.fit(plate(), **CONTROLS).signature
    options = signature.options.updated(resamples=10**12)
    result = ns.apply(signature.model_copy(update={"options": options}), plate())
    assert result.options.resamples == 1_000_000


def test_a_plate_that_the_signatures_filter_empties_is_named_and_fails(command, tmp_path):
    table = time_course(3)
    ns.fit(table, **CONTROLS, where={"hour": 1}).signature.save(tmp_path / "s.json")
    table.query("plate != 'P2' or hour == 0").to_csv(tmp_path / "t.csv", index=False)
    files = [tmp_path / "s.json", tmp_path / "t.csv", "--out", tmp_path / "out"]
    outcome = command("apply", *files, "--fail-below", "inferior")
    assert outcome.status == 1
    assert "filter hour = 1 and have no score. They include all of plate P2." in outcome.err
    assert outcome.err.endswith("not gradable: P2\n")


def test_a_row_without_a_plate_fails_no_plate(command, tmp_path):
    table = screen(samples=1, effect=6)
    table.loc[24, "plate"] = None
    table.to_csv(tmp_path / "t.csv", index=False)
    outcome = command("fit", tmp_path / "t.csv", *FLAGS, "--fail-below", "good", "--out", tmp_path)
    assert outcome.status == 0
    assert "Plate (empty) has no negative control" in outcome.err


def test_scoring_says_when_a_feature_is_missing_throughout():
    signature = ns.fit(plate(), **CONTROLS).signature
    with pytest.warns(UserWarning, match=r"values in f1 \(24\)"):
        signature.score(plate().assign(f1=float("nan")))
