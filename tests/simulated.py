"""Simulated tables that the tests share."""

import numpy as np
import pandas as pd

from napari_ssmd.table.well_names import well_name

CONTROLS = {"group": "treatment", "positive": "drug", "negative": "DMSO"}
FLAGS = ["--group", "treatment", "--positive", "drug", "--negative", "DMSO"]


def plate(controls=12, samples=0, features=4, effect=3.0, cells=1, well_sd=0.3, seed=0, name="P1"):
    """Controls alternate from A01 on. The drug shifts the first two features by `effect`."""
    random = np.random.default_rng(seed)
    treatments = np.array(["drug", "DMSO"] * controls + [f"c{n}" for n in range(samples)])
    well = np.repeat(np.arange(len(treatments)), cells)
    values = random.normal(size=(len(well), features))
    if cells > 1:
        values += well_sd * random.normal(size=(len(treatments), features))[well]
    values[treatments[well] == "drug", :2] += effect
    keys = {
        "plate": name,
        "well": np.array([well_name(*divmod(n, 12)) for n in range(len(treatments))])[well],
        **({"label": np.tile(np.arange(1, cells + 1), len(treatments))} if cells > 1 else {}),
        "treatment": treatments[well],
    }
    return pd.concat([pd.DataFrame(keys), pd.DataFrame(values).add_prefix("f")], axis=1)


def screen(plates=4, batch_sd=3.0, seed=0, **design):
    random, tables = np.random.default_rng(seed), []
    for number in range(1, plates + 1):
        table = plate(seed=1000 * seed + number, name=f"P{number}", **design)
        table[features_of(table)] += batch_sd * random.normal(size=len(features_of(table)))
        tables.append(table)
    return pd.concat(tables, ignore_index=True)


def features_of(table):
    return list(table.filter(regex=r"^f\d+$").columns)


def figures_of(result):
    """The summary's estimates as one flat dictionary of numbers."""
    summary = result.summary()
    return {
        f"{part}.{name}": value
        for part in ("in_sample", "held_out", "held_out_wells", "cutoff")
        for name, value in summary[part].items()
        if isinstance(value, float)
    }


def two_groups(n1=16, n2=16, features=3, shift=1.0, seed=0):
    random = np.random.default_rng(seed)
    mixing = np.eye(features) + 0.3 * random.normal(size=(features, features))
    return (
        random.normal(size=(n1, features)) @ mixing + shift,
        1.5 * random.normal(size=(n2, features)),
    )
