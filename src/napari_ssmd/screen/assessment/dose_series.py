"""Which wells make up each treatment's series of doses, and how noisy they are."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.errors import listing
from napari_ssmd.notices import Notice, doubt, harm, note
from napari_ssmd.screen.assessment.hits.call import Hits
from napari_ssmd.screen.wells.profiles import NEGATIVE, POSITIVE, SAMPLE
from napari_ssmd.stats.doses.curve import FEWEST_DOSES
from napari_ssmd.stats.robust import MAD_TO_SD
from napari_ssmd.table.columns import PLATE, WELL, words
from napari_ssmd.table.doses import read_doses, unit_in_name
from napari_ssmd.table.values import natural_key, text_column

_NAMES_UNITS = re.compile(r"(^|_)units?$")


class DoseSeries(NamedTuple):
    """`points` has a row for each well of a series, and the others a row for each series.

    `treatments` has its columns of the plate map, and `names` its one `name` and its `unit`.
    `sd` is a well's noise in percent, and `negatives` counts each plate's negative control wells.
    """

    treatments: pd.DataFrame
    names: pd.DataFrame
    points: pd.DataFrame
    sd: float
    negatives: pd.Series
    lost_doses: Array
    warnings: list[Notice]

    @classmethod
    def of(cls, wells: pd.DataFrame, hits: Hits) -> "DoseSeries | None":
        """None without doses. `wells` has the profiles' columns."""
        if not hits.dose or not hits.treatment or _are_logarithms(wells, hits.dose):
            return None
        points, converted = _dosed_wells(wells, hits, hits.dose)
        doses_given = _count_doses(points, wells)
        points, warnings = _usable(points, wells, hits.dose)
        if points.groupby("key")["dose"].nunique().max() < 2 or not len(points):
            return None
        if converted:
            warnings.append(
                note("doses", f"Doses in {hits.dose!r} were converted: {listing(converted)}.")
            )
        has_lost_doses = _count_doses(points, wells).lt(doses_given)

        by_series = points.sort_values("dose").groupby("key")
        names = by_series.agg({"name": "first", "well": "first", "unit": "last"})
        names = names.loc[sorted(names.index, key=natural_key)]
        points = points.assign(series=names.index.get_indexer(points["key"]))
        points = points.sort_values(["series", "dose"], kind="stable", ignore_index=True)
        plates = wells[PLATE].to_numpy()[points["well"]]
        treatments = {
            name: text_column(hits.contents[name])[names["well"]] for name in hits.treatment
        }
        return cls(
            treatments=pd.DataFrame(treatments),
            names=names[["name", "unit"]].reset_index(drop=True),
            points=points[["series", "well", "dose", "percent"]].assign(plate=plates),
            sd=_control_spread(wells, hits) or _neighbours_spread(points),
            negatives=(wells["role"] == NEGATIVE).groupby(wells[PLATE]).sum(),
            lost_doses=has_lost_doses[names.index].to_numpy(),
            warnings=warnings,
        )


def _dosed_wells(wells: pd.DataFrame, hits: Hits, column: str) -> tuple[pd.DataFrame, list[str]]:
    """A row for each well that belongs to a series, and the conversions of units that were made."""
    name, is_sample, has_dose = hits.names, wells["role"] == SAMPLE, wells["dose"] != ""
    # A sample without a dose stays if its treatment has doses, so that a warning can name it.
    lacks_its_dose = is_sample & has_dose.groupby(name).transform("any")
    is_used = wells["role"].isin([SAMPLE, POSITIVE]) & (name != "") & (has_dose | lacks_its_dose)
    doses = read_doses(_with_units(wells["dose"], hits.contents, column)[is_used].tolist())
    points = pd.DataFrame(
        {"well": np.flatnonzero(is_used), "dose": doses.value, "unit": doses.unit}
    ).assign(
        name=name[is_used].to_numpy(),
        key=name[is_used].str.casefold().to_numpy(),
        percent=hits.percent[is_used],
        is_sample=is_sample[is_used].to_numpy(),
    )
    # A positive control makes a series by itself only if it has the doses for a curve.
    by_name = points.groupby("key")
    has_enough_doses = by_name["dose"].transform("nunique") >= FEWEST_DOSES
    return points[has_enough_doses | by_name["is_sample"].transform("any")], doses.converted


