"""Plate QC and hit calling on simulated screens. Prints the table of docs/calibration.md.

python benchmarks/screens.py [SCREENS]
"""

import sys

import numpy as np
import pandas as pd
from calibration import Population

import napari_ssmd as ns
from napari_ssmd.table.well_names import well_name

HIT_SHARE = 0.05
CONTROLS = {"group": "role", "positive": "pos", "negative": "neg"}


def simulated_screen(
    seed: int,
    plates: int = 10,
    features: int = 150,
    ssmd: float = 6,
    controls: int = 8,
    faults: tuple[str, ...] = ("dead", "swapped"),
    replicates: int = 1,
) -> pd.DataFrame:
    """96-well plates, each shifted by 2 SD per feature. The last plates carry the faults."""
    population = Population(features, ssmd, seed=seed)
    random, tables = population.random, []
    is_hit = random.random((plates, 96 - 2 * controls)) < HIT_SHARE
    for plate, fault in enumerate(["good"] * (plates - len(faults)) + list(faults)):
        role = random.permutation(["pos", "neg"] * controls + ["sample"] * (96 - 2 * controls))
        layout, effect = plate // replicates, np.zeros(96)
        effect[role == "sample"] = is_hit[layout]
        effect[role == {"good": "pos", "swapped": "neg", "dead": ""}[fault]] = 1
        values = population.draw(96) + np.outer(effect, population.shift) + 2 * population.draw(1)
        keys = {
            "Metadata_Plate": f"P{plate + 1}",
            "Metadata_Well": [well_name(*divmod(well, 12)) for well in range(96)],
            "role": role,
            "Metadata_compound": np.where(
                role == "sample", [f"c{layout}-{n}" for n in np.cumsum(role == "sample")], role
            ),
            "Metadata_is_hit": (effect == 1) & (role == "sample"),
            "Metadata_fault": fault,
        }
        tables.append(pd.concat([pd.DataFrame(keys), pd.DataFrame(values).add_prefix("f")], axis=1))
    return pd.concat(tables, ignore_index=True)


def judge_screen(table: pd.DataFrame, by_treatment: bool = False) -> dict[str, float]:
    result = ns.fit(table, **CONTROLS, treatment="Metadata_compound" if by_treatment else None)
    plates = result.plates.merge(table[["Metadata_Plate", "Metadata_fault"]].drop_duplicates())
    good, bad = (
        plates[(plates["Metadata_fault"] == "good") == is_good] for is_good in (True, False)
    )
    keys = ["Metadata_compound"] if by_treatment else ["Metadata_Plate", "Metadata_Well"]
    hits = result.hits.merge(table[[*keys, "Metadata_is_hit"]].drop_duplicates())
    true, called = hits["Metadata_is_hit"], hits["hit"]
    return {
        "faulty plates caught": np.mean(
            [p.decision != "pass" and p.Metadata_fault in p.flags for p in bad.itertuples()]
        ),
        "good plates passed": (good["decision"] == "pass").mean(),
        "good plates repeated": (good["decision"] == "repeat").mean(),
        "hits found": called[true].mean(),
        "false discovery rate": (called & ~true).sum() / max(called.sum(), 1),
    }


def main(screens: int) -> None:
    designs = {
        "10 plates, 150 features, 8 + 8 controls": {},
        "10 plates, 500 features, 8 + 8 controls, maximal SSMD 7": {"features": 500, "ssmd": 7},
        "4 plates, 150 features, 16 + 16 controls": {"plates": 4, "controls": 16},
        "12 plates, 150 features, 4 + 4 controls": {"plates": 12, "controls": 4},
        "10 plates, 150 features, maximal SSMD 4": {"ssmd": 4},
        "12 plates, treatments in triplicate": {"plates": 12, "replicates": 3},
    }
    for index, (name, design) in enumerate(designs.items()):
        figures = pd.DataFrame(
            judge_screen(simulated_screen(seed, **design), "replicates" in design)
            for seed in range(screens)
        ).mean()
        if not index:
            print(f"| Screen | {' | '.join(figures.index)} |\n|{'---|' * (len(figures) + 1)}")
        print(f"| {name} | {' | '.join(f'{value:.3f}' for value in figures)} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 300)
