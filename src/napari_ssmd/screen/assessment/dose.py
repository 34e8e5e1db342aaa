"""A curve for each treatment that was given in a series of doses."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.errors import listing
from napari_ssmd.notices import Notice, doubt, harm, note
from napari_ssmd.screen.assessment.hits.call import Hits
from napari_ssmd.screen.options import FitOptions
from napari_ssmd.screen.wells.profiles import NEGATIVE, POSITIVE, SAMPLE
from napari_ssmd.stats.doses.curve import FEWEST_DOSES, Curve, fit_curve, outlying_well
from napari_ssmd.stats.doses.potency import HALF, either, find_potency
from napari_ssmd.stats.doses.series import Noise, Series
from napari_ssmd.stats.robust import MAD_TO_SD
from napari_ssmd.table.columns import PLATE, WELL, words
from napari_ssmd.table.doses import read_doses, unit_in_name
from napari_ssmd.table.values import natural_key, text_column

POTENCY_COLUMNS = ["potency", "potency_relation", "potency_low", "potency_high"]
_NAMES_UNITS = re.compile(r"(^|_)units?$")


class DoseSeries(NamedTuple):
    """`points` has a row for each well of a series, and the others a row for each series.

    `treatments` has its columns of the plate map, and `names` its one `name` and its `unit`.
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
        texts, contents = wells["dose"], hits.contents
        if unit := next((name for name in contents if _NAMES_UNITS.search(words(name))), None):
            units = text_column(contents[unit])
        else:
            units = np.full(len(texts), unit_in_name(hits.dose), object)
        texts = texts.mask(texts.str[-1:].str.isdigit(), texts + " " + units)
        name = hits.names
        is_used = wells["role"].isin([SAMPLE, POSITIVE]) & (name != "")
        has_dose = wells["dose"] != ""
        is_used &= has_dose | ((wells["role"] == SAMPLE) & has_dose.groupby(name).transform("any"))
        doses = read_doses(texts[is_used].tolist())
        points = pd.DataFrame(
            {"well": np.flatnonzero(is_used), "dose": doses.value, "unit": doses.unit}
        ).assign(
            name=name[is_used].to_numpy(),
            key=name[is_used].str.casefold().to_numpy(),
            percent=hits.percent[is_used],
            is_sample=(wells["role"] == SAMPLE)[is_used].to_numpy(),
        )
        by_name = points.groupby("key")
        is_series = by_name["dose"].transform("nunique") >= FEWEST_DOSES
        points = points[is_series | by_name["is_sample"].transform("any")]
        given = (
            points.assign(text=wells["dose"].to_numpy()[points["well"]])
            .groupby("key")["text"]
            .nunique()
        )
        points, warnings = _usable(points, wells, hits.dose)
        if points.groupby("key")["dose"].nunique().max() < 2 or not len(points):
            return None
        if doses.converted:
            warnings.append(
                note("doses", f"Doses in {hits.dose!r} were converted: {listing(doses.converted)}.")
            )
        names = (
            points.sort_values("dose")
            .groupby("key")
            .agg({"name": "first", "well": "first", "unit": "last"})
        )
        names = names.loc[sorted(names.index, key=natural_key)]
        kept = wells["dose"].iloc[points["well"]].groupby(points["key"].to_numpy()).nunique()
        points = points.assign(series=names.index.get_indexer(points["key"]))
        points = points.sort_values(["series", "dose"], kind="stable", ignore_index=True)
        counts = (wells["role"] == NEGATIVE).groupby(wells[PLATE]).transform("sum")
        return cls(
            pd.DataFrame(
                {column: text_column(contents[column])[names["well"]] for column in hits.treatment}
            ),
            names[["name", "unit"]].reset_index(drop=True),
            points[["series", "well", "dose", "percent"]].assign(
                plate=wells[PLATE].to_numpy()[points["well"]]
            ),
            _control_spread(wells, hits) or _neighbours_spread(points),
            counts.groupby(wells[PLATE]).first(),
            (kept < given[kept.index])[names.index].to_numpy(),
            warnings,
        )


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
            own = wells.iloc[points.loc[has_it, "well"]]
            names = (
                f"{plate}:{well} ({dose or 'empty'})".lstrip(":")
                for plate, well, dose in own[[PLATE, WELL, "dose"]].to_numpy()
            )
            warnings.append(
                doubt(
                    "doses",
                    f"These wells are in no dose curve, because {problem}: {listing(names)}.",
                )
            )
    return points[~pd.concat(problems, axis=1).any(axis=1)], warnings


