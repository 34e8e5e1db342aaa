import numpy as np
import pandas as pd
import pytest
from simulated import CONTROLS, plate, screen

import napari_ssmd as ns
from napari_ssmd.table.source import preview_positions


def dropped(table, **options):
    return ns.fit(table, **CONTROLS, permutations=0, **options).dropped


def rows_of(table):
    return table["well"].str[0].map(ord)


def columns_of(table):
    return table["well"].str[1:].astype(int)


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda t: 9.1 * rows_of(t) ** 2, "the well's row"),
        (lambda t: np.sqrt(columns_of(t)), "the well's column"),
        (lambda t: 8 * columns_of(t) + rows_of(t), "the well's place"),
        (lambda t: np.random.default_rng(0).permutation(len(t)) + 500, "counts the rows"),
        (
            lambda t: t["treatment"].map(lambda name: np.log(sum(map(ord, name)))),
            "follows treatment",
        ),
    ],
)
def test_layout_is_known_by_its_values_under_any_name(make, reason):
    table = plate(24, samples=12)
    assert reason in dropped(table.assign(Messwert=make(table)))["Messwert"]


def test_sites_times_and_counters_of_a_large_table_of_cells():
    table = plate(12, cells=300).assign(
        site=lambda t: t["label"] % 4, time=lambda t: t["label"] % 3
    )
    assert len(preview_positions(len(table))) < len(table)
    table = table.assign(a=table["site"] * 0.37, b=table["time"] * 1.5 + 2, c=0.25 * table.index)
    assert {name: dropped(table)[name][-8:] for name in "abc"} == {
        "a": "the site",
        "b": "the time",
        "c": "or wells",
    }


def test_a_code_for_the_compound_across_replicate_plates():
    table = screen(controls=3, samples=20)
    codes = table["well"].map({well: at**2 for at, well in enumerate(table["well"].unique())})
    assert dropped(table.assign(code=codes))["code"].startswith("layout")


def test_a_copied_plate_keeps_its_measurements():
    table = plate().assign(count=np.random.default_rng(0).poisson(900, 24))
    assert "count" not in dropped(pd.concat([table, table.assign(plate="P2")]))


@pytest.mark.parametrize("cells", [1, 40])
@pytest.mark.parametrize(
    "name",
    [
        "Cell Number",
        "Foci Number",
        "Children_Foci_Count",
        "Math_TranslocationIndex",
        "Distance_Centroid_Nuclei",
        "AreaShape_BoundingBoxArea",
    ],
)
def test_counts_are_measurements_whatever_they_are_called(name, cells):
    table = plate(cells=cells)
    counts = np.random.default_rng(0).poisson(6 if cells > 1 else 900, len(table))
    assert name not in dropped(table.assign(**{name: counts}))


def test_ids_under_such_a_name_are_not():
    table = plate(cells=40)
    shuffled = table.groupby("well")["label"].transform(np.random.default_rng(0).permutation)
    assert "identifier" in dropped(table.assign(**{"Cell Number": shuffled}))["Cell Number"]


def test_a_table_sorted_by_a_measurement_keeps_it():
    table = plate(24).assign(count=np.random.default_rng(0).poisson(300, 48))
    assert "count" not in dropped(table.sort_values("count"))


def test_features_are_excluded_by_name_and_pattern():
    table = plate().rename(columns={"f1": "Correlation_Costes_A", "f2": "Area [µm²]"})
    result = ns.fit(table, **CONTROLS, exclude_features=["*costes*", "Area [µm²]"])
    assert result.signature.features == ["f0", "f3"]
    assert result.dropped["Area [µm²]"] == "excluded"


def test_a_channel_is_a_setting_only_in_cellprofilers_table_of_images():
    table = plate(cells=3).rename(columns={"label": "ObjectNumber", "f0": "Channel_1_mean"})
    assert "Channel_1_mean" not in dropped(table)
    assert dropped(table.assign(ExecutionTime_01=1.0))["Channel_1_mean"] == "metadata"
