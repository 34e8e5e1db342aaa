"""The first pass, as `fit`, `apply`, `Signature.score` and the docks all take it."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from napari_ssmd.errors import InputError, listing
from napari_ssmd.notices import Setting
from napari_ssmd.progress import Step
from napari_ssmd.screen.options import Level, RowOptions
from napari_ssmd.screen.wells.checks import resolve_level
from napari_ssmd.screen.wells.placement import Placement, place_rows
from napari_ssmd.screen.wells.profiles import WellProfiles, profile_wells
from napari_ssmd.screen.wells.repeats import widened
from napari_ssmd.table.columns import KEY_COLUMNS, PLATE, SITE, TIME, WELL
from napari_ssmd.table.features import detect_features, named_by, require_features
from napari_ssmd.table.layout_columns import RowKeys, layout_reasons
from napari_ssmd.table.source import Source, preview_positions
from napari_ssmd.table.values import text_codes, text_column

NOT_SELECTED, EXCLUDED_FEATURE = "not selected", "excluded"
MOST_DESCRIBED = 12  # label columns that each feature is compared with, which bounds the time


class Prepared(NamedTuple):
    """`dropped` has the reason why each other column is no feature."""

    source: Source
    profiles: WellProfiles
    level: Level
    dropped: dict[str, str]


def prepare(
    source: Source,
    options: RowOptions,
    features: list[str] | None,
    step: Step,
    excluded: Sequence[str] = (),
) -> Prepared:
    """Without `features` they are detected. A refit with other exclusions reuses the pass."""
    key = options.model_copy(update={"exclude_wells": [], "exclude_plates": [], "ignore": []})
    profiled = partial(_profiled, source, key, features, excluded, step)
    known = source.remembered((key, features, list(excluded)), profiled)
    return known._replace(profiles=known.profiles.excluding(options))


def _profiled(
    source: Source,
    options: RowOptions,
    chosen: list[str] | None,
    excluded: Sequence[str],
    step: Step,
) -> Prepared:
    source, placement = place_rows(widened(source, options, chosen), options)
    features, dropped = choose_features(source, placement, chosen, excluded)
    require_some(features, dropped)
    profiles = profile_wells(source, placement, features, step)
    return Prepared(source, profiles, resolve_level(profiles), dropped)


def choose_features(
    source: Source, placement: Placement, chosen: list[str] | None, excluded: Sequence[str] = ()
) -> tuple[list[str], dict[str, str]]:
    table = source.preview
    features, dropped = detect_features(table, placement.reserved, source.record.annotations)
    if chosen is None:
        dropped |= _layout_reasons(source, placement, features)
    else:
        dropped |= dict.fromkeys(features, NOT_SELECTED)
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
    for names in named_by(excluded, features).values():
        dropped |= dict.fromkeys(names, EXCLUDED_FEATURE)
    return [name for name in features if name not in dropped], dropped


def _layout_reasons(source: Source, placement: Placement, features: list[str]) -> dict[str, str]:
    table, roles = source.preview, placement.roles
    keys = placement.identify(table).reindex(columns=[WELL, PLATE, SITE, TIME])
    places = RowKeys(
        preview_positions(source.rows),
        text_column(keys[WELL]),
        *(text_codes(keys[name])[0] for name in (PLATE, SITE, TIME)),
    )
    named = [placement.group, *placement.options.treatment_columns, *source.record.annotations]
    named += [placement.dose, *(n for n, kind in table.dtypes.items() if kind.kind == "O")]
    columns = [
        name for name in dict.fromkeys(named) if name and name in table and name not in features
    ]
    columns = [name for name in columns if name not in (*roles.values(), *KEY_COLUMNS.values())]
    described = {name: text_codes(table[name].astype(str))[0] for name in columns[:MOST_DESCRIBED]}
    return layout_reasons(table, features, places, described)


def require_some(features: list[str], dropped: dict[str, str]) -> None:
    if not features:
        reasons = listing((f"{name} ({why})" for name, why in reversed(dropped.items())), 8)
        raise InputError(
            f"No usable feature is left. Left out: {reasons}. Choose numeric columns "
            "that vary among the controls.",
            Setting("features"),
        )
