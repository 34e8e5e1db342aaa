"""The headline and the plate grades where controls are few or plates differ.

python benchmarks/grades.py [SCREENS]
"""

import sys

import numpy as np
import pandas as pd
from calibration import Population
from hits import CONTROLS, DATA, zhang
from screens import PASSING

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
    return 1 - dead["grade"].isin(PASSING).mean(), dead["flags"].str.contains("dead").mean()


def main(screens: int) -> None:
    for wells in (1, 2):
        for features in (1, 5):
            share = too_high(screens, ssmd=1, wells=wells, features=features)
            print(f"{wells} + {wells} wells, {features} features: lower limit too high {share:.3f}")
        failed, flagged = dead_plates_caught(screens, wells)
        print(f"{wells} + {wells} wells: dead plates failed {failed:.3f}, flagged {flagged:.3f}")
    for name in FAILED:
        result, plates = graded(zhang(DATA, name), name)
        print(f"\n{name}: {result.verdict()}")
        print(pd.crosstab(plates["fails"], plates["shown_grade"]))
        print("Ranks of the failed plates:", sorted(plates.loc[plates["fails"], "rank"]))


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 300)
