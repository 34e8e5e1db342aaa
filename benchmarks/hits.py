"""False and missed hits, on real screens and on simulated nuisances. Prints tables for docs.

python benchmarks/hits.py real [FOLDER]
python benchmarks/hits.py simulated [SCREENS]
"""

import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from calibration import Population

import napari_ssmd as ns
from napari_ssmd.table.well_names import well_name

DATA = Path(__file__).parents[2] / "shared" / "data"
LINCS_POSITIVES = ["BRD-K50691590-001-02-2", "BRD-K60230970-001-10-0"]
KEYS = ["Metadata_Plate", "Metadata_Well"]
CONTROLS = {"group": "role", "positive": "pos", "negative": "neg", "permutations": 0}


def lincs_counts(data: Path) -> pd.DataFrame:
    table = ns.read_table(data / "lincs" / "cell_count", data / "lincs" / "platemap")
    name = table["broad_sample"]
    role = np.select([name.isna(), name.isin(LINCS_POSITIVES)], ["neg", "pos"], "sample")
    compound = name + " " + table["mmoles_per_liter"].astype(str)
    return table[KEYS].assign(
        role=role,
        Metadata_compound=compound,
        Metadata_map=table["plate_map_name"],
        readout=table["cell_count"],
    )


def zhang(data: Path, name: str) -> pd.DataFrame:
    table = ns.read_table(data / "zhang" / f"{name}.csv.gz")
    roles = {"Positive Control": "pos", "Negative Control": "neg"}
    roles |= dict.fromkeys(["Test siRNAs", "Sample"], "sample")
    return (
        table[KEYS].assign(role=table["wellType"].map(roles), readout=table["intensity"]).dropna()
    )


def called(table: pd.DataFrame, **options: object) -> pd.Series:
    """For each row, whether its well is a hit."""
    hits = ns.fit(table, **CONTROLS, **options).well_hits
    return table[KEYS].merge(hits, how="left")["hit"].eq(True).set_axis(table.index)


def relabelled(table: pd.DataFrame, null_wells: str, reference: str = "auto") -> list[float]:
    """The shares called of some negatives, and a fifth of the positives, posing as samples."""
    random = np.random.default_rng(0)
    is_null = (table["role"] == "neg") & table["Metadata_Well"].str.fullmatch(null_wells)
    is_planted = (table["role"] == "pos") & (random.random(len(table)) < 0.2)
    posing = table.assign(role=table["role"].mask(is_null | is_planted, "sample"))
    hit = called(posing, hit_reference=reference)
    return [hit[is_null].mean(), hit[is_planted].mean()]


def posing_as_treatments(table: pd.DataFrame, null_wells: str, alone: bool) -> float:
    """The share of DMSO wells, replicated in one place of several plates, with p < 0.05."""
    is_null = (table["role"] == "neg") & table["Metadata_Well"].str.fullmatch(null_wells)
    names = "null " + table["Metadata_map"] + table["Metadata_Well"]
    posing = table.assign(
        role=table["role"].mask(is_null, "sample"),
        Metadata_compound=table["Metadata_compound"].mask(is_null, names),
    )
    if alone:
        posing = posing[table["role"] != "sample"]
    hits = ns.fit(posing, **CONTROLS, treatment="Metadata_compound").hits
    return (hits.loc[hits["Metadata_compound"].str.startswith("null"), "p_value"] < 0.05).mean()


def with_one_well_of_each_control(table: pd.DataFrame) -> pd.DataFrame:
    is_later = table.duplicated(["Metadata_Plate", "role"]) & (table["role"] != "sample")
    return table[~is_later]


def heading(*columns: str) -> str:
    return f"\n| {' | '.join(columns)} |\n|{'---|' * len(columns)}"


def real(data: Path) -> None:
    counts, mucin = lincs_counts(data), zhang(data, "mucin")
    print(heading("Negatives posing as samples", "Called hits", "Planted found", "By negatives"))
    for name, table, wells in [
        ("LINCS counts, rows F and J", counts, "[FJ].*"),
        ("LINCS counts, rows A and B", counts, "[AB].*"),
        ("Mucin, column 23", mucin, ".23"),
        ("Mucin, column 2", mucin, ".02"),
    ]:
        figures = [*relabelled(table, wells), relabelled(table, wells, "negative")[0]]
        print(f"| {name} | {' | '.join(f'{value:.1%}' for value in figures)} |", flush=True)
    print(heading("DMSO posing as replicated treatments", "p < 0.05", "Without the compounds"))
    for name, wells in [
        ("Rows F and J", "[FJ].*"),
        ("Rows A and B", "[AB].*"),
        ("Every third column", r".(0[369]|1[258])"),
    ]:
        figures = [posing_as_treatments(counts, wells, alone) for alone in (False, True)]
        print(f"| {name} | {' | '.join(f'{value:.1%}' for value in figures)} |", flush=True)
    print(heading("Screen", "Samples", "Reference", "Hits", "By negatives"))
    for name, table in {
        "Mucin": mucin,
        "Mucin, one well of each control a plate": with_one_well_of_each_control(mucin),
        "CVB3": zhang(data, "cvb3"),
        "LINCS counts": counts,
    }.items():
        result, other = ns.fit(table, **CONTROLS), called(table, hit_reference="negative")
        figures = f"{len(result.hits):,} | {result.hit_reference} | {result.hits['hit'].sum():,}"
        print(f"| {name} | {figures} | {other.sum():,} |", flush=True)


