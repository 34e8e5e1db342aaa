"""The headline, the plates' decisions, and whether a signature transfers.

python benchmarks/grades.py [SCREENS]
"""

import sys
from collections import Counter
from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd
from calibration import Population
from hits import CONTROLS, DATA, lincs_counts, nucleus_screen, zhang

import napari_ssmd as ns

# The plates that Zhang's own analysis fails.
FAILED = {"mucin": [1, 14, 31, 53, 58, 67, 68, 69, 72, 74, 79], "cvb3": [3, 7, 9, 13, 14, 15]}


def graded(table: pd.DataFrame, name: str) -> tuple[ns.Result, pd.DataFrame]:
    result = ns.fit(table, **CONTROLS)
    is_failed = result.plates["Metadata_Plate"].isin([f"plate{n:02d}" for n in FAILED[name]])
    return result, result.plates.assign(fails=is_failed, rank=result.plates["ssmd"].rank())


def identical_plates(
    seed: int, ssmd: float, wells: int = 2, features: int = 5, dead: int = 0
) -> tuple[ns.Result, float]:
    """Twenty plates, the first `dead` without a signal; and the delivered signature's true SSMD."""
    population, size = Population(features, ssmd, seed=seed), 2 * wells
    plate, place = divmod(np.arange(20 * size), size)
    values = population.draw(len(plate)) + np.outer((place % 2) * (plate >= dead), population.shift)
    keys = {
        "Metadata_Plate": plate + 1,
        "Metadata_Well": [f"A{at + 1}" for at in place],
        "role": np.where(place % 2, "pos", "neg"),
    }
    result = ns.fit(pd.DataFrame(values).add_prefix("f").assign(**keys), **CONTROLS)
    return result, population.ssmd(np.array(result.signature.weights))


def too_high(screens: int, **design: float) -> float:
    fits = (identical_plates(seed, **design) for seed in range(screens))
    return np.mean([result.held_out.low > truth for result, truth in fits])


def dead_plates_caught(screens: int, wells: int) -> tuple[float, float]:
    """The shares of the dead plates that do not pass, and that are flagged as dead."""
    fits = (identical_plates(seed, 5, wells, dead=2)[0] for seed in range(screens))
    dead = pd.concat(result.plates[:2] for result in fits)
    return (dead["decision"] != "pass").mean(), dead["flags"].str.contains("dead").mean()


def transfer(table: pd.DataFrame, column: str, fitted: Sequence, new: Sequence) -> ns.Result:
    signature = ns.fit(table[table[column].isin(fitted)], **CONTROLS).signature
    return ns.apply(signature, table[table[column].isin(new)])


def transfers() -> None:
    """Each half of a batch of the nucleus screen on the other half, and each batch on the other."""
    batches = (1, 2, 3, 4), (5, 6, 7, 8)
    splits = {
        "within a batch": [
            (half, sorted(set(batch) - set(half)))
            for batch in batches
            for half in combinations(batch, 2)
        ],
        "across batches": [batches, batches[::-1]],
    }
    for positive in ("pos", "sibrd4", "sikiller"):
        table = nucleus_screen(DATA, positive)
        for kind, pairs in splits.items():
            results = [transfer(table, "Metadata_LibraryPlate", *pair) for pair in pairs]
            answers = Counter(result.transfers for result in results)
            ssmds = " ".join(f"{result.held_out.ssmd:.1f}" for result in results)
            print(f"{positive}, {kind}: transfers {dict(answers)}; SSMD {ssmds}")
        for batch, own in table.groupby("Metadata_Batch"):
            print(
                f"{positive}, batch {batch} held out: {ns.fit(own, **CONTROLS).held_out.ssmd:.1f}"
            )


def main(screens: int) -> None:
    for wells in (1, 2, 3, 8):
        for ssmd, features in ((1, 5), (5, 1), (5, 5)):
            share = too_high(screens, ssmd=ssmd, wells=wells, features=features)
            print(f"{wells} wells, SSMD {ssmd}, {features} features: limit too high {share:.3f}")
        failed, flagged = dead_plates_caught(screens, wells)
        print(f"{wells} + {wells} wells: dead plates failed {failed:.3f}, flagged {flagged:.3f}")
    for name in FAILED:
        result, plates = graded(zhang(DATA, name), name)
        print(f"\n{name}: {result.verdict()}")
        print(pd.crosstab(plates["fails"], plates["decision"]))
        print("Ranks of the failed plates:", sorted(plates.loc[plates["fails"], "rank"]))
    counts = ns.fit(lincs_counts(DATA), **CONTROLS)
    print(f"\nLINCS counts: {counts.verdict()}")
    print(counts.plates["reason"].str.partition(":")[0].value_counts())
    transfers()


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 300)
