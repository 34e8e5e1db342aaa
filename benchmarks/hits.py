"""False and missed hits, on real screens and on simulated nuisances. Prints tables for docs.

python benchmarks/hits.py real [FOLDER]
python benchmarks/hits.py steadiness [FOLDER]
python benchmarks/hits.py doses BBBC013_TABLE BBBC013_MAP
python benchmarks/hits.py simulated [SCREENS]
"""

import sys
from collections.abc import Callable, Iterable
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


def nucleus_screen(data: Path, positive: str) -> pd.DataFrame:
    table = ns.read_table(data / "nucleus-screen" / "wells.csv.gz")
    roles = table.pop("Metadata_Type").map({positive: "pos", "neg": "neg", "sample": "sample"})
    return table.assign(role=roles).dropna(subset="role")


def batches(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    return {"whole": table} | {f"batch {n}": own for n, own in table.groupby("Metadata_Batch")}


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


def every_control_posing(table: pd.DataFrame, rounds: int = 4) -> list[float]:
    """The shares called of the negatives and the positives, which pose as samples in turns."""
    controls = table[table["role"] != "sample"].sample(frac=1, random_state=0)
    turn = controls.groupby(["Metadata_Plate", "role"]).cumcount() % rounds
    hit = pd.Series(False, controls.index)
    for now in range(rounds):
        posing = turn.index[turn == now]
        roles = table["role"].mask(table.index.isin(posing), "sample")
        hit[posing] = called(table.assign(role=roles))[posing]
    return hit.groupby(controls["role"]).mean()[["neg", "pos"]].tolist()


def killed_wells_found(counts: pd.DataFrame) -> tuple[int, float]:
    """The sample wells that lost over 90% of their cells, and the share of them that are hits."""
    negatives = counts["readout"].where(counts["role"] == "neg")
    usual = negatives.groupby(counts["Metadata_Plate"]).transform("median")
    is_killed = (counts["role"] == "sample") & (counts["readout"] < 0.1 * usual)
    return is_killed.sum(), called(counts)[is_killed].mean()


def dose_wells_found(result: ns.Result, least: float) -> tuple[int, int]:
    """Of the sample wells above this share of the control, from the negatives: hits, and all."""
    scores = result.wells.groupby("role")["held_out_score"]
    zero, full = scores.mean()[["negative", "positive"]]
    is_above = ((scores.get_group("sample") - zero) / (full - zero) > least).to_numpy()
    return result.well_hits["hit"][is_above].sum(), is_above.sum()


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


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def percents(shares: Iterable[float]) -> list[str]:
    return [f"{share:.1%}" for share in shares]


def real(data: Path) -> None:
    counts, mucin = lincs_counts(data), zhang(data, "mucin")
    nuclei = {name: nucleus_screen(data, name) for name in ("pos", "sibrd4", "sikiller")}
    print(heading("Controls posing as samples", "Negatives called", "Positives found"))
    for name, table in nuclei.items():
        for part, own in batches(table).items():
            row(f"Nucleus screen, `{name}`, {part}", *percents(every_control_posing(own)))
    for name, table, wells in [
        ("LINCS counts, rows F and J", counts, "[FJ].*"),
        ("LINCS counts, rows A and B", counts, "[AB].*"),
        ("Mucin, column 23", mucin, ".23"),
        ("Mucin, column 2", mucin, ".02"),
    ]:
        row(name, *percents(relabelled(table, wells)))
    print(heading("DMSO posing as replicated treatments", "p < 0.05", "Without the compounds"))
    for name, wells in [
        ("Rows F and J", "[FJ].*"),
        ("Rows A and B", "[AB].*"),
        ("Every third column", r".(0[369]|1[258])"),
    ]:
        row(name, *percents(posing_as_treatments(counts, wells, alone) for alone in (False, True)))
    print(heading("Screen", "Samples", "Hits", "Weak", "Sensitivity", "Recur", "By negatives"))
    for name, table in {
        **{f"Nucleus screen, `{name}`": table for name, table in nuclei.items()},
        "Mucin": mucin,
        "Mucin, one well of each control a plate": with_one_well_of_each_control(mucin),
        "CVB3": zhang(data, "cvb3"),
        "LINCS counts": counts,
    }.items():
        summary = ns.fit(table, **CONTROLS).summary()
        samples, by_negatives = table["role"] == "sample", called(table, hit_reference="negative")
        recur = summary["hit_recurrence"]
        row(
            name,
            *(f"{count:,}" for count in (samples.sum(), summary["hits"], summary["weak"])),
            f"{summary['hit_sensitivity']:.0%}",
            f"{recur['recurring'] / recur['replicated']:.0%}" if recur and summary["hits"] else "",
            f"{by_negatives.sum():,}",
        )
    print("\nLINCS: of {} killed wells, {:.1%} are hits.".format(*killed_wells_found(counts)))


def steadiness(data: Path) -> None:
    def span(counts: list[int]) -> str:
        return f"{min(counts)} to {max(counts)} ({max(counts) / min(counts):.2f} times)"

    print(heading("Hits", "Eight seeds", "Without each control well"))
    for name in ("pos", "sibrd4"):
        table = nucleus_screen(data, name)
        for part, own in batches(table).items():
            by_seed = [called(own, seed=seed).sum() for seed in range(8)]
            controls = own.index[own["role"] != "sample"]
            by_well = [called(own.drop(index=well)).sum() for well in controls]
            row(f"`{name}`, {part}", span(by_seed), span(by_well))
        pairs = (pair for _, pair in table.groupby("Metadata_LibraryPlate"))
        shares = [called(pair)[pair["role"] == "sample"].mean() for pair in pairs]
        row(f"`{name}`, each pair alone", f"at most {max(shares):.0%} of the samples", "")


def doses(table: str, platemap: str) -> None:
    print(heading("Dose plate", "Above half the control", "Above three quarters"))
    for name, result in {
        "The sample": ns.run(Path(__file__).parents[1] / "sample_data" / "analysis.json"),
        "BBBC013": ns.fit(table, "treatment", "positive", "negative", platemap=platemap),
    }.items():
        row(name, *("{} of {}".format(*dose_wells_found(result, least)) for least in (0.5, 0.75)))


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
    rows, columns = divmod(np.arange(96), 12)
    is_control = np.isin(columns, [0, 11]) & (rows < controls)
    role = np.where(is_control, np.where((rows + columns) % 2, "pos", "neg"), "sample")
    on_edge = np.isin(rows, [0, 7]) | np.isin(columns, [0, 11])
    for plate in range(plates):
        is_hit = ~is_control & (population.random.random(96) < active)
        effect = is_hit * population.random.uniform(weakest, 1, 96) + (role == "pos")
        effect += edge * on_edge / (6 * np.sqrt(2))  # in SDs of the best score
        values = noise(population, 96) * np.where(is_control, 1, width)[:, None]
        values += np.outer(effect, population.shift) + 2 * population.draw(1)
        keys = {
            "Metadata_Plate": f"P{plate + 1}",
            "Metadata_Well": list(map(well_name, rows, columns)),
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
    "Edge effect of 2 SD": {"edge": 2},
    "Samples 1.5 times wider": {"width": 1.5},
    "Multivariate t₄": {"heavy": True},
    "Exponential skew": {"noise": skewed},
    "1% of wells six times wider": {"noise": wild},
    "Hits of 30 to 100% strength": {"weakest": 0.3},
    "70% of samples active": {"active": 0.7},
    "60% active, at 30 to 100% strength": {"active": 0.6, "weakest": 0.3},
    "One well of each control a plate": {"controls": 1, "plates": 20},
    "A single plate": {"plates": 1},
    "A single plate, and t₄": {"plates": 1, "heavy": True},
}


def simulated(screens: int) -> None:
    print(heading("Nuisance", "One readout: FDR", "Found", "20 features: FDR", "Found"))
    for name, design in NUISANCES.items():
        rates = [error_rates(screens, **design, features=features) for features in (1, 20)]
        row(name, *(f"{rate:.3f}" for rate in np.ravel(rates)))


if __name__ == "__main__":
    what, *given = sys.argv[1:]
    if what == "simulated":
        simulated(int(given[0]) if given else 100)
    elif what == "doses":
        doses(*given)
    else:
        {"real": real, "steadiness": steadiness}[what](Path(given[0]) if given else DATA)
