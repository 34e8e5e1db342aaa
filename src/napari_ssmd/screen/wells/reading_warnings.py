"""Warnings and notes about how the rows were read."""

from collections.abc import Iterator

import numpy as np

from napari_ssmd.errors import listing
from napari_ssmd.notices import Notice, Setting, doubt, harm, note
from napari_ssmd.screen.wells.gates import gate_warnings
from napari_ssmd.screen.wells.placement import Placement
from napari_ssmd.screen.wells.profiles import EXCLUDED, IGNORED, WellProfiles
from napari_ssmd.table.columns import PLATE, WELL
from napari_ssmd.table.values import natural_key, near_misses
from napari_ssmd.table.well_names import parse_well


def reading_warnings(profiles: WellProfiles) -> list[Notice]:
    return [
        *_guessed_keys(profiles.placement),
        *_unplaced_rows(profiles),
        *_misspelt_controls(profiles),
        *_pooled_times(profiles),
        *filter_warnings(profiles),
        *gate_warnings(profiles.wells, profiles.placement.options.gates),
        *_emptied_wells(profiles),
        *_partly_marked_wells(profiles),
        *_excluded_wells(profiles),
        *gap_warnings(profiles),
    ]


def _guessed_keys(placement: Placement) -> Iterator[Notice]:
    if placement.batches:
        text = f"{listing(map(repr, placement.batches))} tells plates of one name apart"
        yield note("rows", f"{text}, and is part of their names.")
    if placement.day:
        yield note("rows", f"{placement.day!r} is taken as the time.")
    if placement.rows_are_wells:
        yield doubt(
            "wells",
            "No well column was found, so each row counts as one well. If rows are cells, name "
            "the well column, or set the level to cell.",
            Setting("roles", "well=COLUMN"),
            Setting("level", "cell"),
        )


def _unplaced_rows(profiles: WellProfiles) -> Iterator[Notice]:
    placement, wells = profiles.placement, profiles.wells
    if placement.has_wells and not placement.rows_are_wells:
        names = set(wells[WELL])
        if odd := sorted(name for name in names if name and not parse_well(name)):
            yield doubt(
                "wells",
                f"These wells have no place on a plate map: {listing(odd)}. Name them as in B02.",
            )
        if "" in names:
            without_well = wells.loc[wells[WELL] == "", "rows"].sum()
            yield doubt(
                "wells",
                f"{without_well:,} rows name no well. They are scored, and used for nothing else. "
                "Fill in their wells.",
            )
    without_plate = wells.loc[wells[PLATE] == "", "rows"].sum()
    if 0 < without_plate < wells["rows"].sum():
        yield doubt(
            "wells",
            f"{without_plate:,} rows name no plate, and count as a plate of their own. Fill "
            "in their plate.",
        )


def _misspelt_controls(profiles: WellProfiles) -> Iterator[Notice]:
    options = profiles.placement.options
    if alike := near_misses(profiles.group_values, options.positive + options.negative):
        yield harm(
            "spelling",
            f"{listing(map(repr, alike))} in {options.group!r} looks like a control but is "
            "spelled differently, so it counts as a sample. Add it to the controls if it is one.",
        )


def _pooled_times(profiles: WellProfiles) -> Iterator[Notice]:
    if len(profiles.times) > 1:
        column = profiles.placement.roles["time"]
        yield harm(
            "pooled",
            f"{len(profiles.times)} time points in {column!r} are pooled. To analyse one, filter "
            "the rows.",
            Setting("where", f"{column}={min(profiles.times, key=natural_key)}"),
        )


def _emptied_wells(profiles: WellProfiles) -> Iterator[Notice]:
    is_emptied = (profiles.wells["rows"] == 0).to_numpy() & ~profiles.has_role(EXCLUDED, IGNORED)
    if is_emptied.any():
        yield doubt(
            "gates",
            f"The gates remove every row of well {listing(profiles.describe(is_emptied))}, "
            "which therefore counts for no grade and no hit. Look at it, or widen the gates.",
            Setting("gates"),
        )


def _partly_marked_wells(profiles: WellProfiles) -> Iterator[Notice]:
    wells = profiles.wells
    marked = wells["positive_rows"] + wells["negative_rows"]
    is_partial = ((marked > 0) & (marked < wells["rows"])).to_numpy() & ~profiles.has_role(EXCLUDED)
    if is_partial.any():
        yield doubt(
            "controls",
            f"Only some rows of well {listing(profiles.describe(is_partial))} are marked as "
            "controls. Per-well figures use all of its rows. Mark whole wells.",
        )


def _excluded_wells(profiles: WellProfiles) -> Iterator[Notice]:
    if excluded := profiles.describe(profiles.wells["excluded"].to_numpy()):
        yield note("excluded", f"Excluded at your request: {listing(excluded)}.")


def filter_warnings(profiles: WellProfiles) -> list[Notice]:
    filtered = profiles.rows - profiles.wells[["rows", "gated_rows"]].to_numpy().sum()
    if not filtered:
        return []
    text = (
        f"{filtered:,} rows do not pass the filter {profiles.placement.filter_text} and have no "
        "score."
    )
    if not profiles.filtered_plates:
        return [note("filter", text)]
    plates = listing(profiles.filtered_plates)
    text += f" They include all of plate {plates}. If that is not meant, change the filter."
    return [doubt("filter", text, Setting("where"))]


def gap_warnings(profiles: WellProfiles) -> list[Notice]:
    counted = ~profiles.has_role(IGNORED)  # blanks have no cells to measure
    gaps = profiles.wells["rows"][counted].sum() - profiles.observed[counted].sum(
        axis=0, dtype=float
    )
    if not gaps.any():
        return []
    worst = np.argsort(-gaps, kind="stable")[: np.count_nonzero(gaps)]
    counts = listing((f"{profiles.features[at]} ({gaps[at]:,.0f})" for at in worst), 10)
    text = f"Missing, infinite or non-numeric values in {counts}."
    if len(profiles.features) == 1:
        return [doubt("missing", f"{text} Those rows have no score. Check the export.")]
    text += (
        " Each counts as midway between the controls; a row that lacks more than half of the "
        "features has no score. Check these columns in the export."
    )
    is_any_empty = not profiles.observed.any(axis=0).all()
    return [harm("missing", text) if is_any_empty else doubt("missing", text)]
