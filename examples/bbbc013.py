"""From the raw images of the BBBC013 plate to a verdict.

    python examples/bbbc013.py FOLDER [--out DIR]

FOLDER holds the images, as BMP or PNG. DIR receives the plate map, the table of cells, their masks,
the report, and `analysis.json`, which opens all of this in the dock.

Images: Ilya Ravkin, BBBC013v1, Broad Bioimage Benchmark Collection (Ljosa et al. 2012), CC BY 3.0.
"""

import argparse
from pathlib import Path

import pandas as pd

import napari_ssmd as ns


def plate_map() -> pd.DataFrame:
    """The plate's layout. `dose` counts steps of dilution, so its EC50 is no concentration."""
    wells = []
    for row in "ABCDEFGH":
        for column in range(1, 13):
            if column == (12 if row <= "D" else 1):
                treatment, dose = "positive", 10
            elif 3 <= column <= 11:
                treatment, dose = "series", column - 2
            else:
                treatment, dose = "negative", 0
            wells.append({"well": f"{row}{column:02d}", "treatment": treatment, "dose": dose})
    return pd.DataFrame(wells)


def analyse(images: Path, out: Path) -> ns.Result:
    out.mkdir(parents=True, exist_ok=True)
    plate_map().to_csv(out / "platemap.csv", index=False)
    cells = ns.measure(images, find_nuclei="ch2", masks=out / "masks", overwrite=True)
    cells.to_csv(out / "bbbc013.csv", index=False)
    analysis = ns.Analysis(
        tables=[out / "bbbc013.csv"],
        platemap=[out / "platemap.csv"],
        images=images,
        labels=out / "masks",
        options=ns.FitOptions(group="treatment", positive=["positive"], negative=["negative"]),
    )
    analysis.save(out / "analysis.json")
    result = ns.run(analysis)
    ns.write_results(result, out / "results", overwrite=True)
    return result


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Analyse the images of BBBC013.")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--out", type=Path, default=Path("bbbc013-plate"))
    arguments = parser.parse_args()
    print(analyse(arguments.folder.resolve(), arguments.out.resolve()).verdict())