Noise = Callable[[Population, int], np.ndarray]


def skewed(population: Population, count: int) -> np.ndarray:
    """Exponential along the controls' difference, and normal in the other directions."""
    rows, best = population.draw(count), np.linalg.solve(population.covariance, population.shift)
    unit = population.shift / np.sqrt(population.shift @ best)
    along = rows @ best / np.sqrt(population.shift @ best)
    return rows + np.outer(population.random.exponential(size=count) - 1 - along, unit)


def wild(population: Population, count: int) -> np.ndarray:
    return population.draw(count) * np.where(population.random.random((count, 1)) < 0.01, 6, 1)


def simulated_screen(
    seed: int,
    plates: int = 10,
    features: int = 20,
    controls: int = 8,
    edge: float = 0,
    width: float = 1,
    active: float = 0.05,
    weakest: float = 1,
    heavy: bool = False,
    noise: Noise = Population.draw,
) -> pd.DataFrame:
    """96-well plates with the controls in the outer columns, and a maximal SSMD of 6."""
    population, tables = Population(features, 6, heavy, seed), []
    row, column = divmod(np.arange(96), 12)
    is_control = np.isin(column, [0, 11]) & (row < controls)
    role = np.where(is_control, np.where((row + column) % 2, "pos", "neg"), "sample")
    on_edge = np.isin(row, [0, 7]) | np.isin(column, [0, 11])
    for plate in range(plates):
        is_hit = ~is_control & (population.random.random(96) < active)
        effect = is_hit * population.random.uniform(weakest, 1, 96) + (role == "pos")
        effect += edge * on_edge / (6 * np.sqrt(2))  # in SDs of the best score
        values = noise(population, 96) * np.where(is_control, 1, width)[:, None]
        values += np.outer(effect, population.shift) + 2 * population.draw(1)
        keys = {
            "Metadata_Plate": f"P{plate + 1}",
            "Metadata_Well": list(map(well_name, row, column)),
            "role": role,
            "Metadata_is_hit": is_hit,
        }
        tables.append(pd.concat([pd.DataFrame(keys), pd.DataFrame(values).add_prefix("f")], axis=1))
    return pd.concat(tables, ignore_index=True)


def error_rates(screens: int, **design: object) -> tuple[float, float]:
    """The mean false discovery rate, and the mean share of the hits that is found."""
    rates = []
    for seed in range(screens):
        table = simulated_screen(seed, **design)
        hit, true = called(table), table["Metadata_is_hit"]
        rates.append([(hit & ~true).sum() / max(hit.sum(), 1), hit[true].mean()])
    return tuple(pd.DataFrame(rates).mean())


NUISANCES: dict[str, dict[str, object]] = {
    "None": {},
    "Edge effect of 1 SD": {"edge": 1},
    "Edge effect of 2 SD": {"edge": 2},
    "Samples 1.5 times wider": {"width": 1.5},
    "Multivariate t₄": {"heavy": True},
    "Exponential skew": {"noise": skewed},
    "1% of wells six times wider": {"noise": wild},
    "Hits of 30 to 100% strength": {"weakest": 0.3},
    "20% of samples active": {"active": 0.2},
    "40% of samples active": {"active": 0.4},
    "70% of samples active": {"active": 0.7},
    "70% active, and t₄": {"active": 0.7, "heavy": True},
    "One well of each control a plate": {"controls": 1, "plates": 20},
    "A single plate": {"plates": 1},
    "A single plate, and t₄": {"plates": 1, "heavy": True},
}


def simulated(screens: int) -> None:
    print(heading("Nuisance", "FDR", "Hits found"))
    for name, design in NUISANCES.items():
        rate, found = error_rates(screens, **design)
        print(f"| {name} | {rate:.3f} | {found:.3f} |", flush=True)


if __name__ == "__main__":
    if sys.argv[1] == "real":
        real(Path(sys.argv[2]) if len(sys.argv) > 2 else DATA)
    else:
        simulated(int(sys.argv[2]) if len(sys.argv) > 2 else 100)
