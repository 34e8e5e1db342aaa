"""The options under which a saved signature meets another table."""

from collections.abc import Collection, Mapping

from napari_ssmd.errors import InputError, listing
from napari_ssmd.notices import Notice, Setting, doubt, harm
from napari_ssmd.screen.options import FITTING_OPTIONS, FitOptions
from napari_ssmd.screen.wells.carry_over import carried_over, with_table_spelling
from napari_ssmd.screen.wells.normalize import Recipe
from napari_ssmd.stats.inference.bootstrap import MOST_RESAMPLES
from napari_ssmd.stats.inference.permutation import MOST_PERMUTATIONS
from napari_ssmd.table.source import Source
from napari_ssmd.table.values import matches


def reused_options(
    fitted: FitOptions, recipe: Recipe, source: Source, changes: Mapping[str, object]
) -> tuple[FitOptions, list[Notice]]:
    """The fit's options as far as they hold here, then `changes`; and what did not hold."""
    if fixed := sorted(FITTING_OPTIONS & changes.keys()):
        raise InputError(f"A saved signature fixes {listing(fixed)}. Fit again to change that.")
    columns = source.preview.columns
    fitted = with_table_spelling(fitted, columns)
    carried = carried_over(fitted, columns)
    if "gates" not in changes:
        _require_gate_columns(fitted, carried)
    where: dict[str, list[str]] = {}
    warnings: list[Notice] = []
    if "where" not in changes:
        where, warnings = _filter_that_still_matches(fitted, carried, source)
    if "roles" not in changes:
        warnings += _lost_roles(fitted, carried)
    warnings += _lost_columns(fitted, columns, changes)

    options = carried.updated(
        where=where,
        exclude_plates=[],
        exclude_wells=recipe.excluded,
        # An older file may ask for more than is allowed today.
        resamples=min(carried.resamples, MOST_RESAMPLES),
        permutations=carried.permutations and min(carried.permutations, MOST_PERMUTATIONS),
    )
    options = with_table_spelling(options.updated(**changes), columns)
    if not options.group:
        warnings += _normalising_without_controls(fitted, recipe)
    return options, warnings


def _require_gate_columns(fitted: FitOptions, carried: FitOptions) -> None:
    if lacking := fitted.gates.keys() - carried.gates.keys():
        raise InputError(
            f"The signature has a gate on {listing(map(repr, lacking))}, which the table lacks. "
            "Measure it too, or score every row.",
            Setting("gates", ""),
        )


def _filter_that_still_matches(
    fitted: FitOptions, carried: FitOptions, source: Source
) -> tuple[dict[str, list[str]], list[Notice]]:
    """The fit's filter without the conditions that no row can meet, and a warning for each."""
    where, warnings = {}, []
    for column, values in fitted.where.items():
        fitted_on = f"The signature was fitted on rows with {column} = {listing(values)}"
        if column not in carried.where:
            warnings.append(
                doubt("filter", f"{fitted_on}. The table has no such column, so all rows are used.")
            )
        elif not matches(source.texts_in(column), values).any():
            warnings.append(
                doubt(
                    "filter",
                    f"{fitted_on}. The table has no such row, so all rows are used. To keep "
                    "others, give another filter.",
                    Setting("where", f"{column}=VALUE"),
                )
            )
        else:
            where[column] = values
    return where, warnings


def _lost_roles(fitted: FitOptions, carried: FitOptions) -> list[Notice]:
    return [
        doubt(
            "roles",
            f"The signature took the {role} from the column {column!r}, which the table "
            f"lacks. If the {role} is misread, name its column.",
            Setting("roles", f"{role}=COLUMN"),
        )
        for role, column in fitted.roles.items()
        if role not in carried.roles
    ]


def _lost_columns(
    fitted: FitOptions, columns: Collection[str], changes: Mapping[str, object]
) -> list[Notice]:
    treatments = [("treatment", column) for column in fitted.treatment_columns]
    return [
        doubt("columns", f"The table lacks the signature's {option} column {column!r}.")
        for option, column in [*treatments, ("dose", fitted.dose), ("pair", fitted.pair)]
        if column and column not in columns and option not in changes
    ]


def _normalising_without_controls(fitted: FitOptions, recipe: Recipe) -> list[Notice]:
    """Refuses a recipe that needs the negatives, and warns of one that needs the samples."""
    if recipe.method != "none" and recipe.reference == "negative":
        raise InputError(
            "This signature normalises each plate against its negative control wells "
            f"({listing(fitted.negative)} in {fitted.group!r}), and the table has no "
            "such column. Add the plate map, or name the controls.",
            Setting("group"),
            Setting("negative"),
        )
    if not recipe.needs_wells:
        return []
    return [
        harm(
            "controls",
            f"Without the column {fitted.group!r}, control wells count as samples when plates "
            "are normalised, which shifts the scores. Add the plate map.",
            Setting("platemap"),
        )
    ]