def _with_units(doses: pd.Series, contents: pd.DataFrame, column: str) -> pd.Series:
    """A bare number gets its unit from a column of units, or else from the dose column's name."""
    if unit_column := next((name for name in contents if _NAMES_UNITS.search(words(name))), None):
        units = text_column(contents[unit_column])
    else:
        units = np.full(len(doses), unit_in_name(column), object)
    return doses.mask(doses.str[-1:].str.isdigit(), doses + " " + units)


def _count_doses(points: pd.DataFrame, wells: pd.DataFrame) -> pd.Series:
    """For each series, as they are written, so that those which cannot be read count too."""
    return wells["dose"].iloc[points["well"]].groupby(points["key"].to_numpy()).nunique()


def _are_logarithms(wells: pd.DataFrame, column: str) -> bool:
    doses = pd.to_numeric(pd.Series(wells["dose"].unique()), errors="coerce")
    return bool(re.search(r"(^|_)(log|lg|ln)\d*(_|$)", words(column))) or (doses < 0).sum() > 1


def dose_warnings(wells: pd.DataFrame, hits: Hits) -> list[Notice]:
    if not hits.dose:
        return []
    if _are_logarithms(wells, hits.dose):
        return [
            doubt(
                "doses",
                f"The doses in {hits.dose!r} look like logarithms, so no curves are fitted. Give "
                "concentrations.",
            )
        ]
    doses = wells[wells["role"] == POSITIVE].groupby("control")["dose"].nunique()
    if doses.max() < FEWEST_DOSES or not len(doses):
        return []
    return [
        harm(
            "doses",
            f"The positive control has {doses.max()} doses, which all count as 100%. Mark only its "
            "highest dose as the control.",
        )
    ]


def _usable(
    points: pd.DataFrame, wells: pd.DataFrame, column: str
) -> tuple[pd.DataFrame, list[Notice]]:
    units = points[points["dose"] > 0].groupby(["key", "unit"]).size().sort_values(kind="stable")
    usual = dict(units.index.tolist())
    has_other_unit = (points["dose"] > 0) & (points["unit"] != points["key"].map(usual))
    lacks_percent = points["percent"].isna()
    problems = {
        f"their dose in {column!r} cannot be read": points["dose"].isna(),
        "their unit does not convert to that of their other doses": has_other_unit,
        "they have no score, or their plate has no working controls": lacks_percent,
    }
    warnings = []
    for problem, has_it in problems.items():
        if has_it.any():
            left_out = wells.iloc[points.loc[has_it, "well"]]
            names = (
                f"{plate}:{well} ({dose or 'empty'})".lstrip(":")
                for plate, well, dose in left_out[[PLATE, WELL, "dose"]].to_numpy()
            )
            warnings.append(
                doubt(
                    "doses",
                    f"These wells are in no dose curve, because {problem}: {listing(names)}.",
                )
            )
    return points[~pd.concat(problems, axis=1).any(axis=1)], warnings


def _control_spread(wells: pd.DataFrame, hits: Hits) -> float:
    """The root of the controls' mean variance within plates, in percent.

    The two controls count equally, as a series runs from one to the other.
    """
    controls = wells.assign(percent=hits.percent)[wells["role"].isin([NEGATIVE, POSITIVE])]
    variances = controls.groupby([PLATE, "role", "control"])["percent"].var()
    return float(np.nan_to_num(np.sqrt(variances.groupby("role").mean().mean())))


def _neighbours_spread(points: pd.DataFrame) -> float:
    """With one well of each control, neighbouring wells of the series tell the noise.

    Where the curve is flat, a step between two wells has mean 0 and √2 times a well's SD. The
    median step passes over the few on the slope.
    """
    steps = points.groupby("series")["percent"].diff().abs()
    return float(MAD_TO_SD * steps.median() / np.sqrt(2))
