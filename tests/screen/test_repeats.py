"""Rows that share a plate and a well."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from simulated import CONTROLS, plate

import napari_ssmd as ns

TABLES = Path(__file__).parents[1] / "data" / "tables"
COMPOUND = {"group": "Compound", "positive": "Drug", "negative": "DMSO"}


def twice(column, values):
    tables = [
        plate(8, samples=8, seed=seed).assign(**{column: one}) for seed, one in enumerate(values)
    ]
    return pd.concat(tables, ignore_index=True)


def test_a_batch_is_part_of_the_plates_name():
    result = ns.fit(TABLES / "same-plate-name", **COMPOUND, treatment="Compound")
    assert result.plates["Metadata_Plate"].tolist() == ["Batch1_Plate1", "Batch2_Plate1"]
    assert set(result.hits.query("hit")["Compound"]) == {"lib2-C5", "lib2-E8"}
    assert result.scores["Metadata_Plate"].nunique() == 2
    assert "'Metadata_Batch' tells plates of one name apart" in " ".join(result.notes)


def test_a_filter_that_keeps_one_batch_keeps_the_plates_name():
    result = ns.fit(twice("Replicate", [1, 2]), **CONTROLS, where={"Replicate": 2})
    assert result.plates["Metadata_Plate"].tolist() == ["P1"]


def test_a_day_is_the_time():
    result = ns.fit(twice("Day", [3, 7]), **CONTROLS)
    assert set(result.scores["Metadata_Time"]) == {3, 7}
    assert "--where Day=3" in " ".join(result.warnings)


def test_the_names_of_measurements_become_features():
    long = pd.read_csv(TABLES / "long-format" / "t.csv")
    result = ns.fit(long, **COMPOUND)
    assert result.signature.features == ["Area", "Intensity", "Count"]
    assert result.held_out.ssmd == pytest.approx(2.08, abs=0.005)
    applied = ns.apply(result.signature, long)
    assert np.allclose(applied.scores["ssmd_score"], result.scores["ssmd_score"])


def test_a_long_table_that_is_filtered_to_one_measurement_is_used_as_it_is():
    result = ns.fit(TABLES / "long-format", **COMPOUND, where={"Measurement": "Area"})
    assert result.signature.features == ["Value"]


@pytest.mark.parametrize(
    ("column", "values"),
    [("Cell line", ["HeLa", "U2OS"]), ("Donor", ["D1", "D2"]), ("Temperature", [30, 37])],
)
def test_any_other_difference_is_refused_by_name(column, values):
    table = twice(column, values)
    with pytest.raises(ns.InputError, match=f"differ in '{column}'.*--where"):
        ns.fit(table, **CONTROLS)
    assert len(ns.fit(table, **CONTROLS, roles={"plate": column}).plates) == 2


def test_a_well_never_holds_two_samples():
    table = twice("unused", [0, 0])
    table.loc[table.index[-1], "treatment"] = "another"
    with pytest.raises(ns.InputError, match="differ in 'treatment'"):
        ns.fit(table, **CONTROLS)


@pytest.mark.parametrize(("column", "values"), [("Nr", [1, 2]), ("Picture", ["img_1", "img_2"])])
def test_cells_and_sites_under_any_name_are_averaged(column, values):
    assert len(ns.fit(twice(column, values), **CONTROLS).wells) == 24
