"""The first pass, as `fit`, `apply`, `Signature.score` and the docks all take it."""

from functools import partial
from typing import NamedTuple

from napari_ssmd.errors import InputError, listing
from napari_ssmd.progress import Step
from napari_ssmd.screen.options import Level, RowOptions
from napari_ssmd.screen.wells.checks import resolve_level
from napari_ssmd.screen.wells.placement import Placement, place_rows
from napari_ssmd.screen.wells.profiles import WellProfiles, profile_wells
from napari_ssmd.table.features import detect_features, require_features
from napari_ssmd.table.source import Source


class Prepared(NamedTuple):
    """`dropped` has the reason why each other column is no feature."""

    source: Source
    profiles: WellProfiles
    level: Level
    dropped: dict[str, str]


def prepare(
    source: Source, options: RowOptions, features: list[str] | None, step: Step
) -> Prepared:
    """Without `features` they are detected. A refit with other exclusions reuses the pass."""
    key = options.model_copy(update={"exclude_wells": [], "exclude_plates": []})
    known = source.remembered((key, features), partial(_profiled, source, key, features, step))
    return known._replace(profiles=known.profiles.excluding(options))


def _profiled(
    source: Source, options: RowOptions, chosen: list[str] | None, step: Step
) -> Prepared:
    source, placement = place_rows(source, options)
    features, dropped = choose_features(source, placement, chosen)
    require_some(features, dropped)
    profiles = profile_wells(source, placement, features, step)
    return Prepared(source, profiles, resolve_level(profiles), dropped)


def choose_features(
    source: Source, placement: Placement, chosen: list[str] | None
) -> tuple[list[str], dict[str, str]]:
    table = source.preview
    features, dropped = detect_features(table, placement.reserved, source.record.annotations)
    if chosen is not None:
        dropped |= dict.fromkeys(features, "not selected")
        features = list(dict.fromkeys(chosen))
        require_features(table, features, "Check the names.")
        if placement.group in features:
            raise InputError(
                f"{placement.group!r} marks the controls, so it cannot be a feature too."
            )
        for name in features:
            dropped.pop(name, None)
    if placement.rows_are_wells:
        dropped.pop(placement.roles["well"], None)
    return features, dropped


def require_some(features: list[str], dropped: dict[str, str]) -> None:
    if not features:
        reasons = listing((f"{name} ({why})" for name, why in reversed(dropped.items())), 8)
        raise InputError(
            f"No usable feature is left. Left out: {reasons}. Choose numeric columns that vary "
            "among the controls (--features)."
        )