def _control_spread(wells: pd.DataFrame, hits: Hits) -> float:
    """In percent. The two controls count equally, as a series runs from one to the other."""
    controls = wells.assign(percent=hits.percent)[wells["role"].isin([NEGATIVE, POSITIVE])]
    variances = controls.groupby([PLATE, "role", "control"])["percent"].var()
    return float(np.nan_to_num(np.sqrt(variances.groupby("role").mean().mean())))


def _neighbours_spread(points: pd.DataFrame) -> float:
    """With one well of each control, neighbouring wells of the series tell the noise."""
    steps = points.groupby("series")["percent"].diff().abs()
    return float(MAD_TO_SD * steps.median() / np.sqrt(2))


class Curves(NamedTuple):
    """`table` and `series` have an entry per treatment. `points` marks the wells set aside."""

    table: pd.DataFrame
    points: pd.DataFrame
    names: list[str]
    series: list[Series]


class _Reading(NamedTuple):
    """An outlying well that is alone at its dose may be right, which is the `other` reading."""

    series: Series
    outlying: int | None = None
    other: Series | None = None

    @classmethod
    def of(cls, dose: Array, percent: Array, noise: Noise) -> "_Reading":
        whole, outlying = Series.of(dose, percent, noise), outlying_well(dose, percent, noise)
        if outlying is None:
            return cls(whole)
        rest = Series.of(np.delete(dose, outlying), np.delete(percent, outlying), noise)
        if (dose == dose[outlying]).sum() > 1:
            return cls(rest, outlying)
        if rest.mean.max() < HALF <= percent[outlying]:  # the only sign of an effect
            return cls(whole, None, rest)
        return cls(rest, outlying, whole)


def _samples_spread(every: list[Series], curves: list[Curve]) -> float:
    """About their curves. Dilution errors make dosed wells noisier than controls."""
    regular = [one for one, curve in zip(every, curves, strict=True) if curve.status != "irregular"]
    regular = [one for one in regular if one.misfit_freedom]
    squares = sum(one.within + one.best.misfit for one in regular)
    freedom = sum(one.within_freedom + one.misfit_freedom for one in regular)
    return float(np.sqrt(squares / max(freedom, 1)))


def fit_series(given: DoseSeries, options: FitOptions) -> Curves:
    points, readings, is_outlying = given.points, [], np.zeros(len(given.points), bool)
    dose, percent, plate = (points[name].to_numpy() for name in ("dose", "percent", "plate"))
    negatives = given.negatives.to_dict()
    for at in points.groupby("series").indices.values():
        anchor = sum(map(negatives.get, set(plate[at]))) if options.dose_bottom == "negative" else 0
        readings.append(_Reading.of(dose[at], percent[at], Noise(given.sd, anchor)))
        if readings[-1].outlying is not None:
            is_outlying[at[readings[-1].outlying]] = True

    every = [reading.series for reading in readings]
    curves = [fit_curve(series, options.confidence) for series in every]
    sd = max(given.sd, _samples_spread(every, curves))
    every = [series.with_sd(sd) for series in every]
    found = [find_potency(series, options.confidence) for series in every]
    for at, reading in enumerate(readings):
        if reading.other:
            other = find_potency(reading.other.with_sd(sd), options.confidence)
            found[at] = either(found[at], other)
    figures = pd.DataFrame(curves, columns=Curve._fields)
    # The doses that were lost may be the very ones that would have shown the curve.
    lacks_curve = figures["status"].isin(["inactive", "beyond range"])
    figures.loc[given.lost_doses & lacks_curve, "status"] = "too few doses"
    potencies = pd.DataFrame(found, columns=POTENCY_COLUMNS)
    counts = points.groupby("series")["dose"].agg(doses="nunique", wells="size")
    table = pd.concat([figures, given.names["unit"], counts, potencies], axis=1)
    treatments = given.treatments.rename(columns={name: f"{name}_" for name in table})
    return Curves(
        pd.concat([treatments, table], axis=1),
        points.drop(columns="plate").assign(outlying=is_outlying),
        given.names["name"].tolist(),
        every,
    )
